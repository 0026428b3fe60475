use crate::support::{Sedml, assert_column, relaxed, repeated, report, set_value, target, variable, vector};

#[test]
fn aggregates_sum_up_a_column() {
    let file = Sedml::new().generator("share", &variable("v", "once", "t"), "v / total").generator(
        "top",
        &variable("v", "once", "t"),
        "total",
    );
    let symbol =
        |name| format!("<apply><csymbol definitionURL='http://sed-ml.org/#{name}'>{name}</csymbol><ci>v</ci></apply>");
    let folder = file.folder();
    let text = file.text().replacen("<ci>total</ci>", &symbol("sum"), 1).replace("<ci>total</ci>", &symbol("max"));
    folder.write("e.sedml", text);
    let outcome = report(&folder, "e.sedml");
    assert_column(&outcome, "share", &[0.0, 1.0 / 3.0, 2.0 / 3.0]);
    assert_column(&outcome, "top", &[2.0; 3]);
}

#[test]
fn a_variable_can_be_reduced_over_time_or_over_repeats() {
    let reduced = |term: u32, over: &str| {
        format!(
            "<variable id='v' taskReference='scan' {} dimensionTerm='KISAO:{term:07}'>\
             <listOfAppliedDimensions><appliedDimension target='{over}'/></listOfAppliedDimensions></variable>",
            target("x")
        )
    };
    let mut file =
        Sedml::new().generator("least", &reduced(840, "once"), "v").generator("mean", &reduced(841, "scan"), "v");
    file.tasks = repeated("scan", true, &vector("scan_i", &[2.0, 6.0]), &set_value("x", "scan_i"), "once");
    let outcome = file.run("");
    assert_column(&outcome, "least", &[relaxed(2.0, 0.5, 0.0, 2.0), relaxed(6.0, 0.5, 0.0, 2.0), f64::NAN]);
    assert_column(&outcome, "mean", &[0.0, 1.0, 2.0].map(|time| relaxed(4.0, 0.5, 0.0, time)));
}

#[test]
fn a_plot_gives_a_table_and_a_picture_with_its_names_and_style() {
    let mut file = Sedml::new().reporting("once", "t x flux");
    file.outputs =
        "<plot2D id='p' name='Washout'><xAxis name='Hours' type='linear'/><yAxis name='Amount' type='log10'/>\
                    <listOfCurves><curve name='Drug' xDataReference='t' yDataReference='x' style='derived'/>\
                    <curve xDataReference='t' yDataReference='flux'/></listOfCurves></plot2D>"
            .to_owned();
    file.rest = "<listOfStyles><style id='base'><line color='123456FF' type='solid'/></style>\
                 <style id='derived' baseStyle='base'><line type='dash'/></style></listOfStyles>"
        .to_owned();
    let folder = file.folder();
    report(&folder, "e.sedml").ok();
    assert!(folder.read("out/e/p.csv").starts_with("t,x,flux\n0,2,1\n"));
    let picture = folder.read("out/e/p.svg");
    for part in ["Washout", "Hours", "Amount", "Drug", "c.flux", "#123456", "stroke-dasharray"] {
        assert!(picture.contains(part), "`{part}` is not in {picture}");
    }
    let outcome = cellmlc::SedmlFile::open(folder.path("e.sedml")).unwrap().run(&cellmlc::Experiment::new(), &mut ());
    let appearance = outcome.unwrap().output("p").unwrap().figure().unwrap().appearance;
    assert!(appearance.log_y && !appearance.log_x);
}

#[test]
fn a_file_without_outputs_gives_the_states() {
    let folder = Sedml::new().folder();
    folder.cellmlc("run e.sedml").says(0, &["no outputs", "are in `e`"]);
    assert!(folder.read("e/e/once.csv").starts_with("c.t,c.x\n0,2\n1,1.2130"));
}

#[test]
fn an_id_cannot_name_a_file_elsewhere() {
    let mut file = Sedml::new().reporting("once", "x");
    file.outputs = "<report id='../escaped'/>".to_owned();
    file.run("").says(1, &["`../escaped`", "cannot name a file"]);
}
