//! Recordings as people save them.

use super::{decay, times};
use crate::support::{DECAY, Lab};

const IN_VOLTS: (&str, &str) = ("x:volt=1 k=1", "x' = -k * x");

fn exact(t: f64) -> f64 {
    20.0 * (-0.3 * t).exp()
}

#[test]
fn times_may_be_uneven_repeated_and_in_any_order_and_cells_may_be_missing() {
    let lab = Lab::new(("x=1 k=1 y", "x' = -k * x; y = x * x"));
    let row = |t: f64| format!("{t},{},{},fine\n", exact(t), exact(t).powi(2));
    let gaps = format!("0.01,,{}\n4,{},NaN\n50,,,lost\n", exact(0.01).powi(2), exact(4.0));
    lab.write("d.csv", format!("time,x,y,remark\n{}{gaps}", [2.5, 0.3, 2.5, 0.31, 7.0].map(row).concat()));
    lab.fit("--free k,x").finds(&[0.3, 20.0], 1e-5).says(0, &["over 12 values"]);
}

#[test]
fn repeated_rows_and_columns_each_count() {
    let lab = Lab::new(("x=0 r=1", "x' = r"));
    lab.write("d.csv", "t,x,x\n1,2.8,2.9\n1,3.3,\n");
    lab.fit("--free r").finds(&[3.0], 1e-3);
}

#[test]
fn units_are_converted() {
    let lab = Lab::new(IN_VOLTS);
    let rows: String = times().map(|t| format!("{};{}\n", (1000.0 * t).round(), 1000.0 * exact(t))).collect();
    lab.write("d.csv", format!("Cell 3\nTime (ms);x [mV]\n{}", rows.replace('.', ",")));
    lab.fit("--free k,x").finds(&[0.3, 20.0], 1e-5).says(0, &[" volt for `c.x`"]);
    lab.write("d.csv", "time,x (mA)\n0,1\n1,2\n");
    lab.fit("--free k").says(1, &["line 1", "cannot be converted"]);
}

#[test]
fn standard_deviations_take_the_units_of_their_values_or_their_own() {
    let lab = Lab::new(IN_VOLTS);
    for (heading, deviation) in [("sd(x)", 500.0), ("sd(x) (V)", 0.5)] {
        lab.write("d.csv", format!("t,x (mV),{heading}\n1,400,{deviation}\n2,100,{deviation}\n"));
        lab.fit("--free k --residuals r.csv").ok();
        assert!(lab.read("r.csv").ends_with(",2\n"), "{}", lab.read("r.csv"));
    }
    lab.write("d.csv", "t,x,sd(x)\n1,0.4,0.1\n2,0.1,0\n");
    lab.fit("--free k").says(1, &["line 3", "above zero"]);
}

#[test]
fn a_converted_time_stays_on_its_side_of_a_step() {
    // In floating point, 2.05 min is just below 123 s.
    let lab = Lab::new(("x=0 u=0 g=1 i", "x' = 1; i = g * u"));
    lab.write("d.csv", "t (min),i\n1,0\n2.05,5\n3,5\n");
    lab.fit("--free g --steps u=0:123,1").finds(&[5.0], 1e-6);
}

#[test]
fn one_file_can_hold_the_command_and_the_response() {
    // x follows a ramp with a lag.
    let lab =
        Lab::new(("x=0 u=0 k=1", "x' = k * (u - x)")).record("time,u,x", |t| [t, t - (1.0 - (-2.0 * t).exp()) / 2.0]);
    lab.fit("--free k --input u=d.csv").finds(&[2.0], 1e-5).says(0, &["`u` is imposed"]);
    lab.fit("--free k").says(0, &["warning: no free parameter changes `c.u`", "--input"]);
}

#[test]
fn a_column_with_another_heading_is_refused_unless_it_is_chosen() {
    let lab = Lab::new(DECAY).record("time,signal", |t| [exact(t)]);
    lab.fit("--free k,a").says(1, &["no variable `signal`", "--vars"]);
    lab.fit("--free k,a --vars x").finds(&[0.3, 20.0], 1e-5);
    lab.write("d.csv", lab.read("d.csv").replace("time,signal\n", ""));
    lab.fit("--free k,a").says(1, &["column 2 has no name"]);
    lab.fit("--free k,a --vars x").finds(&[0.3, 20.0], 1e-5);
}

#[test]
fn a_span_leaves_out_data_only_when_it_is_given() {
    let lab = Lab::new(DECAY);
    let rows: String = times().map(|t| format!("{},{}\n", t - 1.0, if t < 4.05 { exact(t) } else { 0.0 })).collect();
    lab.write("d.csv", format!("time,x\n{rows}"));
    lab.fit("--free k,a").says(2, &["--t-start -1"]);
    lab.fit("--free k,a --t-start -1 --t-end 3").finds(&[0.3, 20.0], 1e-5).says(0, &["20 row(s)"]);
}

#[test]
fn data_that_miss_the_protocol_are_remarked_on() {
    let lab = Lab::new(("x=1 u=0 k=1", "x' = u - k * x")).record("time,x", |t| [(-0.5 * t).exp()]);
    lab.write("u.csv", "t,u\n0,0\n1000,0\n1001,1\n");
    for protocol in ["--steps u=0:1000,1", "--pace u=1,1000,5,0", "--input u=u.csv"] {
        let outcome = lab.fit(&format!("--free k {protocol}"));
        outcome.says(0, &["warning: `d.csv` ends at 6 s", "first changes at 1000 s", "up to the time 6 s"]);
        lab.fit(&format!("--free k {protocol} --t-end 6")).finds(&[0.5], 1e-5);
    }
    lab.fit("--free k --pace u=1,1000,5,0 --pace u=0,1,1,0").finds(&[0.5], 1e-5);
    lab.write("u.csv", "t,u\n0,0\n3,0\n");
    lab.fit("--free k --input u=u.csv --max-step 1/k").says(0, &["covers the times from 0 to 3"]);
}

#[test]
fn a_damaged_cell_is_refused_with_its_line() {
    let lab = decay();
    for (text, cause) in
        [("t,x\n0,1\n1,2x\n2,3\n", "line 3"), ("t,x\n0,1\n,2\n2,3\n", "line 3"), ("t\n0\n1\n", "no column of numbers")]
    {
        lab.write("d.csv", text);
        lab.fit("--free k").says(1, &[cause]);
    }
}
