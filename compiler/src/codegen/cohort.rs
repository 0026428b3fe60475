//! A model's own tapes again, with a vector of runs in each place. The steps are the same, and so is each rounding.

use super::tape::{Call, Operand, Operation, Piece, Place, Step, Tape};
use super::wide;
use cellmlc_runtime::cohort::{FIRST_SLOT, TIME_SLOT};
use cellmlc_runtime::support::maths::Level;

/// The tape for a cohort, in which the whole work array counts as scratch space. None if it solves a system.
pub fn widen(single: &Tape) -> Option<Tape> {
    let widen_piece = |piece: &Piece| {
        let calls = piece.calls.iter().map(|&call| widen_call(single, call)).collect::<Option<_>>()?;
        Some(Piece { steps: piece.steps.iter().map(|step| widen_step(single, step)).collect(), calls })
    };
    wide::abilities(Level::Avx512)?;
    let mut tape = Tape {
        pieces: single.pieces.iter().map(widen_piece).collect::<Option<_>>()?,
        literals: single.literals.clone(),
        scratch_size: FIRST_SLOT + single.scratch_end(),
        across_cells: Some(Level::Avx512),
        is_of_cohort: true,
        ..Tape::default()
    };
    wide::make_room(&mut tape, 0);
    Some(tape)
}

fn scratch_index(single: &Tape, index: u32) -> u32 {
    (FIRST_SLOT + single.scratch_start) as u32 + index
}

fn widen_place(single: &Tape, place: Place) -> Place {
    match place {
        Place::Work(index) => Place::Scratch(FIRST_SLOT as u32 + index),
        Place::Scratch(index) => Place::Scratch(scratch_index(single, index)),
        Place::Literal(_) | Place::Input(_) | Place::Output(_) => place,
    }
}

fn widen_step(single: &Tape, step: &Step) -> Step {
    let operation = match step.operation {
        Operation::Store(place) => Operation::Store(widen_place(single, place)),
        other => other,
    };
    let operands = step.operands.map(|operand| match operand {
        Operand::Memory(place) => Operand::Memory(widen_place(single, place)),
        Operand::Time => Operand::Memory(Place::Scratch(TIME_SLOT as u32)),
        Operand::Step(_) => operand,
    });
    Step { operation, operands }
}

fn widen_call(single: &Tape, call: Call) -> Option<Call> {
    let Call::Map { kernel, input, output, count } = call else { return None };
    Some(Call::Map { kernel, input: scratch_index(single, input), output: scratch_index(single, output), count })
}
