use crate::common::model;
use crate::support::{CVODE, Sedml, assert_column, course, relaxed, target};

fn with_algorithm(term: u32, parameters: &[(u32, &str)]) -> Sedml {
    let parameter =
        |(term, value): &(u32, &str)| format!("<algorithmParameter kisaoID='KISAO:{term:07}' value='{value}'/>");
    let parameters: String = parameters.iter().map(parameter).collect();
    let list = format!("<listOfAlgorithmParameters>{parameters}</listOfAlgorithmParameters>");
    let mut file = Sedml::new().reporting("once", "t x");
    file.simulation =
        file.simulation.replace(CVODE, &format!("<algorithm kisaoID='KISAO:{term:07}'>{list}</algorithm>"));
    file
}

#[test]
fn rows_can_start_after_the_initial_time() {
    let mut file = Sedml::new().reporting("once", "t x");
    file.simulation = course(-1.0, 1.0, 2.0, 2);
    let outcome = file.run("");
    assert_column(&outcome, "t", &[1.0, 1.5, 2.0]);
    assert_column(&outcome, "x", &[2.0, 2.5, 3.0].map(|time| relaxed(2.0, 0.5, 0.0, time)));
    assert_column(&file.run("--t-end 3 --dt 1"), "t", &[1.0, 2.0, 3.0]);
    file.run("--t-end 0.5").says(2, &["the rows start at 1"]);
}

#[test]
fn rows_can_all_be_at_one_time() {
    let mut file = Sedml::new().reporting("once", "x");
    file.simulation = course(0.0, 0.0, 0.0, 1);
    assert_column(&file.run(""), "x", &[2.0, 2.0]);
    file.simulation = course(0.0, 2.0, 2.0, 0);
    assert_column(&file.run(""), "x", &[relaxed(2.0, 0.5, 0.0, 2.0)]);
}

#[test]
fn a_steady_state_is_an_equilibrium() {
    let mut file = Sedml::new().reporting("once", "x");
    file.simulation = "<steadyState id='s'><algorithm kisaoID='KISAO:0000282'/></steadyState>".to_owned();
    assert_column(&file.run("--set b=3"), "x", &[6.0]);
    file.model = model("x=2 y=0", "x' = y; y' = (1 - x * x) * y - x");
    file.run("").says(3, &["no steady state", "`once`"]);
}

#[test]
fn euler_takes_its_step_unless_the_command_line_chooses() {
    let file = with_algorithm(30, &[(483, "1")]);
    assert_column(&file.run(""), "x", &[2.0, 1.0, 0.5]);
    assert_column(&file.run("--step 0.5"), "x", &[2.0, 1.125, 0.632_812_5]);
    file.run("--solver bdf").follows("x", |t| relaxed(2.0, 0.5, 0.0, t), 1e-5);
}

#[test]
fn tolerances_are_upper_bounds() {
    let mut loose = with_algorithm(19, &[(209, "0.1"), (211, "1e-7")]);
    loose.model = model("x=2e-9", "x' = -0.5 * x");
    loose.run("").follows("x", |t| relaxed(2e-9, 0.5, 0.0, t), 1e-14);
    with_algorithm(19, &[(209, "1e-12"), (211, "1e-14")]).run("").follows("x", |t| relaxed(2.0, 0.5, 0.0, t), 1e-9);
}

#[test]
fn departures_from_the_algorithm_are_told() {
    with_algorithm(88, &[(597, "1")]).run("").says(0, &["LSODA", "`bdf` stands in", "KISAO:0000597"]);
    with_algorithm(29, &[]).run("").says(1, &["KISAO:0000029", "stochastic", "e.sedml:4"]);
    with_algorithm(19, &[(209, "-1")]).run("").says(1, &["relative tolerance", "`-1`"]);
}

#[test]
fn rates_have_three_spellings() {
    let variable = |rest: &str| format!("<variable id='v' taskReference='once' {rest}");
    let annotation = "<annotation><variableDegree xmlns='http://www.opencor.ws/'> 1 </variableDegree></annotation>";
    let file = Sedml::new()
        .reporting("once", "t")
        .generator("degree", &variable(&format!("{}>{annotation}</variable>", target("x"))), "v")
        .generator("prime", &variable(&format!("{}/>", target("x").replace("]\"", "]/@prime\""))), "v")
        .generator("term", &variable(&format!("{} term='KISAO:0000834' symbol2='KISAO:0000832'/>", target("x"))), "v");
    let outcome = file.run("");
    for name in ["degree", "prime", "term"] {
        outcome.follows(name, |t| -(-0.5 * t).exp(), 1e-5);
    }
}

#[test]
fn what_cannot_be_done_is_refused_with_its_line() {
    let mut file = Sedml::new().reporting("once", "x");
    file.tasks = "<parameterEstimationTask id='fit'/>".to_owned();
    file.models = "<model id='other' language='urn:sedml:language:sbml' source='m.xml'/>".to_owned();
    file.run("").says(1, &["parameterEstimationTask `fit`", "e.sedml:5", "urn:sedml:language:sbml", "e.sedml:3"]);
    let mut long = Sedml::new().reporting("once", "x");
    long.simulation = course(0.0, 0.0, 1.0, 1 << 40);
    long.run("").says(1, &["more numbers than the limit"]);
}
