//! `--import-map`, which every command that reads a model takes.

use cellmlc_compiler::read::ImportMap;
use std::path::PathBuf;

#[derive(clap::Args, Debug)]
pub struct ImportArgs {
    /// Look in DIR for the imports whose address starts with PREFIX
    #[arg(long, value_name = "PREFIX=DIR", value_parser = mapping)]
    import_map: Vec<(String, PathBuf)>,
}

fn mapping(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.rsplit_once('=').map(|(prefix, folder)| (prefix.to_owned(), folder.into())).ok_or("expected PREFIX=DIR")
}

impl ImportArgs {
    pub fn map(&self) -> ImportMap {
        ImportMap(self.import_map.clone())
    }
}
