//! The step for many cells.

use crate::common::*;
use crate::{read_example, run_c};

#[test]
fn the_step_across_cells_matches_the_step_for_one() {
    // Nested this deep, more values are alive at once than there are registers.
    let nested = (1..40).fold("x".to_owned(), |inner, index| format!("(y + {index})/({inner})"));
    let rates = [
        "min(x, y) - max(y, z*t) + abs(x - y)*floor(5*z) - quotient(-7*x, y + 1) + rem(z, 0.3)",
        &format!("if(x <= z, root(x), x == y, 5, t < y, -x*z - k, sin(z)) - (k - x*y)/({nested})"),
        "(x^k + ln(y))^2 - z*exp(-x*y) + k*x - 1",
    ];
    let operations = model("x=1 y=2 z=0.7 k=1.3", &format!("x' = {}; y' = {}; z' = {}", rates[0], rates[1], rates[2]));
    // With SSE2, a comparison reads its second operand from memory, which must then be aligned.
    let comparisons =
        model("x=1 y=2 z=1.5", "x' = if(x < y, 1, 2); y' = if(exp(x) <= exp(z), 3, z); z' = if(y == x, 4, 5)");
    // The first state is overwritten before the last rate reads it.
    let chain: String = (1..60).map(|index| format!("exp(x{index}/7)*k + ")).collect();
    let variables: String = (1..60).map(|index| format!("x{index}=0.{index} ")).collect();
    let rates: String = (1..60).map(|index| format!("x{index}' = {index};")).collect();
    let late_reader = model(&format!("a=1 {variables} z=2 k=0.3"), &format!("a' = 5; {rates} z' = {chain} a*a"));
    let cases = [
        (&late_reader, "generic"),
        (&operations, "generic"),
        (&operations, "native"),
        (&comparisons, "generic"),
        (&read_example("ten_tusscher_2006.cellml"), "generic"),
    ];
    for (text, cpu) in cases {
        let folder = Folder::with(&[("m.xml", text), ("main.c", include_str!("across_cells.c"))]);
        folder.cellmlc(&format!("build m.xml -o libm.so --cpu {cpu}")).ok();
        run_c(&folder, "./libm.so").ok();
    }
}

#[test]
fn the_exponential_across_cells_follows_libm() {
    let text = model("x=1 power", "x' = 0; power = exp(x)");
    let folder = Folder::with(&[("m.xml", &text), ("main.c", include_str!("exponential.c"))]);
    folder.cellmlc("build m.xml -o libm.so --cell-output power").ok();
    run_c(&folder, "./libm.so").ok();
}

#[test]
fn a_cell_output_that_is_not_finite_is_reported() {
    // The second has no vectorised step.
    for rate in ["x' = 1; y = x", "x' = y; y^3 + y = x"] {
        let text = model("x=1 y size", &format!("{rate}; size = ln(x)"));
        let folder = Folder::with(&[("m.xml", &text), ("main.c", include_str!("bad_outputs.c"))]);
        folder.cellmlc("build m.xml -o libm.so --cell-output size").ok();
        run_c(&folder, "./libm.so").ok();
    }
}

#[test]
fn the_tissue_example_conducts() {
    let example = include_str!("../../examples/tissue.c");
    let folder = Folder::with(&[("m.xml", &read_example("luo_rudy_1991.cellml")), ("examples/tissue.c", example)]);
    folder.cellmlc("build m.xml -o libcell.so --external membrane.V --cell-output membrane.i_ion").ok();
    let link_line = example.lines().find_map(|line| line.strip_prefix(" *   cc ")).unwrap();
    Outcome::of(folder.command("sh", "-c").arg(format!("cc {link_line}"))).ok();
    let elsewhere = Folder::with(&[]);
    let outcome = Outcome::of(&mut elsewhere.command(folder.path("tissue").to_str().unwrap(), ""));
    let velocity: f64 = outcome.ok().stdout.split_whitespace().nth(2).unwrap().parse().unwrap();
    // Ventricular muscle conducts at about 60 cm/s along its fibres.
    assert_near(velocity, 60.0, 10.0);
}
