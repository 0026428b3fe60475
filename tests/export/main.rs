//! `cellmlc export`. The tests that need NumPy, Octave or LaTeX are ignored, and `make test-export` runs them.

mod cellml;
mod command;
#[path = "../common/mod.rs"]
mod common;
mod latex;
mod source;

/// The shipped models that every format takes.
const EXAMPLES: [&str; 8] = [
    "hodgkin_huxley_1952.cellml",
    "beeler_reuter_1977.cellml",
    "luo_rudy_1991.cellml",
    "ten_tusscher_2006.cellml",
    "noble_1962/model.cellml",
    "robertson_1966.cellml",
    "enzyme_pathway.cellml",
    "lorenz_1963.cellml",
];

/// Text that would end or prolong a comment or a string in some language, or be taken for a part of a template.
const AWKWARD_TEXT: &str = "a*/ /* &quot;&quot;&quot; &apos; %{ ??/ \\input{x} $ # ^ ~ &amp; é @RATES@&#10;b\\";

/// A model that has such text wherever a file can.
fn awkward_model() -> String {
    let body = format!(
        "<units name='{AWKWARD_TEXT}'/><component name='{AWKWARD_TEXT}'><variable name='t' units='{AWKWARD_TEXT}'/>\
         <variable name='x' units='{AWKWARD_TEXT}' initial_value='1'/>\
         <variable name='{AWKWARD_TEXT}' units='{AWKWARD_TEXT}' initial_value='2'/>{}</component>",
        common::math("x' = -x")
    );
    common::document("2.0", &body).replacen("name='m'", &format!("name='{AWKWARD_TEXT}'"), 1)
}
