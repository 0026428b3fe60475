//! Gives the values of straight-line code their registers, and emits it.
//!
//! When none is free, the value whose next use is furthest away goes to the stack (Belady's rule).

use super::encode::*;
use super::frame::Slots;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The result of the instruction with this index.
    Value(u32),
    Scalar(Address),
    Vector(Address),
}

/// What an instruction does with its sources.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    Unary(Mnemonic),
    Binary(Mnemonic),
    Commutative(Mnemonic),
    /// Of two factors and an addend.
    Fused(Fused),
    /// The first if the third is a mask of zeros, and otherwise the second.
    Blend,
    Store(Mnemonic, Address),
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub form: Form,
    /// The last is repeated if there are fewer.
    pub sources: [Source; 3],
    /// Whether the result has more than one double.
    pub is_vector: bool,
}

const NEVER: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Value {
    register: Option<Register>,
    slot: Option<Address>,
    /// An instruction's index, or `NEVER`.
    next_use: u32,
}

struct Allocator<'a> {
    assembler: &'a mut Assembler,
    slots: &'a mut Slots,
    instructions: &'a [Instruction],
    values: Vec<Value>,
    /// By register. Those in `free` mean nothing.
    holders: [u32; REGISTERS],
    /// A bit for each register that holds no value, and for each that the instruction at hand reads.
    free: u16,
    locked: u16,
}

pub fn emit(assembler: &mut Assembler, slots: &mut Slots, instructions: &[Instruction]) {
    let mut values = vec![Value { register: None, slot: None, next_use: NEVER }; instructions.len()];
    // For each source of each instruction, its next use after that one.
    let mut later_uses = vec![[NEVER; 3]; instructions.len()];
    for (index, instruction) in instructions.iter().enumerate().rev() {
        later_uses[index] = instruction.sources.map(|source| match source {
            Source::Value(value) => values[value as usize].next_use,
            _ => NEVER,
        });
        for source in instruction.sources {
            if let Source::Value(value) = source {
                values[value as usize].next_use = index as u32;
            }
        }
    }
    let mut allocator =
        Allocator { assembler, slots, instructions, values, holders: [0; REGISTERS], free: u16::MAX, locked: 0 };
    for (index, later_uses) in later_uses.into_iter().enumerate() {
        allocator.instruction(index, later_uses);
    }
}

impl Allocator<'_> {
    fn instruction(&mut self, index: usize, later_uses: [u32; 3]) {
        let Instruction { form, sources, .. } = self.instructions[index];
        self.locked = 0;
        for (source, later_use) in sources.into_iter().zip(later_uses) {
            if let Source::Value(value) = source {
                let value = &mut self.values[value as usize];
                value.next_use = later_use;
                self.locked |= value.register.map_or(0, |register| 1 << register);
            }
        }
        let [a, b, c] = sources;
        let (mnemonic, first, last) = match form {
            Form::Unary(mnemonic) => (mnemonic, NO_REGISTER, self.field(a)),
            Form::Commutative(mnemonic) if self.register(a).is_none() => self.binary(mnemonic, b, a),
            Form::Binary(mnemonic) | Form::Commutative(mnemonic) => self.binary(mnemonic, a, b),
            Form::Blend => {
                let mask = self.in_register(c);
                self.binary(blend(mask), a, b)
            }
            Form::Fused(fused) => {
                let target = self.fused(fused, sources);
                self.release(sources);
                return self.hold(target, index as u32);
            }
            Form::Store(mnemonic, address) => {
                let register = self.in_register(a);
                self.release(sources);
                return self.assembler.emit(mnemonic, register, NO_REGISTER, Field::Memory(address));
            }
        };
        // The target is written after the sources have been read, so it may be one of them.
        self.release(sources);
        self.locked = 0;
        let target = self.take_register();
        self.assembler.emit(mnemonic, target, first, last);
        self.hold(target, index as u32);
    }

    fn binary(&mut self, mnemonic: Mnemonic, a: Source, b: Source) -> (Mnemonic, Register, Field) {
        let first = self.in_register(a);
        let last = if mnemonic.needs_registers { Field::Register(self.in_register(b)) } else { self.field(b) };
        (mnemonic, first, last)
    }

    /// Returns the register of the result.
    fn fused(&mut self, fused: Fused, sources: [Source; 3]) -> Register {
        // A source is overwritten at no cost if this is its last use, or if it has to be loaded anyway.
        let expiring = sources.iter().rposition(|&source| self.register(source).is_some() && self.is_expiring(source));
        let overwritten = expiring.or_else(|| sources.iter().rposition(|&source| self.register(source).is_none()));
        let target = match expiring.and_then(|position| self.register(sources[position])) {
            Some(register) => register,
            None => self.copy(sources[overwritten.unwrap_or(2)]),
        };
        let [a, b, addend] = sources;
        let (roles, first, last) = match overwritten {
            Some(position @ (0 | 1)) => match sources[1 - position] {
                factor if self.register(factor).is_some() => (Roles::FactorFactorAddend, factor, addend),
                factor => (Roles::FactorAddendFactor, addend, factor),
            },
            _ if self.register(a).is_some() => (Roles::AddendFactorFactor, a, b),
            _ => (Roles::AddendFactorFactor, b, a),
        };
        let (mnemonic, first, last) = self.binary(fused.mnemonic(roles), first, last);
        self.assembler.emit(mnemonic, target, first, last);
        target
    }

    fn register(&self, source: Source) -> Option<Register> {
        if let Source::Value(value) = source { self.values[value as usize].register } else { None }
    }

    fn is_expiring(&self, source: Source) -> bool {
        matches!(source, Source::Value(value) if self.values[value as usize].next_use == NEVER)
    }

    fn is_vector(&self, source: Source) -> bool {
        match source {
            Source::Value(value) => self.instructions[value as usize].is_vector,
            Source::Scalar(_) => false,
            Source::Vector(_) => true,
        }
    }

    /// Where a source is now.
    fn field(&self, source: Source) -> Field {
        match source {
            Source::Scalar(address) | Source::Vector(address) => Field::Memory(address),
            Source::Value(value) => match self.values[value as usize] {
                Value { register: Some(register), .. } => Field::Register(register),
                Value { slot, .. } => Field::Memory(slot.expect("a value that loses its register gets a slot")),
            },
        }
    }

    /// Loads a source if it has no register.
    fn in_register(&mut self, source: Source) -> Register {
        if let Some(register) = self.register(source) {
            return register;
        }
        let register = self.copy(source);
        if let Source::Value(value) = source {
            self.hold(register, value);
        }
        register
    }

    /// To a register that serves for this instruction.
    fn copy(&mut self, source: Source) -> Register {
        let register = self.take_register();
        let field = self.field(source);
        let mnemonic = match field {
            _ if self.is_vector(source) => LOAD_VECTOR,
            Field::Register(_) => COPY,
            Field::Memory(_) => LOAD,
        };
        self.assembler.emit(mnemonic, register, NO_REGISTER, field);
        register
    }

    /// Locks a register that holds nothing.
    fn take_register(&mut self) -> Register {
        let available = self.free & !self.locked;
        let register = if available != 0 { available.trailing_zeros() as Register } else { self.evict() };
        self.locked |= 1 << register;
        register
    }

    fn evict(&mut self) -> Register {
        let unlocked = (0..REGISTERS).filter(|&register| self.locked >> register & 1 == 0);
        let furthest = unlocked.max_by_key(|&register| self.values[self.holders[register] as usize].next_use);
        let register = furthest.expect("an instruction reads few of the registers") as Register;
        let holder = self.holders[register as usize] as usize;
        let is_vector = self.instructions[holder].is_vector;
        let value = &mut self.values[holder];
        if value.slot.is_none() {
            let slot = *value.slot.insert(self.slots.add(is_vector));
            let mnemonic = if is_vector { STORE_VECTOR } else { STORE };
            self.assembler.emit(mnemonic, register, NO_REGISTER, Field::Memory(slot));
        }
        value.register = None;
        self.free |= 1 << register;
        register
    }

    fn hold(&mut self, register: Register, value: u32) {
        self.values[value as usize].register = Some(register);
        self.holders[register as usize] = value;
        self.free &= !(1 << register);
    }

    /// Frees the registers of the sources that have no later use.
    fn release(&mut self, sources: [Source; 3]) {
        for source in sources {
            if let Some(register) = self.register(source).filter(|_| self.is_expiring(source)) {
                self.free |= 1 << register;
            }
        }
    }
}
