//! Parts that read a signal through implicit equations.

use crate::model::{Builder, Stage, Threshold};
use crate::signal::Signal;
use std::f64::consts::TAU;

pub const ALL: &[Stage] = &[linear_pair, one_root, nonlinear_pair, buffer, three_roots, valve];

fn linear_pair(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let coupling = builder.number(0.5, 3.0);
    let [y, z] = [(); 2].map(|()| builder.computed());
    let g = builder.constant(coupling);
    builder.equation(format!("{y} + {g}*{z} = {}", input.name));
    builder.equation(format!("{z} - {y} = 1"));
    Some(input.map(&y, move |x| (x - coupling) / (1.0 + coupling), &[], &[]))
}

/// f(y) = f(x) has the one root y = x, where f rises.
fn one_root(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let x = builder.stretched(input, -1.0, 2.0);
    let y = builder.computed();
    let function = builder.pick(&["# + #^3", "exp(#) + #", "sinh(#)", "arctan(#) + #/10", "#*abs(#) + #"]);
    builder.equation(format!("{} = {}", function.replace('#', &y), function.replace('#', &x.name)));
    Some(x.map(&y, |x| x, &[], &[]))
}

/// The root is y = x and z = x/2. The Jacobian's symmetric part is positive, so there is no other.
fn nonlinear_pair(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let stretched = builder.stretched(input, -1.0, 1.0);
    let x = &stretched.name;
    let [y, z] = [(); 2].map(|()| builder.computed());
    builder.equation(format!("{y}^3 + {y} + {z} = {x}^3 + 1.5*{x}"));
    builder.equation(format!("exp({z}) - {y} = exp({x}/2) - {x}"));
    Some(stretched.map(&y, |x| x, &[], &[]))
}

/// Free calcium beside a buffer. The other root is negative, beyond a pole.
fn buffer(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let total = builder.stretched(input, 0.2, 2.0);
    let capacity = builder.number(0.5, 1.5);
    let affinity = builder.pick(&[0.5, 0.05, 0.002]);
    let [free, bound] = [(); 2].map(|()| builder.computed());
    let [b, k] = [capacity, affinity].map(|value| builder.constant(value));
    builder.equation(format!("{free} = {} - {bound}", total.name));
    builder.equation(format!("{bound} = {b}*{free}/({free} + {k})"));
    let root = move |total: f64| {
        let half = 0.5 * (capacity + affinity - total);
        (half * half + affinity * total).sqrt() - half
    };
    Some(total.map(&free, root, &[], &[]))
}

/// y³ - 3y = x has three roots for |x| < 2. The guess chooses one, which is then followed. It cannot serve both
/// sides of a jump at the start.
fn three_roots(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    if input.jumps_near(0.0, 1e-9) {
        return None;
    }
    let x = builder.stretched(input, -1.8, 1.8);
    let branch = builder.pick(&[0.0, 1.0, 2.0]);
    let root = move |x: f64| 2.0 * (((0.5 * x).acos() + branch * TAU) / 3.0).cos();
    let y = builder.guessed((10.0 * root(x.at(0.0))).round() / 10.0);
    builder.equation(format!("{y}^3 - 3*{y} = {}", x.name));
    Some(x.map(&y, root, &[], &[]))
}

/// A valve whose condition is on the pressure that its own flow leaves.
fn valve(builder: &mut Builder, input: &Signal) -> Option<Signal> {
    let Threshold { level, crossings } = builder.threshold(input, 0.1, 0.9)?;
    let resistance = builder.number(0.25, 2.0);
    let [drop, flow] = [(); 2].map(|()| builder.computed());
    let [a, r] = [level, resistance].map(|value| builder.constant(value));
    builder.equation(format!("{drop} = {} - {a} - {flow}", input.name));
    builder.equation(format!("{flow} = if({drop} > 0, {drop}/{r}, 0)"));
    Some(input.map(&flow, move |x| (x - level).max(0.0) / (1.0 + resistance), &crossings, &[]))
}
