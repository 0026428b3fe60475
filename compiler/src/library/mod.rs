//! Built libraries: writing one with its C header, and opening one again.

mod header;
mod link;
mod loader;
pub(crate) mod manifest;
pub(crate) mod open;

pub use header::check_header_replaceable;
pub use link::{Linking, Soname};
pub use open::is_library;

use crate::codegen::object::{Blueprint, Contents};
use crate::diagnostic::Diagnostic;
use crate::model::Model;
use cellmlc_runtime::{Layout, Simulation};
use manifest::Manifest;

/// A model that is scheduled for a library, but not yet written.
pub struct Plan {
    pub(crate) blueprint: Blueprint,
    pub(crate) cell_outputs: Vec<String>,
}

pub struct Built {
    pub binary: Vec<u8>,
    pub header: String,
}

/// The start of C symbols, without its last underscore. None if it cannot be one.
pub fn symbol_prefix(text: &str) -> Option<&str> {
    let prefix = text.strip_suffix('_').unwrap_or(text);
    let is_identifier = prefix.starts_with(|c: char| c.is_ascii_alphabetic())
        && prefix.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    (is_identifier && prefix.len() <= 64 && !prefix.starts_with("cellmlc")).then_some(prefix)
}

impl Plan {
    /// The library's defaults are the values with which `simulation` would start. `prefix` is from `symbol_prefix`.
    pub fn build(
        &self,
        model: &Model,
        simulation: &mut Simulation,
        prefix: &str,
        linking: Linking,
    ) -> Result<Built, Diagnostic> {
        let layout = &self.blueprint.layout;
        let defaults = simulation.work()[Layout::FIRST_PARAMETER..layout.first_segment()].to_vec();
        let mut description = model.describe(simulation);
        description.cell_outputs = self.cell_outputs.clone();
        let manifest = Manifest::new(model, layout.clone(), &defaults);
        let contents = Contents {
            prefix,
            is_shared: linking != Linking::Object,
            manifest: &serde_json::json!(manifest).to_string(),
            description: &format!("{:#}", serde_json::json!(description)),
            defaults: &defaults,
            start_time: model.clock.start,
        };
        let objects = crate::stack::with_room(|| self.blueprint.objects(&contents))?;
        Ok(Built {
            binary: link::link(&objects, &linking)?,
            header: header::write(&description, &self.blueprint, prefix),
        })
    }
}
