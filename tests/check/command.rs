use crate::common::Outcome;
use crate::support::{Sandbox, decay, model};
use serde_json::json;

#[test]
fn a_valid_model_gets_one_line() {
    let outcome = Sandbox::with(decay("2.0")).cellmlc(&["check", "--strict", "m.cellml"]);
    assert_eq!((outcome.status, &*outcome.stdout, &*outcome.stderr), (Some(0), "m.cellml: valid\n", ""));
}

#[test]
fn json_has_the_documented_fields() {
    let outcome = Sandbox::with(decay("1.0").replace("<ci>t</ci>", "<ci>tt</ci>")).check();
    let expected = json!({
        "severity": "error",
        "code": "unknown-variable",
        "rule": "4.4.2.1",
        "message": "component `c` has no variable `tt`",
        "file": "m.cellml",
        "line": 8,
        "hint": "did you mean `t`?",
    });
    assert_eq!((outcome.status, outcome.diagnostics(), &*outcome.stderr), (Some(1), vec![expected], ""));
}

#[test]
fn warnings_fail_only_when_strict() {
    let mismatched = decay("1.1").replace("'t' units='dimensionless'", "'t' units='second'");
    let unsolvable = decay("2.0").replace(" initial_value='3'", "");
    for (text, code) in [(mismatched, "units-mismatch"), (unsolvable, "no-initial-value")] {
        let folder = Sandbox::with(text);
        let outcome = folder.check();
        let found: Vec<_> =
            outcome.diagnostics().iter().map(|found| json!([found["severity"], found["code"]])).collect();
        assert_eq!((outcome.status, found), (Some(0), vec![json!(["warning", code])]));
        assert_eq!(folder.cellmlc(&["check", "m.cellml", "--strict"]).status, Some(1));
    }
}

#[test]
fn a_fault_that_two_stages_find_is_reported_once() {
    let body = "<component name='a'><variable name='v' units='volt' initial_value='1' public_interface='out'/></component>
        <component name='b'><variable name='v' units='second' public_interface='in'/></component>
        <connection><map_components component_1='a' component_2='b'/><map_variables variable_1='v' variable_2='v'/></connection>";
    let found = Sandbox::with(model("1.1", body)).check().diagnostics();
    assert_eq!(found.iter().filter(|found| found["code"] == "incompatible-units").count(), 1, "{found:?}");
}

#[test]
fn math_in_a_misspelt_namespace_is_one_warning() {
    let math = "<math xmlns='http://www.w3.org/1998/Math/MathMl'><apply/></math></component>";
    let found = Sandbox::with(decay("1.1").replace("</component>", math)).check().diagnostics();
    assert_eq!(found.iter().map(|found| &found["code"]).collect::<Vec<_>>(), ["wrong-namespace"]);
}

#[test]
fn every_file_gets_a_verdict() {
    let folder = Sandbox::with(decay("1.1"));
    folder.write("bad.cellml", model("2.0", "<component/><units/>"));
    let outcome = folder.cellmlc(&["check", "bad.cellml", "gone.cellml", "m.cellml"]);
    assert_eq!(outcome.stdout, "bad.cellml: invalid, 2 errors\ngone.cellml: invalid, 1 error\nm.cellml: valid\n");
    assert_eq!(outcome.status, Some(1));
    assert!(!outcome.stderr.contains('\u{1b}'), "no colour in a pipe");
}

#[test]
fn an_unreadable_file_still_gives_json() {
    let outcome = Sandbox::new().check();
    let found = outcome.diagnostics();
    assert_eq!(
        (outcome.status, &found[0]["code"], &found[0]["file"]),
        (Some(1), &json!("unreadable-file"), &json!("m.cellml"))
    );
}

#[test]
fn the_verdict_survives_a_closed_pipe() {
    for (text, status) in [(decay("2.0"), 0), (model("2.0", "<component/>"), 1)] {
        for format in ["text", "json"] {
            let (reader, writer) = std::io::pipe().unwrap();
            drop(reader);
            let folder = Sandbox::with(&text);
            let mut command = folder.command(&["check", "m.cellml", "--format", format]);
            let found = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
            assert_eq!(found.code(), Some(status), "{format}");
        }
    }
}

#[test]
fn a_flood_is_cut_short() {
    let outcome = Sandbox::with(model("2.0", &"<component/>\n".repeat(50_000))).cellmlc(&["check", "m.cellml"]);
    assert_eq!(outcome.stderr.matches("error[").count(), 50);
    assert!(outcome.stderr.contains("49000 more errors"), "{}", outcome.stderr);
}

#[test]
fn standard_input_is_a_model() {
    let folder = Sandbox::new();
    let input = std::fs::File::open(folder.write("piped", model("2.0", "<component/>"))).unwrap();
    let outcome = Outcome::of(folder.command(&["check", "-", "--format", "json"]).stdin(input));
    assert_eq!((outcome.status, &outcome.diagnostics()[0]["file"]), (Some(1), &json!("<stdin>")));
}

#[test]
fn a_url_is_read_only_from_a_mapped_folder() {
    let import =
        "<import xlink:href='https://models.invalid/a/decay.cellml'><component name='d' component_ref='c'/></import>";
    let folder = Sandbox::with(model("2.0", import));
    folder.write("copies/decay.cellml", decay("2.0"));
    folder.assert_refused("import-not-found", "nothing is fetched");
    let outcome = folder.cellmlc(&["check", "m.cellml", "--import-map", "https://models.invalid/a/=copies"]);
    assert_eq!(outcome.stdout, "m.cellml: valid\n");
}
