//! A model past a limit is refused by name, within the memory that `Sandbox::command` allows.

use crate::support::{Sandbox, decay, model};
use cellmlc_compiler::limits;

fn repeat(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

#[track_caller]
fn assert_past_limit(folder: &Sandbox, words: &str) {
    folder.assert_refused("limit-exceeded", words);
}

/// Files that each import the next one's component `copies` times, and encapsulate those. `m.cellml` is the first.
fn chain(version: &str, length: usize, copies: usize, last: &str) -> Sandbox {
    let folder = Sandbox::new();
    for level in 0..length {
        let items = repeat(copies, |copy| format!("<component name='c{copy}' component_ref='c'/>"));
        let children = repeat(copies, |copy| format!("<component_ref component='c{copy}'/>"));
        let tree = format!("<component_ref component='c'>{children}</component_ref>");
        let tree = match version {
            "2.0" => format!("<encapsulation>{tree}</encapsulation>"),
            _ => format!("<group><relationship_ref relationship='encapsulation'/>{tree}</group>"),
        };
        let body = format!("<import xlink:href='{}.cellml'>{items}</import><component name='c'/>{tree}", level + 1);
        folder
            .write(&if level == 0 { "m.cellml".to_owned() } else { format!("{level}.cellml") }, model(version, &body));
    }
    folder.write(&format!("{length}.cellml"), model(version, last));
    folder
}

#[test]
fn file_size() {
    let folder = Sandbox::new();
    let file = std::fs::File::options().write(true).open(folder.write("m.cellml", decay("2.0"))).unwrap();
    file.set_len(limits::FILE_BYTES as u64 + 1).unwrap();
    assert_past_limit(&folder, "128 MiB");
}

#[test]
fn elements() {
    let math = format!("<math>{}</math>", "<pi/>".repeat(limits::ELEMENTS));
    assert_past_limit(&Sandbox::with(model("2.0", &math)), "more elements");
    assert_past_limit(&Sandbox::with(model("2.0", &"<a/>".repeat(limits::CELLML_ELEMENTS))), "more CellML elements");
    assert_past_limit(&Sandbox::with(model("2.0", &"<import/>".repeat(limits::IMPORTS + 1))), "more imports");
}

#[test]
fn namespaces() {
    let declarations = repeat(limits::NAMESPACES, |index| format!(" xmlns:p{index}='urn:a'"));
    assert_past_limit(&Sandbox::with(model("2.0", &format!("<component{declarations}/>"))), "namespace declarations");
}

#[test]
fn attributes() {
    let attributes = repeat(100 * limits::ATTRIBUTES, |index| format!(" a{index}=''"));
    assert_past_limit(&Sandbox::with(model("2.0", &format!("<component{attributes}/>"))), "more attributes");
}

#[test]
fn name_length() {
    let name = "a".repeat(limits::NAME_BYTES + 1);
    assert_past_limit(&Sandbox::with(model("2.0", &format!("<component name='{name}'/>"))), "longer than");
}

#[test]
fn nesting() {
    let nested = |depth: usize| {
        let value = format!("{}<ci>x</ci>{}", "<apply><sin/>".repeat(depth), "</apply>".repeat(depth));
        Sandbox::with(decay("2.0").replace("</cn><ci>x</ci>", &format!("</cn>{value}")))
    };
    // `model`, `component`, `math`, two of `apply`, and the `ci` take six levels.
    let deepest = nested(limits::NESTING - 6);
    assert_eq!((deepest.check().status, deepest.run().status), (Some(0), Some(0)));
    assert_past_limit(&nested(limits::NESTING - 5), "nest deeper");
}

#[test]
fn entity_expansion() {
    let levels = repeat(40, |level| format!("<!ENTITY e{} '&e{level};&e{level};'>", level + 1));
    for seed in ["", "text"] {
        for usage in ["&e40;", "<component name='c' id='&e40;'/>"] {
            let text = format!("<!DOCTYPE model [<!ENTITY e0 '{seed}'>{levels}]>{}", model("1.1", usage));
            assert_past_limit(&Sandbox::with(text), "expand");
        }
    }
}

#[test]
fn default_attributes() {
    let doctype = format!("<!DOCTYPE model [<!ATTLIST a b CDATA '{}'>]>", "c".repeat(limits::NAME_BYTES));
    assert_past_limit(&Sandbox::with(doctype + &model("1.1", &"<a/>".repeat(100_000))), "expand");
}

#[test]
fn import_depth() {
    let last = "<component name='c'/>";
    assert_eq!(chain("2.0", limits::IMPORT_DEPTH, 1, last).check().status, Some(0));
    assert_past_limit(&chain("2.0", limits::IMPORT_DEPTH + 1, 1, last), "imports nest deeper");
}

#[test]
fn imports_that_double_at_each_level() {
    for version in ["1.1", "2.0"] {
        assert_past_limit(&chain(version, 60, 2, "<component name='c'/>"), "components");
    }
}

#[test]
fn instantiated_variables() {
    let variables = repeat(2000, |index| format!("<variable name='v{index}' units='volt' initial_value='1'/>"));
    for version in ["1.1", "2.0"] {
        assert_past_limit(
            &chain(version, 14, 2, &format!("<component name='c'>{variables}</component>")),
            "more terms",
        );
    }
}

/// A model that has to convert between the units `u0` and `volt`.
fn converting(units: &str) -> Sandbox {
    let body = "<component name='a'><variable name='v' units='u0' initial_value='1' interface='public'/></component>
        <component name='b'><variable name='v' units='volt' interface='public'/><variable name='w' units='volt'/>
        <math><apply><eq/><ci>w</ci><apply><abs/><ci>v</ci></apply></apply></math></component>
        <connection component_1='a' component_2='b'><map_variables variable_1='v' variable_2='v'/></connection>";
    Sandbox::with(model("2.0", &format!("{units}{body}")))
}

#[test]
fn units_depth() {
    let length = 100 * limits::UNITS_DEPTH;
    let units = repeat(length, |index| format!("<units name='u{index}'><unit units='u{}'/></units>", index + 1));
    assert_past_limit(&converting(&format!("{units}<units name='u{length}'><unit units='volt'/></units>")), "units");
}

#[test]
fn base_units() {
    let bases = repeat(limits::BASE_UNITS + 1, |index| format!("<units name='b{index}'/>"));
    let factors = repeat(limits::BASE_UNITS + 1, |index| format!("<unit units='b{index}'/>"));
    assert_past_limit(&converting(&format!("{bases}<units name='u0'>{factors}</units>")), "more base units");
}

#[test]
fn group_relationships() {
    let count = limits::GROUP_RELATIONSHIPS + 1;
    let relationships =
        repeat(count, |index| format!("<relationship_ref relationship='containment' name='n{index}'/>"));
    let body = format!(
        "<component name='a'/><component name='b'/>
        <group>{relationships}<component_ref component='a'><component_ref component='b'/></component_ref></group>"
    );
    let outcome = Sandbox::with(model("1.1", &body)).check();
    assert_eq!((outcome.status, &outcome.diagnostics()[0]["code"]), (Some(1), &"limit-exceeded".into()));
}

#[test]
fn a_file_of_nothing_but_faults() {
    let name = "c".repeat(limits::NAME_BYTES);
    let terms = "<ci>x</ci>".repeat(limits::ELEMENTS - 3);
    let text = model("2.0", &format!("<component name='{name}'><math>{terms}</math></component>"));
    Sandbox::with(text).assert_refused("unknown-variable", "no variable `x`");
}

#[test]
fn many_misspelt_names_among_many_names() {
    let variables = repeat(50_000, |index| format!("<variable name='variable_{index}' units='units_{index}'/>"));
    let uses = repeat(50_000, |index| format!("<ci>varaible_{index}</ci>"));
    let text = model("2.0", &format!("<component name='c'>{variables}<math>{uses}</math></component>"));
    assert_eq!(Sandbox::with(text).check().diagnostics().len(), limits::DIAGNOSTICS + 1);
}
