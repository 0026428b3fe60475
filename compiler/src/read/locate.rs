//! The local file that an import's `href` names.

use crate::diagnostic::{Code, Diagnostic};
use percent_encoding::percent_decode_str;
use std::path::{Path, PathBuf};

/// Folders that stand in for the starts of `href`s, as `--import-map PREFIX=DIR` gives them.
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
                format!("download it into a folder, and pass `--import-map {prefix}=DIR` (`--import-map PREFIX=DIR`)");
            return Err(Diagnostic::error(Code::ImportNotFound, message).hint(hint));
        }
        Ok(importer.parent().unwrap_or(Path::new("")).join(decoded(local)))
    }
}

/// Hints at a file with nearly the name of a missing one.
pub(super) fn hint_at_neighbour(fault: Diagnostic, missing: &Path) -> Diagnostic {
    let folder = missing.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let name = missing.file_name().unwrap_or_default().to_string_lossy();
    let neighbours = entries.filter_map(|entry| entry.file_name().into_string().ok());
    fault.suggest(
        &name,
        neighbours
            .filter(|neighbour| strsim::osa_distance(neighbour, &name) <= 2 || neighbour.eq_ignore_ascii_case(&name)),
    )
}
