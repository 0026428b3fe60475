//! `--set`, `--define` and `--load-state`.

use super::*;

fn cell() -> String {
    let units = "<units name='mV'><unit units='volt' prefix='milli'/></units>";
    let parts = [
        units,
        &component("membrane", "t V:mV=8 I:mV start:mV=3 W:mV=start", "V' = -I; W' = -W"),
        &component("channel", "V:volt I:volt g=2 k", "I = g*k*V; k = 1"),
        &connection("membrane", "channel", "V I"),
    ];
    document("2.0", &parts.concat())
}

/// The exported file, run as it is, against its source with the same flags.
#[track_caller]
fn assert_applied(flags: &str, more_columns: &str) -> Exported {
    let run_flags = format!("--t-end 1 --intervals 4 --rtol 1e-9 --vars membrane.V,channel.I,membrane.W{more_columns}");
    let exported = export(&cell(), flags);
    let mut got = exported.run(&run_flags);
    got.stdout = got.stdout.replace("definitions.", "");
    assert_same_columns(&got, &run(&cell(), &format!("{run_flags} {flags}")), 1e-6);
    exported
}

#[test]
fn numbers_replace_values_and_equations() {
    let exported = assert_applied("--set g=0.25 --set channel.V=0.5 --set k=6 --set W=1/4", "");
    exported.is_faultless().run("--t-end 1").follows("membrane.V", |t| 500.0 * (-1.5 * t).exp(), 1e-2);
    assert_applied("--set membrane.I=4", "").is_faultless().run("--t-end 1").ends("membrane.V", 4.0, 1e-9);
}

#[test]
fn a_block_keeps_its_dose_as_a_parameter() {
    let exported = assert_applied("--define dose=3 --define IC50=1 --set membrane.I=membrane.I/(1+dose/IC50)", ",dose");
    exported.is_faultless().has(&[r#"<variable name="dose" units="dimensionless" initial_value="3""#, "I_original"]);
    exported.run("--t-end 1 --set dose=1").follows("membrane.V", |t| 8.0 * (-t).exp(), 1e-4);
}

#[test]
fn expressions_can_use_what_they_replace_and_each_other() {
    assert_applied("--set g=g*k --set k=k+2", "").is_faultless();
    assert_applied("--set channel.I=0.001*t", "");
    assert_applied("--set channel.V=channel.V+0.002 --set W=W*g", "").is_faultless();
    assert_applied("--set W=membrane.V/2 --set start=start+membrane.V", "").is_faultless();
}

#[test]
fn definitions_get_the_units_of_their_expressions() {
    let flags = "--define half=power/2 --define power=membrane.V*membrane.I --define above=max(membrane.V-5,0)";
    let exported = assert_applied(flags, ",half,above");
    exported.is_faultless().has(&[r#"name="half" units="mV2""#, r#"<cn cellml:units="mV">5</cn>"#]);
}

#[test]
fn rates_of_every_kind_of_variable() {
    let flags = "--define a=rate(channel.V) --define b=rate(channel.I) --define c=rate(g)+rate(t)";
    assert_applied(flags, ",a,b,c");
}

#[test]
fn a_saved_state_becomes_the_initial_values() {
    let source = Folder::with(&[("model.cellml", &cell())]);
    source.cellmlc("run model.cellml --t-end 1 --rtol 1e-10 --save-state end.json").ok();
    let outcome = export_from(&source, "--load-state end.json").run("--t-end 1 --rtol 1e-10");
    outcome.follows("membrane.V", |t| 8.0 * (-2.0 * (t + 1.0)).exp(), 1e-6);
    outcome.follows("membrane.W", |t| 3.0 * (-t - 1.0).exp(), 1e-6);

    let outcome =
        export_from(&source, "--load-state end.json --set W=1 --set membrane.V=2*membrane.V").run("--t-end 1");
    outcome.follows("membrane.V", |t| 16.0 * (-2.0 * (t + 1.0)).exp(), 1e-5).follows(
        "membrane.W",
        |t| (-t).exp(),
        1e-5,
    );
}

#[test]
fn a_value_for_what_had_none_brings_its_equations_back() {
    let text = model("missing needy x=0", "needy = 2*missing; x' = 1");
    export(&text, "--set missing=4").is_faultless().run("--t-end 1 --vars needy").ends("c.needy", 8.0, 0.0);
}

/// A run that loads the end of an earlier one, against the file that was exported with it.
#[track_caller]
fn assert_continues(text: &str, flags: &str) -> Outcome {
    let source = Folder::with(&[("model.cellml", text)]);
    source.cellmlc("run model.cellml --t-end 1 --rtol 1e-10 --save-state end.json").ok();
    let span = "--t-end 1 --intervals 4 --rtol 1e-10 --vars c.*";
    let got = export_from(&source, &format!("--load-state end.json {flags}")).run(span);
    assert_same_columns(&got, &source.cellmlc(&format!("run model.cellml {span} --load-state end.json {flags}")), 1e-7);
    got
}

#[test]
fn what_is_computed_from_initial_values_does_not_move_to_a_saved_state() {
    let text = model("x=2 y=1 total=x half", "x' = -x; y' = half - y; half = total/2");
    assert_continues(&text, "").ends("c.total", 2.0, 0.0);
    assert_continues(&text, "--set y=3*x");
    assert_continues(&text, "--set x=5").ends("c.total", 5.0, 0.0);
}

#[test]
fn a_saved_state_stays_on_the_branch_of_its_root() {
    // The roots are x - 1 and x + 1, and the guess of the upper one ends below both.
    let text = model("x=0 y=0.8", "x' = 10; (y - x)*(y - x) = 1");
    assert_continues(&text, "").ends("c.y", 21.0, 1e-6);
}
