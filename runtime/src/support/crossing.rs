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
        !self.keeps(core::mem::replace(mode, self.mode(level)), level)
    }

    /// The threshold that ends `mode`, on the side of `level`.
    #[inline]
    pub fn threshold(self, mode: f64, level: f64) -> f64 {
        let (below, above) = match self {
            Self::Negative | Self::NotPositive | Self::Sign => return 0.0,
            Self::Floor => (mode, mode + 1.0),
            Self::Trunc => (mode - f64::from(mode <= 0.0), mode + f64::from(mode >= 0.0)),
        };
        if level + level < below + above { below } else { above }
    }
}

/// A time and the level there.
pub type Sample = (f64, f64);

/// Narrows a bracket, in which the switch keeps `mode` at `before` and not at `after`, to a width of `resolution`
/// or to neighbouring numbers. Regula falsi with the Illinois rule, and bisection when that is slow.
pub fn narrow(
    switch: Switch,
    mode: f64,
    (mut before, mut after): (Sample, Sample),
    resolution: f64,
    mut level_at: impl FnMut(f64) -> f64,
) -> (f64, f64) {
    const SECANT_ITERATIONS: u32 = 16;
    let threshold = switch.threshold(mode, after.1);
    (before.1, after.1) = (before.1 - threshold, after.1 - threshold);
    let (mut iteration, mut last_kept) = (0, None);
    while after.0 - before.0 > resolution && before.0.next_up() < after.0 {
        iteration += 1;
        let share = before.1 / (before.1 - after.1);
        let share = if iteration <= SECANT_ITERATIONS && (0.0..=1.0).contains(&share) { share } else { 0.5 };
        // Staying clear of the ends closes the bracket from the far side once the root is found.
        let t = (before.0 + share * (after.0 - before.0))
            .max(before.0 + 0.5 * resolution)
            .min(after.0 - 0.5 * resolution)
            .max(before.0.next_up())
            .min(after.0.next_down());
        let level = level_at(t);
        let kept = switch.keeps(mode, level);
        let (moved, other) = if kept { (&mut before, &mut after) } else { (&mut after, &mut before) };
        *moved = (t, level - threshold);
        if last_kept == Some(kept) {
            other.1 *= 0.5;
        }
        last_kept = Some(kept);
    }
    (before.0, after.0)
}
