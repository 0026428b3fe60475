//! Where direct code finds its arrays, and what it keeps on the stack.
//!
//! | register | holds | kept across calls at |
//! | --- | --- | --- |
//! | rdi | the input | rbp − 8 |
//! | rsi | the work array | rbp − 16 |
//! | rdx | the output | rbp − 24 |
//! | rcx | the literals | rbp − 32 |
//! | rax | scratch space, from a cache line on | rbp − 40 |
//! | xmm0, at first | the time | rbp − 48 |
//! | rsp | the slots of values that have no register, from a vector's boundary on | |

use super::encode::*;
use crate::codegen::tape::{PACK_WIDTH, Place, Tape};
use cellmlc_runtime::support::library::CACHE_LINE_DOUBLES;

pub const DOUBLE_BYTES: i32 = size_of::<f64>() as i32;
pub const VECTOR_BYTES: i32 = PACK_WIDTH as i32 * DOUBLE_BYTES;
const CACHE_LINE_BYTES: i32 = CACHE_LINE_DOUBLES as i32 * DOUBLE_BYTES;
const PAGE_BYTES: i32 = 4096;

const INPUT: General = General::Rdi;
const WORK: General = General::Rsi;
const OUTPUT: General = General::Rdx;
pub const LITERALS: General = General::Rcx;
const SCRATCH: General = General::Rax;
const BASES: [General; 5] = [INPUT, WORK, OUTPUT, LITERALS, SCRATCH];

const SAVED_BYTES: i32 = (BASES.len() as i32 + 1) * DOUBLE_BYTES;
pub const TIME: Address = General::Rbp.at(-SAVED_BYTES);

pub fn address_of(place: Place) -> Address {
    let (base, index) = match place {
        Place::Input(index) => (INPUT, index),
        Place::Work(index) => (WORK, index),
        Place::Output(index) => (OUTPUT, index),
        Place::Literal(index) => (LITERALS, index),
        Place::Scratch(index) => (SCRATCH, index),
    };
    base.at(index as i32 * DOUBLE_BYTES)
}

/// Where one of the bases is kept.
pub fn home_of(base: General) -> Address {
    let index = BASES.iter().position(|&other| other == base).expect("addresses of places start at a base");
    General::Rbp.at(-DOUBLE_BYTES * (index as i32 + 1))
}

/// The room on the stack for the values of one piece.
#[derive(Default)]
pub struct Slots {
    pub bytes: i32,
}

impl Slots {
    pub fn add(&mut self, is_vector: bool) -> Address {
        let size = if is_vector { VECTOR_BYTES } else { DOUBLE_BYTES };
        let offset = (self.bytes + size - 1) / size * size;
        self.bytes = offset + size;
        General::Rsp.at(offset)
    }
}

/// The start of a function, whose literals begin `data_bytes` before it.
pub fn enter(assembler: &mut Assembler, tape: &Tape, data_bytes: usize, slot_bytes: i32) {
    assembler.push_rbp();
    assembler.load_address(General::Rbp, General::Rsp.at(0));
    let mut bytes_left = SAVED_BYTES + slot_bytes;
    // Each page is touched in turn, so that the guard below the stack cannot be missed.
    let stride = PAGE_BYTES - 2 * VECTOR_BYTES;
    while bytes_left > stride {
        assembler.load_address(General::Rsp, General::Rsp.at(-stride));
        assembler.store_word(General::Rsp.at(0), General::Rbp);
        bytes_left -= stride;
    }
    assembler.load_address(General::Rsp, General::Rsp.at(-bytes_left));
    assembler.round_down(General::Rsp, VECTOR_BYTES as u8);

    assembler.emit(STORE, 0, NO_REGISTER, Field::Memory(TIME));
    assembler.load_own_address(LITERALS, -(data_bytes as i32));
    assembler.load_address(SCRATCH, WORK.at(tape.scratch_start as i32 * DOUBLE_BYTES + CACHE_LINE_BYTES - 1));
    assembler.round_down(SCRATCH, CACHE_LINE_BYTES as u8);
    if tape.pieces.iter().any(|piece| !piece.calls.is_empty()) {
        for base in BASES {
            assembler.store_word(home_of(base), base);
        }
    }
}

/// After a call.
pub fn restore_bases(assembler: &mut Assembler) {
    for base in BASES {
        assembler.load_word(base, home_of(base));
    }
}
