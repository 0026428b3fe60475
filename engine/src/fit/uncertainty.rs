//! How well the data determine each parameter, by the residuals' derivatives at the optimum.

use super::objective::{Objective, Trial};
use super::step::gram;
use crate::dense::{Matrix, dot, length, times};

/// Added to a unit diagonal, so that a singular matrix has a huge inverse rather than none.
const LEAST_RIDGE: f64 = 1e-14;
/// A series with fewer degrees of freedom cannot tell its own noise, and takes that of all the data.
const FEWEST_OWN_DEGREES: f64 = 5.0;

/// What the data say of a parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    Determined,
    /// Its 95% interval reaches zero although it is positive, or is wider than its bounds.
    Vague,
    /// Other parameters can undo whatever it does.
    Confounded,
    WithoutEffect,
    /// The data would take it beyond this bound.
    OnBound(f64),
}

pub(super) struct Uncertainty {
    pub standings: Vec<Standing>,
    /// Infinite where the data say nothing. NaN on a bound, or where no data are left to tell the noise.
    pub standard_errors: Vec<f64>,
    /// NaN for a parameter on a bound or without effect.
    pub correlations: Vec<Vec<f64>>,
}

impl Uncertainty {
    pub fn at(objective: &Objective, trial: &Trial) -> Self {
        let count = trial.values.len();
        let mut found = Self {
            standings: (0..count).map(|index| standing_alone(objective, trial, index)).collect(),
            standard_errors: vec![f64::NAN; count],
            correlations: vec![vec![f64::NAN; count]; count],
        };
        let moving: Vec<_> = (0..count).filter(|&index| found.standings[index] == Standing::Determined).collect();
        found.add_joint(objective, trial, &moving);
        for (index, parameter) in objective.parameters.iter().enumerate() {
            let size = if parameter.is_positive() { trial.values[index] } else { f64::INFINITY };
            let vague_error = (size / 2.0).min(parameter.bounds.width() / 4.0);
            let error = &mut found.standard_errors[index];
            match found.standings[index] {
                Standing::Confounded | Standing::WithoutEffect => *error = f64::INFINITY,
                Standing::Determined if *error > vague_error => found.standings[index] = Standing::Vague,
                _ => {}
            }
        }
        found
    }

    /// For the parameters that can move. Their columns of the Jacobian are scaled to length 1.
    fn add_joint(&mut self, objective: &Objective, trial: &Trial, moving: &[usize]) {
        let lengths: Vec<_> = moving.iter().map(|&index| length(&trial.jacobian[index])).collect();
        let columns: Vec<_> =
            moving.iter().zip(&lengths).map(|(&index, length)| times(1.0 / length, &trial.jacobian[index])).collect();
        let products = matrix(&gram(&columns));
        let inverse = |ridge: f64| products.shifted(ridge, 1.0).divide_into(&products.shifted(1.0, 0.0));

        // One over a diagonal entry is the squared part of that column which the others cannot make up.
        let sharp = inverse(LEAST_RIDGE);
        let least_part = error_of_derivatives(objective, trial).powi(2);
        let mut ridge = LEAST_RIDGE;
        for (place, &index) in moving.iter().enumerate() {
            if !(0.0..1.0 / least_part).contains(&sharp.entry(place, place)) {
                self.standings[index] = Standing::Confounded;
                // The errors in the derivatives must not leak from those directions into the other parameters.
                ridge = least_part / 100.0;
            }
        }
        let covariance = covariance(objective, trial, &columns, &inverse(ridge));
        for (row, &index) in moving.iter().enumerate() {
            self.standard_errors[index] = covariance.entry(row, row).sqrt() / lengths[row];
            for (column, &other) in moving.iter().enumerate() {
                let is_confounded = |index: usize| self.standings[index] == Standing::Confounded;
                let source = if is_confounded(index) || is_confounded(other) { &sharp } else { &covariance };
                let sizes = source.entry(row, row).abs().sqrt() * source.entry(column, column).abs().sqrt();
                self.correlations[index][other] = (source.entry(row, column) / sizes).clamp(-1.0, 1.0);
            }
        }
    }
}

fn matrix(rows: &[Vec<f64>]) -> Matrix {
    Matrix::from_fn(rows.len(), |row, column| rows[row][column])
}

/// As a share of their size.
fn error_of_derivatives(objective: &Objective, trial: &Trial) -> f64 {
    let error =
        if trial.has_differences { 30.0 * objective.tolerance.powf(2.0 / 3.0) } else { 300.0 * objective.tolerance };
    error.clamp(1e-6, 1e-2)
}

/// What can be said without regard to the other parameters.
fn standing_alone(objective: &Objective, trial: &Trial, index: usize) -> Standing {
    let column = &trial.jacobian[index];
    let curvature = dot(column, column);
    if !curvature.is_normal() {
        return Standing::WithoutEffect;
    }
    // A logarithm may stop just short of zero, so the test is where a Newton step in the value itself would lead.
    let value = trial.values[index];
    let aim = value - dot(column, &trial.residuals) / curvature;
    let bounds = objective.parameters[index].bounds;
    let bound = bounds.clamp(aim);
    let cost_to_reach = curvature * (bound - value).powi(2);
    let gain_beyond = curvature * (aim - bound).powi(2);
    if value == bounds.low || value == bounds.high {
        Standing::OnBound(value)
    } else if bound != aim
        && cost_to_reach < 1e-4 * gain_beyond
        && (bound - value).abs() < 1e-3 * objective.parameters[index].start.abs()
    {
        Standing::OnBound(bound)
    } else {
        Standing::Determined
    }
}

/// A⁻¹ (Σ σₛ² JₛᵀJₛ) A⁻¹ with A = JᵀJ, where each series s has a variance of its own. That holds whatever the weights,
/// and for one series it is the usual σ² A⁻¹.
fn covariance(objective: &Objective, trial: &Trial, columns: &[Vec<f64>], inverse: &Matrix) -> Matrix {
    let count = objective.point_count() as f64;
    let spare = count - columns.len() as f64;
    let pooled = if spare > 0.0 { trial.cost / spare } else { f64::NAN };
    let of_solver = objective.resolution().powi(2) / count;
    let mut noise = Matrix::from_fn(columns.len(), |_, _| 0.0);
    for placed in objective.all_series() {
        let own: Vec<_> = columns.iter().map(|column| &column[placed.range.clone()]).collect();
        let products = matrix(&gram(&own));
        // The series' share of the parameters, by which the fit has followed its noise.
        let influence = inverse.product(&products);
        let degrees =
            placed.range.len() as f64 - (0..columns.len()).map(|index| influence.entry(index, index)).sum::<f64>();
        let residuals = &trial.residuals[placed.range];
        let variance = if degrees >= FEWEST_OWN_DEGREES { dot(residuals, residuals) / degrees } else { pooled };
        // Multiplying by the inverse first keeps the rounding small where A is nearly singular.
        let part = influence.product(inverse);
        noise = noise.plus(&part.shifted(0.0, if variance < of_solver { of_solver } else { variance }));
    }
    noise
}
