use crate::common::{EXECUTABLE, Folder, Outcome, component, document, example};
use std::process::Command;

pub const FOLLOWER: (&str, &str) = ("x=1 u=0", "x' = u - x");
pub const DECAY: (&str, &str) = ("x=a a=1 k=1", "x' = -k * x");

/// A folder with the model `m.cellml`.
pub struct Lab(Folder);

impl Lab {
    /// The model has one component, `c`, with the time `t` in seconds.
    pub fn new((variables, equations): (&str, &str)) -> Self {
        let text = document("1.1", &component("c", &format!("t:second {variables}"), equations));
        Self(Folder::with(&[("m.cellml", &text)]))
    }

    pub fn of(folder: Folder) -> Self {
        Self(folder)
    }

    pub fn example(name: &str) -> Self {
        let text = std::fs::read_to_string(example(&format!("{name}.cellml"))).unwrap();
        Self(Folder::with(&[("m.cellml", &text)]))
    }

    pub fn command(&self, subcommand: &str, flags: &str) -> Command {
        self.0.command(EXECUTABLE, &format!("{subcommand} m.cellml {flags}"))
    }

    pub fn run(&self, flags: &str) -> Outcome {
        Outcome::of(&mut self.command("run", flags))
    }

    pub fn sweep(&self, flags: &str) -> Outcome {
        Outcome::of(&mut self.command("sweep", flags))
    }
}

impl std::ops::Deref for Lab {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

/// The blocks of shell commands on a page of the manual.
pub fn commands_of(page: &str) -> impl Iterator<Item = &str> {
    page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next())
}

/// Runs commands as a reader would, in a folder that has the example models. They must earn no warning.
#[track_caller]
pub fn follow(commands: &str) -> (Folder, Outcome) {
    let folder = Folder::with(&[]);
    std::os::unix::fs::symlink(example(""), folder.path("models")).unwrap();
    let script = format!("set -e\n{}", commands.replace("cellmlc ", "\"$0\" "));
    let outcome = Outcome::of(folder.command("sh", "-c").args([&script, EXECUTABLE]));
    assert!(!outcome.ok().stderr.contains("warning"), "{}", outcome.stderr);
    (folder, outcome)
}

/// The output of a command that has succeeded.
pub trait Results {
    fn done(&self) -> &str;
    fn last(&self, name: &str) -> f64;
    fn texts(&self, name: &str) -> Vec<String>;
}

impl Results for Outcome {
    #[track_caller]
    fn done(&self) -> &str {
        &self.ok().stdout
    }

    #[track_caller]
    fn last(&self, name: &str) -> f64 {
        self.column(name).pop().unwrap()
    }

    #[track_caller]
    fn texts(&self, name: &str) -> Vec<String> {
        let mut reader = csv::Reader::from_reader(self.done().as_bytes());
        let column = reader.headers().unwrap().iter().position(|heading| heading == name).unwrap();
        reader.records().map(|record| record.unwrap()[column].to_owned()).collect()
    }
}
