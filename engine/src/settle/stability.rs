//! Whether an equilibrium is stable. An implicit solver's long steps can come to rest on one that is not.

use super::conserved::Rates;
use crate::dense::{Matrix, difference, shares, times};

/// The test takes a time in proportion to the cube of the number of states.
const MOST_STATES: usize = 250;
/// The length of a central difference, as a share of a state's size.
const NUDGE: f64 = 1e-6;
/// Growth that is slower than this share of the fastest rate cannot be told from the error of the differences.
const LEAST_GROWTH: f64 = 1e-6;

/// Whether a small disturbance grows. States at zero are left there, since what is absent cannot be disturbed.
pub(super) fn is_unstable(rates: &mut Rates, time: f64, states: &[f64], sizes: &[f64]) -> bool {
    let present: Vec<_> = (0..states.len()).filter(|&state| sizes[state] > f64::MIN_POSITIVE).collect();
    if present.len() > MOST_STATES {
        return false;
    }
    let mut column = |&state: &usize| {
        let [above, below] = [NUDGE, -NUDGE].map(|nudge| {
            let mut nudged = states.to_vec();
            nudged[state] += nudge * sizes[state];
            rates.at(time, &nudged).to_vec()
        });
        times(0.5 / NUDGE, &shares(&difference(&above, &below), sizes))
    };
    let columns: Vec<_> = present.iter().map(&mut column).collect();
    let jacobian = Matrix::from_fn(present.len(), |row, column| columns[column][present[row]]);
    let fastest = jacobian.spectral_radius();
    if fastest == 0.0 || !fastest.is_finite() {
        return false;
    }
    // The Cayley transform (I - hJ)⁻¹ (I + hJ) takes the eigenvalues with a positive real part outside the unit circle.
    let step = 0.5 / fastest;
    let transform = jacobian.shifted(1.0, -step).divide_into(&jacobian.shifted(1.0, step));
    transform.spectral_radius() > 1.0 + LEAST_GROWTH
}
