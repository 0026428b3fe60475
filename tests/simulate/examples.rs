//! The example models against libOpenCOR and Myokit at a tolerance of 1e-11, or against SciPy on the same equations
//! for the two that those cannot run.

use crate::common::*;

#[test]
fn examples_match_independent_solutions_with_default_settings() {
    let cases = [
        ("hodgkin_huxley_1952.cellml", "membrane.V", 415.0, -76.170_083_5),
        ("luo_rudy_1991.cellml", "membrane.V", 400.0, -33.592_074_1),
        ("luo_rudy_1991.cellml", "membrane.V", 1300.0, -5.359_640_22),
        ("beeler_reuter_1977.cellml", "membrane.V", 1200.0, -10.400_655_1),
        ("ten_tusscher_2006.cellml", "membrane.V", 350.0, -6.893_119_05),
        ("ten_tusscher_2006.cellml", "calcium_pools.Ca_i", 150.0, 8.497_088_09e-4),
        ("noble_1962/model.cellml", "membrane.V", 1500.0, -17.983_904_3),
        ("robertson_1966.cellml", "reactions.B", 40.0, 9.185_534_77e-6),
        ("lorenz_1963.cellml", "lorenz.x", 1.0, -9.443_146_57),
        ("izhikevich_2003.cellml", "neuron.v", 200.0, -60.541_141_5),
        ("diode_rectifier.cellml", "capacitor.V", 0.1, 2.583_916_13),
    ];
    for (file, name, t, expected) in cases {
        let mut command = std::process::Command::new(EXECUTABLE);
        let outcome =
            Outcome::of(command.arg("run").arg(example(file)).args(["--t-end", &f64::to_string(&t), "--vars", name]));
        assert_eq!(outcome.ends(name, expected, 1e-4 * f64::abs(expected)).stderr, "", "{file}");
    }
}

#[test]
fn hodgkin_huxley_fires_once_for_each_stimulus() {
    let text = std::fs::read_to_string(example("hodgkin_huxley_1952.cellml")).unwrap();
    let voltages = run(&text, "--t-end 500").column("membrane.V");
    assert_eq!(voltages.windows(2).filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0).count(), 5);
}
