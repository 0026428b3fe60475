//! The functions that forward sensitivities call.

use super::plan::{Planner, Precision};
use super::tape::TapeId;
use crate::optimise::sensitivity::{Rows, SensitivityExpressions};
use cellmlc_runtime::sensitivity::{Derivatives, Differentiated};
use cellmlc_runtime::support::Function;

pub struct SensitivityTapes<'a> {
    expressions: &'a SensitivityExpressions,
    coefficients: Option<TapeId>,
    /// In the order of `all_rows`.
    rows: [Option<TapeId>; 7],
}

fn all_rows(expressions: &SensitivityExpressions) -> [&Rows; 7] {
    let SensitivityExpressions { initial_values, outputs, slopes, levels, resets, restored, corners, .. } = expressions;
    [initial_values, outputs, slopes, levels, resets, restored, corners]
}

impl<'a> SensitivityTapes<'a> {
    pub fn add(planner: &mut Planner, expressions: &'a SensitivityExpressions) -> Self {
        let coefficients = planner.add(&expressions.coefficients, Precision::Fused);
        let rows = all_rows(expressions).map(|rows| planner.add(&rows.nodes, Precision::AsWritten));
        for rare in rows.into_iter().flatten() {
            planner.tapes[rare.0].is_rare = true;
        }
        Self { expressions, coefficients, rows }
    }

    pub fn derivatives(&self, address: impl Fn(TapeId) -> Function) -> Derivatives {
        let expressions = self.expressions;
        let [initial_values, outputs, slopes, levels, resets, restored, corners] =
            std::array::from_fn(|index| Differentiated {
                function: self.rows[index].map(&address),
                pattern: all_rows(expressions)[index].pattern.clone(),
            });
        Derivatives {
            parameters: expressions.parameters,
            coefficients: self.coefficients.map(&address),
            forcing: expressions.forcing.clone(),
            initial_values,
            outputs,
            slopes,
            levels,
            triggers: expressions.triggers.clone(),
            resets,
            restored,
            constrained_states: expressions.constrained_states.clone(),
            corners,
        }
    }
}
