use crate::common::{component, document, math};
use crate::support::{Sedml, assert_column, calculation, decay, relaxed, report, target};

fn change(variable: &str, value: &str) -> String {
    format!("<changeAttribute {} newValue='{value}'/>", target(variable))
}

fn changed(changes: &str) -> Sedml {
    let mut file = Sedml::new().reporting("once", "t x k");
    file.changes = changes.to_owned();
    file
}

#[test]
fn a_derived_model_has_the_changes_of_its_base_first() {
    let mut file = Sedml::new().reporting("derived", "k b");
    file.changes = change("k", "3") + &change("b", "1");
    let old = format!("<variable id='old' modelReference='d' {}/>", target("k"));
    let computed = format!("<variable id='rate' modelReference='m' {}/>", target("flux"));
    let compute =
        format!("<computeChange {}>{}</computeChange>", target("k"), calculation(&(old + &computed), "old + rate"));
    file.models = format!("<model id='d' source='#m'><listOfChanges>{compute}</listOfChanges></model>");
    file.tasks = "<task id='derived' modelReference='d' simulationReference='s'/>".to_owned();
    let outcome = file.run("");
    assert_column(&outcome, "k", &[9.0; 3]);
    assert_column(&outcome, "b", &[1.0; 3]);
}

#[test]
fn xml_is_added_replaced_and_removed_in_order() {
    let changes = [
        change("x", "100"),
        format!("<changeXML {}><newXML><variable name='x' units='dimensionless' initial_value='4'/></newXML></changeXML>", target("x")),
        "<addXML target='//component[1]'><newXML><variable name='g' units='dimensionless' initial_value='1'/></newXML></addXML>".to_owned(),
        change("g", "3"),
        "<removeXML target=\"//math[apply/ci='flux'][not(.//diff)]\"/>".to_owned(),
        format!("<addXML target='/model/component'><newXML>{}</newXML></addXML>", math("flux = g * k * x")),
    ];
    changed(&changes.concat()).run("").follows("x", |t| relaxed(4.0, 1.5, 0.0, t), 1e-5);
}

#[test]
fn a_variable_of_an_imported_component_can_be_changed() {
    let mut file = changed(&change("k", "2"));
    file.model = document("2.0", "<import xlink:href='part.cellml'><component name='c' component_ref='c'/></import>");
    let folder = file.folder();
    folder.write("part.cellml", decay());
    report(&folder, "e.sedml").follows("x", |t| relaxed(2.0, 2.0, 0.0, t), 1e-5);
    assert_column(&report(&folder, "e.sedml --set k=1"), "k", &[1.0; 3]);
}

#[test]
fn the_initial_value_of_an_implicit_variable_is_a_guess() {
    let mut file = Sedml::new().reporting("once", "y");
    file.model = document("2.0", &component("c", "t x=0 y=1", "x' = 1; y * y = 4"));
    file.changes = change("y", "-1");
    assert_column(&file.run(""), "y", &[-2.0; 3]);
}

#[test]
fn a_change_that_would_do_nothing_or_too_much_is_refused() {
    changed(&change("kk", "1")).run("").says(1, &["invalid-target", "c.kk", "e.sedml:3"]);
    changed(&change("flux", "1")).run("").says(1, &["an equation gives `c.flux`"]);
    changed(&change("t", "1")).run("").says(1, &["is the time"]);
    changed(&change("k", "1,5")).run("").says(1, &["`1,5`"]);
    changed("<changeAttribute target='//variable/@initial_value' newValue='1'/>").run("").says(1, &["3 places"]);
    changed("<removeXML target='//reset'/>").run("").says(1, &["matches nothing"]);
    changed("<removeXML target='//variable[@name'/>").run("").says(1, &["XPath"]);
    let mut circle = changed("");
    circle.models = "<model id='a' source='b'/><model id='b' source='a'/>".to_owned();
    circle.run("").says(1, &["needs itself"]);
}
