//! Models in several files.

use crate::common::*;

fn import(href: &str, items: &[(&str, &str)]) -> String {
    let items: String = items
        .iter()
        .map(|(name, reference)| format!("<component name='{name}' component_ref='{reference}'/>"))
        .collect();
    format!("<import xlink:href='{href}'>{items}</import>\n")
}

fn encapsulation(parent: &str, child: &str) -> String {
    format!(
        "<encapsulation><component_ref component='{parent}'><component_ref component='{child}'/></component_ref></encapsulation>"
    )
}

/// `cell` decays at the rate of its child `pump`. `stray` is not encapsulated.
fn cell() -> String {
    let components =
        [component("cell", "t x=1 k", "x' = -k*x"), component("pump", "k=2", ""), component("stray", "y=1", "")];
    document("2.0", &(components.concat() + &connection("cell", "pump", "k") + &encapsulation("cell", "pump")))
}

#[test]
fn each_import_is_its_own_instance_with_its_own_children() {
    let clock = component("clock", "t", "") + &connection("clock", "a", "t") + &connection("clock", "b", "t");
    let top = document("2.0", &(import("parts/my%20cell.xml", &[("a", "cell"), ("b", "cell")]) + &clock));
    let folder = Folder::with(&[("top.xml", &top), ("parts/my cell.xml", &cell())]);
    let outcome = folder.cellmlc("run top.xml --t-end 1 --set b.pump.k=3");
    outcome.follows("a.x", |t| (-2.0 * t).exp(), 1e-5).follows("b.x", |t| (-3.0 * t).exp(), 1e-5);
    folder.cellmlc("run top.xml --t-end 1 --set pump.k=3").says(2, &["ambiguous", "a.pump.k", "b.pump.k"]);
    folder.cellmlc("run top.xml --t-end 1 --vars stray.y").says(2, &["no variable"]);
}

#[test]
fn nested_imports_are_relative_to_the_importing_file() {
    let top = document("2.0", &import("lib/middle.xml", &[("outer", "renamed")]));
    let middle = document("2.0", &import("../base/cell.xml", &[("renamed", "cell")]));
    let folder = Folder::with(&[("top.xml", &top), ("lib/middle.xml", &middle), ("base/cell.xml", &cell())]);
    let outcome = folder.cellmlc("run top.xml --t-end 1 --vars outer.x,pump.k,outer.pump.k");
    outcome.ends("outer.x", (-2f64).exp(), 1e-6).ends("pump.k", 2.0, 0.0).ends("outer.pump.k", 2.0, 0.0);
}

#[test]
fn components_of_one_import_keep_their_connections_in_1_1_only() {
    let library = [component("a", "v=4", ""), component("b", "v@in w", "w = 2*v"), connection("a", "b", "v")].concat();
    let outcome = |version| {
        let top = document(version, &import("library.xml", &[("p", "a"), ("q", "b")]));
        Folder::with(&[("top.xml", &top), ("library.xml", &document(version, &library))]).cellmlc("run top.xml")
    };
    outcome("1.1").ends("q.w", 8.0, 0.0);
    outcome("2.0").says(1, &["`q.v` has no value", "imported at top.xml:"]);
}

#[test]
fn a_units_name_means_what_it_means_in_its_own_file() {
    let units = |name: &str, prefix: &str, of: &str| {
        format!("<units name='{name}'><unit units='{of}' prefix='{prefix}'/></units>")
    };
    let library = document(
        "2.0",
        &[units("u", "milli", "metre"), units("tiny", "milli", "u"), component("a", "v:u=5", "")].concat(),
    );
    let top = [
        import("library.xml", &[("a", "a")]),
        "<import xlink:href='library.xml'><units name='um' units_ref='tiny'/></import>".to_owned(),
        units("u", "kilo", "metre"),
        component("b", "v:u", "")
            + &component("d", "v:um", "")
            + &connection("a", "b", "v")
            + &connection("a", "d", "v"),
    ];
    let folder = Folder::with(&[("top.xml", &document("2.0", &top.concat())), ("library.xml", &library)]);
    folder.cellmlc("run top.xml --vars b.v,d.v").ends("b.v", 5e-6, 1e-20).ends("d.v", 5000.0, 0.0);
}

#[test]
fn a_url_needs_an_import_map() {
    let top = document("2.0", &import("https://models.invalid/cells/cell.xml", &[("a", "cell")]));
    let folder = Folder::with(&[("top.xml", &top), ("local/cell.xml", &cell())]);
    folder.cellmlc("run top.xml --t-end 1").says(1, &["--import-map"]);
    folder.cellmlc("run top.xml --t-end 1 --import-map https://models.invalid/cells/=local").ends(
        "a.x",
        (-2f64).exp(),
        1e-6,
    );
}

#[test]
fn missing_files_and_cycles_are_named() {
    let importer = |href| document("2.0", &import(href, &[("a", "a")]));
    let folder = Folder::with(&[
        ("lost.xml", &importer("gone.xml")),
        ("a.xml", &importer("b.xml")),
        ("b.xml", &importer("a.xml")),
    ]);
    folder.cellmlc("run lost.xml").says(1, &["gone.xml", "lost.xml:2"]);
    folder.cellmlc("run a.xml").says(1, &["cycle", "b.xml"]);
}

#[test]
fn a_duplicate_is_shown_with_both_of_its_definitions() {
    let units = "<units name='u'><unit units='volt'/></units>\n<units name='u'><unit units='ohm'/></units>\n";
    let joined = component("a", "x:u=1", "") + &component("b", "x:volt y", "y = x") + &connection("a", "b", "x");
    for (body, other) in [
        (component("a", "x=1", "").repeat(2), "the other component"),
        (component("a", "x=1 x:volt", ""), "the other declaration"),
        (format!("{units}{joined}"), "the other definition"),
    ] {
        run(&document("2.0", &body), "").says(1, &["duplicate-name", other]);
    }
}
