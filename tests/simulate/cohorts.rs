//! A cohort takes nearly all the steps of its runs, and they are those that each run would take by itself.

use crate::common::example;
use crate::generated_code::compile;
use cellmlc_runtime::cohort::{Cohort, LANES, Leap};
use cellmlc_runtime::support::maths::Level;
use cellmlc_runtime::{Settings, Simulation};

/// Steps by itself until it is at the end, or has joined the cohort.
fn step_until_joined(cohort: &mut Cohort, lane: usize, simulation: &mut Simulation, end: f64) -> bool {
    while simulation.time() < end {
        simulation.step(end).unwrap();
        if simulation.time() < end && cohort.join(lane, simulation, &mut Leap { until: end, ..Leap::default() }) {
            return true;
        }
    }
    false
}

/// Returns how many steps the cohort has taken.
fn run_together(cohort: &mut Cohort, simulations: &mut [Simulation], end: f64) -> usize {
    let mut has_joined = [false; LANES];
    let mut steps = 0;
    loop {
        for (lane, simulation) in simulations.iter_mut().enumerate() {
            if cohort.is_stepping(lane) {
                continue;
            }
            if has_joined[lane] {
                let mut leap = Leap::default();
                cohort.leave(lane, simulation, &mut leap);
                steps += leap.step_count;
            }
            has_joined[lane] = step_until_joined(cohort, lane, simulation, end);
        }
        if !has_joined.contains(&true) {
            return steps;
        }
        cohort.advance();
    }
}

#[test]
fn lanes_with_different_tolerances_and_steps_match_single_runs_to_the_bit() {
    let examples =
        [("ten_tusscher_2006", 2000.0), ("lorenz_1963", 40.0), ("izhikevich_2003", 200.0), ("robertson_1966", 1e5)];
    for (name, end) in examples {
        let model = compile(&std::fs::read_to_string(example(&format!("{name}.cellml"))).unwrap());
        let cohort = Cohort::new(&model.program);
        assert_eq!(cohort.is_some(), cellmlc_compiler::codegen::jit::kernel_level() == Level::Avx512, "{name}");
        let Some(mut cohort) = cohort else { continue };
        let start = |lane: usize| {
            let settings = Settings {
                relative_tolerance: 1e-5 * 0.2f64.powi(lane as i32),
                absolute_tolerance: lane.is_multiple_of(2).then_some(1e-9),
                max_step: if lane == 3 { end / 500.0 } else { f64::INFINITY },
                ..Settings::default()
            };
            let mut simulation = Simulation::new(model.program.clone(), &settings);
            simulation.start(0.0).unwrap();
            simulation
        };
        let mut together: Vec<_> = (0..LANES).map(start).collect();
        let steps_in_lanes = run_together(&mut cohort, &mut together, end);
        let mut steps = 0;
        for (lane, in_cohort) in together.iter().enumerate() {
            let mut alone = start(lane);
            while alone.time() < end {
                alone.step(end).unwrap();
            }
            assert_eq!(in_cohort.states(), alone.states(), "{name} in lane {lane}");
            assert_eq!(in_cohort.statistics().steps, alone.statistics().steps);
            assert_eq!(in_cohort.statistics().rejections, alone.statistics().rejections);
            steps += alone.statistics().steps as usize;
        }
        assert!(10 * steps_in_lanes > 8 * steps, "{name}: {steps_in_lanes} of {steps}");
    }
}
