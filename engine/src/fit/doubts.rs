//! What must be said of a fit: how it ended, and what is in doubt.

use super::comparison::with_units;
use super::descent::{Nearness, Stop, doubt_in_cost};
use super::objective::{Objective, Placed};
use super::starts::{Ending, Searched};
use super::uncertainty::{Standing, Uncertainty};
use crate::dense::{dot, greatest};
use crate::text::short;
use crate::{Diagnostic, Status};
use cellmlc_compiler::diagnostic::{Mention, Phrase, list};
use cellmlc_compiler::phrase;

/// Two parameters trade off if their correlation is above the first of these, or the second where both are in doubt.
const STRONG_CORRELATION: f64 = 0.95;
const SOME_CORRELATION: f64 = 0.3;
/// Residuals below this share of the data's size may be the solver's error, or the rounding in a file.
const NEGLIGIBLE_SHARE: f64 = 1e-4;

/// Each parameter's entry in the column `status`, with the messages that explain them.
pub(super) struct Verdict {
    pub statuses: Vec<&'static str>,
    pub messages: Vec<Diagnostic>,
}

struct Judge<'a> {
    objective: &'a Objective,
    searched: &'a Searched,
    uncertainty: &'a Uncertainty,
    verdict: Verdict,
}

/// `status` is that of the runs at the best values. Of several doubts, a parameter's status has the one found first.
pub(super) fn judge(objective: &Objective, searched: &Searched, uncertainty: &Uncertainty, status: Status) -> Verdict {
    let verdict = Verdict { statuses: vec![Status::Ok.name(); objective.parameters.len()], messages: Vec::new() };
    let mut judge = Judge { objective, searched, uncertainty, verdict };
    judge.summarise();
    judge.check_stop();
    // Away from a minimum, the rest would mislead.
    if searched.best.stop != Stop::Cancelled {
        judge.check_bounds();
        judge.check_determination();
        judge.check_other_starts();
        for placed in objective.all_series() {
            judge.check_residuals(&placed);
        }
    }
    judge.mark(judge.all(), status.name());
    judge.verdict
}

impl Judge<'_> {
    fn all(&self) -> Vec<usize> {
        (0..self.objective.parameters.len()).collect()
    }

    fn with_standing(&self, test: impl Fn(Standing) -> bool) -> Vec<usize> {
        self.all().into_iter().filter(|&index| test(self.uncertainty.standings[index])).collect()
    }

    fn names(&self, indices: &[usize]) -> String {
        list(indices.iter().map(|&index| &self.objective.parameters[index].label.name))
    }

    fn mark(&mut self, indices: Vec<usize>, status: &'static str) {
        for index in indices {
            if self.verdict.statuses[index] == Status::Ok.name() {
                self.verdict.statuses[index] = status;
            }
        }
    }

    fn warn(&mut self, indices: Vec<usize>, status: &'static str, warning: impl Into<Phrase>) {
        self.mark(indices, status);
        self.verdict.messages.push(Diagnostic::warning(warning));
    }

    fn title(&self, placed: &Placed) -> String {
        let name = &placed.series.label.name;
        if self.objective.comparisons.len() == 1 {
            format!("`{name}`")
        } else {
            format!("`{name}` in dataset {}", placed.dataset + 1)
        }
    }

    fn summarise(&mut self) {
        const MOST_LISTED: usize = 8;
        let best = &self.searched.best;
        let all = self.objective.all_series();
        let residual = |placed: &Placed| {
            let weighted = best.best.residuals[placed.range.clone()].iter().zip(&placed.series.points);
            let squares: f64 = weighted.map(|(residual, point)| (residual / point.weight).powi(2)).sum();
            let size = with_units((squares / placed.range.len() as f64).sqrt(), &placed.series.label.units);
            format!("{size} for {}", self.title(placed))
        };
        let mut residuals: Vec<_> = all.iter().take(MOST_LISTED).map(residual).collect();
        if all.len() > MOST_LISTED {
            residuals.push("and so on".to_owned());
        }
        let ending = if best.stop == Stop::Converged { "converged" } else { "stopped" };
        // The last time shows which units a heading without any was taken to have.
        let comparisons = &self.objective.comparisons;
        let last = comparisons.iter().flat_map(|comparison| comparison.times.last().copied()).fold(f64::MIN, f64::max);
        self.verdict.messages.push(Diagnostic::note(format!(
            "the fit {ending} after {} trial(s); over {} values up to the time {}, the root mean square of the residuals \
             is {}",
            best.trials,
            self.objective.point_count(),
            with_units(last, &comparisons[0].plain.setup.time_units.name),
            residuals.join(", ")
        )));
    }

    fn check_stop(&mut self) {
        let stop = self.searched.best.stop;
        let (status, warning) = match stop {
            Stop::Converged => return,
            Stop::Cancelled => {
                ("cancelled", phrase!["the fit was interrupted, so these are only the best values so far"])
            }
            Stop::MaxTrials => (
                "unconverged",
                phrase!["the fit did not converge within its trials; ", Mention::option("max_trials"), " allows more"],
            ),
            Stop::Stalled => {
                let cause = "the fit did not converge: no step lowers the residual, although its derivatives say that one \
                             should. The model may jump or fail nearby, or hardly depend on a parameter; try ";
                ("unconverged", phrase![cause, Mention::option("starts"), ", or a tighter ", Mention::option("rtol")])
            }
        };
        self.warn(self.all(), status, warning);
    }

    fn check_bounds(&mut self) {
        for (index, parameter) in self.objective.parameters.iter().enumerate() {
            let Standing::OnBound(bound) = self.uncertainty.standings[index] else { continue };
            let name = &parameter.label.name;
            let warning = if parameter.is_kept_positive {
                let fault =
                    format!("`{name}` ends on its bound of 0, which it has because it starts above that; bounds in ");
                phrase![fault, Mention::option("free"), " can let it change sign"]
            } else {
                let side = if bound == parameter.bounds.low { "lower" } else { "upper" };
                phrase![format!("`{name}` ends on its {side} bound of {}, so it has no standard error", short(bound))]
            };
            self.warn(vec![index], "on-bound", warning);
        }
    }

    fn check_determination(&mut self) {
        let idle = self.with_standing(|standing| standing == Standing::WithoutEffect);
        if !idle.is_empty() {
            let warning = format!(
                "near these values, the fitted variables do not depend on {}, so the data cannot determine that",
                self.names(&idle)
            );
            self.warn(idle, "undetermined", warning);
        }
        let doubtful = self.with_standing(|standing| matches!(standing, Standing::Confounded | Standing::Vague));
        let mut alone = Vec::new();
        let mut grouped = Vec::new();
        for &index in &doubtful {
            if grouped.contains(&index) {
                continue;
            }
            let group = self.partners(index, &doubtful);
            if group.len() == 1 {
                alone.push(index);
                continue;
            }
            let warning = format!(
                "{} cannot be told apart: a change in one can be made up for by the rest. Fix one of them, or add data",
                self.names(&group)
            );
            grouped.extend_from_slice(&group);
            self.warn(group, "undetermined", warning);
        }
        if !alone.is_empty() {
            let warning = format!("the data hardly determine {}: see the standard error", self.names(&alone));
            self.warn(alone, "undetermined", warning);
        }
        if self.objective.point_count() == self.objective.parameters.len() {
            let warning = "there are no more values than parameters, so nothing tells the noise or the standard errors";
            self.warn(self.all(), "undetermined", warning);
        }
    }

    /// The parameter, and those that trade off with it, directly or through others that are in doubt.
    fn partners(&self, first: usize, doubtful: &[usize]) -> Vec<usize> {
        let mut group = vec![first];
        let mut open = vec![first];
        while let Some(index) = open.pop() {
            for (other, correlation) in self.uncertainty.correlations[index].iter().enumerate() {
                let least = if doubtful.contains(&other) { SOME_CORRELATION } else { STRONG_CORRELATION };
                if correlation.abs() > least && !group.contains(&other) {
                    group.push(other);
                    open.extend(doubtful.contains(&other).then_some(other));
                }
            }
        }
        group.sort_unstable();
        group
    }

    fn check_other_starts(&mut self) {
        const STANDARD_ERRORS_APART: f64 = 5.0;
        const SHARE_APART: f64 = 0.01;
        let endings = &self.searched.endings;
        if endings.len() == 1 {
            return;
        }
        let best = &self.searched.best.best;
        let margin = Nearness::AS_GOOD.gain(self.objective, best.cost).max(doubt_in_cost(self.objective, best.cost));
        let as_good: Vec<_> = endings.iter().filter(|ending| ending.cost <= best.cost + margin).collect();
        let mut note = format!("{} of {} starts reached this residual", as_good.len(), endings.len());
        let failed = endings.iter().filter(|ending| ending.stop.is_none()).count();
        if failed > 0 {
            note += &format!(", and at {failed} the run failed");
        }
        if as_good.len() == 1 {
            note += "; more starts may find a lower one";
        }
        self.verdict.messages.push(Diagnostic::note(note));

        let differs = |ending: &Ending, index: usize| {
            let distance = (ending.values[index] - best.values[index]).abs();
            distance
                > STANDARD_ERRORS_APART * self.uncertainty.standard_errors[index]
                    + SHARE_APART * best.values[index].abs()
        };
        let determined = self.with_standing(|standing| standing == Standing::Determined);
        let differing =
            |ending: &Ending| determined.iter().copied().filter(|&index| differs(ending, index)).collect::<Vec<_>>();
        let Some(rival) = as_good.iter().find(|ending| !differing(ending).is_empty()) else { return };
        let indices = differing(rival);
        let value = |&index: &usize| format!("{} = {}", self.names(&[index]), short(rival.values[index]));
        let values: Vec<_> = indices.iter().map(value).collect();
        let warning = format!(
            "the data cannot tell these values from others: start {} fits as well with {}",
            rival.start + 1,
            values.join(", ")
        );
        self.warn(indices, "ambiguous", warning);
    }

    /// Standard errors hold only for residuals that are independent noise.
    fn check_residuals(&mut self, placed: &Placed) {
        /// Of the residuals, over that of the data about their mean.
        const WORSE_THAN_MEAN: f64 = 1.5;
        let best = &self.searched.best.best;
        let residuals = &best.residuals[placed.range.clone()];
        let points = &placed.series.points;
        let data: Vec<_> = points.iter().map(|point| point.weight * point.value).collect();
        let cost = dot(residuals, residuals);
        let negligible = NEGLIGIBLE_SHARE.max(1e3 * self.objective.tolerance);
        if cost <= negligible.powi(2) * dot(&data, &data) {
            return;
        }
        let title = self.title(placed);
        if best.jacobian.iter().all(|column| greatest(&column[placed.range.clone()]) == 0.0) {
            let fault = format!(
                "no free parameter changes {title}, which does not match its data; if those were imposed, pass them as "
            );
            return self.warn(self.all(), "poor-fit", phrase![fault, Mention::option("input")]);
        }
        let weights: Vec<_> = points.iter().map(|point| point.weight).collect();
        let about_mean = dot(&data, &data) - dot(&data, &weights).powi(2) / dot(&weights, &weights);
        let fault = match serial_correlation(placed, residuals) {
            _ if cost > WORSE_THAN_MEAN * about_mean && points.len() >= 10 => {
                format!("the model fits {title} worse than a constant would. This may be a local minimum")
            }
            Some(correlation) => {
                // That of the mean of a first-order autoregression.
                let factor = ((1.0 + correlation) / (1.0 - correlation)).sqrt();
                format!(
                    "the residuals of {title} follow a pattern, so the standard errors may be {factor:.0} times too small. The \
                     noise may be filtered, or this may be a local minimum"
                )
            }
            None => return,
        };
        let remedy = ", or the model, the protocol or the units may not be those of the data; see ";
        self.warn(
            self.all(),
            "poor-fit",
            phrase![fault, remedy, Mention::option("plot"), " and try ", Mention::option("starts")],
        );
    }
}

/// Between residuals that follow each other in time, if that is strong and beyond chance.
fn serial_correlation(placed: &Placed, residuals: &[f64]) -> Option<f64> {
    const STRONG: f64 = 0.5;
    const STANDARD_ERRORS_OF_CHANCE: f64 = 4.0;
    let mut order: Vec<_> = (0..residuals.len()).collect();
    order.sort_by_key(|&index| placed.series.points[index].row);
    let products: f64 = order.windows(2).map(|pair| residuals[pair[0]] * residuals[pair[1]]).sum();
    let correlation = products / dot(residuals, residuals);
    (correlation > STRONG.max(STANDARD_ERRORS_OF_CHANCE / (residuals.len() as f64).sqrt())).then_some(correlation)
}
