//! SED-ML from short pieces. The model is x' = b - k x with x = 2, k = 0.5 and b = 0, and flux = k x.

use crate::common::{Folder, Outcome, assert_near, math, model};

pub fn decay() -> String {
    model("x=2 k=0.5 b=0 flux", "flux = k * x; x' = b - flux")
}

pub fn target(variable: &str) -> String {
    format!("target=\"/cellml:model/cellml:component[@name='c']/cellml:variable[@name='{variable}']\"")
}

pub fn course(start: f64, first_row: f64, end: f64, steps: u64) -> String {
    let times = format!("initialTime='{start}' outputStartTime='{first_row}' outputEndTime='{end}'");
    format!("<uniformTimeCourse id='s' {times} numberOfSteps='{steps}'>{CVODE}</uniformTimeCourse>")
}

pub const CVODE: &str = "<algorithm kisaoID='KISAO:0000019'/>";

/// `variables` is XML.
pub fn calculation(variables: &str, expression: &str) -> String {
    format!("<listOfVariables>{variables}</listOfVariables>{}", math(expression))
}

pub fn set_value(variable: &str, expression: &str) -> String {
    format!("<setValue modelReference='m' {}>{}</setValue>", target(variable), math(expression))
}

pub fn vector(id: &str, values: &[f64]) -> String {
    let values: String = values.iter().map(|value| format!("<value>{value}</value>")).collect();
    format!("<vectorRange id='{id}'>{values}</vectorRange>")
}

/// Its master range has the id `ID_i`.
pub fn repeated(id: &str, resets: bool, ranges: &str, changes: &str, inner: &str) -> String {
    format!(
        "<repeatedTask id='{id}' range='{id}_i' resetModel='{resets}'><listOfRanges>{ranges}</listOfRanges>\
         <listOfChanges>{changes}</listOfChanges><listOfSubTasks><subTask task='{inner}'/></listOfSubTasks></repeatedTask>"
    )
}

/// A file with the model `m`, the simulation `s`, the task `once`, and the report `r` of all its generators.
#[derive(Clone)]
pub struct Sedml {
    pub model: String,
    pub changes: String,
    pub models: String,
    pub simulation: String,
    pub tasks: String,
    pub outputs: String,
    /// Further lists.
    pub rest: String,
    generators: Vec<(String, String)>,
}

impl Sedml {
    pub fn new() -> Self {
        Self {
            model: decay(),
            changes: String::new(),
            models: String::new(),
            simulation: course(0.0, 0.0, 2.0, 2),
            tasks: String::new(),
            outputs: String::new(),
            rest: String::new(),
            generators: Vec::new(),
        }
    }

    pub fn generator(mut self, id: &str, variables: &str, expression: &str) -> Self {
        self.generators.push((id.to_owned(), calculation(variables, expression)));
        self
    }

    /// A generator for each of these variables.
    pub fn reporting(self, task: &str, variables: &str) -> Self {
        variables.split(' ').fold(self, |file, name| file.generator(name, &variable("v", task, name), "v"))
    }

    pub fn text(&self) -> String {
        let Self { changes, models, simulation, tasks, outputs, rest, .. } = self;
        let mut generators = String::new();
        let mut sets = String::new();
        for (id, content) in &self.generators {
            generators += &format!("<dataGenerator id='{id}'>{content}</dataGenerator>\n");
            sets += &format!("<dataSet id='set_{id}' label='{id}' dataReference='{id}'/>");
        }
        format!(
            "<sedML xmlns='http://sed-ml.org/sed-ml/level1/version4' level='1' version='4'>\n\
             <listOfModels><model id='m' language='urn:sedml:language:cellml' source='m.cellml'>\n\
             <listOfChanges>{changes}</listOfChanges></model>{models}</listOfModels>\n\
             <listOfSimulations>{simulation}</listOfSimulations>\n\
             <listOfTasks><task id='once' modelReference='m' simulationReference='s'/>{tasks}</listOfTasks>\n\
             <listOfDataGenerators>{generators}</listOfDataGenerators>\n\
             <listOfOutputs><report id='r'><listOfDataSets>{sets}</listOfDataSets></report>{outputs}</listOfOutputs>\n\
             {rest}</sedML>"
        )
    }

    pub fn folder(&self) -> Folder {
        Folder::with(&[("m.cellml", &self.model), ("e.sedml", &self.text())])
    }

    pub fn run(&self, flags: &str) -> Outcome {
        report(&self.folder(), &format!("e.sedml {flags}"))
    }
}

pub fn variable(id: &str, task: &str, name: &str) -> String {
    format!("<variable id='{id}' taskReference='{task}' {}/>", target(name))
}

/// A run, with the report `e/r` in place of its standard output.
pub fn report(folder: &Folder, arguments: &str) -> Outcome {
    let outcome = folder.cellmlc(&format!("run {arguments} -o out"));
    Outcome { stdout: std::fs::read_to_string(folder.path("out/e/r.csv")).unwrap_or_default(), ..outcome }
}

#[track_caller]
pub fn assert_column(outcome: &Outcome, name: &str, expected: &[f64]) {
    let column = outcome.column(name);
    assert_eq!(column.len(), expected.len(), "{name} is {column:?}");
    for (value, expected) in column.into_iter().zip(expected) {
        if !(value.is_nan() && expected.is_nan()) {
            assert_near(value, *expected, 2e-5 * expected.abs().max(1.0));
        }
    }
}

/// x after a time, from `start`.
pub fn relaxed(start: f64, k: f64, b: f64, time: f64) -> f64 {
    b / k + (start - b / k) * (-k * time).exp()
}
