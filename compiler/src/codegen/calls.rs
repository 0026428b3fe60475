//! The support function and the arguments of each call in a tape.

use super::tape::{Call, Kernel, Place, Tape, TapeId};
use super::writer::Support;
use crate::graph::{Binary, Unary};
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy)]
pub enum Argument {
    Address(Place),
    Word(usize),
    Function(TapeId),
    Time,
}

const WORK: Argument = Argument::Address(Place::Work(0));

fn scratch(index: u32) -> Argument {
    Argument::Address(Place::Scratch(index))
}

fn word(value: u32) -> Argument {
    Argument::Word(value as usize)
}

pub fn resolve(call: Call, tape: &Tape) -> (Support, SmallVec<[Argument; 7]>) {
    match call {
        Call::Map { kernel, input, output, count } => {
            // The vector kernels find their level in the work array. The others are told their operation.
            let (support, first) = match kernel {
                Kernel::Unary(Unary::Exp) => (Support::Exp, WORK),
                Kernel::Unary(Unary::Log) => (Support::Log, WORK),
                Kernel::Binary(Binary::Pow) => (Support::Pow, WORK),
                Kernel::Unary(operation) => (Support::Unary, word(operation as u32)),
                Kernel::Binary(operation) => (Support::Binary, word(operation as u32)),
            };
            (support, smallvec![first, scratch(input), scratch(output), Argument::Word(count as usize * tape.cells())])
        }
        Call::Fill { start, count, value } => {
            (Support::Fill, smallvec![Argument::Address(start), word(count), Argument::Address(value)])
        }
        Call::Linear { block, size, sides } => (Support::Linear, smallvec![scratch(block), word(size), word(sides)]),
        Call::Nonlinear { block, size, inputs, last_root, residuals } => {
            let memory = Argument::Address(Place::Work(last_root));
            let residuals = Argument::Function(residuals);
            (Support::Nonlinear, smallvec![scratch(block), word(size), word(inputs), memory, WORK, residuals])
        }
        Call::NextSwitch { registers } => {
            let arguments = smallvec![
                Argument::Address(Place::Literal(0)),
                Argument::Word(tape.timeline.len()),
                WORK,
                scratch(registers),
                Argument::Address(Place::Input(0)),
                Argument::Address(Place::Output(0)),
                Argument::Time,
            ];
            (Support::NextSwitch, arguments)
        }
    }
}
