//! A function as straight-line pieces of arithmetic with calls between them.

use crate::graph::{Binary, Unary};
use cellmlc_runtime::cohort;
use cellmlc_runtime::support::library::{BLOCK_CELLS, CACHE_LINE_DOUBLES};
use cellmlc_runtime::support::maths::Level;

/// A value stays in a register for this many steps, not counting the stores that spill values. Later uses read memory.
pub const REGISTER_REACH: usize = 28;

/// A tape's place among those of its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TapeId(pub usize);

/// Indices count doubles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Literal(u32),
    Work(u32),
    /// In the part of the work array that a function may overwrite.
    Scratch(u32),
    Input(u32),
    Output(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// The value of an earlier step of the same piece.
    Step(u32),
    Memory(Place),
    Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Unary(Unary),
    Binary(Binary),
    /// ±a × b ± c
    MulAdd {
        negates_product: bool,
        negates_addend: bool,
    },
    /// If a and b are in this relation then c, else d.
    Select(Binary),
    Store(Place),
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub operation: Operation,
    /// Those that the operation does not take are `Time`.
    pub operands: [Operand; 4],
}

impl Step {
    pub fn new(operation: Operation, given: impl IntoIterator<Item = Operand>) -> Self {
        let mut given = given.into_iter();
        Self { operation, operands: std::array::from_fn(|_| given.next().unwrap_or(Operand::Time)) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kernel {
    Unary(Unary),
    Binary(Binary),
}

/// Addresses are in scratch space, but for `last_root`.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    Map {
        kernel: Kernel,
        input: u32,
        output: u32,
        count: u32,
    },
    Fill {
        start: Place,
        count: u32,
        value: Place,
    },
    Linear {
        block: u32,
        size: u32,
        sides: u32,
    },
    Nonlinear {
        block: u32,
        size: u32,
        inputs: u32,
        last_root: u32,
        residuals: TapeId,
    },
    /// Runs the function's table as a timeline.
    NextSwitch {
        registers: u32,
    },
}

#[derive(Debug, Default)]
pub struct Piece {
    pub steps: Vec<Step>,
    pub calls: Vec<Call>,
}

impl Piece {
    pub fn of_call(call: Call) -> Self {
        Self { steps: Vec::new(), calls: vec![call] }
    }

    /// About how many steps' worth of code it makes.
    pub fn length(&self) -> usize {
        self.steps.len() + 4 * self.calls.len()
    }
}

#[derive(Debug, Default)]
pub struct Tape {
    pub pieces: Vec<Piece>,
    pub literals: Vec<f64>,
    pub timeline: Vec<[u32; 4]>,
    pub scratch_size: usize,
    /// Where scratch space starts in the work array.
    pub scratch_start: usize,
    /// For a function that runs across a block of cells, the vectors that it uses. Each place in scratch space, the
    /// input and the output then has a double for each cell, and starts on a cache line.
    pub across_cells: Option<Level>,
    /// Whether its cells are the runs of a cohort.
    pub is_of_cohort: bool,
    /// How many of its first inputs and outputs are states that wide code copies from and to the caller's array.
    pub caller_states: usize,
    /// Whether it runs so seldom that a quick compilation matters more than quick code.
    pub is_rare: bool,
}

impl Tape {
    /// How many cells one call takes.
    pub fn cells(&self) -> usize {
        match self.across_cells {
            Some(_) if self.is_of_cohort => cohort::LANES,
            Some(_) => BLOCK_CELLS,
            None => 1,
        }
    }

    /// Whether its vectors are wider than Cranelift's.
    pub fn is_wide(&self) -> bool {
        self.across_cells > Some(Level::Portable)
    }

    pub fn add_literal(&mut self, value: f64) -> Place {
        self.literals.push(value);
        Place::Literal(self.literals.len() as u32 - 1)
    }

    /// Adds this many places to scratch space, and returns the first.
    pub fn reserve(&mut self, count: usize) -> u32 {
        let first = self.scratch_size as u32;
        self.scratch_size += count;
        first
    }

    /// Where its part of the work array ends. Across cells, that includes room to move up to a cache line.
    pub fn scratch_end(&self) -> usize {
        let slack = if self.across_cells.is_some() { CACHE_LINE_DOUBLES } else { 0 };
        self.scratch_start + self.scratch_size * self.cells() + slack
    }

    /// A literal is stored as a whole vector, unless instructions can broadcast it from memory.
    fn literal_copies(&self) -> usize {
        match self.across_cells {
            None | Some(Level::Avx512) => 1,
            Some(Level::Avx2) => 4,
            Some(_) => 2,
        }
    }

    /// Its read-only data: its literals or its timeline.
    pub fn data(&self) -> Vec<u8> {
        let literals: Vec<f64> =
            self.literals.iter().flat_map(|&literal| std::iter::repeat_n(literal, self.literal_copies())).collect();
        // No data object may be empty.
        [bytemuck::cast_slice(&self.timeline), bytemuck::cast_slice(&literals), &[0; 8]].concat()
    }

    /// From the start of the place's array. Scratch space is in the work array.
    pub fn byte_offset(&self, place: Place) -> i32 {
        let index = match place {
            Place::Literal(index) => index as usize * self.literal_copies(),
            Place::Work(index) => index as usize,
            Place::Scratch(index) => self.scratch_start + index as usize * self.cells(),
            Place::Input(index) | Place::Output(index) => index as usize * self.cells(),
        };
        (index * size_of::<f64>()) as i32
    }
}
