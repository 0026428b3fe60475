//! One of the many ways to write a model down, none of which may change its results.

use crate::infix::mathml;
use crate::model::{Model, Part, literal};
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeSet;

/// The sizes of the units that a variable may be in.
const UNITS: [f64; 7] = [1.0, 1e-3, 1e3, 1e-9, 1e6, 60.0, 0.0254];

pub struct Document {
    pub xml: String,
    /// The same, to be read in a report.
    pub summary: String,
    /// The size of the unit of the variable of integration.
    pub time_unit: f64,
    /// Each variable of the model, where it is defined.
    pub columns: Vec<Column>,
    /// The constants that have names, and the initial values.
    pub parameters: Vec<Parameter>,
}

pub struct Parameter {
    pub full_name: String,
    pub value: f64,
    pub unit: f64,
}

pub struct Column {
    pub variable: String,
    pub full_name: String,
    pub unit: f64,
}

/// As the model was built: in one component, in order, with numbers for its constants.
pub fn plain(model: &Model) -> Document {
    Writer { model, random: None }.document(vec![model.parts.iter().collect()], false)
}

/// In any order, with either side first, `<=` for `<`, parameters for numbers, and perhaps in other units.
pub fn varied(model: &Model, random: &mut ChaCha8Rng) -> Document {
    let has_units = random.random_bool(0.6);
    let components = if random.random_bool(0.7) {
        model.parts.iter().map(|part| vec![part]).collect()
    } else {
        vec![model.parts.iter().collect()]
    };
    Writer { model, random: Some(random) }.document(components, has_units)
}

struct Writer<'a> {
    model: &'a Model,
    /// None for the plain form.
    random: Option<&'a mut ChaCha8Rng>,
}

/// A variable, as one component declares it.
struct Local {
    name: String,
    /// In `UNITS`.
    unit: usize,
    initial: Option<f64>,
    is_own: bool,
}

/// Splits a text into names and what lies between them.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'\'';
    text.as_bytes().chunk_by(move |a, b| is_in_name(a) == is_in_name(b)).map(|word| str::from_utf8(word).unwrap())
}

fn number_after(letter: char, word: &str) -> Option<usize> {
    word.strip_prefix(letter)?.parse().ok()
}

fn math(text: &str) -> String {
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{}</math>", mathml(text))
}

impl Writer<'_> {
    fn chance(&mut self, probability: f64) -> bool {
        self.random.as_mut().is_some_and(|random| random.random_bool(probability))
    }

    fn shuffle<T>(&mut self, items: &mut [T]) {
        if let Some(random) = &mut self.random {
            items.shuffle(random);
        }
    }

    fn unit(&mut self, has_units: bool) -> usize {
        match &mut self.random {
            Some(random) if has_units => *[0, 0, 1, 2, 3, 4, 5, 6].choose(random).unwrap(),
            _ => 0,
        }
    }

    fn document(mut self, components: Vec<Vec<&Part>>, has_units: bool) -> Document {
        let time_unit = self.unit(has_units);
        let mut document = Document {
            xml: String::new(),
            summary: String::new(),
            time_unit: UNITS[time_unit],
            columns: Vec::new(),
            parameters: Vec::new(),
        };
        let mut elements = Vec::new();
        for (index, parts) in components.iter().enumerate() {
            let locals = self.locals(parts, has_units);
            for local in locals.iter().filter(|local| local.is_own && local.name.starts_with('v')) {
                let full_name = format!("c{index}.{}", local.name);
                document.columns.push(Column { variable: local.name.clone(), full_name, unit: UNITS[local.unit] });
            }
            for local in locals.iter().filter(|_| parts.iter().all(|part| !part.has_guesses)) {
                let full_name = format!("c{index}.{}", local.name);
                let unit = UNITS[local.unit];
                document.parameters.extend(local.initial.map(|value| Parameter {
                    full_name,
                    value: value / unit,
                    unit,
                }));
            }
            elements.push(self.component(index, parts, &locals, &mut document.summary));
            elements.extend(connections(index, &locals, &components));
        }
        self.shuffle(&mut elements);
        let units =
            |(index, size)| format!("<units name='u{index}'><unit units='second' multiplier='{size:e}'/></units>");
        let units: String = UNITS.iter().enumerate().map(units).collect();
        // The first member of time in the file gives the units of the run.
        document.xml = format!(
            "<model name='m' xmlns='http://www.cellml.org/cellml/2.0#' xmlns:cellml='http://www.cellml.org/cellml/2.0#'>\n\
             {units}\n<component name='clock'><variable name='t' units='u{time_unit}' interface='public'/></component>\n\
             {}</model>\n",
            elements.concat()
        );
        document
    }

    /// A constant that is not among these is written as a number.
    fn locals(&mut self, parts: &[&Part], has_units: bool) -> Vec<Local> {
        let mut names = BTreeSet::from(["t"]);
        for part in parts {
            names.extend(part.equations.iter().flat_map(|equation| words(equation)));
            names.extend(part.resets.iter().flat_map(|reset| [&*reset.variable, &reset.test_variable]));
        }
        let own = || parts.iter().flat_map(|part| &part.variables);
        names.extend(own().map(|variable| &*variable.name));
        // An implicit equation does not tell a guess from a parameter.
        let has_guesses = self.model.parts.iter().any(|part| part.has_guesses);
        let mut locals = Vec::new();
        for name in names {
            let constant = number_after('k', name).map(|index| self.model.constants[index]);
            let is_parameter = constant.is_some() && !has_guesses && self.chance(0.5);
            if !is_parameter && name != "t" && number_after('v', name).is_none() {
                continue;
            }
            let variable = own().find(|variable| variable.name == name);
            locals.push(Local {
                name: name.into(),
                unit: if is_parameter { 0 } else { self.unit(has_units) },
                initial: constant.or(variable.and_then(|variable| variable.initial)),
                is_own: is_parameter || variable.is_some(),
            });
        }
        self.shuffle(&mut locals);
        locals
    }

    fn component(&mut self, index: usize, parts: &[&Part], locals: &[Local], summary: &mut String) -> String {
        let mut xml = format!("<component name='c{index}'>\n");
        *summary += &format!("c{index}:");
        for Local { name, unit, initial, .. } in locals {
            let initial = initial.map(|value| value / UNITS[*unit]);
            let attribute = initial.map_or(String::new(), |value| format!(" initial_value='{value:e}'"));
            xml += &format!("<variable name='{name}' units='u{unit}' interface='public'{attribute}/>\n");
            *summary += &format!(" {name}{}", initial.map_or(String::new(), |value| format!("={value}")));
        }
        let mut statements = Vec::new();
        for part in parts {
            for equation in &part.equations {
                let (left, right) = equation.split_once(" = ").unwrap();
                let mut sides = [left, right].map(|side| self.expression(side, locals));
                if !part.has_guesses && self.chance(0.3) {
                    sides.reverse();
                }
                let text = sides.join(" = ");
                statements.push((math(&text), text));
            }
            for (order, reset) in part.resets.iter().enumerate() {
                let test = literal(reset.test_value / unit_of(&reset.test_variable, locals));
                let value = self.expression(&reset.value, locals);
                let value = format!("({value})/{:e}", unit_of(&reset.variable, locals));
                let xml = format!(
                    "<reset variable='{}' test_variable='{}' order='{order}'>\
                     <test_value>{}</test_value><reset_value>{}</reset_value></reset>",
                    reset.variable,
                    reset.test_variable,
                    math(&test),
                    math(&value)
                );
                statements.push((xml, format!("{} := {value} when {} == {test}", reset.variable, reset.test_variable)));
            }
        }
        self.shuffle(&mut statements);
        for (element, text) in statements {
            xml += &format!("{element}\n");
            *summary += &format!("\n    {text}");
        }
        *summary += "\n";
        xml + "</component>\n"
    }

    /// Units convert only across connections, so an equation takes each variable back to the unit of size 1.
    fn expression(&mut self, text: &str, locals: &[Local]) -> String {
        let mut written = String::new();
        for word in words(text) {
            let name = word.trim_end_matches('\'');
            if locals.iter().any(|local| local.name == name) {
                let per_time = if name == word { 1.0 } else { unit_of("t", locals) };
                let factor = unit_of(name, locals) / per_time;
                written += &if factor == 1.0 { word.into() } else { format!("({word}*{factor:e})") };
            } else if let Some(index) = number_after('k', word) {
                written += &literal(self.model.constants[index]);
            } else if word.contains(['<', '>']) && self.chance(0.5) {
                written += &word.replace('<', "<=").replace('>', ">=");
            } else {
                written += word;
            }
        }
        written
    }
}

fn unit_of(name: &str, locals: &[Local]) -> f64 {
    UNITS[locals.iter().find(|local| local.name == name).unwrap().unit]
}

/// Joins a component to those that define its inputs.
fn connections(index: usize, locals: &[Local], components: &[Vec<&Part>]) -> Vec<String> {
    let connection = |other: &str, names: Vec<&str>| {
        let maps: String =
            names.iter().map(|name| format!("<map_variables variable_1='{name}' variable_2='{name}'/>")).collect();
        format!("<connection component_1='c{index}' component_2='{other}'>{maps}</connection>\n")
    };
    let mut found = vec![connection("clock", vec!["t"])];
    for (other, parts) in components[..index].iter().enumerate() {
        let defined = parts.iter().flat_map(|part| &part.variables).map(|variable| &*variable.name);
        let names: Vec<_> = defined.filter(|&name| locals.iter().any(|local| local.name == name)).collect();
        if !names.is_empty() {
            found.push(connection(&format!("c{other}"), names));
        }
    }
    found
}
