//! Exported source, compiled or interpreted, against closed forms and against a built library.

mod probe;
mod solving;

use crate::common::*;
use crate::{EXAMPLES, awkward_model};
use probe::{Language, Probe};
use std::collections::BTreeSet;

/// Each case in each language.
macro_rules! in_each_language {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            use super::Language;

            #[test]
            fn c() {
                super::$case(Language::C);
            }

            #[test]
            #[ignore = "needs NumPy"]
            fn python() {
                super::$case(Language::Python);
            }

            #[test]
            #[ignore = "needs Octave"]
            fn octave() {
                super::$case(Language::Octave);
            }
        }
    )*};
}

in_each_language!(
    examples_agree_with_their_libraries,
    operators_agree_inside_and_outside_their_domains,
    keywords_and_clashes_are_renamed,
    no_word_of_the_file_is_taken_by_a_variable,
    text_stays_text,
    points_of_zero_over_zero_are_repaired,
    linear_blocks_are_solved,
    changes_and_first_values_are_kept,
    loaded_states_start_as_a_run_does,
    every_switch_on_time_is_found,
    large_expressions_are_split,
    a_model_may_have_no_states,
);

fn examples_agree_with_their_libraries(language: Language) {
    for name in EXAMPLES {
        let folder = Folder::with(&[]);
        let arguments = example(name).to_str().unwrap().to_owned();
        let run = Outcome::of(folder.command(EXECUTABLE, "run --t-end 121 --intervals 12").arg(&arguments));
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let points: Vec<Vec<f64>> = run.ok().stdout.lines().skip(1).map(row).collect();
        Probe::compared(language, &folder, &[&arguments], &points);
    }
}

pub fn every_operator() -> String {
    let functions = "root exp ln log abs floor ceiling sin cos tan sec csc cot sinh cosh tanh sech csch coth \
        arcsin arccos arctan arcsec arccsc arccot arcsinh arccosh arctanh arcsech arccsch arccoth";
    let others = "x^y; x^7; x^-3; (-x)^2; -x^2; x^1.5; (x^y)^x; 2^-x; (-2)^y; root(x, 3); log(x, 3); rem(x, y); quotient(x, y); \
        min(x, ln(y)); max(ln(x), y); x - (y - x); x / (y / x); x / (y * x); x - -3; -3 - x; x + -2*y; x * -2; -(x + y); \
        -(-2*x); 1 / 3 * x; pi * x; 1e-20 * x; infinity * x; if(x < y, 1, x > 2*y, 2); (x < y) + (x <= 1); -(x > y); \
        x != y; x == y; not(x < y); x < y && y < 3 || x > 2; x < y && (y < 3 || x > 2); xor(x < 1, y < 1); \
        not(x < 1) == (y < 1); if(x, 2, 3); if(x < 0, -1, 1)^0.3; 1 / if(x < 0, 0, 1); if(if(x < 1, y < 1, y > 2), x, y); \
        2 * if(y < 0, 1, ln(y)); if(ln(x) < 5, 1, 2)";
    let calls = functions.split_whitespace().map(|function| format!("{function}(x)"));
    let expressions: Vec<_> = calls.chain(others.split(';').map(str::to_owned)).collect();
    let variables: String = (0..expressions.len()).map(|index| format!(" v{index} s{index}=0")).collect();
    let equations =
        expressions.iter().enumerate().map(|(index, text)| format!("v{index} = ({text}); s{index}' = v{index};"));
    // The slope of a factorial is a finite difference, which magnifies the last bit, so that one is in no rate.
    let equations = format!("x' = 0; y' = 0; f = factorial(x); {}", equations.collect::<String>());
    model(&format!("x=0.5 y=2 f{variables}"), &equations)
}

fn operators_agree_inside_and_outside_their_domains(language: Language) {
    let text = every_operator();
    let state_count = text.matches("initial_value").count();
    let point = |[x, y]: [f64; 2]| [vec![0.0, x, y], vec![0.0; state_count - 2]].concat();
    let points = [[0.5, 2.0], [-0.7, 3.0], [2.5, -1.5], [-3.25, -0.5], [0.3, 0.1], [1.5, 1.5]].map(point);
    Probe::of_text(language, &text, &points);
}

fn keywords_and_clashes_are_renamed(language: Language) {
    let names = "lambda lambda_ end double if None np exp NAN M_PI INT32_MAX CELLML_OK linux states parameters result work \
        status power choose zeros cases w_1 condition_1 dx_dt a_k exp_quotient _hidden __LINE__ Inf y0 gamma";
    let long = "n".repeat(70);
    let names: Vec<_> =
        names.split_whitespace().map(str::to_owned).chain([format!("a{long}"), format!("b{long}")]).collect();
    let variables: String = names.iter().zip(1..).map(|(name, value)| format!(" {name}={value}")).collect();
    let terms: String = names.iter().zip(1..).map(|(name, weight)| format!(" + {weight}*{name}")).collect();
    let first =
        component("a", &format!("t x=1 k=100{variables}"), &format!("x' = if(t < 1, x^3, x/(exp(x) - 1)) + k{terms}"));
    let second = component("b", "t x=2 k=7", "x' = k*x");
    let text = document("2.0", &[first, second, connection("a", "b", "t")].concat());
    let probe = Probe::of_text(language, &text, &[vec![0.0, 2.0, 3.0]]);
    let squares: f64 = (1..=names.len()).map(|n| (n * n) as f64).sum();
    assert_eq!(probe.rates[0], [8.0 + 100.0 + squares, 21.0]);
    for kept in ["lambda_ = ", "a_k = ", "b_k = ", "gamma = "] {
        assert!(probe.source.contains(kept), "{kept}");
    }
}

/// Every word in an export is made a name in the model, in equations that need all the functions of the file.
fn no_word_of_the_file_is_taken_by_a_variable(language: Language) {
    let with_words = |words: &BTreeSet<&str>| {
        let variables: String = words.iter().map(|word| format!("{word}=1 ")).collect();
        let sum: String = words.iter().map(|word| format!("<ci>{word}</ci>")).collect();
        let total = format!(
            "<math xmlns='http://www.w3.org/1998/Math/MathML'>\
             <apply><eq/><ci>zsum</ci><apply><plus/><ci>zx</ci><ci>zx</ci>{sum}</apply></apply></math>"
        );
        let equations = format!(
            "{total}; za + zb = zsum; za - zx*zb = 1; zx' = if(t < zsum && zx < zsum, za, 0) + zx/(exp(zx) - 1) + \
             min(zx, 2)*max(zx, 3)*rem(zx, 7)*factorial(zx)*root(zx)*zx^3*zx^0.3*floor(zx)*abs(zx)*ln(zx)"
        );
        model(&format!("zx=zsum0 zsum0 zsum za zb {variables}"), &format!("{equations}; zsum0 = 2"))
    };
    let points = [vec![0.0, 1.5]];
    let sources =
        [with_words(&BTreeSet::new()), every_operator()].map(|text| Probe::of_text(language, &text, &[]).source);
    let words = sources.iter().flat_map(|source| source.split(|c: char| !c.is_ascii_alphanumeric() && c != '_'));
    let is_own = |word: &str| ["t", "zx", "za", "zb", "zsum", "zsum0"].contains(&word);
    let words: BTreeSet<_> =
        words.filter(|word| word.starts_with(|c: char| !c.is_ascii_digit()) && !is_own(word)).collect();
    let probe = Probe::of_text(language, &with_words(&words), &points);
    assert!(probe.variables[0].contains(&(3.0 + words.len() as f64)));
}

fn text_stays_text(language: Language) {
    let probe = Probe::of_text(language, &awkward_model(), &[vec![0.0, 3.0]]);
    assert_eq!(probe.rates[0], [-3.0]);
    assert_eq!(probe.name, "a*/ /* \"\"\" ' %{ ??/ \\input{x} $ # ^ ~ & é @RATES@\nb\\");
}

fn points_of_zero_over_zero_are_repaired(language: Language) {
    let text = model(
        "V=-40 a=0 b=0 c=0 d=0 k=10 below flux",
        "V' = 0; a' = 0.1*(V + 40) / (1 - exp(-(V + 40)/k)); below = exp(V + 40) - 1; flux = (V + 40) / below; b' = flux; \
         c' = sin(V + 40) / (V + 40); d' = (V + 40) / ln(V + 41)",
    );
    let points = [-40.0, -40.0 + 1e-9, -39.8, -20.0].map(|voltage| vec![0.0, voltage, 0.0, 0.0, 0.0, 0.0]);
    let probe = Probe::of_text(language, &text, &points);
    for rate in &probe.rates[0][1..] {
        assert_near(*rate, 1.0, 1e-15);
    }
    // Of the rate of a, by V.
    assert_near(probe.jacobians[0][5], 0.05, 1e-15);
    assert!(probe.source.contains("Without the 0/0 point of flux = (V + 40) / below"));
}

fn linear_blocks_are_solved(language: Language) {
    let text = model(
        "x=1 k=2 a b c r",
        "x*a + b + c = 6; a + 1e9*(b - c) = 1 - 1e9; a + k*b + 3*c = 14*x; (x - 3)*r + a = 0; x' = a + b*c + r",
    );
    let probe = Probe::of_text(language, &text, &[vec![0.0, 1.0], vec![0.0, 0.0], vec![0.0, 3.0]]);
    for (value, expected) in probe.variables[0].iter().zip([1.0, 2.0, 3.0, 0.5]) {
        assert_near(*value, expected, 1e-12);
    }
    assert!(probe.variables[2][3].is_nan(), "r cancels out of its equation");
    let singular = model("x=1 a b", "a + b = 1; a + x*b = 2; x' = a");
    assert!(Probe::of_text(language, &singular, &[vec![0.0, 1.0]]).rates[0][0].is_nan());
}

fn changes_and_first_values_are_kept(language: Language) {
    let text = model(
        "x=1 y=twice z=0 k=2 twice first=x g h",
        "twice = 2*k + t; g = 3*k; h = k*x; x' = -g*x; y' = first - h; z' = 1",
    );
    let folder = Folder::with(&[("model.cellml", &text)]);
    let points = [vec![1.0, 10.0, 0.0, 0.0]];
    let changed =
        "model.cellml --set k=5 --set x=7 --set g=4 --set h=h/(1+dose) --define dose=1 --define speed=rate(h)";
    let probe = Probe::compared(language, &folder, &changed.split(' ').collect::<Vec<_>>(), &points);
    assert_eq!(probe.initial_states, [7.0, 10.0, 0.0]);
    assert_eq!(probe.rates[0], [-40.0, 7.0 - 25.0, 1.0]);
    assert_eq!(probe.variables[0].last(), Some(&-100.0));
}

/// What is computed from initial values comes from the model's own, so a conserved total stays what it was.
fn loaded_states_start_as_a_run_does(language: Language) {
    let text = model("x=1 y=5 z=twice first=x twice", "twice = 2*first; x' = 1; y' = first - x; z' = 2");
    let folder = Folder::with(&[("model.cellml", &text), ("points.txt", "0 3 0 0")]);
    folder.cellmlc("run model.cellml --t-end 2 --save-state state.json").ok();
    for (changes, expected) in [("", [3.0, 3.0, 6.0]), ("--set x=8", [8.0, 3.0, 6.0]), ("--set y=y+1", [3.0, 4.0, 6.0])]
    {
        let arguments = format!("model.cellml --load-state state.json {changes}");
        let probe = Probe::new(language, &folder, &arguments.split_whitespace().collect::<Vec<_>>());
        for (value, expected) in probe.initial_states.iter().zip(expected) {
            assert_near(*value, expected, 1e-5);
        }
        let run = folder.cellmlc(&format!("run {arguments} --t-end 1 --vars x,y,z,first"));
        assert_eq!(probe.initial_states, ["c.x", "c.y", "c.z"].map(|state| run.column(state)[0]));
        assert_eq!(probe.rates[0][1], run.column("c.first")[0] - 3.0);
    }
}

fn every_switch_on_time_is_found(language: Language) {
    let first = std::f64::consts::FRAC_PI_6 * 100.0;
    let cases: [(&str, &[f64]); 6] = [
        ("if(t >= 10 && rem(t - 10, 400) < 0.001, 1, 0)", &[10.0, 10.001, 410.0, 410.001, 810.0, 810.001]),
        ("if(abs(t - 500) < 1e-6, 1, 0)", &[500.0 - 1e-6, 500.0 + 1e-6]),
        ("if(sin(t/100) > 0.5, 1, 0)", &[first, 5.0 * first, 13.0 * first, 17.0 * first]),
        ("if((t - 300)*(t - 300.5)*(t - 900) > 0, 1, 0)", &[300.0, 300.5, 900.0]),
        ("exp(-(t - 700)^2)", &[700.0]),
        ("if(root(t - 100) < 1, 1, 0)", &[100.0, 101.0]),
    ];
    for (stimulus, times) in cases {
        let probe = Probe::of_text(language, &model("x=0", &format!("x' = {stimulus}")), &[]);
        assert_eq!(probe.warnings, "", "{stimulus}");
        probe.assert_stops_at(times);
    }
    let unproven = model("x=0", "x' = if(t*exp(-t/100) > 30, 1, 0)");
    let probe = Probe::of_text(language, &unproven, &[]);
    assert!(probe.warnings.contains("can miss a pulse"));
    probe.assert_stops_at(&[48.940_222_718_021_5, 178.133_702_342_162_8]);
}

fn large_expressions_are_split(language: Language) {
    let nested = (0..120).fold("x".to_owned(), |inner, _| format!("sin(1 + {inner})"));
    let roots = (0..24).fold("x".to_owned(), |inner, _| format!("root({inner} - 2, 3)"));
    let terms: Vec<_> = (1..=3000).map(|n| format!("{n}*x")).collect();
    let pieces: String = (1..=150).map(|n| format!("x < {n}, {n}, ")).collect();
    let equations = format!("x' = {nested}; a' = {roots}; b' = plus({}); c' = if({pieces}0)", terms.join(", "));
    let probe = Probe::of_text(language, &model("x=1 a=0 b=0 c=0", &equations), &[vec![0.0, 139.5, 0.0, 0.0, 0.0]]);
    assert_eq!(probe.rates[0][2..], [139.5 * 1500.0 * 3001.0, 140.0]);
    assert!(probe.source.len() < 500_000 && probe.source.lines().all(|line| line.len() < 400));
}

fn a_model_may_have_no_states(language: Language) {
    let text = document("2.0", &component("c", "a=3 b", "b = a^2"));
    assert_eq!(Probe::of_text(language, &text, &[vec![0.0]]).variables[0], [9.0]);
}

#[test]
fn equations_keep_their_components_and_their_order_as_far_as_solving_allows() {
    let cell = component("cell", "t x=1 flow leak", "leak = x/7; x' = flow - leak");
    let gate = component("gate", "x flow alpha beta scale", "flow = alpha*beta; alpha = 2*x; beta = scale*x");
    let bath = component("bath", "scale k=2", "scale = k^2");
    let links = connection("cell", "gate", "x flow") + &connection("gate", "bath", "scale");
    let source = Probe::of_text(Language::C, &document("2.0", &[cell, gate, bath, links].concat()), &[]).source;
    let rates = "
    // bath
    const double scale = power(k, 2);  // dimensionless

    // gate
    const double alpha = 2.0 * x;  // dimensionless
    const double beta = scale * x;  // dimensionless
    const double flow = alpha * beta;  // dimensionless

    // cell
    const double leak = x / 7.0;  // dimensionless
    const double dx_dt = flow - leak;  // dimensionless
";
    assert!(source.contains(rates), "{source}");
}

#[test]
fn c_has_the_resets_and_switches_of_a_library() {
    let resets = [reset("v", "-2", "v == 1", 1), reset("v", "-9", "v == 1", 2), reset("n", "n + 1", "v == 1", 1)];
    let firing = model("v=0 n=0", &format!("v' = if(v < 0.5, 1, floor(4*v)); {}", resets.join(";")));
    let probe = Probe::of_text(Language::C, &firing, &[vec![0.0, 1.0, 4.0], vec![0.0, 0.3, 4.0]]);
    assert!(probe.events[0].ends_with(&[-2.0, 5.0]) && probe.events[1].ends_with(&[0.3, 4.0]));

    let tied = model("x=1 y=1 f", "x' = -f; y' = f - y; x = y");
    let probe = Probe::of_text(Language::C, &tied, &[vec![0.0, 1.0, 3.0]]);
    assert!(probe.events[0].ends_with(&[2.0, 2.0]), "an impulse restores the constraint, and keeps the total");
}

#[test]
#[ignore = "needs Octave"]
fn octave_takes_parameters_by_name_or_in_order() {
    let folder = Folder::with(&[("model.cellml", &model("x=k k=2 u=1", "x' = u - k*x"))]);
    folder.cellmlc("export model.cellml -o exported.m").ok();
    let octave = |call: &str| {
        let script = format!("m = exported(); printf('%g ', {call});");
        Outcome::of(folder.command("octave", probe::OCTAVE_FLAGS).args(["--eval", &script]))
    };
    let calls = "m.rates(0, 1), m.rates(0, 1, {'k', 5}), m.rates(0, 1, [3, 4]), m.initial_states({'c.k', 7, 'u', 0})";
    assert_eq!(octave(calls).ok().stdout, "-1 -4 1 7 ");
    octave("m.rates(0, 1, {'q', 5})").says(1, &["the name q"]);
    octave("m.rates(0, 1, [1, 2, 3])").says(1, &["expected 2 parameters"]);
    octave("m.rates(0, [1, 2])").says(1, &["expected 1 states"]);
}
