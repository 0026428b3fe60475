use crate::common::math;
use crate::support::{
    CVODE, Sedml, assert_column, calculation, course, relaxed, repeated, report, set_value, target, vector,
};

fn with_tasks(tasks: &str, variables: &str) -> Sedml {
    let mut file = Sedml::new().reporting("scan", variables);
    file.simulation = format!("<oneStep id='s' step='1'>{CVODE}</oneStep>");
    file.tasks = tasks.to_owned();
    file
}

#[test]
fn repeats_start_afresh_or_go_on() {
    let scan = |resets| repeated("scan", resets, &vector("scan_i", &[1.0, 3.0]), &set_value("b", "scan_i"), "once");
    let first = relaxed(2.0, 0.5, 1.0, 1.0);
    let afresh = with_tasks(&scan(true), "t x").run("");
    assert_column(&afresh, "t", &[1.0, 1.0]);
    assert_column(&afresh, "x", &[first, relaxed(2.0, 0.5, 3.0, 1.0)]);
    let going_on = with_tasks(&scan(false), "t x").run("--set x=4");
    let first = relaxed(4.0, 0.5, 1.0, 1.0);
    assert_column(&going_on, "t", &[1.0, 2.0]);
    assert_column(&going_on, "x", &[first, relaxed(first, 0.5, 3.0, 1.0)]);
}

#[test]
fn a_dose_adds_to_the_present_state_once() {
    let now = format!("<variable id='now' modelReference='m' {}/>", target("x"));
    let dose = format!("<setValue modelReference='m' {}>{}</setValue>", target("x"), calculation(&now, "now + scan_i"));
    let twice = repeated("twice", false, &vector("twice_i", &[0.0, 0.0]), "", "once");
    let file = with_tasks(&(repeated("scan", false, &vector("scan_i", &[1.0, 5.0]), &dose, "twice") + &twice), "x");
    let after = |start, time| relaxed(start, 0.5, 0.0, time);
    let second = after(3.0, 2.0) + 5.0;
    assert_column(&file.run(""), "x", &[after(3.0, 1.0), after(3.0, 2.0), after(second, 1.0), after(second, 2.0)]);
}

#[test]
fn an_inner_reset_keeps_what_the_outer_scan_has_set() {
    let inner = repeated("inner", true, &vector("inner_i", &[1.0, 2.0]), &set_value("k", "inner_i"), "once");
    let outer = repeated("scan", true, &vector("scan_i", &[3.0, 4.0]), &set_value("b", "scan_i"), "inner");
    let expected = [(1.0, 3.0), (2.0, 3.0), (1.0, 4.0), (2.0, 4.0)].map(|(k, b)| relaxed(2.0, k, b, 1.0));
    assert_column(&with_tasks(&(outer + &inner), "x").run(""), "x", &expected);
}

#[test]
fn ranges_go_in_step_with_the_master() {
    let first = format!("<variable id='k0' modelReference='m' {}/>", target("k"));
    let ranges = format!(
        "<functionalRange id='scan_i' range='decade'>{}</functionalRange>\
         <uniformRange id='decade' start='1' end='100' numberOfSteps='2' type='log'/>\
         <dataRange id='dose' sourceReference='doses'/>",
        calculation(&first, "k0 * decade")
    );
    let changes = set_value("k", "scan_i") + &set_value("b", "dose");
    let mut file = with_tasks(&repeated("scan", false, &ranges, &changes, "once"), "k b");
    file.rest = "<listOfDataDescriptions><dataDescription id='table' source='d.csv' format='urn:sedml:format:csv'>\
                 <listOfDataSources><dataSource id='doses'><listOfSlices><slice reference='ColumnIds' value='mg'/>\
                 </listOfSlices></dataSource></listOfDataSources></dataDescription></listOfDataDescriptions>"
        .to_owned();
    let folder = file.folder();
    folder.write("d.csv", "# doses\nday, mg\n1, 7\n2, 8\n3, 9\n4, 10\n");
    let outcome = report(&folder, "e.sedml");
    assert_column(&outcome, "k", &[0.5, 5.0, 50.0]);
    assert_column(&outcome, "b", &[7.0, 8.0, 9.0]);
    folder.write("d.csv", "day,mg\n1,7\n");
    report(&folder, "e.sedml").says(1, &["`dose` has 1 values, and needs 3"]);
}

#[test]
fn subtasks_run_by_their_order_and_a_time_course_starts_its_clock_again() {
    let wash =
        format!("<subTask task='once' order='2'><listOfChanges>{}</listOfChanges></subTask>", set_value("b", "0"));
    let scan = repeated("scan", true, &vector("scan_i", &[4.0]), &set_value("b", "scan_i"), "once");
    let mut file =
        with_tasks(&scan.replace("<subTask task='once'/>", &(wash + "<subTask task='once' order='1'/>")), "t x");
    file.simulation = course(0.0, 0.0, 1.0, 1);
    let loaded = relaxed(2.0, 0.5, 4.0, 1.0);
    let outcome = file.run("");
    assert_column(&outcome, "t", &[0.0, 1.0, 0.0, 1.0]);
    assert_column(&outcome, "x", &[2.0, loaded, loaded, relaxed(loaded, 0.5, 0.0, 1.0)]);
}

#[test]
fn faults_of_repeats_are_named() {
    let one = vector("scan_i", &[1.0, 0.0]);
    with_tasks(&repeated("scan", true, &one, "", "scan"), "x").run("").says(1, &["`scan` form a circle"]);
    let infinite = repeated("scan", true, &one, &set_value("k", "1 / scan_i"), "once");
    with_tasks(&infinite, "x").run("").says(1, &["gives inf", "where scan_i = 0"]);
    let endless = format!("<functionalRange id='scan_i'>{}</functionalRange>", math("1"));
    with_tasks(&repeated("scan", true, &endless, "", "once"), "x").run("").says(1, &["no range that has a length"]);
}
