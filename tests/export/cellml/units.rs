//! Units keep their names and their sizes.

use super::*;

const UNITS: &str = "
<units name='mV'><unit units='volt' prefix='milli'/></units>
<units name='ms'><unit units='second' prefix='-3'/></units>
<units name='plot'><unit units='meter' prefix='deka' exponent='2' multiplier='3'/></units>
<units name='m2'><unit units='metre' exponent='2'/></units>
<units name='fahrenheit'><unit units='celsius' multiplier='1.8' offset='32'/></units>";

fn joined(a: [&str; 2], b: [&str; 2], names: &str) -> String {
    let parts = [UNITS, &component("a", a[0], a[1]), &component("b", b[0], b[1]), &connection("a", "b", names)];
    document("1.1", &parts.concat())
}

#[test]
fn spellings_of_1_x_become_those_of_2_0() {
    let exported = export(&joined(["s:plot=1 v:liter=2", ""], ["s:m2@in", ""], "s"), "");
    exported.has(&[r#"<unit units="metre" prefix="deca" exponent="2" multiplier="3"/>"#, r#"units="litre""#]);
    exported.run("--vars b.s").ends("b.s", 300.0, 1e-12);
}

#[test]
fn one_name_with_two_meanings_becomes_two_names() {
    let own = "<units name='mV'><unit units='volt' prefix='kilo'/></units>\
               <units name='ms'><unit units='second' multiplier='0.001'/></units>";
    let exported = export(&joined(["v:mV=5", ""], ["v:mV@in d:ms=1", own], "v"), "");
    exported.warns(&["mV -> mV_2"]).lacks(&["ms_2"]).run("--vars b.v").ends("b.v", 5e-6, 1e-20);
}

#[test]
fn imported_units_keep_the_name_that_they_were_given() {
    let library = "<units name='cell' base_units='yes'/><units name='many'><unit units='cell' prefix='kilo'/></units>";
    let import = "<import xlink:href='units.xml'><units name='unit' units_ref='cell'/><units name='lot' units_ref='many'/>\
                  <units name='V' units_ref='volt'/></import>";
    let parts =
        [import, &component("a", "n:lot=2 v:V=1", ""), &component("b", "n:unit@in", ""), &connection("a", "b", "n")];
    let source =
        Folder::with(&[("model.cellml", &document("1.1", &parts.concat())), ("units.xml", &document("1.1", library))]);
    let exported = export_from(&source, "");
    exported.has(&[r#"units="lot""#, r#"<units name="cell"/>"#]).run("--vars b.n").ends("b.n", 2000.0, 0.0);
}

#[test]
fn offsets_become_equations() {
    let text = joined(["t T:celsius=37", "T' = 5"], ["t@in T:fahrenheit@in warming", "warming = T'"], "t T");
    let exported = export(&text, "--define hot=b.T");
    exported.warns(&["no offsets", "`fahrenheit`"]).lacks(&["offset="]);
    let outcome = exported.run("--t-end 1 --vars a.T,b.T,warming,hot");
    outcome.follows("a.T", |t| 37.0 + 5.0 * t, 1e-9).follows("b.T", |t| 98.6 + 9.0 * t, 1e-9);
    outcome.follows("b.warming", |_| 9.0, 1e-9).follows("definitions.hot", |t| 98.6 + 9.0 * t, 1e-9);

    let text = joined(["T:kelvin", ""], ["T:celsius=37@in", ""], "T");
    export(&text, "").run("--vars a.T,b.T").ends("a.T", 310.15, 1e-12).ends("b.T", 37.0, 1e-12);
    export(&text, "--set b.T=b.T-17").run("--vars a.T,b.T").ends("a.T", 293.15, 1e-12).ends("b.T", 20.0, 1e-12);
}

#[test]
fn units_that_are_not_defined_become_base_units() {
    let exported = export(&joined(["n:beads=2", ""], ["n:beads@in", ""], "n"), "");
    exported.warns(&["base units: `beads`"]).run("--vars b.n").ends("b.n", 2.0, 0.0);
}

#[test]
fn a_variable_whose_units_cannot_be_converted_is_left_out() {
    let exported = export(&joined(["v:mV=2", ""], ["v:ms@in w", "w = 2*v"], "v"), "");
    exported.warns(&["`b.v`", "`b.w`"]).run("").ends("a.v", 2.0, 0.0);
}

#[test]
fn a_higher_derivative_gets_a_variable_in_the_units_of_its_place() {
    let text = joined(["t:second v:volt=1", ""], ["t:ms@in v:mV@in", "v'' = -1e-6*v"], "t v");
    let exported = export(&text, "--set a.v'=2");
    exported.lacks(&["degree"]).has(&[r#"name="v_rate" units="mV_per_ms""#]);
    exported.run("--t-end 2 --rtol 1e-9 --vars a.v").follows("a.v", |t| t.cos() + 2.0 * t.sin(), 1e-6);
}

#[test]
fn a_run_keeps_its_units_of_time_when_their_source_is_not_the_first_component() {
    let text = joined(["t:ms@in x=0", "x' = 1"], ["t:second", ""], "t");
    let outcome = export(&text, "").run("--t-end 2");
    assert_eq!(outcome.header(), "b.t,a.x");
    outcome.ends("a.x", 2000.0, 1e-6);
}
