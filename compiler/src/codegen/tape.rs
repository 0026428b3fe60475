//! A function as straight-line pieces of arithmetic with calls between them.

use crate::graph::{Binary, Unary};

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
        residuals: usize,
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

#[derive(Debug, Default)]
pub struct Tape {
    pub pieces: Vec<Piece>,
    pub literals: Vec<f64>,
    pub timeline: Vec<[u32; 4]>,
    pub scratch_size: usize,
    /// Where scratch space starts in the work array.
    pub scratch_start: usize,
    /// For a function that runs across cells, how many it takes. Each place in scratch space, the input and the
    /// output is then that many doubles.
    pub cells: Option<usize>,
    /// Whether its pieces are AVX2 code from `wide`.
    pub is_wide: bool,
    /// Whether it runs so seldom that a quick compilation matters more than quick code.
    pub is_rare: bool,
}

impl Tape {
    /// How many cells one instruction takes. Each literal is stored that many times.
    pub fn vector_width(&self) -> usize {
        match self.cells {
            None => 1,
            Some(_) if self.is_wide => super::wide::WIDTH,
            // Cranelift's vectors hold two doubles.
            Some(_) => 2,
        }
    }

    /// From the start of the place's array.
    pub fn byte_offset(&self, place: Place) -> i32 {
        let cells = self.cells.unwrap_or(1);
        let index = match place {
            Place::Literal(index) => index as usize * self.vector_width(),
            Place::Work(index) => index as usize,
            Place::Scratch(index) => self.scratch_start + index as usize * cells,
            Place::Input(index) | Place::Output(index) => index as usize * cells,
        };
        (index * size_of::<f64>()) as i32
    }
}
