//! The equations and tables for a paper.

use crate::common::*;
use crate::{EXAMPLES, awkward_model};

fn exported(text: &str, arguments: &str) -> String {
    let folder = Folder::with(&[("model.cellml", text)]);
    folder.cellmlc(&format!("export model.cellml -o cell.tex {arguments}")).ok();
    folder.read("cell.tex")
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "`{part}` is not in:\n{text}");
    }
}

#[test]
fn equations_are_as_written_and_tables_have_the_values_that_were_set() {
    let text = model("V=1 g_Na=2 alpha_m tau spare", "alpha_m = V / (exp(V) - 1); tau = 2*g_Na; V' = -g_Na*V^3/tau");
    let document = exported(&text, "--set g_Na=1.5e-7 --set V=-80 --set tau=4 --define speed=rate(alpha_m)");
    let parts = [
        r"\alpha _{\mathrm{m}} = \frac{V}{\operatorname{exp}",
        r"\frac{\mathrm{d}V}{\mathrm{d}t} = -\frac{g_{\mathrm{Na}} \cdot V^{3}}{\tau }",
        r"\mathit{speed} = \frac{\mathrm{d}\alpha _{\mathrm{m}}}{\mathrm{d}t}",
        r"$1.5 \times 10^{-7}$",
        "$-80$",
        "$4$",
    ];
    assert_has(&document, &parts);
    assert!(!document.contains(r"{\tau  ="), "the equation that was replaced is gone");
}

#[test]
fn the_tables_have_loaded_states_and_what_a_run_keeps_from_the_model() {
    let folder = Folder::with(&[("model.cellml", &model("x=7 first=x", "x' = 1"))]);
    folder.cellmlc("run model.cellml --t-end 2 --solver euler --step 1 --intervals 2 --save-state state.json").ok();
    folder.cellmlc("export model.cellml -o cell.tex --load-state state.json").ok();
    assert_has(&folder.read("cell.tex"), &["x & $9$", "first & $7$"]);
}

#[test]
fn implicit_equations_constraints_and_resets_are_shown() {
    assert_has(&exported(&model("x=10 y", "y^3 + y = x; x' = -y"), ""), &["y^{3}"]);
    let tied = exported(&model("x=1 y=1 f", "x' = -f; y' = f - y; x = y"), "");
    assert_has(&tied, &["{x = y}", "= -f}", "= f - y}"]);
    assert_eq!(tied.matches(r"\modelequation{").count(), 3);
    let firing = model("v=0", &format!("v' = 1; {}", reset("v", "-2", "v == 1", 1)));
    assert_has(&exported(&firing, ""), &[r"v \leftarrow -2 \quad\text{when } v = 1"]);
}

#[test]
fn variables_of_one_name_are_told_apart() {
    let parts = [component("a", "t x=1", "x' = -x"), component("b", "t x=2", "x' = x^2"), connection("a", "b", "t")];
    assert_has(&exported(&document("2.0", &parts.concat()), ""), &["= -{x^{[1]}}", "= {x^{[2]}}^{2}", "{[2]} b"]);
}

/// Returns the text of the pages, and whether all lines fit.
fn typeset(folder: &Folder, model: &str) -> (String, bool) {
    Outcome::of(folder.command(EXECUTABLE, "export -o cell.tex").arg(model)).ok();
    let log = Outcome::of(&mut folder.command("pdflatex", "-interaction=nonstopmode -no-shell-escape cell.tex"));
    assert_eq!(log.status, Some(0), "{model}: {}", log.stdout);
    let text = Outcome::of(&mut folder.command("pdftotext", "cell.pdf -")).ok().stdout.clone();
    (text, !log.stdout.contains(r"Overfull \hbox"))
}

#[track_caller]
fn assert_fits_and_has(folder: &Folder, model: &str, parts: &[&str]) {
    let (text, fits) = typeset(folder, model);
    assert!(fits, "{model} reaches into the margin");
    assert_has(&text, parts);
}

#[test]
#[ignore = "needs LaTeX"]
fn the_examples_are_typeset_within_the_margins() {
    for name in EXAMPLES.into_iter().chain(["izhikevich_2003.cellml", "diode_rectifier.cellml"]) {
        assert_fits_and_has(
            &Folder::with(&[]),
            example(name).to_str().unwrap(),
            &["(1)", "Initial value", "Parameters"],
        );
    }
}

#[test]
#[ignore = "needs LaTeX"]
fn every_operator_and_any_text_is_typeset() {
    let long_sum = (1..60).map(|n| format!("{n}*x^{n}")).collect::<Vec<_>>().join(" + ");
    let wide = model("x=1", &format!("x' = if(x < 1, root({long_sum}) / exp({long_sum}), abs({long_sum})^2)"));
    let files = [("wide.xml", &*wide), ("all.xml", &crate::source::every_operator()), ("text.xml", &awkward_model())];
    let folder = Folder::with(&files);
    assert_fits_and_has(&folder, "wide.xml", &["then"]);
    assert_fits_and_has(&folder, "all.xml", &["tanh"]);
    assert_has(&typeset(&folder, "text.xml").0, &["@RATES@", "input"]);
}
