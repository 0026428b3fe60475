//! Parts that read a signal through switches, resets, 0/0 terms and integrals.

use crate::model::{Builder, Stage, Threshold, literal};
use crate::signal::Signal;

type Function = fn(f64) -> f64;

pub const ALL: &[Stage] =
    &[step, window, corner, staircase, zero_over_zero, zero_over_zero, sample_and_hold, dead_band, integral];

fn step(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let Threshold { level, crossings } = builder.threshold(input, 0.1, 0.9)?;
    let y = builder.computed();
    let a = builder.constant(level);
    let x = &input.name;
    let forms = [
        format!("if({x} < {a}, 1, 2)"),
        format!("if({x} < {a}, 1, {x} > {a}, 2, 0)"),
        format!("if(not({x} > {a}), 1, 2)"),
        format!("1 + ({x} - {a} > 0)"),
        format!("if(exp({x}) > exp({a}), 2, 1)"),
    ];
    let form = &forms[builder.pick(&[0, 1, 2, 3, 4])];
    builder.equation(format!("{y} = {form}"));
    Some(input.map(&y, move |x| if x < level { 1.0 } else { 2.0 }, &[], &crossings))
}

fn window(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let low = builder.threshold(input, 0.1, 0.45)?;
    let high = builder.threshold(input, 0.55, 0.9)?;
    let y = builder.computed();
    let [a, b] = [low.level, high.level].map(|value| builder.constant(value));
    let x = &input.name;
    let forms = [
        format!("{x} > {a} && {x} < {b}"),
        format!("not({x} < {a} || {x} > {b})"),
        format!("({x} - {a})*({x} - {b}) < 0"),
        format!("abs(2*{x} - {a} - {b}) < {b} - {a}"),
    ];
    let condition = &forms[builder.pick(&[0, 1, 2, 3])];
    builder.equation(format!("{y} = if({condition}, 1, 0)"));
    let inside = low.level..high.level;
    Some(input.map(&y, move |x| f64::from(inside.contains(&x)), &[], &[low.crossings, high.crossings].concat()))
}

fn corner(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let Threshold { level, crossings } = builder.threshold(input, 0.1, 0.9)?;
    let y = builder.computed();
    let a = builder.constant(level);
    let x = &input.name;
    let forms: [(_, Function); 4] = [
        (format!("abs({x} - {a})"), f64::abs),
        (format!("max({x}, {a}) - {a}"), |u| u.max(0.0)),
        (format!("if({x} < {a}, {x} - {a}, 0)"), |u| u.min(0.0)),
        (format!("if({x} > {a}, ({x} - {a})^1.5, 0)"), |u| u.max(0.0).powf(1.5)),
    ];
    let (form, function) = forms[builder.pick(&[0, 1, 2, 3])].clone();
    builder.equation(format!("{y} = {form}"));
    Some(input.map(&y, move |x| function(x - level), &crossings, &[]))
}

fn staircase(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let height = builder.number(0.3 * input.range(), 0.7 * input.range());
    let mut edges = Vec::new();
    for stair in (input.least / height).floor() as i32..=(input.greatest / height).ceil() as i32 {
        edges.extend(input.crossings(f64::from(stair) * height)?);
    }
    let y = builder.computed();
    let h = builder.constant(height);
    let x = &input.name;
    let forms: [(_, Function); 3] = [
        (format!("floor({x}/{h})"), f64::floor),
        (format!("ceiling({x}/{h})"), f64::ceil),
        (format!("rem({x}, {h})/{h}"), f64::fract),
    ];
    let (form, function) = forms[builder.pick(&[0, 1, 2])].clone();
    builder.equation(format!("{y} = {form}"));
    Some(input.map(&y, move |x| function(x / height), &[], &edges))
}

/// The signal starts on the point, rests on it or passes through it.
fn zero_over_zero(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let passed = builder.number(input.least, input.greatest);
    let point = builder.pick(&[passed, input.at(0.0), input.at(2.0)]);
    let width = builder.number(0.3 * input.range(), input.range());
    let y = builder.computed();
    let [a, k] = [point, width].map(|value| builder.constant(value));
    let x = &input.name;
    let form = match builder.pick(&[0, 1, 2, 3]) {
        0 => format!("({x} - {a})/(exp(({x} - {a})/{k}) - 1)/{k}"),
        1 => format!("({a} - {x})/({k}*(1 - exp(({x} - {a})/{k})))"),
        choice => {
            let u = builder.computed();
            builder.equation(format!("{u} = ({x} - {a})/{k}"));
            let plain = format!("{u}/(exp({u}) - 1)");
            if choice == 2 { plain } else { format!("if(abs({u}) < 1e-7, 1 - {u}/2, {plain})") }
        }
    };
    builder.equation(format!("{y} = {form}"));
    let function = |u: f64| if u == 0.0 { 1.0 } else { u / u.exp_m1() };
    Some(input.map(&y, move |x| function((x - point) / width), &[], &[]))
}

/// A reset notes the time of each crossing. A jump across the level is none.
fn sample_and_hold(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let Threshold { level, crossings } = builder.threshold(input, 0.1, 0.9)?;
    // Whether the test holds at the start would be up to rounding.
    if crossings.contains(&0.0) {
        return None;
    }
    let y = builder.state(0.0);
    builder.reset(&y, "t", &input.name, level);
    let times = crossings.clone();
    let latest = move |t| times.iter().copied().rfind(|&crossing| crossing <= t).unwrap_or(0.0);
    Some(Signal::new(&y, latest, &[], &crossings))
}

/// On above one level, off below another, and as it was in between.
fn dead_band(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let low = builder.threshold(input, 0.1, 0.45)?;
    let high = builder.threshold(input, 0.55, 0.9)?;
    let crossings = [low.crossings, high.crossings].concat();
    if crossings.contains(&0.0) || input.jumps_near(0.0, 1e-9) {
        return None;
    }
    let is_on_at_start = input.at(0.0) > high.level;
    let mut is_on = is_on_at_start;
    let mut flips = Vec::new();
    for (t, value) in input.stretches(&crossings) {
        if is_on && value < low.level || !is_on && value > high.level {
            is_on = !is_on;
            flips.push(t);
        }
    }
    let x = &input.name;
    let start = f64::from(is_on_at_start);
    let has_resets = input.is_continuous() && builder.pick(&[true, false]);
    let y = if has_resets { builder.state(start) } else { builder.guessed(start) };
    let [a, b] = [low.level, high.level].map(literal);
    if has_resets {
        builder.reset(&y, "0", x, low.level);
        builder.reset(&y, "1", x, high.level);
    } else if builder.pick(&[true, false]) {
        builder.equation(format!("{y} = if({x} > {b}, 1, {x} < {a}, 0, {y})"));
    } else {
        builder.equation(format!("{y} = if({x} > {b} - ({b} - {a})*{y}, 1, 0)"));
    }
    let times = flips.clone();
    let value = move |t| f64::from(is_on_at_start == times.partition_point(|&flip| flip <= t).is_multiple_of(2));
    Some(Signal::new(&y, value, &[], &flips))
}

fn integral(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let rate = builder.stretched(input, 0.2, 1.0);
    let y = builder.state(0.0);
    builder.equation(format!("{y}' = {}", rate.name));
    Some(rate.integral(&y, &rate, |rate, _| rate))
}

// The parts below end a chain, and make sure that it reaches a rate.

pub fn product(builder: &mut Builder, first: &Signal, second: &Signal) {
    let y = builder.state(0.0);
    let offsets = [first, second].map(|signal| 0.5 - signal.least);
    let [a, b] = offsets.map(|offset| builder.constant(offset));
    builder.equation(format!("{y}' = ({} + {a})*({} + {b})", first.name, second.name));
    builder.end_part(&first.integral(&y, second, move |first, second| (first + offsets[0]) * (second + offsets[1])));
}

pub fn product_with_new_source(builder: &mut Builder, input: &Signal) {
    let other = builder.add_source();
    product(builder, input, &other);
}

/// A window that is far shorter than any step, beside a 0/0 term or on its very point.
pub fn narrow_pulse(builder: &mut Builder, input: &Signal) {
    let threshold = builder.threshold(input, 0.1, 0.9).filter(|threshold| !threshold.crossings.contains(&0.0));
    let Some(Threshold { level, crossings }) = threshold else { return product(builder, input, input) };
    let reach = builder.pick(&[1e-5, 1e-6]);
    let point = builder.pick(&[level, input.least]);
    let y = builder.state(0.0);
    let x = &input.name;
    let [a, c] = [level, point].map(literal);
    let height = 0.1 / reach;
    builder.equation(format!("{y}' = if(abs({x} - {a}) < {reach:e}, {height:e}, ({x} - {c})/(exp({x} - {c}) - 1))"));
    let outside = move |x: f64| if x == point { 1.0 } else { (x - point) / (x - point).exp_m1() };
    let background = input.integral(&y, input, move |x, _| outside(x));
    let gain = |&t: &f64| {
        let slope = (input.at(t + 1e-5) - input.at(t - 1e-5)) / 2e-5;
        (t, (height - outside(level)) * 2.0 * reach / slope.abs())
    };
    let gains: Vec<_> = crossings.iter().map(gain).collect();
    let value =
        move |now| background.at(now) + gains.iter().filter(|&&(t, _)| t < now).map(|&(_, gain)| gain).sum::<f64>();
    builder.end_part(&Signal::new(&y, value, &[], &crossings));
}

/// A state that reads itself through a switch and a nonlinear block. It has no known answer, but forgets its errors.
pub fn feedback(builder: &mut Builder, input: &Signal) {
    let drive = builder.stretched(input, -1.0, 2.0).name;
    let x = builder.state(0.0);
    let y = builder.computed();
    let level = builder.number(0.0, 0.5);
    let a = builder.constant(level);
    builder.equation(format!("{y} + {y}^3 = if({x} > {a}, 3*({x} - {a}), 0)"));
    builder.equation(format!("{x}' = {drive} - {y} + {x}/(exp({x}) - 1)"));
    builder.model.parts.push(std::mem::take(&mut builder.part));
    builder.model.unknown.push(x);
}
