//! The names of a model's variables, and how a name that a user gives is matched.

use crate::diagnostic::{Code, Diagnostic, Mention, list, nearest};
use crate::graph::{VariableId, index_type};
use crate::phrase;
use crate::units::{Conversion, Glossary};
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

index_type!(
    /// One variable of one component instance.
    MemberId
);

#[derive(Clone, Debug)]
pub struct ComponentName {
    pub name: String,
    /// The imported component through which this one arrived.
    pub owner: Option<usize>,
    /// The name, with its owners' before it where it is not unique.
    pub display: String,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub component: usize,
    pub name: String,
    pub units: String,
    pub variable: VariableId,
    /// From the units of the variable's main member to this one's.
    pub conversion: Conversion,
}

#[derive(Clone, Debug, Default)]
pub struct Catalogue {
    pub components: Vec<ComponentName>,
    pub members: Vec<Member>,
    /// For each variable, the member whose name and units it goes by.
    pub main_members: Vec<MemberId>,
    pub glossary: Glossary,
    /// Those that serve an experiment's expressions. No pattern matches them.
    hidden: Vec<VariableId>,
    by_name: OnceLock<FxHashMap<String, Vec<MemberId>>>,
}

impl std::ops::Index<MemberId> for Catalogue {
    type Output = Member;
    fn index(&self, id: MemberId) -> &Member {
        &self.members[id.index()]
    }
}

impl Catalogue {
    pub fn new(components: Vec<(String, Option<usize>)>) -> Self {
        let mut counts: FxHashMap<&str, usize> = FxHashMap::default();
        for (name, _) in &components {
            *counts.entry(name).or_default() += 1;
        }
        let display = |index: usize| {
            let chain = std::iter::successors(Some(index), |&index| components[index].1);
            let length = if counts[&*components[index].0] == 1 { 1 } else { usize::MAX };
            let mut path: Vec<_> = chain.take(length).map(|index| &*components[index].0).collect();
            path.reverse();
            path.join(".")
        };
        let named = |(index, (name, owner)): (usize, &(String, _))| ComponentName {
            name: name.clone(),
            owner: *owner,
            display: display(index),
        };
        Self { components: components.iter().enumerate().map(named).collect(), ..Self::default() }
    }

    /// Adds a variable that has only this member.
    pub(super) fn add_variable(&mut self, member: Member) {
        self.main_members.push(MemberId::new(self.members.len()));
        self.members.push(member);
        self.by_name.take();
    }

    /// Adds a variable of a user's. Its component has no name, so its name hides the bare names of the model's.
    pub fn add_own_variable(&mut self, name: &str) -> VariableId {
        if self.components.last().is_none_or(|last| !last.name.is_empty()) {
            self.components.push(ComponentName { name: String::new(), owner: None, display: String::new() });
        }
        let variable = VariableId::new(self.main_members.len());
        let component = self.components.len() - 1;
        let name = name.to_owned();
        self.add_variable(Member { component, name, units: String::new(), variable, conversion: Conversion::IDENTITY });
        variable
    }

    pub fn hide(&mut self, variable: VariableId) {
        self.hidden.push(variable);
    }

    pub fn is_hidden(&self, variable: VariableId) -> bool {
        self.hidden.contains(&variable)
    }

    /// A user's variable or expression, by its exact text.
    pub fn own(&self, text: &str) -> Option<MemberId> {
        self.named(text.trim()).iter().copied().find(|&id| self.components[self[id].component].name.is_empty())
    }

    pub fn member_ids(&self) -> impl Iterator<Item = MemberId> + use<> {
        (0..self.members.len()).map(MemberId::new)
    }

    pub fn variable_ids(&self) -> impl Iterator<Item = VariableId> + use<> {
        (0..self.main_members.len()).map(VariableId::new)
    }

    pub fn main(&self, variable: VariableId) -> &Member {
        &self[self.main_members[variable.index()]]
    }

    pub fn member_name(&self, id: MemberId) -> String {
        match &*self.components[self[id].component].display {
            "" => self[id].name.clone(),
            component => format!("{component}.{}", self[id].name),
        }
    }

    pub fn name(&self, variable: VariableId) -> String {
        self.member_name(self.main_members[variable.index()])
    }

    /// The members with this name in their component.
    pub fn named(&self, name: &str) -> &[MemberId] {
        let by_name = self.by_name.get_or_init(|| {
            let mut by_name: FxHashMap<String, Vec<MemberId>> = FxHashMap::default();
            for (id, member) in self.member_ids().zip(&self.members) {
                match by_name.get_mut(&member.name) {
                    Some(known) => known.push(id),
                    None => {
                        by_name.insert(member.name.clone(), vec![id]);
                    }
                }
            }
            by_name
        });
        by_name.get(name).map_or(&[], Vec::as_slice)
    }

    /// Whether `path` is the component's name, after some or all of its owners' names.
    fn answers_to(&self, component: usize, path: &str) -> bool {
        let mut parts = path.rsplit('.');
        let mut owners = std::iter::successors(self.components[component].owner, |&owner| self.components[owner].owner);
        parts.next() == Some(&self.components[component].name)
            && parts.all(|part| owners.any(|owner| self.components[owner].name == part))
    }

    /// The members that a name without wildcards could mean.
    fn meanings(&self, name: &str) -> Vec<MemberId> {
        if let Some(own) = self.own(name) {
            return vec![own];
        }
        let dotted = name.trim().replace('/', ".");
        let Some((path, bare)) = dotted.rsplit_once('.') else { return self.named(&dotted).to_vec() };
        let candidates = self.named(bare).iter().copied();
        match candidates.clone().find(|&id| self.components[self[id].component].display == path) {
            Some(exact) => vec![exact],
            None => candidates.filter(|&id| self.answers_to(self[id].component, path)).collect(),
        }
    }

    /// Whether some variable has this name. It may be ambiguous.
    pub fn has(&self, name: &str) -> bool {
        !self.meanings(name).is_empty()
    }

    /// The member that a name without wildcards means.
    pub fn find(&self, name: &str) -> Result<MemberId, Diagnostic> {
        let found = self.meanings(name);
        let Some(&first) = found.first() else {
            let dotted = name.trim().replace('/', ".");
            let bare = dotted.rsplit('.').next().unwrap_or_default();
            let fault = Diagnostic::error(Code::UnknownName, format!("the model has no variable `{name}`"));
            let similar = nearest(bare, self.members.iter().map(|member| &member.name)).map(|bare| self.named(bare)[0]);
            let by_bare_name = self.named(bare).first().copied().or(similar).map(|id| self.member_name(id));
            return Err(match nearest(&dotted, self.member_ids().map(|id| self.member_name(id))).or(by_bare_name) {
                Some(similar) => fault.hint(format!("did you mean `{similar}`?")),
                None => fault.hint(phrase![Mention::Command("info"), " lists the model's variables"]),
            });
        };
        let main = self.main_members[self[first].variable.index()];
        if found.iter().all(|&id| self[id].variable == self[first].variable) {
            return Ok(if found.contains(&main) { main } else { first });
        }
        let meanings = list(found.iter().map(|&id| self.member_name(id)));
        Err(Diagnostic::error(Code::UnknownName, format!("`{name}` is ambiguous: the model has {meanings}")))
    }

    /// The members that a pattern matches, if it is `all` or has wildcards.
    pub fn find_all(&self, pattern: &str) -> Option<Vec<MemberId>> {
        let is_shown = |id: &MemberId| !self.is_hidden(self[*id].variable);
        if pattern == "all" {
            return Some(self.main_members.iter().copied().filter(is_shown).collect());
        }
        if self.own(pattern).is_some() {
            return None;
        }
        let glob = pattern.contains(['*', '?']).then(|| wildmatch::WildMatch::new(&pattern.replace('/', ".")))?;
        let is_main = |id: MemberId| self.main_members[self[id].variable.index()] == id;
        let names_component = pattern.contains(['.', '/']);
        let matches = |&id: &MemberId| {
            if names_component {
                return glob.matches(&self.member_name(id));
            }
            is_main(id) && (glob.matches(&self[id].name) || glob.matches(&self.member_name(id)))
        };
        Some(self.member_ids().filter(is_shown).filter(matches).collect())
    }
}
