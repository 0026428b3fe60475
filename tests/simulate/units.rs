//! Unit factors across connections.

use crate::common::*;

const UNITS: &str = "
<units name='mV'><unit units='volt' prefix='milli'/></units>
<units name='ms'><unit units='second' prefix='-3'/></units>
<units name='area'><unit units='metre' prefix='centi' exponent='2' multiplier='3'/></units>
<units name='m2'><unit units='metre' exponent='2'/></units>
<units name='fahrenheit'><unit units='celsius' multiplier='1.8' offset='32'/></units>";

fn joined(version: &str, a: [&str; 2], b: [&str; 2], names: &str) -> String {
    document(
        version,
        &[UNITS, &component("a", a[0], a[1]), &component("b", b[0], b[1]), &connection("a", "b", names)].concat(),
    )
}

#[test]
fn each_member_is_read_and_set_in_its_own_units() {
    let text = joined("1.1", ["v:volt=2", ""], ["v:mV@in w", "w = v + 1"], "v");
    run(&text, "--vars a.v,b.v,w").ends("a.v", 2.0, 0.0).ends("b.v", 2000.0, 0.0).ends("b.w", 2001.0, 0.0);
    run(&text, "--vars a.v --set b.v=500").ends("a.v", 0.5, 0.0);
}

#[test]
fn derivatives_follow_the_units_of_both_variables() {
    let text = joined("2.0", ["t:second v:volt=1", ""], ["t:ms v:mV", "v' = 2"], "t v");
    run(&text, "--t-end 3 --vars a.v,b.t").ends("a.t", 3.0, 0.0).ends("b.t", 3000.0, 0.0).ends("a.v", 7.0, 1e-9);
    run(&text, "--t-end 500ms --vars a.v").ends("a.t", 0.5, 0.0);
}

#[test]
fn time_is_in_the_units_of_its_source() {
    let text = joined("1.1", ["t:second@in x=0", "x' = 1"], ["t:ms", ""], "t");
    run(&text, "--t-end 2s").ends("b.t", 2000.0, 0.0).ends("a.x", 2.0, 1e-9);
}

#[test]
fn the_exponent_applies_to_the_prefix_and_not_the_multiplier() {
    run(&joined("2.0", ["s:area=1", ""], ["s:m2", ""], "s"), "--vars b.s").ends("b.s", 3e-4, 1e-19);
}

#[test]
fn offsets() {
    run(&joined("1.0", ["T:celsius=37", ""], ["T:kelvin@in", ""], "T"), "--vars b.T").ends("b.T", 310.15, 1e-12);
    let outcome = run(&joined("1.0", ["T:celsius=37", ""], ["T:fahrenheit@in", ""], "T"), "--vars b.T");
    outcome.ends("b.T", 98.6, 1e-12).says(0, &["both a factor and an offset"]);
}

#[test]
fn a_components_units_hide_the_models() {
    let own = "<units name='mV'><unit units='volt' prefix='kilo'/></units>";
    run(&joined("1.0", ["v:mV=5", ""], ["v:mV@in", own], "v"), "--vars b.v").ends("b.v", 5e-6, 1e-20);
}

#[test]
fn an_initial_value_from_the_same_component_is_not_converted() {
    let text = joined("2.0", ["v:volt=2 w:mV=v", ""], ["", ""], "");
    run(&text, "--vars w").ends("a.w", 2.0, 0.0).says(0, &["is not converted"]);
}

#[test]
fn units_that_cannot_be_converted_matter_only_where_they_are_used() {
    let text = |rate| joined("1.1", ["v:volt=2", ""], ["t x=0 v:second@in", rate], "v");
    run(&text("x' = v"), "--t-end 1").says(1, &["`volt`", "`second`", "model.cellml:"]);
    run(&text("x' = 1"), "--t-end 1").ends("b.x", 1.0, 1e-9).says(0, &["passed over 1 fault"]);
}

#[test]
fn unknown_units_matter_only_where_a_conversion_needs_them() {
    run(&joined("1.1", ["v:odd=2", ""], ["v:odd@in w", "w = v"], "v"), "").ends("b.w", 2.0, 0.0);
    run(&joined("1.1", ["v:odd=2", ""], ["v:volt@in w", "w = v"], "v"), "").says(1, &["`odd` are not defined"]);
}
