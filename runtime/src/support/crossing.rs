//! Switches, and the search for the time at which one changes.
//!
//! A switch is a step function of a continuous *level*. Its value, the *mode*, is held fixed while the solver
//! steps, so that the solver sees smooth rates.

use super::operation::Unary;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Switch {
    /// 1 while the level is below zero, else 0.
    Negative,
    NotPositive,
    /// -1, 0 or 1.
    Sign,
    Floor,
    Trunc,
}

impl Switch {
    /// In the order of their codes.
    pub const ALL: [Self; 5] = [Self::Negative, Self::NotPositive, Self::Sign, Self::Floor, Self::Trunc];

    #[inline]
    pub fn mode(self, level: f64) -> f64 {
        match self {
            Self::Negative => f64::from(level < 0.0),
            Self::NotPositive => f64::from(level <= 0.0),
            Self::Sign if level.is_nan() => level,
            Self::Sign => f64::from(level > 0.0) - f64::from(level < 0.0),
            Self::Floor => Unary::Floor.apply(level),
            Self::Trunc => Unary::Trunc.apply(level),
        }
    }

    #[inline]
    pub fn keeps(self, mode: f64, level: f64) -> bool {
        let new = self.mode(level);
        new == mode || new.is_nan() && mode.is_nan()
    }

    /// True if the mode changes.
    #[inline]
    pub fn update(self, mode: &mut f64, level: f64) -> bool {
        let has_changed = !self.keeps(*mode, level);
        *mode = self.mode(level);
        has_changed
    }

    /// The threshold that ends `mode`, on the side of `level`.
    #[inline]
    pub fn threshold(self, mode: f64, level: f64) -> f64 {
        let (below, above) = match self {
            Self::Negative | Self::NotPositive | Self::Sign => return 0.0,
            Self::Floor => (mode, mode + 1.0),
            Self::Trunc => (mode - f64::from(mode <= 0.0), mode + f64::from(mode >= 0.0)),
        };
        if 2.0 * level < below + above { below } else { above }
    }
}

/// A time and the level there.
#[derive(Clone, Copy)]
pub struct Sample {
    pub time: f64,
    pub level: f64,
}

/// The switch keeps its mode at `before`, and not at `after`.
#[derive(Clone, Copy)]
pub struct Bracket {
    pub before: Sample,
    pub after: Sample,
}

/// Narrows a bracket to a width of `resolution` or to neighbouring numbers, and returns its two times. Regula falsi
/// with the Illinois rule, and bisection when that is slow.
pub fn narrow(
    switch: Switch,
    mode: f64,
    bracket: Bracket,
    resolution: f64,
    mut level_at: impl FnMut(f64) -> f64,
) -> [f64; 2] {
    const SECANT_ITERATIONS: u32 = 16;
    let Bracket { mut before, mut after } = bracket;
    let threshold = switch.threshold(mode, after.level);
    before.level -= threshold;
    after.level -= threshold;
    let mut iteration = 0;
    let mut last_kept = None;
    while after.time - before.time > resolution && before.time.next_up() < after.time {
        iteration += 1;
        let secant = before.level / (before.level - after.level);
        let share = if iteration <= SECANT_ITERATIONS && (0.0..=1.0).contains(&secant) { secant } else { 0.5 };
        // Staying clear of the ends closes the bracket from the far side once the root is found.
        let time = (before.time + share * (after.time - before.time))
            .max(before.time + 0.5 * resolution)
            .min(after.time - 0.5 * resolution)
            .max(before.time.next_up())
            .min(after.time.next_down());
        let level = level_at(time);
        let kept = switch.keeps(mode, level);
        let (moved, other) = if kept { (&mut before, &mut after) } else { (&mut after, &mut before) };
        *moved = Sample { time, level: level - threshold };
        if last_kept == Some(kept) {
            other.level *= 0.5;
        }
        last_kept = Some(kept);
    }
    [before.time, after.time]
}
