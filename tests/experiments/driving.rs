use crate::common::assert_near;
use crate::support::{FOLLOWER, Lab, Results};

const INTEGRATOR: (&str, &str) = ("x=0 u=0", "x' = u");

#[test]
fn a_ramp_is_followed_by_every_solver() {
    let lab = Lab::new(FOLLOWER);
    lab.write("u.csv", "t,u\n0,0\n2,2\n");
    for solver in ["bdf", "rosenbrock", "dopri5", "dop853", "rk4 --step 0.01"] {
        let outcome = lab.run(&format!("--t-end 2 --input c.u=u.csv --solver {solver}"));
        assert_near(outcome.last("c.x"), 1.0 + 2.0 * f64::exp(-2.0), 2e-6);
    }
}

#[test]
fn no_corner_is_stepped_over() {
    let lab = Lab::new(INTEGRATOR);
    lab.write("u.csv", "0,0\n500,0\n500.001,1000\n500.002,0\n1000,0\n");
    assert_near(lab.run("--t-end 1000 --intervals 1 --input u=u.csv").last("c.x"), 1.0, 1e-5);
}

#[test]
fn held_values_and_repeated_times_make_steps() {
    let lab = Lab::new(INTEGRATOR);
    lab.write("held.csv", "0,1\n1,5\n2,-2\n");
    lab.write("jumps.csv", "0,1\n1,1\n1,5\n2,5\n2,-2\n3,-2\n");
    for input in ["held.csv --hold u", "jumps.csv"] {
        let outcome = lab.run(&format!("--t-end 3 --dt 1 --vars x,u --input u={input}"));
        assert_eq!(outcome.column("c.u"), [1.0, 5.0, -2.0, -2.0]);
        assert_near(outcome.last("c.x"), 4.0, 1e-9);
    }
}

#[test]
fn a_short_trace_keeps_its_ends_and_says_so() {
    let lab = Lab::new(INTEGRATOR);
    lab.write("u.csv", "1,2\n2,4\n");
    assert_near(lab.run("--t-end 3 --input u=u.csv").says(0, &["covers the times from 1 to 2"]).last("c.x"), 9.0, 1e-5);
}

#[test]
fn a_state_can_be_clamped() {
    let lab = Lab::new(("v=7 x=1", "v' = 100 * x; x' = v - x"));
    lab.write("v.csv", "0,0\n2,2\n");
    let outcome = lab.run("--t-end 2 --input v=v.csv --vars v,x");
    assert_eq!(outcome.column("c.v"), outcome.column("c.t"));
    assert_near(outcome.last("c.x"), 1.0 + 2.0 * f64::exp(-2.0), 2e-6);
}

#[test]
fn the_only_state_can_be_clamped() {
    let lab = Lab::new(FOLLOWER);
    lab.write("x.csv", "0,0\n1,3\n2,1\n");
    assert_eq!(lab.run("--t-end 2 --dt 0.5 --input x=x.csv").column("c.x"), [0.0, 1.5, 3.0, 2.0, 1.0]);
    assert_near(lab.run("--t-end 2 --input x=x.csv --measure mean(x)").last("mean(x)"), 1.75, 1e-12);
}

#[test]
fn computed_and_missing_variables_can_be_replaced_together() {
    let lab = Lab::new(("x=0 u w p", "u = sin(x); x' = u + w + p"));
    lab.write("both.csv", "c.t,c.u,c.w\n0,1,0\n2,1,10\n");
    let outcome = lab.run("--t-end 2 --input u=both.csv --input c.w=both.csv --pace p=100,0.5,1,0");
    assert_near(outcome.last("c.x"), 112.0, 1e-4);
}

#[test]
fn a_unit_in_the_heading_of_time_is_converted() {
    let lab = Lab::new(INTEGRATOR);
    for header in ["time (ms),u", "t_msec,u", "time,u\nms,mV"] {
        lab.write("u.csv", format!("{header}\n0,0\n2000,2\n"));
        assert_near(lab.run("--t-end 2 --input u=u.csv").last("c.x"), 2.0, 1e-5);
    }
}

#[test]
fn every_pulse_counts() {
    let lab = Lab::new(INTEGRATOR);
    for (pulses, area) in
        [("1000,5,0.001,10", 100.0), ("1000,5s,1ms,10s", 100.0), ("-2,5,3,0", -6.0), ("1,0,0.1,0.3", 333.4)]
    {
        assert_near(lab.run(&format!("--t-end 1000 --intervals 1 --pace u={pulses}")).last("c.x"), area, 1e-6);
    }
}

#[test]
fn a_pulse_is_on_from_its_start_until_just_before_its_end() {
    let outcome = Lab::new(INTEGRATOR).run("--t-end 6 --dt 1 --vars u --pace u=7,1,2,4");
    assert_eq!(outcome.column("c.u"), [0.0, 7.0, 7.0, 0.0, 0.0, 7.0, 7.0]);
}

#[test]
fn faulty_protocols_are_refused() {
    let lab = Lab::new(FOLLOWER);
    lab.write("u.csv", "0,0\n1,1\n");
    lab.run("--t-end 1 --pace u=1,0,1").says(2, &["AMPLITUDE,START,DURATION,PERIOD"]);
    lab.run("--t-end 1 --pace u=1,0,2,1").says(2, &["at least the duration"]);
    lab.run("--t-end 1 --pace t=1,0,1,2").says(2, &["variable of integration"]);
    lab.run("--t-end 1 --pace u=1,0,1,2 --input u=u.csv").says(2, &["more than one way"]);
    lab.run("--t-end 1 --input u=u.csv --set u=1").says(2, &["more than one way"]);
    lab.run("--t-end 1 --input u=u.csv --hold x").says(2, &["needs `--input x=FILE`"]);
    lab.run("--t-end 1 --input u=u.csv -o u.csv").says(2, &["is an input"]);
    lab.run("--t-end 1 --input u=absent.csv").says(1, &["cannot read `absent.csv`"]);
}
