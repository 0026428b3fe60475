//! Moves the roots of nonlinear blocks along with the solution. Each evaluation starts from the roots at the start of
//! the step, so neither a rejected step nor a row of output has any effect on later ones.

use crate::problem::Problem;
use crate::program::{BlockMemory, Layout};
use crate::support::newton::memory::{self, Control};
use std::ops::Range;

pub struct Branches {
    /// Where each block keeps its roots in the work array.
    places: Vec<Range<usize>>,
    /// A copy of them, which outlives a new computation of the constants.
    set_aside: Vec<f64>,
    levels: Vec<f64>,
}

impl Branches {
    pub fn new(layout: &Layout) -> Self {
        let place = |block: &BlockMemory| {
            let start = layout.shared_size() + block.start;
            start..start + block.length
        };
        Self {
            places: layout.followed_blocks.iter().map(place).collect(),
            set_aside: Vec::with_capacity(layout.followed_blocks.iter().map(|block| block.length).sum()),
            levels: vec![0.0; layout.state_switches.len()],
        }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// Solves every block at a point of the solution, and starts later evaluations from there.
    #[inline(always)]
    pub fn accept(&mut self, problem: &mut Problem, t: f64, states: &[f64]) {
        if self.is_empty() {
            return;
        }
        problem.levels(t, states, &mut self.levels);
        for place in &self.places {
            memory::accept(&mut problem.work[place.clone()]);
        }
    }

    pub fn set_control(&self, problem: &mut Problem, control: Control) {
        for place in &self.places {
            memory::set_control(&mut problem.work[place.clone()], control);
        }
    }

    pub fn has_any_ended(&self, problem: &Problem) -> bool {
        self.places.iter().any(|place| memory::has_ended(&problem.work[place.clone()]))
    }

    pub fn set_aside(&mut self, problem: &Problem) {
        self.set_aside.clear();
        for place in &self.places {
            self.set_aside.extend_from_slice(&problem.work[place.clone()]);
        }
    }

    pub fn forget_set_aside(&mut self) {
        self.set_aside.clear();
    }

    /// Puts back the roots that were set aside, if any were.
    pub fn put_back(&mut self, problem: &mut Problem) {
        for (slot, &value) in self.places.iter().cloned().flatten().zip(&self.set_aside) {
            problem.work[slot] = value;
        }
        self.set_aside.clear();
    }
}
