//! Imports, hierarchies, connections, names and metadata.

use super::*;

fn group(relationship: &str, parent: &str, child: &str) -> String {
    format!(
        "<group><relationship_ref relationship='{relationship}'/>\
         <component_ref component='{parent}'><component_ref component='{child}'/></component_ref></group>"
    )
}

#[test]
fn imports_become_components_with_their_children() {
    let cell = [
        component("cell", "t@in x=1 k@in", "x' = -k*x"),
        component("pump", "k=2", ""),
        component("stray", "y=1", ""),
        connection("cell", "pump", "k"),
        group("encapsulation", "cell", "pump"),
    ];
    let import =
        |name| format!("<import xlink:href='cell.xml'><component name='{name}' component_ref='cell'/></import>");
    let top = [import("a"), import("b"), component("clock", "t", "")].concat()
        + &connection("clock", "a", "t")
        + &connection("clock", "b", "t");
    let source =
        Folder::with(&[("model.cellml", &document("1.1", &top)), ("cell.xml", &document("1.1", &cell.concat()))]);
    let exported = export_from(&source, "--set b.pump.k=3");
    exported.is_faultless().warns(&["a.pump -> a_pump"]).lacks(&["import", "stray"]);
    exported.has(&["<component_ref component=\"b\">\n      <component_ref component=\"b_pump\"/>"]);
    let outcome = exported.run("--t-end 1");
    outcome.follows("a.x", |t| (-2.0 * t).exp(), 1e-5).follows("b.x", |t| (-3.0 * t).exp(), 1e-5);
}

#[test]
fn connections_that_skip_the_hierarchy_pass_through_it() {
    let parts = [
        component("left", "k=7", ""),
        component("right", "", ""),
        component("giver", "k=2", ""),
        component("middle", "", ""),
        component("taker", "k y", "y = 3*k"),
        component("heir", "y z", "z = y + 1"),
        group("encapsulation", "left", "giver"),
        group("encapsulation", "right", "middle"),
        group("encapsulation", "middle", "taker"),
        connection("giver", "taker", "k"),
        connection("taker", "heir", "y"),
    ];
    let outcome =
        export(&document("1.0", &parts.concat()), "").is_faultless().run("--vars heir.z,left.k,left.k_2,right.k");
    outcome.ends("heir.z", 7.0, 0.0).ends("left.k", 7.0, 0.0).ends("left.k_2", 2.0, 0.0).ends("right.k", 2.0, 0.0);
}

#[test]
fn cycles_and_repeats_of_connections_and_of_the_hierarchy_are_cut() {
    let parts = [
        component("a", "k=2", ""),
        component("b", "k", ""),
        component("c", "k y", "y = k*k"),
        component("p", "", ""),
        component("q", "", ""),
        connection("a", "b", "k"),
        connection("b", "a", "k"),
        connection("b", "c", "k"),
        connection("c", "a", "k"),
        group("encapsulation", "p", "q"),
        group("encapsulation", "q", "p"),
    ];
    let exported = export(&document("1.0", &parts.concat()), "");
    assert_eq!(exported.text.matches("<map_variables").count(), 2);
    exported.run("--vars y").ends("c.y", 4.0, 0.0);
}

#[test]
fn variables_of_one_component_are_joined_through_another() {
    let joined = "<connection><map_components component_1='c' component_2='c'/>\
                  <map_variables variable_1='k' variable_2='j'/></connection>";
    let text = document("1.0", &(component("c", "k=2 j y", "y = 3*j") + joined));
    export(&text, "").run("--vars y").ends("c.y", 6.0, 0.0);
}

#[test]
fn names_become_identifiers_and_valid_ones_stay() {
    let text = document("1.0", &component("2nd", "_k=2 x_k=5 y y", "y = _k + 10*x_k"));
    let exported = export(&text, "");
    exported.warns(&["2nd -> x2nd", "_k -> x_k_2"]);
    exported.run("--vars y,x_k").ends("x2nd.y", 52.0, 0.0).ends("x2nd.x_k", 5.0, 0.0);
}

#[test]
fn metadata_is_reported_and_its_ids_are_kept() {
    let text = document(
        "1.0",
        &(component("a", "V=1 W=2 X=3", "") + &component("b", "", "") + &group("containment", "a", "b")),
    );
    let with_id = |text: String, name: &str, id: &str| {
        let attribute = format!("xmlns:cmeta='http://www.cellml.org/metadata/1.0#' cmeta:id='{id}'");
        text.replace(&format!("name='{name}'"), &format!("name='{name}' {attribute}"))
    };
    let text = with_id(with_id(with_id(text, "V", "voltage"), "W", "voltage"), "X", "a&quot;b");
    let text = text.replace("</model>", "<RDF xmlns='http://www.w3.org/1999/02/22-rdf-syntax-ns#'/></model>");
    let exported = export(&text, "");
    exported.warns(&["`containment`", "`RDF`"]).has(&[r#"initial_value="1" id="voltage""#]);
    assert_eq!(exported.text.matches(" id=").count(), 1);
}

#[test]
fn what_has_no_value_or_two_is_left_out_by_name() {
    let text = model("x=1 k=9 idle missing needy", "x' = -k*x; x' = -k*x; k = 2; needy = missing*x");
    let exported = export(&text, "");
    exported.is_faultless().lacks(&["idle", "missing", "needy", "\"9\""]);
    exported.warns(&["`c.idle`, `c.missing` and `c.needy`", "say nothing new", "overrules are left out: `c.k`"]);
    exported.run("--t-end 1").follows("c.x", |t| (-2.0 * t).exp(), 1e-5);
}

#[test]
fn a_start_time_is_reported() {
    let exported = export(&document("1.0", &component("c", "t=5 x=0", "x' = t")), "");
    exported.warns(&["c.t = 5"]).run("--t-start 5 --t-end 7").ends("c.x", 12.0, 1e-4);
}
