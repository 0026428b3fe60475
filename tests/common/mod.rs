//! Small models written in infix notation, and runs of the executable on them.
#![allow(dead_code)]

mod infix;

pub use infix::mathml;

use std::path::{Path, PathBuf};
use std::process::Command;

/// A build for another processor names a script that starts the executable under an emulator.
pub const EXECUTABLE: &str = match option_env!("CELLMLC_TEST_EXECUTABLE") {
    Some(script) => script,
    None => env!("CARGO_BIN_EXE_cellmlc"),
};

pub fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("models").join(name)
}

pub fn document(version: &str, body: &str) -> String {
    let namespace = format!("http://www.cellml.org/cellml/{version}#");
    format!(
        "<model name='m' xmlns='{namespace}' xmlns:cellml='{namespace}' xmlns:xlink='http://www.w3.org/1999/xlink'>\n{body}\n</model>\n"
    )
}

/// Each variable is `name[:units][=initial value][@in]`. Equations are separated by semicolons, and one that starts
/// with `<` is XML.
pub fn component(name: &str, variables: &str, equations: &str) -> String {
    let variable = |text: &str| {
        let (text, interface) = text
            .split_once('@')
            .map_or((text, String::new()), |(text, side)| (text, format!(" public_interface='{side}'")));
        let (text, initial) = text
            .split_once('=')
            .map_or((text, String::new()), |(text, value)| (text, format!(" initial_value='{value}'")));
        let (name, units) = text.split_once(':').unwrap_or((text, "dimensionless"));
        format!("<variable name='{name}' units='{units}'{initial}{interface}/>\n")
    };
    let equation = |text: &str| if text.starts_with('<') { format!("{text}\n") } else { math(text) };
    let variables: String = variables.split_whitespace().map(variable).collect();
    let equations: String = equations.split(';').map(str::trim).filter(|text| !text.is_empty()).map(equation).collect();
    format!("<component name='{name}'>\n{variables}{equations}</component>\n")
}

pub fn math(text: &str) -> String {
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{}</math>\n", mathml(text))
}

/// A CellML 2.0 model of one component, `c`, with the time `t`.
pub fn model(variables: &str, equations: &str) -> String {
    document("2.0", &component("c", &format!("t {variables}"), equations))
}

/// Joins the variables of these names, in the syntax of 1.x and of 2.0 at once.
pub fn connection(first: &str, second: &str, names: &str) -> String {
    let ends = format!("component_1='{first}' component_2='{second}'");
    let maps: String = names
        .split_whitespace()
        .map(|name| format!("<map_variables variable_1='{name}' variable_2='{name}'/>"))
        .collect();
    format!("<connection {ends}><map_components {ends}/>{maps}</connection>\n")
}

/// `variable := value` when `test`, which is `name == value`.
pub fn reset(variable: &str, value: &str, test: &str, order: i32) -> String {
    let (test_variable, test_value) = test.split_once(" == ").expect("a test");
    let test_value = math(test_value);
    let value = math(value);
    format!(
        "<reset variable='{variable}' test_variable='{test_variable}' order='{order}'>\
         <test_value>{test_value}</test_value><reset_value>{value}</reset_value></reset>"
    )
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn cellmlc(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(EXECUTABLE, arguments))
    }
}

/// `cellmlc COMMAND model.cellml ARGUMENTS`
pub fn cellmlc(command: &str, text: &str, arguments: &str) -> Outcome {
    Folder::with(&[("model.cellml", text)]).cellmlc(&format!("{command} model.cellml {arguments}"))
}

pub fn run(text: &str, arguments: &str) -> Outcome {
    cellmlc("run", text, arguments)
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        Self { status: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn ok(&self) -> &Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    pub fn header(&self) -> &str {
        self.stdout.lines().next().unwrap_or_default()
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.ok().stdout).unwrap()
    }

    /// Those of `check --format json`, whatever its verdict.
    #[track_caller]
    pub fn diagnostics(&self) -> Vec<serde_json::Value> {
        let json: serde_json::Value =
            serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON: {}", self.stderr));
        json["diagnostics"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<f64> {
        let index = self.ok().header().split(',').position(|column| column == name);
        let index = index.unwrap_or_else(|| panic!("no column {name} in {}", self.header()));
        self.stdout.lines().skip(1).map(|row| row.split(',').nth(index).unwrap().parse().unwrap()).collect()
    }

    /// Asserts a column's last value.
    #[track_caller]
    pub fn ends(&self, name: &str, expected: f64, tolerance: f64) -> &Self {
        assert_near(*self.column(name).last().unwrap(), expected, tolerance);
        self
    }

    /// Asserts a whole column, as a function of the first.
    #[track_caller]
    pub fn follows(&self, name: &str, expected: impl Fn(f64) -> f64, tolerance: f64) -> &Self {
        let times = self.column(self.header().split(',').next().unwrap());
        assert!(times.len() > 1);
        for (t, value) in times.into_iter().zip(self.column(name)) {
            assert!((value - expected(t)).abs() <= tolerance, "{name} is {value} at {t}, not {}", expected(t));
        }
        self
    }

    /// Asserts the exit status, and parts of the message.
    #[track_caller]
    pub fn says(&self, status: i32, parts: &[&str]) -> &Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        for part in parts {
            assert!(self.stderr.contains(part), "`{part}` is not in:\n{}", self.stderr);
        }
        self
    }

    /// One of the counts of `--stats`.
    #[track_caller]
    pub fn count(&self, name: &str) -> u64 {
        self.ok().stderr.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")?.parse().ok()).unwrap()
    }
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not within {tolerance:e} of {expected}");
}
