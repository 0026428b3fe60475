use serde_json::Value;
use std::path::PathBuf;
use std::process::{Command, Output};

pub const EXECUTABLE: &str = env!("CARGO_BIN_EXE_cellmlc");
pub const MATH: &str = "<math xmlns='http://www.w3.org/1998/Math/MathML'>";

pub fn model(version: &str, body: &str) -> String {
    let uri = format!("http://www.cellml.org/cellml/{version}#");
    let body = body.replace("<math>", MATH);
    format!(
        "<model name='m' xmlns='{uri}' xmlns:cellml='{uri}' xmlns:xlink='http://www.w3.org/1999/xlink'>\n{body}\n</model>\n"
    )
}

/// A valid model that can be run, with the state `c.x`.
pub fn decay(version: &str) -> String {
    let body = "<!-- Décroissance, 10 µs -->
<component name='c'>
  <variable name='t' units='dimensionless'/>
  <variable name='x' units='dimensionless' initial_value='3'/>
  <math>
    <apply><eq/>
      <apply><diff/><bvar><ci>t</ci></bvar><ci>x</ci></apply>
      <apply><times/><cn cellml:units='dimensionless'>-0.25</cn><ci>x</ci></apply>
    </apply>
  </math>
</component>";
    model(version, body)
}

pub struct Folder(tempfile::TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub output: String,
    pub errors: String,
}

impl From<Output> for Outcome {
    fn from(done: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: done.status.code(), output: text(done.stdout), errors: text(done.stderr) }
    }
}

impl Outcome {
    pub fn diagnostics(&self) -> Vec<Value> {
        let json: Value = serde_json::from_str(&self.output).unwrap_or_else(|_| panic!("no JSON: {}", self.errors));
        json["diagnostics"].as_array().unwrap().clone()
    }
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with one file, `m.cellml`.
    pub fn with(content: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write("m.cellml", content);
        folder
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// The executable, started in this folder. On Linux it has 2 GB of address space.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(if cfg!(target_os = "linux") { "sh" } else { EXECUTABLE });
        if cfg!(target_os = "linux") {
            command.args(["-c", "ulimit -v 2000000 && exec \"$@\"", "sh", EXECUTABLE]);
        }
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn cellmlc(&self, arguments: &[&str]) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }

    pub fn check(&self) -> Outcome {
        self.cellmlc(&["check", "m.cellml", "--format", "json"])
    }

    pub fn run(&self) -> Outcome {
        self.cellmlc(&["run", "m.cellml", "--t-end", "1", "--intervals", "4"])
    }

    /// Both `check` and `run` must refuse `m.cellml` with this code and these words.
    #[track_caller]
    pub fn assert_refused(&self, code: &str, words: &str) {
        let (checked, ran) = (self.check(), self.run());
        let found = checked.diagnostics();
        let is_expected = |found: &Value| found["code"] == code && found["message"].as_str().unwrap().contains(words);
        assert!(found.iter().any(is_expected), "no `{code}` with `{words}`: {:?}", &found[..found.len().min(3)]);
        assert!(ran.errors.contains(code) && ran.errors.contains(words), "no `{code}` with `{words}`: {}", ran.errors);
        assert_eq!((checked.status, ran.status), (Some(1), Some(1)));
    }
}
