//! The local file that an import's `href` names.

use super::Files;
use crate::diagnostic::{Code, Diagnostic, Mention};
use crate::phrase;
use percent_encoding::percent_decode_str;
use std::path::{Path, PathBuf};

/// Folders that stand in for the starts of `href`s.
#[derive(Clone, Debug, Default)]
pub struct ImportMap(pub Vec<(String, PathBuf)>);

impl ImportMap {
    pub(super) fn locate(&self, importer: &Path, href: &str) -> Result<PathBuf, Diagnostic> {
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().replace('\\', "/");
        let mapped = self.0.iter().filter_map(|(prefix, folder)| Some((href.strip_prefix(prefix.as_str())?, folder)));
        if let Some((rest, folder)) = mapped.min_by_key(|(rest, _)| rest.len()) {
            return Ok(if rest.is_empty() {
                folder.clone()
            } else {
                folder.join(decoded(rest).trim_start_matches('/'))
            });
        }
        if href.is_empty() {
            return Err(Diagnostic::error(Code::MissingAttribute, "this import has no `xlink:href`"));
        }
        let local = href.strip_prefix("file://").filter(|path| path.starts_with('/')).unwrap_or(href);
        if local.contains("://") {
            let prefix = &href[..href.rfind('/').map_or(0, |slash| slash + 1)];
            let message = format!("the import `{href}` is a URL, and nothing is fetched from the network");
            let hint =
                phrase!["download it into a folder, and pass ", Mention::with_entry("import_map", prefix, "DIR")];
            return Err(Diagnostic::error(Code::ImportNotFound, message).hint(hint));
        }
        Ok(importer.parent().unwrap_or(Path::new("")).join(decoded(local)))
    }
}

/// Hints at a file with nearly the name of a missing one.
pub(super) fn hint_at_neighbour(fault: Diagnostic, missing: &Path, files: &dyn Files) -> Diagnostic {
    let name = missing.file_name().unwrap_or_default().to_string_lossy();
    let neighbours = files.names_in(missing.parent().unwrap_or(Path::new("")));
    let is_alike = |other: &&String| strsim::osa_distance(other, &name) <= 2 || other.eq_ignore_ascii_case(&name);
    fault.suggest(&name, neighbours.iter().filter(is_alike))
}
