//! Equations keep their meaning in the operators of CellML 2.0.

use super::*;

#[test]
fn reactions_become_equations() {
    let role = |name: &str, role: &str| format!("<variable_ref variable='{name}'><role {role}</role></variable_ref>");
    let reaction = [
        role("r", &format!("role='rate'>{}", math("r = -3*A"))),
        role("A", "role='reactant' delta_variable='dA' stoichiometry='1'>"),
        role("B", "role='product' delta_variable='dB' stoichiometry='2'>"),
    ];
    let equations = format!("<reaction>{}</reaction>; B' = dB; A' = dA", reaction.concat());
    let exported = export(&document("1.0", &component("c", "t A=1 B=0 dA dB r", &equations)), "");
    let outcome = exported.warns(&["the reactions of `c`"]).run("--t-end 1");
    outcome.follows("c.A", |t| (-3.0 * t).exp(), 1e-5).follows("c.B", |t| 2.0 * (1.0 - (-3.0 * t).exp()), 1e-5);
}

#[test]
fn operators_that_2_0_lacks_give_the_same_values() {
    let formulas = [
        "quotient(a, b)",
        "factorial(floor(abs(a))) + factorial(3)",
        "if(implies(a > 0, b > 0), 1, 2)",
        "if(equivalent(a > 0, b > 0, a > b), 1, 2)",
        "if(lt(0, b, a, 5), 1, 2)",
        "times(a) + max(b) + and(a)",
    ];
    for formula in formulas {
        let text = document("1.1", &component("c", "a=1 b=1 y", &format!("y = {formula}")));
        let exported = export(&text, "");
        for (a, b) in [(1.0, 0.1), (-1.0, 0.1), (0.3, -0.1), (6.0, 3.0), (-7.0, -2.0), (0.0, 2.0)] {
            let flags = format!("--set a={a} --set b={b} --vars y");
            assert_eq!(exported.run(&flags).column("c.y"), run(&text, &flags).column("c.y"), "{formula} {flags}");
        }
    }
}

#[test]
fn a_table_of_factorials_is_reported() {
    export(&document("1.0", &component("c", "n=3 y", "y = factorial(n)")), "").warns(&["only for whole numbers"]);
}

#[test]
fn operands_that_would_be_repeated_without_end_are_refused() {
    let nested = format!("y = {}a{}", "factorial(".repeat(6), ")".repeat(6));
    let folder = Folder::with(&[("model.cellml", &document("1.0", &component("c", "a=1 y", &nested)))]);
    folder.cellmlc("export model.cellml -o out.cellml").says(1, &["more than 4000000 terms"]);
}

#[test]
fn numbers_keep_every_bit_and_have_no_exponent_in_their_text() {
    let text = model("k=1.2345678901234567e-300 a b", "a = 6.02214076e23; b = 0.30000000000000004 + 1e-7*k");
    let exported = export(&text, "");
    exported.has(&[r#"type="e-notation">6.02214076<sep/>23</cn>"#, ">0.30000000000000004<"]);
    let outcome = exported.run("");
    outcome.ends("c.k", 1.234_567_890_123_456_7e-300, 0.0).ends("c.a", 6.022_140_76e23, 0.0);
}

#[test]
fn a_chain_of_equalities_is_several_equations() {
    let text = document("1.0", &component("c", "a b", "eq(a, b, 4)"));
    export(&text, "").run("").ends("c.a", 4.0, 0.0).ends("c.b", 4.0, 0.0);
}

#[test]
fn a_guess_still_chooses_its_root() {
    export(&model("y=-1 k=4", "y*y + y = k + 2"), "").run("--vars y").ends("c.y", -3.0, 1e-9);
}

#[test]
fn resets_and_named_initial_values_stay() {
    let text = model("v=start start=0.5", &format!("v' = 1; {}", reset("v", "-2", "v == 1", 1)));
    let exported = export(&text, "");
    exported.has(&[r#"initial_value="start""#]).run("--t-end 1").ends("c.v", -1.5, 1e-6);
}

#[test]
fn a_constraint_on_states_stays() {
    let text = model("u=1 v i", "u' = -i - u; 2*v' = i; v = u");
    export(&text, "").run("--t-end 1").follows("c.u", |t| (-t / 3.0).exp(), 1e-5);
}

#[test]
fn a_formula_keeps_its_time() {
    export(&model("y", "y = t*t"), "").run("--t-end 2").follows("c.y", |t| t * t, 1e-12);
}
