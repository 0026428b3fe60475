//! Solves nonlinear blocks F(x, p) = 0 for the unknowns x, as the inputs p change.
//!
//! Such equations have several roots, and most mean nothing. So the first is chosen with care (`first_root`), and each
//! later one is reached from the last by moving p continuously (`continuation`). A condition on the unknowns is one
//! more unknown, its *mode*, which is held while the others move and then made to agree (`conditions`).

mod bisection;
mod conditions;
mod continuation;
mod first_root;
mod iteration;
pub mod memory;

use iteration::Solver;
use memory::{Control, Memory, Point, Status};

/// The sizes of a block. Its function takes the unknowns, the inputs and the held values of the unknowns. It gives,
/// in order: the residuals, the size of each one's terms, the Jacobian by rows, the least of the variables that follow
/// from the unknowns, the present value of each condition, and the gauges.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub unknowns: usize,
    /// The first are the `header`.
    pub inputs: usize,
    /// How many of the unknowns, at their end, are modes.
    pub conditions: usize,
    /// How many of the inputs, after the header, are truth values that choose between pieces.
    pub choices: usize,
    /// A gauge is a part of the equations, such as a divisor, that must keep its sign and change slowly for Newton's
    /// method to see what lies between two points.
    pub gauges: usize,
}

impl Shape {
    pub const HEADER_SIZE: usize = 3;

    /// The counts that a call passes as its first inputs.
    pub fn header(self) -> [f64; Self::HEADER_SIZE] {
        [self.conditions as f64, self.choices as f64, self.gauges as f64]
    }

    pub fn with_header(unknowns: usize, inputs: usize, header: [f64; Self::HEADER_SIZE]) -> Self {
        let [conditions, choices, gauges] = header.map(|count| count as usize);
        Self { unknowns, inputs, conditions, choices, gauges }
    }

    /// Reads the header of a block that is ready for `solve`.
    pub fn of_block(block: &[f64], unknowns: usize) -> Self {
        let header = core::array::from_fn(|index| block[unknowns + index]);
        Self::with_header(unknowns, block.len() - 2 * unknowns, header)
    }

    /// How many unknowns are not modes.
    pub fn variables(self) -> usize {
        self.unknowns - self.conditions
    }

    fn least_output(self) -> usize {
        self.unknowns * (2 + self.unknowns)
    }

    pub fn first_condition_output(self) -> usize {
        self.least_output() + 1
    }

    fn first_gauge_output(self) -> usize {
        self.first_condition_output() + self.conditions
    }

    fn output_count(self) -> usize {
        self.first_gauge_output() + self.gauges
    }

    /// The doubles that the block keeps between calls, with the solver's scratch space.
    pub fn memory_size(self) -> usize {
        memory::kept_size(self) + iteration::scratch_size(self)
    }
}

/// The doubles that a call passes: room for the unknowns, then the inputs, then the guesses.
pub const fn block_size(unknowns: usize, inputs: usize) -> usize {
    2 * unknowns + inputs
}

/// Leaves the root at the start of `block`, or NaN if there is none on the branch. A guess of NaN is no guess. `memory`
/// has `Shape::memory_size` doubles, which are NaN before the first call.
pub fn solve(block: &mut [f64], shape: Shape, memory: &mut [f64], function: &mut dyn FnMut(&[f64], &mut [f64])) {
    let (kept, scratch) = memory.split_at_mut(memory::kept_size(shape));
    let Memory { control, anchor, mut latest } = Memory::new(kept, shape);
    let inputs = &block[shape.unknowns..][..shape.inputs];
    let is_known = latest.status() != Status::Empty && are_same(latest.inputs, inputs);
    if !is_known {
        latest.inputs.copy_from_slice(inputs);
        let mut solver = Solver::new(shape, block, scratch, function);
        let status = solver.find_root(&anchor, &mut latest, control);
        latest.set_status(status);
    }
    let root = &mut block[..shape.unknowns];
    if latest.status() == Status::Solved {
        root.copy_from_slice(latest.unknowns);
    } else {
        root.fill(f64::NAN);
    }
    if control == Control::Free && !is_known {
        memory::accept(kept);
    }
}

/// To the bit, so that NaN is the same as itself.
fn are_same(first: &[f64], second: &[f64]) -> bool {
    first.iter().zip(second).all(|(first, second)| first.to_bits() == second.to_bits())
}

impl Solver<'_> {
    /// Fills `point`, of which only the inputs are given.
    fn find_root(&mut self, anchor: &Point, point: &mut Point, control: Control) -> Status {
        match anchor.status() {
            Status::Ended => return Status::Ended,
            Status::Solved => self.sizes.copy_from_slice(anchor.sizes),
            Status::Empty | Status::Failed => {
                self.sizes.fill(0.0);
                if !self.find_first_root() {
                    return Status::Failed;
                }
                self.record(point);
                return Status::Solved;
            }
        }
        if self.follow(anchor, point) {
            if control == Control::Step && self.hides_lost_input(anchor, point) {
                return Status::Failed;
            }
            if self.agree_with_conditions(point, control) {
                return Status::Solved;
            }
            // The next step would hold the old modes, and find nothing wrong.
            return if control == Control::Event { Status::Ended } else { Status::Failed };
        }
        // Where there is no root at all, the model may not be using the block, and the branch waits for the inputs to
        // come back. Where there is another, the system that the equations describe would have fallen onto it.
        self.inputs_mut().copy_from_slice(point.inputs);
        if control == Control::Event && self.find_first_root() { Status::Ended } else { Status::Failed }
    }

    /// An input of NaN, as from a trial point past the fold of an earlier block, makes conditions false. The pieces that
    /// they then choose can be finite, and the stepper would accept them.
    fn hides_lost_input(&self, anchor: &Point, point: &Point) -> bool {
        let first_mode = self.shape.variables();
        let holds_modes = are_same(&anchor.unknowns[first_mode..], &point.unknowns[first_mode..]);
        !holds_modes && point.inputs.iter().any(|input| input.is_nan())
    }

    fn agree_with_conditions(&mut self, point: &mut Point, control: Control) -> bool {
        if control == Control::Step || self.shape.conditions == 0 {
            return true;
        }
        self.load(point);
        if !self.settle_modes() {
            return false;
        }
        self.record(point);
        true
    }
}
