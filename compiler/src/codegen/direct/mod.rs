//! Tapes straight to x86-64 code with AVX2, for this process.
//!
//! A tape has no branch and no loop, so a few passes over it do what a general compiler takes thirty times as long for.
//! `select` chooses the instructions, `allocate` their registers, and `encode` their bytes. The results have the same
//! bits as those of Cranelift's code.

mod allocate;
mod encode;
mod frame;
mod select;
#[cfg(all(test, target_arch = "x86_64", unix))]
mod tests;

use super::calls::{self, Argument};
use super::schedule::Abilities;
use super::tape::{Call, Tape};
use encode::{Assembler, Field, General, LOAD, NO_REGISTER};
use frame::Slots;

pub const ABILITIES: Abilities = Abilities { fuses: true, rounds: true, exponentiates: false, packs: true };

/// Of each function and its data.
const ALIGNMENT: usize = 64;
/// As the System V convention passes words.
const ARGUMENTS: [General; 6] = [General::Rdi, General::Rsi, General::Rdx, General::Rcx, General::R8, General::R9];

/// Code that can be moved to any address that is a multiple of `ALIGNMENT`. Each function follows its data.
#[derive(Default)]
pub struct Code {
    pub bytes: Vec<u8>,
    /// By tape, where its function starts.
    pub entries: Vec<usize>,
}

/// A tape calls only earlier ones.
pub fn assemble(tapes: &[Tape]) -> Code {
    let mut code = Code::default();
    for tape in tapes {
        code.add(tape);
    }
    code
}

impl Code {
    fn add(&mut self, tape: &Tape) {
        let data_start = self.bytes.len();
        let mut literals = tape.literals.clone();
        let mut body = Assembler::default();
        let mut slot_bytes = 0;
        let mut has_called = false;
        for piece in &tape.pieces {
            if !piece.steps.is_empty() {
                if std::mem::take(&mut has_called) {
                    frame::restore_bases(&mut body);
                }
                let mut slots = Slots::default();
                let instructions = select::select(piece, &mut literals, &mut slots);
                allocate::emit(&mut body, &mut slots, &instructions);
                slot_bytes = slot_bytes.max(slots.bytes);
                body.clear_upper_halves();
            }
            for &call in &piece.calls {
                self.call(&mut body, call, tape);
                has_called = true;
            }
        }
        body.leave_and_return();

        self.append(&[bytemuck::cast_slice(&tape.timeline), bytemuck::cast_slice(&literals)]);
        let mut start = Assembler::default();
        frame::enter(&mut start, tape, self.bytes.len() - data_start, slot_bytes);
        self.entries.push(self.bytes.len());
        self.append(&[&start.bytes, &body.bytes]);
    }

    fn append(&mut self, parts: &[&[u8]]) {
        for part in parts {
            self.bytes.extend_from_slice(part);
        }
        self.bytes.resize(self.bytes.len().next_multiple_of(ALIGNMENT), 0);
    }

    /// For a tape whose data will come next.
    fn call(&self, assembler: &mut Assembler, call: Call, tape: &Tape) {
        let (support, arguments) = calls::resolve(call, tape);
        let mut registers = ARGUMENTS.into_iter();
        let mut next_register = || registers.next().expect("no support function takes more than six words");
        for argument in arguments {
            let address = match argument {
                Argument::Address(place) => frame::address_of(place),
                Argument::Function(callee) => {
                    frame::LITERALS.at(self.entries[callee.0] as i32 - self.bytes.len() as i32)
                }
                Argument::Word(value) => {
                    assembler.set_word(next_register(), value);
                    continue;
                }
                Argument::Time => {
                    assembler.emit(LOAD, 0, NO_REGISTER, Field::Memory(frame::TIME));
                    continue;
                }
            };
            let register = next_register();
            assembler.load_word(register, frame::home_of(address.base));
            assembler.load_address(register, register.at(address.offset));
        }
        assembler.set_word(General::Rax, support.address().addr());
        assembler.call_rax();
    }
}
