//! Parts that read nothing but time.

use crate::model::Builder;
use crate::signal::{END, Signal, repeating};
use std::f64::consts::PI;

pub const ALL: &[fn(&mut Builder) -> Signal] = &[
    line_in_time,
    wave_in_time,
    pulse_train,
    ramp,
    relaxation,
    oscillator,
    follower,
    ramp_with_corner,
    drain,
    integrate_and_fire,
    relay_oscillator,
];

fn line_in_time(builder: &mut Builder) -> Signal {
    let slope = builder.pick(&[1.0, -1.0, 0.3, 0.7]);
    let start = builder.number(-1.0, 1.0);
    let y = builder.computed();
    let [m, c] = [slope, start].map(|value| builder.constant(value));
    builder.equation(format!("{y} = {m}*t + {c}"));
    Signal::new(&y, move |t| slope * t + start, &[], &[])
}

fn wave_in_time(builder: &mut Builder) -> Signal {
    let frequency = builder.number(1.0, 4.0);
    let y = builder.computed();
    let w = builder.constant(frequency);
    builder.equation(format!("{y} = sin({w}*t)"));
    sine(&y, frequency)
}

fn sine(name: &str, frequency: f64) -> Signal {
    Signal::new(name, move |t| (frequency * t).sin(), &repeating(0.5 * PI / frequency, PI / frequency), &[])
}

fn pulse_train(builder: &mut Builder) -> Signal {
    let period = builder.number(0.9, 2.5);
    let first = builder.number(0.0, 1.0);
    let duration = builder.pick(&[0.5, 0.25, 0.1, 1e-2]);
    let y = builder.computed();
    let [p, s, d] = [period, first, duration].map(|value| builder.constant(value));
    let phase = if builder.pick(&[true, false]) {
        format!("rem(t - {s}, {p})")
    } else {
        format!("t - {s} - floor((t - {s})/{p})*{p}")
    };
    builder.equation(format!("{y} = if(t > {s} && {phase} < {d}, 1, 0)"));
    let edges = [repeating(first, period), repeating(first + duration, period)].concat();
    Signal::new(&y, move |t| f64::from(t > first && (t - first) % period < duration), &[], &edges)
}

fn ramp(builder: &mut Builder) -> Signal {
    let slope = builder.pick(&[1.0, -1.0, 0.3, -0.7]);
    let start = builder.number(-1.0, 1.0);
    let x = builder.state(start);
    let m = builder.constant(slope);
    builder.equation(format!("{x}' = {m}"));
    Signal::new(&x, move |t| slope * t + start, &[], &[])
}

fn relaxation(builder: &mut Builder) -> Signal {
    let rate = builder.number(0.3, 2.0);
    let start = builder.pick(&[0.0, 2.0, -1.5]);
    let x = builder.state(start);
    let k = builder.constant(rate);
    builder.equation(format!("{x}' = {k}*(1 - {x})"));
    Signal::new(&x, move |t| 1.0 + (start - 1.0) * (-rate * t).exp(), &[], &[])
}

fn oscillator(builder: &mut Builder) -> Signal {
    let frequency = builder.number(1.0, 3.0);
    let [x, y] = [0.0, 1.0].map(|start| builder.state(start));
    let w = builder.constant(frequency);
    builder.equation(format!("{x}' = {w}*{y}"));
    builder.equation(format!("{y}' = -{w}*{x}"));
    sine(&x, frequency)
}

/// Built backwards from its answer, to which it is drawn back more or less stiffly.
fn follower(builder: &mut Builder) -> Signal {
    let frequency = builder.number(1.0, 3.0);
    let pull = builder.pick(&[1.0, 1e3, 1e7]);
    builder.model.is_stiff |= pull > 1.0;
    let x = builder.state(0.0);
    let [w, k] = [frequency, pull].map(|value| builder.constant(value));
    builder.equation(format!("{x}' = {w}*cos({w}*t) + {k}*(sin({w}*t) - {x})"));
    sine(&x, frequency)
}

/// The two relations may leave out the corner itself.
fn ramp_with_corner(builder: &mut Builder) -> Signal {
    let corner = builder.number(0.25, 1.5);
    let [early, late] = [(); 2].map(|()| builder.number(0.5, 2.0));
    let x = builder.state(0.0);
    let [a, p, q] = [corner, early, late].map(|value| builder.constant(value));
    let rest = builder.pick(&["", ", 0"]);
    builder.equation(format!("{x}' = if({x} < {a}, {p}, {x} > {a}, {q}{rest})"));
    let time = corner / early;
    Signal::new(&x, move |t| if t < time { early * t } else { corner + late * (t - time) }, &[time], &[])
}

/// Comes to rest on its own threshold.
fn drain(builder: &mut Builder) -> Signal {
    let floor = builder.pick(&[0.0, 0.3, -1.0]);
    let time = builder.number(1.0, END);
    let x = builder.state(floor + 0.5 * time);
    let a = builder.constant(floor);
    builder.equation(format!("{x}' = if({x} > {a}, -0.5, 0)"));
    Signal::new(&x, move |t| floor + 0.5 * (time - t).max(0.0), &[time], &[])
}

fn integrate_and_fire(builder: &mut Builder) -> Signal {
    let drive = builder.number(1.1, 1.6);
    let leak = builder.pick(&[0.0, 1.0]);
    let x = builder.state(0.0);
    let [i, g] = [drive, leak].map(|value| builder.constant(value));
    builder.equation(format!("{x}' = {i} - {g}*{x}"));
    builder.reset(&x, "0", &x, 1.0);
    let period = if leak == 0.0 { 1.0 / drive } else { (drive / (drive - 1.0)).ln() };
    let since_reset = move |t: f64| if leak == 0.0 { drive * t } else { -drive * (-t).exp_m1() };
    Signal::new(&x, move |t| since_reset(t % period), &[], &repeating(period, period))
}

/// A triangle wave, whose direction is kept by resets or by an equation that reads itself.
fn relay_oscillator(builder: &mut Builder) -> Signal {
    let height = builder.number(0.5, 1.5);
    let x = builder.state(0.0);
    let has_resets = builder.pick(&[true, false]);
    let direction = if has_resets { builder.state(1.0) } else { builder.guessed(1.0) };
    builder.equation(format!("{x}' = {direction}"));
    if has_resets {
        builder.reset(&direction, "-1", &x, height);
        builder.reset(&direction, "1", &x, -height);
    } else {
        builder.equation(format!("{direction} = if({x} > {height}, -1, {x} < -{height}, 1, {direction})"));
    }
    let value = move |t: f64| ((t + 3.0 * height) % (4.0 * height) - 2.0 * height).abs() - height;
    Signal::new(&x, value, &repeating(height, 2.0 * height), &[])
}
