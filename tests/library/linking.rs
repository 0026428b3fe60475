//! The header, the linker, and how a program finds its library.

use crate::common::*;
use crate::{compile_c, run_c};
use std::os::unix::fs::PermissionsExt;

/// Ends with the model's first parameter as its exit status.
const EXIT_WITH_PARAMETER: &str =
    "#include \"libmodel.h\"\nint main(void) { return (int)cellml_default_parameters()[0]; }\n";

fn decay() -> String {
    model("x=1 k=7", "x' = -k*x")
}

/// Runs `main` from a folder that has another model under the same name.
fn status_elsewhere(folder: &Folder) -> Option<i32> {
    let elsewhere = Folder::with(&[("m.xml", &decay())]);
    elsewhere.cellmlc("build m.xml -o libmodel.so --set k=9").ok();
    Outcome::of(&mut elsewhere.command(folder.path("main").to_str().unwrap(), "")).status
}

/// The first command in a text that compiles `solver.c`.
fn link_line(text: &str) -> &str {
    text.lines().find_map(|line| Some(&line[line.find("cc solver.c")?..])).expect("a line that links")
}

#[test]
fn the_documented_link_line_finds_the_library_from_any_folder() {
    let folder = Folder::with(&[("m.xml", &decay()), ("solver.c", EXIT_WITH_PARAMETER)]);
    folder.cellmlc("build m.xml -o libmodel.so").ok();
    for text in [include_str!("../../docs/embedding.md"), &folder.read("libmodel.h")] {
        Outcome::of(folder.command("sh", "-c").arg(format!("{} -o main", link_line(text)))).ok();
        assert_eq!(status_elsewhere(&folder), Some(7));
    }
}

#[test]
fn a_soname_is_given_only_on_request() {
    let folder = Folder::with(&[("m.xml", &decay()), ("main.c", EXIT_WITH_PARAMETER)]);
    folder.cellmlc("build m.xml -o libmodel.so").ok();
    assert_eq!(run_c(&folder, "./libmodel.so").status, Some(7));

    folder.cellmlc("build m.xml -o libmodel.so --soname libmodel.so").ok();
    compile_c(&folder, "./libmodel.so -Wl,-rpath,$ORIGIN");
    assert_eq!(status_elsewhere(&folder), Some(7));
    folder.cellmlc("run libmodel.so --t-end 0.1").follows("c.x", |t| (-7.0 * t).exp(), 1e-5);

    folder.cellmlc("build m.xml -o m.o --soname libmodel.so").says(2, &["object file"]);
    folder.cellmlc("build m.xml -o libmodel.so --soname a,b").says(2, &["file name"]);
}

#[test]
fn a_prefix_may_hold_the_default_one() {
    let main = "#include \"m.h\"\nint main(void) { return my_CELLML_cellml_v2_state_count() + MY_CELLML_CELLML_V2_STATE_COUNT; }\n";
    let folder = Folder::with(&[("m.xml", &decay()), ("main.c", main)]);
    folder.cellmlc("build m.xml -o m.o --prefix my_CELLML_cellml_v2").ok();
    assert_eq!(run_c(&folder, "m.o").status, Some(2));
}

#[test]
fn prefixes_may_differ_only_in_case() {
    let main = r#"
        #include "one.h"
        #include "two.h"
        #include "one.h"
        #if defined CELL_WORK_SIZE || defined CELL_STATE_COUNT
        #error "these could be of either model"
        #endif
        int main(void) { return 10 * cell_state_count() + CELL_state_count() + CELL_OK; }
    "#;
    let two_states = model("x=1 y=0", "x' = -y; y' = x");
    let folder = Folder::with(&[("one.xml", &decay()), ("two.xml", &two_states), ("main.c", main)]);
    folder.cellmlc("build one.xml -o one.o --prefix cell").ok();
    folder.cellmlc("build two.xml -o two.o --prefix CELL").ok();
    assert_eq!(run_c(&folder, "one.o two.o").status, Some(12));
}

#[test]
fn paths_in_cc_are_relative_to_the_working_directory() {
    let folder = Folder::with(&[("m.xml", &decay()), ("mycc", "#!/bin/sh\nexec cc \"$@\"\n"), ("a, b/keep", "")]);
    std::fs::set_permissions(folder.path("mycc"), std::fs::Permissions::from_mode(0o755)).unwrap();
    for compiler in ["./mycc", "sh mycc"] {
        let mut build = folder.command(EXECUTABLE, "build m.xml -o libm.so");
        Outcome::of(build.env("CC", compiler).env("TMPDIR", "a, b")).ok();
    }
}

#[test]
fn a_missing_linker_is_explained_and_leaves_no_file() {
    let folder = Folder::with(&[("m.xml", &decay())]);
    let mut command = folder.command(EXECUTABLE, "build m.xml -o libm.so");
    Outcome::of(command.env("PATH", folder.path("nowhere")).env_remove("CC")).says(1, &["needs a C compiler"]);
    assert!(!folder.path("libm.so").exists());
}

#[test]
fn only_a_header_that_we_wrote_is_replaced() {
    let hand_written = "/* Not a CellML model, compiled by cellmlc. */\nstruct cell;\n";
    let folder = Folder::with(&[("m.xml", &decay()), ("cell.h", hand_written)]);
    folder.cellmlc("build m.xml -o cell.so").says(1, &["`cell.h`", "not written by cellmlc"]);
    assert_eq!(folder.read("cell.h"), hand_written);
    assert!(!folder.path("cell.so").exists());

    let of_first_release =
        "/* A CellML model, compiled by cellmlc. Link with the library beside this file, and with libm.\n */\n";
    std::fs::write(folder.path("cell.h"), of_first_release).unwrap();
    for prefix in ["first", "second"] {
        folder.cellmlc(&format!("build m.xml -o cell.so --prefix {prefix}")).ok();
        assert!(folder.read("cell.h").contains(&format!("{prefix}_rates")));
    }
}

#[test]
fn text_from_a_model_stays_text() {
    let name = "*/ #error &quot;\\&#10;??/ $(touch marker)";
    let text = model("x=1", "x' = -x")
        .replace("name='m'", &format!("name='{name}'"))
        .replace("units='dimensionless'", &format!("units='{name}'"));
    let main = "#include \"libm.h\"\n#include <stdio.h>\nint main(void) { return puts(cellml_description()) < 0; }\n";
    let folder = Folder::with(&[("m.xml", &text), ("main.c", main)]);
    folder.cellmlc("build m.xml -o libm.so").ok();
    let description = run_c(&folder, "./libm.so").json();
    assert_eq!(description["name"], "*/ #error \"\\\n??/ $(touch marker)");
    assert_eq!(description, folder.cellmlc("info m.xml --format json").json());
    folder.cellmlc("build m.xml -o libm.so --prefix a;b").says(2, &["C identifier"]);
}
