//! The model that a command works on.

use crate::failure::Failure;
use cellmlc::{DecimalMark, Experiment, ModelFile, ModelSource, SedmlFile, Table};
use std::path::{Path, PathBuf};

#[derive(clap::Args, Debug)]
pub struct ModelArgs {
    /// A CellML file, a library from `cellmlc build`, or - for standard input. `run` and `info` also take a SED-ML
    /// file or a COMBINE archive
    #[arg(value_name = "MODEL")]
    path: PathBuf,
    /// Change a parameter, an initial value or a computed variable. VALUE may be an expression, in which NAME is what
    /// the model gives, as in 'i_Kr=i_Kr/2'
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Add a variable, as in 'net=i_Kr+i_Ks'. A plain number makes a parameter
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub define: Vec<(String, String)>,
    /// Take the values that `fit` wrote to FILE. A later file wins over an earlier one, and --set over both
    #[arg(long, value_name = "FILE")]
    load_parameters: Vec<PathBuf>,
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

pub enum Opened {
    Model(ModelFile),
    Sedml(SedmlFile),
}

impl ModelArgs {
    pub fn open(&self) -> Result<ModelFile, Failure> {
        Ok(ModelFile::open(self.imports.source(&self.path)?)?)
    }

    /// A file is examined for SED-ML only once it has turned out to be no model.
    pub fn open_any(&self) -> Result<Opened, Failure> {
        let source = self.imports.source(&self.path)?;
        match ModelFile::open(source.clone()) {
            Err(_) if SedmlFile::recognises(&source) => Ok(Opened::Sedml(SedmlFile::open(source)?)),
            model => Ok(Opened::Model(model?)),
        }
    }

    pub fn parameter_tables(&self, decimal: Option<DecimalMark>) -> Result<Vec<Table>, Failure> {
        self.load_parameters.iter().map(|path| Ok(Table::read(path, decimal)?)).collect()
    }

    /// An experiment that only changes the model as these flags say.
    pub fn experiment(&self, decimal: Option<DecimalMark>) -> Result<Experiment, Failure> {
        let mut experiment = Experiment::new();
        for table in self.parameter_tables(decimal)? {
            experiment = experiment.load_parameters(table);
        }
        for (name, value) in &self.define {
            experiment = experiment.define(name, &**value);
        }
        for (name, value) in &self.set {
            experiment = experiment.set(name, &**value);
        }
        Ok(experiment)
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
