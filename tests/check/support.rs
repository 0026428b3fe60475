use crate::common::{EXECUTABLE, Folder, Outcome, document};
use serde_json::Value;
use std::process::Command;

pub const MATH: &str = "<math xmlns='http://www.w3.org/1998/Math/MathML'>";

pub fn model(version: &str, body: &str) -> String {
    document(version, &body.replace("<math>", MATH))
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

/// A folder in which the executable has little memory.
pub struct Sandbox(Folder);

impl std::ops::Deref for Sandbox {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

impl Sandbox {
    pub fn new() -> Self {
        Self(Folder::with(&[]))
    }

    /// With one file, `m.cellml`.
    pub fn with(content: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write("m.cellml", content);
        folder
    }

    /// The executable, with 2 GB of address space.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.0.command("sh", "-c");
        command.args(["ulimit -v 2000000 && exec \"$@\"", "sh", EXECUTABLE]).args(arguments);
        command
    }

    pub fn cellmlc(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(arguments))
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
        let checked = self.check();
        let ran = self.run();
        let found = checked.diagnostics();
        let is_expected = |found: &Value| found["code"] == code && found["message"].as_str().unwrap().contains(words);
        assert!(found.iter().any(is_expected), "no `{code}` with `{words}`: {:?}", &found[..found.len().min(3)]);
        assert!(ran.stderr.contains(code) && ran.stderr.contains(words), "no `{code}` with `{words}`: {}", ran.stderr);
        assert_eq!((checked.status, ran.status), (Some(1), Some(1)));
    }
}
