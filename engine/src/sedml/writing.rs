//! The text of a SED-ML Level 1 Version 4 file with one task, and of its archive's manifest.

use crate::plot::{Appearance, MOST_CURVES};
use cellmlc_compiler::read::sedml::escape;
use cellmlc_compiler::read::sedml::syntax::Course;
use std::ops::Range;

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const FORMATS: &str = "http://identifiers.org/combine.specifications";

pub(super) struct Description {
    /// The name of the model's top file.
    pub model: String,
    pub cellml_version: &'static str,
    pub changes: Vec<(Place, f64)>,
    pub course: Course,
    /// KiSAO terms.
    pub algorithm: u32,
    pub parameters: Vec<(u32, f64)>,
    pub reported: Vec<Reported>,
    /// Those of `reported` that get a plot against `x`.
    pub plotted: Range<usize>,
    pub x: Option<Reported>,
    pub appearance: Appearance,
}

pub(super) struct Place {
    pub component: String,
    pub variable: String,
}

pub(super) struct Reported {
    pub label: String,
    pub place: Place,
    pub is_rate: bool,
}

impl Place {
    fn target(&self) -> String {
        let Self { component, variable } = self;
        escape(&format!("/cellml:model/cellml:component[@name='{component}']/cellml:variable[@name='{variable}']"))
    }
}

/// XML with an element on each line.
#[derive(Default)]
struct Lines {
    text: String,
    depth: usize,
}

impl Lines {
    fn add(&mut self, line: &str) {
        self.text += &format!("{}{line}\n", "  ".repeat(self.depth));
    }

    /// `tag` is the element's name with its attributes.
    fn nest(&mut self, tag: &str, content: impl FnOnce(&mut Self)) {
        self.add(&format!("<{tag}>"));
        self.depth += 1;
        content(self);
        self.depth -= 1;
        self.add(&format!("</{}>", tag.split(' ').next().unwrap_or(tag)));
    }

    /// SED-ML forbids an empty list.
    fn list(&mut self, name: &str, items: Vec<String>) {
        if !items.is_empty() {
            self.nest(name, |lines| items.iter().for_each(|item| lines.add(item)));
        }
    }
}

/// A file's name as a relative address.
fn address(name: &str) -> String {
    escape(&name.replace('%', "%25").replace('#', "%23"))
}

fn number(value: f64) -> String {
    format!("{value:?}").trim_end_matches(".0").to_owned()
}

pub(super) fn manifest<'a>(sedml: &str, models: impl Iterator<Item = &'a str>) -> String {
    let mut lines = Lines::default();
    lines.add(DECLARATION);
    lines.nest(&format!(r#"omexManifest xmlns="{FORMATS}/omex-manifest""#), |lines| {
        lines.add(&format!(r#"<content location="." format="{FORMATS}/omex"/>"#));
        lines.add(&format!(r#"<content location="{}" format="{FORMATS}/sed-ml" master="true"/>"#, address(sedml)));
        for model in models {
            lines.add(&format!(r#"<content location="{}" format="{FORMATS}/cellml"/>"#, address(model)));
        }
    });
    lines.text
}

pub(super) fn sedml(description: &Description) -> String {
    let cellml = format!("http://www.cellml.org/cellml/{}#", description.cellml_version);
    let namespaces = format!(r#"xmlns="http://sed-ml.org/sed-ml/level1/version4" xmlns:cellml="{cellml}""#);
    let mut lines = Lines::default();
    lines.add(DECLARATION);
    lines.nest(&format!(r#"sedML {namespaces} level="1" version="4""#), |lines| {
        lines.nest("listOfModels", |lines| model(lines, description));
        lines.nest("listOfSimulations", |lines| simulation(lines, description));
        let task = r#"<task id="task" modelReference="model" simulationReference="simulation"/>"#;
        lines.list("listOfTasks", vec![task.to_owned()]);
        lines.nest("listOfDataGenerators", |lines| {
            for (index, reported) in description.reported.iter().enumerate() {
                generator(lines, &format!("data{index}"), reported);
            }
            if let Some(x) = &description.x {
                generator(lines, "across", x);
            }
        });
        lines.nest("listOfOutputs", |lines| outputs(lines, description));
    });
    lines.text
}

fn model(lines: &mut Lines, description: &Description) {
    let language = format!("urn:sedml:language:cellml.{}", description.cellml_version.replace('.', "_"));
    // libOpenCOR passes over a change whose target ends in `/@initial_value`.
    let change = |(place, value): &(Place, f64)| {
        format!(r#"<changeAttribute target="{}" newValue="{}"/>"#, place.target(), number(*value))
    };
    lines.nest(
        &format!(r#"model id="model" language="{language}" source="{}""#, address(&description.model)),
        |lines| {
            lines.list("listOfChanges", description.changes.iter().map(change).collect());
        },
    );
}

fn simulation(lines: &mut Lines, description: &Description) {
    let tag = match description.course {
        Course::Uniform { initial_time, first_row, end, intervals } => format!(
            r#"uniformTimeCourse id="simulation" initialTime="{}" outputStartTime="{}" outputEndTime="{}" numberOfSteps="{intervals}""#,
            number(initial_time),
            number(first_row),
            number(end)
        ),
        Course::OneStep(step) => format!(r#"oneStep id="simulation" step="{}""#, number(step)),
        Course::SteadyState => r#"steadyState id="simulation""#.to_owned(),
    };
    let parameter = |&(term, value): &(u32, f64)| {
        format!(r#"<algorithmParameter kisaoID="KISAO:{term:07}" value="{}"/>"#, number(value))
    };
    lines.nest(&tag, |lines| {
        lines.nest(&format!(r#"algorithm kisaoID="KISAO:{:07}""#, description.algorithm), |lines| {
            lines.list("listOfAlgorithmParameters", description.parameters.iter().map(parameter).collect());
        });
    });
}

fn generator(lines: &mut Lines, id: &str, reported: &Reported) {
    let variable = format!(r#"variable id="{id}_value" taskReference="task" target="{}""#, reported.place.target());
    lines.nest(&format!(r#"dataGenerator id="{id}" name="{}""#, escape(&reported.label)), |lines| {
        lines.nest("listOfVariables", |lines| {
            if !reported.is_rate {
                return lines.add(&format!("<{variable}/>"));
            }
            // OpenCOR knows only the annotation, and other tools only the term.
            lines.nest(&format!(r#"{variable} term="KISAO:0000834" symbol2="KISAO:0000832""#), |lines| {
                lines.add(
                    r#"<annotation><variableDegree xmlns="http://www.opencor.ws/">1</variableDegree></annotation>"#,
                );
            });
        });
        lines.add(&format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML"><ci>{id}_value</ci></math>"#));
    });
}

fn outputs(lines: &mut Lines, description: &Description) {
    let data_set = |(index, reported): (usize, &Reported)| {
        format!(r#"<dataSet id="column{index}" label="{}" dataReference="data{index}"/>"#, escape(&reported.label))
    };
    lines.nest(r#"report id="report""#, |lines| {
        lines.list("listOfDataSets", description.reported.iter().enumerate().map(data_set).collect());
    });
    if description.x.is_none() {
        return;
    }
    let scale = |is_logarithmic| if is_logarithmic { "log10" } else { "linear" };
    for index in description.plotted.clone().take(MOST_CURVES) {
        lines.nest(&format!(r#"plot2D id="plot{index}""#), |lines| {
            lines.add(&format!(r#"<xAxis type="{}"/>"#, scale(description.appearance.log_x)));
            lines.add(&format!(r#"<yAxis type="{}"/>"#, scale(description.appearance.log_y)));
            let references = format!(r#"xDataReference="across" yDataReference="data{index}""#);
            lines.list("listOfCurves", vec![format!(r#"<curve id="curve{index}" type="points" {references}/>"#)]);
        });
    }
}
