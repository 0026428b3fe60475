//! Builds the tree from a parser's events, and keeps them within the limits.

use super::{Usage, ill_formed, ill_formed_because};
use crate::diagnostic::{Code, Diagnostic, FileId, Location};
use crate::limits;
use crate::read::tree::{Namespace, Tree, TreeBuilder};
use rustc_hash::FxHashSet;

/// For each file.
const MOST_TOLERATED: usize = 100;
/// What an undeclared entity reads as. No name, number or URI has it, so the gap cannot pass for one.
pub const STAND_IN: char = '>';

/// The name of an element or an attribute.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub local: &'a str,
    pub qualifier: Qualifier<'a>,
}

#[derive(Clone, Copy)]
pub enum Qualifier<'a> {
    None,
    Declared(Namespace),
    UndeclaredPrefix(&'a str),
}

pub struct Attribute<'a> {
    pub name: Name<'a>,
    pub value: &'a str,
    /// Whether the DOCTYPE supplies it.
    pub is_default: bool,
}

#[derive(Clone, Copy, Default)]
struct Scope {
    /// The namespace declarations in force.
    declarations: usize,
    /// Whether this is documentation, metadata or an extension, or inside one.
    is_beside_model: bool,
}

/// A reference to an entity that the file does not declare.
struct Undeclared {
    name: String,
    at: Location,
}

impl Undeclared {
    fn refusal(&self) -> Diagnostic {
        ill_formed_because(&format!("Entity '{}' not defined", self.name), self.at)
    }
}

pub struct Reader<'a> {
    builder: TreeBuilder,
    usage: &'a mut Usage,
    /// Of each open element.
    scopes: Vec<Scope>,
    /// Whether a DTD, which is never read, may declare entities.
    has_unread_dtd: bool,
    /// The next text or start tag holds this, and shows whether it matters.
    undeclared_entity: Option<Undeclared>,
    /// Each is reported once.
    reported_prefixes: FxHashSet<String>,
    has_reported_entity: bool,
    tolerated: Vec<Diagnostic>,
}

impl<'a> Reader<'a> {
    pub fn new(file: FileId, bytes: usize, usage: &'a mut Usage) -> Self {
        Self {
            builder: TreeBuilder::new(file, bytes),
            usage,
            scopes: Vec::new(),
            has_unread_dtd: false,
            undeclared_entity: None,
            reported_prefixes: FxHashSet::default(),
            has_reported_entity: false,
            tolerated: Vec::new(),
        }
    }

    pub fn finish(mut self, start: Location, tolerated: &mut Vec<Diagnostic>) -> Result<Tree, Diagnostic> {
        if self.builder.element_count() == 0 || self.builder.depth() > 0 {
            return Err(ill_formed(start));
        }
        tolerated.append(&mut self.tolerated);
        Ok(self.builder.tree)
    }

    pub fn tolerate(&mut self, fault: Diagnostic) {
        if self.tolerated.len() < MOST_TOLERATED {
            self.tolerated.push(fault);
        }
    }

    pub fn doctype(&mut self, has_unread_dtd: bool, at: Location) {
        self.builder.tree.doctype = Some(at);
        self.has_unread_dtd = has_unread_dtd;
    }

    pub fn instruction(&mut self, at: Location) {
        self.builder.tree.instructions.push(at);
    }

    pub fn is_at_root(&self) -> bool {
        self.builder.element_count() == 0
    }

    pub fn set_root_uri(&mut self, uri: &str) {
        self.builder.tree.root_uri = uri.to_owned();
    }

    /// `declared` has the URI of each namespace that the element declares.
    pub fn start_element<'text>(
        &mut self,
        name: Name,
        mut declared: impl ExactSizeIterator<Item = &'text str>,
        at: Location,
    ) -> Result<Namespace, Diagnostic> {
        if self.builder.depth() >= limits::NESTING {
            let message = format!("elements nest deeper than the limit of {}", limits::NESTING);
            return Err(Diagnostic::error(Code::Limit, message).at(at));
        }
        let namespace = self.namespace(name, at);
        let outer = self.scope();
        let scope = Scope {
            declarations: outer.declarations + declared.len(),
            is_beside_model: outer.is_beside_model || is_beside_model(namespace, name.local),
        };
        self.usage.add_element(namespace, name.local, scope.declarations).map_err(|fault| fault.at(at))?;
        self.scopes.push(scope);
        self.builder.start(namespace, name.local, at.offset);
        // With a gap in the name of its namespace, a part of the model would pass for an extension.
        if let Some(entity) = &self.undeclared_entity
            && declared.any(|uri| uri.contains(STAND_IN))
        {
            return Err(entity.refusal());
        }
        self.judge_undeclared_entity()?;
        Ok(namespace)
    }

    /// Adds an attribute to the element that has just started, which is in the namespace `owner`.
    pub fn attribute(&mut self, attribute: Attribute, owner: Namespace, at: Location) -> Result<(), Diagnostic> {
        let Attribute { name, value, is_default } = attribute;
        let is_in_namespace = matches!(name.qualifier, Qualifier::Declared(_));
        if value.len() > limits::NAME_BYTES && owner.is_cellml() && !is_in_namespace {
            let limit = limits::NAME_BYTES;
            let message = format!("the value of `{}` is longer than the limit of {limit} bytes", name.local);
            return Err(Diagnostic::error(Code::Limit, message).at(at));
        }
        // Defaults multiply as entities do.
        if is_default {
            self.usage.add_expansion(name.local.len() + value.len()).map_err(|fault| fault.at(at))?;
        }
        let namespace = self.namespace(name, at);
        self.builder.attribute(namespace, name.local, value);
        Ok(())
    }

    pub fn repeated_attribute(&mut self, name: &str, at: Location) {
        let message = format!("the attribute `{name}` is given twice, under prefixes for one namespace");
        self.tolerate(Diagnostic::error(Code::Xml, message).at(at));
    }

    pub fn end_element(&mut self) {
        self.scopes.pop();
        self.builder.end();
    }

    pub fn text(&mut self, piece: &str) -> Result<(), Diagnostic> {
        self.builder.text(piece);
        self.judge_undeclared_entity()
    }

    /// A reference to an entity with this many bytes, or to an external one.
    pub fn entity(&mut self, name: &str, bytes: usize, is_external: bool, at: Location) -> Result<(), Diagnostic> {
        if is_external {
            let message = format!("`{name}` is an external entity, and those are never read");
            return Err(Diagnostic::error(Code::Xml, message).at(at));
        }
        self.usage.add_expansion(bytes).map_err(|fault| fault.at(at))
    }

    /// A reference to an entity that the file does not declare. Unless it is refused, it must be read as `STAND_IN`.
    pub fn undeclared_entity(&mut self, name: &str, is_in_doctype: bool, at: Location) -> Result<(), Diagnostic> {
        let entity = Undeclared { name: name.to_owned(), at };
        if is_in_doctype || !self.has_unread_dtd {
            return Err(entity.refusal());
        }
        self.undeclared_entity.get_or_insert(entity);
        Ok(())
    }

    fn judge_undeclared_entity(&mut self) -> Result<(), Diagnostic> {
        let Some(entity) = self.undeclared_entity.take() else { return Ok(()) };
        if !self.scope().is_beside_model {
            return Err(entity.refusal().hint("a DTD is never read, so write the entity's text in its place"));
        }
        if !self.has_reported_entity {
            self.has_reported_entity = true;
            let message = format!("the text of `&{};` is unknown, since a DTD is never read", entity.name);
            self.tolerate(Diagnostic::warning(Code::Xml, message).at(entity.at));
        }
        Ok(())
    }

    fn scope(&self) -> Scope {
        self.scopes.last().copied().unwrap_or_default()
    }

    fn namespace(&mut self, name: Name, at: Location) -> Namespace {
        match name.qualifier {
            Qualifier::None => Namespace::None,
            Qualifier::Declared(namespace) => namespace,
            Qualifier::UndeclaredPrefix(prefix) => {
                self.report_prefix(prefix, name.local, at);
                self.customary_namespace(prefix)
            }
        }
    }

    /// What a prefix that was never declared is taken to mean.
    fn customary_namespace(&self, prefix: &str) -> Namespace {
        match prefix {
            "cellml" => Namespace::from_uri(&self.builder.tree.root_uri),
            "cmeta" => Namespace::Metadata,
            "rdf" => Namespace::Rdf,
            "xlink" => Namespace::XLink,
            _ => Namespace::None,
        }
    }

    fn report_prefix(&mut self, prefix: &str, name: &str, at: Location) {
        if self.tolerated.len() >= MOST_TOLERATED || self.reported_prefixes.contains(prefix) {
            return;
        }
        self.reported_prefixes.insert(prefix.to_owned());
        let message = format!("the namespace prefix {prefix} of `{prefix}:{name}` is not declared");
        let mut fault = Diagnostic::error(Code::Xml, message).at(at);
        // The DTD of 1.x spells `cellml:units` out, so there the name has a meaning without a declaration.
        if matches!(self.customary_namespace(prefix), Namespace::Cellml10 | Namespace::Cellml11) {
            let uri = &self.builder.tree.root_uri;
            fault = fault.into_warning().hint(format!("add `xmlns:cellml=\"{uri}\"` to `model`"));
        }
        self.tolerate(fault);
    }
}

fn is_beside_model(namespace: Namespace, name: &str) -> bool {
    let is_of_model = namespace.is_cellml() || matches!(namespace, Namespace::MathMl | Namespace::None);
    !is_of_model || matches!(name, "documentation" | "annotation" | "annotation-xml")
}
