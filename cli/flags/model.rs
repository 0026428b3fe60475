//! The model that a command works on.

use crate::failure::Failure;
use cellmlc::{Experiment, ModelFile, ModelSource};
use std::path::{Path, PathBuf};

#[derive(clap::Args, Debug)]
pub struct ModelArgs {
    /// A CellML file, a library from `cellmlc build`, or - for standard input
    #[arg(value_name = "MODEL")]
    path: PathBuf,
    /// Change a parameter or a state's initial value, or supply a missing one
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    #[command(flatten)]
    imports: ImportArgs,
}

#[derive(clap::Args, Debug)]
pub struct ImportArgs {
    /// Look in DIR for the imports whose address starts with PREFIX
    #[arg(long, value_name = "PREFIX=DIR", value_parser = mapping)]
    import_map: Vec<(String, PathBuf)>,
}

fn assignment(text: &str) -> Result<(String, String), String> {
    super::named(text, "NAME=VALUE").map(|(name, value)| (name, value.to_owned()))
}

fn mapping(text: &str) -> Result<(String, PathBuf), &'static str> {
    text.rsplit_once('=').map(|(prefix, folder)| (prefix.to_owned(), folder.into())).ok_or("expected PREFIX=DIR")
}

impl ModelArgs {
    pub fn open(&self) -> Result<ModelFile, Failure> {
        Ok(ModelFile::open(self.imports.source(&self.path)?)?)
    }

    /// An experiment that only changes the model as these flags say.
    pub fn experiment(&self) -> Experiment {
        self.set.iter().fold(Experiment::new(), |experiment, (name, value)| experiment.set(name, &**value))
    }
}

impl ImportArgs {
    /// `-` is standard input.
    pub fn source(&self, path: &Path) -> Result<ModelSource, Failure> {
        let source = if path.as_os_str() == "-" {
            ModelSource::read("<stdin>", std::io::stdin())?
        } else {
            ModelSource::path(path)
        };
        Ok(self.import_map.iter().fold(source, |source, (prefix, folder)| source.import_map(prefix, folder)))
    }
}
