//! The 2.0 rules on sets of connected variables. These reach across imports, so the model is instantiated.

use super::connections::Links;
use super::file::{Declared, File, Files};
use super::report::Report;
use crate::diagnostic::{Code, Diagnostic, FileId, Location};
use crate::limits;
use crate::read::syntax::Reset;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

pub fn check(files: &Files, links: &Links, report: &mut Report) {
    let top = &files[FileId::TOP];
    let mut network = Network {
        files,
        links,
        open: vec![top.id],
        components: 0,
        terms: 0,
        variables: 0,
        arcs: Vec::new(),
        resets: Vec::new(),
    };
    let own = top.model.components.iter().map(|component| component.name.as_str());
    let imported = top.imports().flat_map(|import| &import.components).map(|item| item.name.as_str());
    if let Err(fault) = network.instantiate(top, own.chain(imported).collect()) {
        return report.add(fault);
    }
    let mut reported = FxHashSet::default();
    let mut sets = UnionFind::<u32>::new(network.variables as usize);
    for &(at, [first, second]) in &network.arcs {
        if !sets.union(first, second) && reported.insert(at) {
            let message = "this mapping closes a cycle: its variables are already connected through others";
            let fault = Diagnostic::error(Code::ConnectionCycle, message).rule("3.10.5").at(at);
            report.add(fault.hint("remove one mapping of the cycle"));
        }
    }
    let mut orders = FxHashMap::default();
    for &(variable, reset) in &network.resets {
        let Some(order) = reset.order else { continue };
        if let Some(first) = orders.insert((sets.find_mut(variable), order), reset.at)
            && reported.insert(reset.at)
        {
            let message =
                format!("two resets of `{}` or a variable connected to it have the order {order}", reset.variable);
            let fault = Diagnostic::error(Code::InvalidReset, message).rule("2.9.1.3.2").at(reset.at);
            report.add(fault.on("order").related(first, "the other reset"));
        }
    }
}

/// The variables of every instance, numbered in one sequence.
struct Network<'f, 'a> {
    files: &'f Files<'a>,
    links: &'f Links<'a>,
    /// The files that are being instantiated.
    open: Vec<FileId>,
    components: usize,
    terms: usize,
    variables: u32,
    arcs: Vec<(Location, [u32; 2])>,
    resets: Vec<(u32, &'a Reset)>,
}

impl<'f, 'a> Network<'f, 'a> {
    /// Adds components and all that they encapsulate. Returns the number of each one's first variable.
    fn instantiate(&mut self, file: &File<'a>, mut names: Vec<&'a str>) -> Result<FxHashMap<&'a str, u32>, Diagnostic> {
        let mut seen = FxHashSet::default();
        let mut starts = FxHashMap::default();
        let mut next = 0;
        while let Some(&name) = names.get(next) {
            next += 1;
            self.charge(file, 1)?;
            if seen.insert(name) {
                names.extend(file.children.get(name).into_iter().flatten());
                starts.extend(self.component(file, name)?.map(|start| (name, start)));
            }
        }
        let first_arc = self.arcs.len();
        for (name, start) in &starts {
            let links = self.links.from.get(&(file.id, *name)).map_or(&[][..], Vec::as_slice);
            self.charge(file, links.len())?;
            self.arcs.extend(links.iter().filter_map(|link| {
                Some((link.at, [start + link.variables[0] as u32, starts.get(link.to)? + link.variables[1] as u32]))
            }));
        }
        self.arcs[first_arc..].sort_by_key(|(at, _)| *at);
        Ok(starts)
    }

    fn component(&mut self, file: &File<'a>, name: &str) -> Result<Option<u32>, Diagnostic> {
        match file.declared.get(name) {
            None => Ok(None),
            Some(&Declared::Here(index)) => {
                self.components += 1;
                let component = &file.components[index];
                let start = self.variables;
                self.charge(file, component.variables.len() + component.syntax.resets.len())?;
                self.variables += component.variables.len() as u32;
                let target = |reset: &'a Reset| Some((start + component.variable(&reset.variable)? as u32, reset));
                self.resets.extend(component.syntax.resets.iter().filter_map(target));
                Ok(Some(start))
            }
            Some(&Declared::Imported(import, item)) => {
                // Cycles and chains that are too long have been reported.
                let is_sound =
                    |target: &&File| !self.open.contains(&target.id) && self.open.len() <= limits::IMPORT_DEPTH;
                let Some(target) = self.files.target(import).filter(is_sound) else { return Ok(None) };
                self.open.push(target.id);
                let starts = self.instantiate(target, vec![&item.reference])?;
                self.open.pop();
                Ok(starts.get(item.reference.as_str()).copied())
            }
        }
    }

    fn charge(&mut self, file: &File, terms: usize) -> Result<(), Diagnostic> {
        self.terms += terms;
        let (what, limit) = if self.components > limits::COMPONENTS {
            ("components", limits::COMPONENTS)
        } else if self.terms > limits::TERMS {
            ("terms", limits::TERMS)
        } else {
            return Ok(());
        };
        let message = format!("with its imports, the model has more {what} than the limit of {limit}");
        Err(Diagnostic::error(Code::Limit, message).at(file.root.at()))
    }
}
