//! What is refused, and what is left alone then.

use crate::common::*;
use cellmlc::{ErrorKind, Export, ModelFile};

fn decay() -> Folder {
    Folder::with(&[("model.cellml", &model("x=1 k=2", "x' = -k*x"))])
}

#[test]
fn the_ending_must_name_a_format() {
    for output in ["cell.txt", "cell", "-", ".py"] {
        decay().cellmlc(&format!("export model.cellml -o {output}")).says(2, &["`.py`", "`.c`", "`.m`", "`.tex`"]);
    }
}

#[test]
fn matlab_must_be_able_to_call_the_file() {
    let folder = decay();
    for name in ["my-cell", "1952", "end", "exp", "cell", "rates"] {
        folder.cellmlc(&format!("export model.cellml -o {name}.m")).says(2, &["MATLAB calls a file by its name"]);
    }
    folder.cellmlc("export model.cellml -o model.m").ok();
}

#[test]
fn inputs_are_not_written_over() {
    let text = model("x=1", "x' = -x");
    let folder = Folder::with(&[("model.py", &text)]);
    folder.cellmlc("export model.py -o model.py").says(2, &["model.py"]);
    folder.cellmlc("run model.py --t-end 1 --save-state state.c").ok();
    folder.cellmlc("export model.py --load-state state.c -o state.c").says(2, &["state.c"]);
    assert_eq!(folder.read("model.py"), text);
}

#[test]
fn a_library_has_no_equations_to_export() {
    let folder = decay();
    folder.cellmlc("build model.cellml -o libcell.so").ok();
    folder.cellmlc("export libcell.so -o cell.py").says(2, &["a library holds no equations"]);
}

#[test]
fn what_a_language_cannot_hold_is_refused_by_name_and_an_older_file_is_kept() {
    let implicit = model("x=10 y", "y^3 + y = x; x' = -y");
    let firing = model("v=0", &format!("v' = 1; {}", reset("v", "-2", "v == 1", 1)));
    let tied = model("x=1 y=1 f", "x' = -f; y' = f - y; x = y");
    let cases = [
        (&implicit, "py c m", "nonlinear implicit equations for `c.y`"),
        (&firing, "py m", "the resets of `c.v`"),
        (&tied, "py m", "the constraint that ties `c.x` and `c.y`"),
    ];
    for (text, endings, cause) in cases {
        for ending in endings.split(' ') {
            let output = format!("exported.{ending}");
            let folder = Folder::with(&[("model.cellml", text), (&output, "older")]);
            folder.cellmlc(&format!("export model.cellml -o {output}")).says(1, &[cause]);
            assert_eq!(folder.read(&output), "older");
        }
    }
}

#[test]
fn a_start_that_is_not_finite_is_warned_of() {
    let text = model("x=first k=-1 first", "first = ln(k); x' = -x");
    cellmlc("export", &text, "-o cell.py").says(0, &["warning", "no finite initial value for `c.x`"]);
    assert_eq!(cellmlc("export", &text, "-o cell.py --set k=2").ok().stderr, "");
}

#[test]
fn the_rust_api_writes_what_the_command_does() {
    let folder = decay();
    folder.cellmlc("export model.cellml -o command.c --set k=3 --define half=x/2").ok();
    let file = ModelFile::open(folder.path("model.cellml")).unwrap();
    let exported = file.export(folder.path("api.c"), &Export::new().set("k", 3).define("half", "x/2")).unwrap();
    assert_eq!(std::fs::read_to_string(exported.path).unwrap(), folder.read("command.c"));
    assert_eq!(file.export(folder.path("api.f90"), &Export::new()).unwrap_err().kind(), ErrorKind::Usage);
}
