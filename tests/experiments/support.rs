use std::path::PathBuf;
use std::process::Command;

/// x' = u - x
pub const FOLLOWER: (&str, &[&str]) = ("x=1 u=0", &["x' = (minus u x)"]);
/// x = a exp(-k t)
pub const DECAY: (&str, &[&str]) = ("x=a a=1 k=1", &["x' = (times -1 k x)"]);

/// MathML from prefix notation, such as `(minus u x)`.
fn mathml(expression: &str) -> String {
    let spaced = expression.replace('(', " (").replace(')', " ) ");
    let element = |token: &str| match token.strip_prefix('(') {
        Some(operator) => format!("<apply><{operator}/>"),
        None if token == ")" => "</apply>".to_owned(),
        None if token.parse::<f64>().is_ok() => format!("<cn cellml:units='dimensionless'>{token}</cn>"),
        None => format!("<ci>{token}</ci>"),
    };
    spaced.split_whitespace().map(element).collect()
}

/// A folder with the model `m.cellml`, whose one component `c` has the time `t` in seconds.
pub struct Lab(tempfile::TempDir);

impl Lab {
    /// Variables are `name` or `name=value`, with `:units` after them if they have any.
    pub fn new((variables, equations): (&str, &[&str])) -> Self {
        let variable = |text: &str| {
            let (text, units) = text.split_once(':').unwrap_or((text, "dimensionless"));
            let (name, value) = text
                .split_once('=')
                .map_or((text, String::new()), |(name, value)| (name, format!(" initial_value='{value}'")));
            format!("<variable name='{name}' units='{units}'{value}/>\n")
        };
        let equation = |text: &&str| {
            let (left, right) = text.split_once(" = ").unwrap();
            let derivative = |state| format!("<apply><diff/><bvar><ci>t</ci></bvar><ci>{state}</ci></apply>");
            format!(
                "<apply><eq/>{}{}</apply>\n",
                left.strip_suffix('\'').map_or_else(|| mathml(left), derivative),
                mathml(right)
            )
        };
        let variables: String = ["t:second"].into_iter().chain(variables.split(' ')).map(variable).collect();
        let (equations, uri): (String, _) =
            (equations.iter().map(equation).collect(), "http://www.cellml.org/cellml/1.1#");
        let lab = Self(tempfile::tempdir().unwrap());
        lab.write(
            "m.cellml",
            format!(
                "<model name='m' xmlns='{uri}' xmlns:cellml='{uri}'><component name='c'>\n{variables}\
                 <math xmlns='http://www.w3.org/1998/Math/MathML'>\n{equations}</math></component></model>\n"
            ),
        );
        lab
    }

    /// With a model from `models/`.
    pub fn example(name: &str) -> Self {
        let lab = Self(tempfile::tempdir().unwrap());
        std::fs::copy(format!("{}/models/{name}.cellml", env!("CARGO_MANIFEST_DIR")), lab.path("m.cellml")).unwrap();
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, subcommand: &str, flags: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cellmlc"));
        command.current_dir(self.0.path()).args([subcommand, "m.cellml"]).args(flags.split_whitespace());
        command
    }

    fn execute(&self, subcommand: &str, flags: &str) -> Outcome {
        let (done, text) =
            (self.command(subcommand, flags).output().unwrap(), |bytes| String::from_utf8(bytes).unwrap());
        Outcome { status: done.status.code(), output: text(done.stdout), errors: text(done.stderr) }
    }

    pub fn run(&self, flags: &str) -> Outcome {
        self.execute("run", flags)
    }

    pub fn sweep(&self, flags: &str) -> Outcome {
        self.execute("sweep", flags)
    }
}

pub struct Outcome {
    pub status: Option<i32>,
    pub output: String,
    pub errors: String,
}

impl Outcome {
    #[track_caller]
    pub fn done(&self) -> &str {
        assert_eq!(self.status, Some(0), "{}", self.errors);
        &self.output
    }

    #[track_caller]
    pub fn texts(&self, name: &str) -> Vec<String> {
        let mut reader = csv::Reader::from_reader(self.done().as_bytes());
        let column = reader.headers().unwrap().iter().position(|heading| heading == name);
        let column = column.unwrap_or_else(|| panic!("no `{name}` in {}", self.output));
        reader.records().map(|record| record.unwrap()[column].to_owned()).collect()
    }

    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<f64> {
        self.texts(name).iter().map(|text| text.parse().unwrap()).collect()
    }

    #[track_caller]
    pub fn last(&self, name: &str) -> f64 {
        self.column(name).pop().unwrap()
    }

    #[track_caller]
    pub fn says(&self, status: i32, words: &str) -> &Self {
        assert!(
            self.status == Some(status) && self.errors.contains(words),
            "status {:?}: {}",
            self.status,
            self.errors
        );
        self
    }
}

#[track_caller]
pub fn assert_near(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance, "got {got}, expected {expected}");
}
