//! AVX2 and AVX-512 code for the pieces of a tape that runs across cells.
//!
//! Cranelift's vectors stop at two doubles. So these loops of plain arithmetic are assembled here, and Cranelift's code
//! calls them. `instructions` names the instructions and registers, and this file chooses them for each step.
//!
//! This code also copies the states in from the caller's array, and back. Rows that lie a power of two apart evict each
//! other from the cache, and amid the arithmetic those misses cost little.

mod exp;
mod instructions;

use super::schedule::Abilities;
use super::tape::{Operand, Operation, Place, REGISTER_REACH, Step, Tape};
use crate::graph::{Binary, Unary};
use cellmlc_runtime::support::maths::Level;
use iced_x86::IcedError;
use instructions::*;

/// Places at the end of scratch space for values that lose their register. No value is used more steps than this after
/// it is made, even if a store follows each step.
const SPILL_SLOTS: usize = 2 * REGISTER_REACH + 2;

/// A state is fetched this many steps before it is needed.
const FETCH_DISTANCE: usize = 16;

/// None unless this is x86-64 with the System V calling convention.
pub fn abilities(level: Level) -> Option<Abilities> {
    let abilities = Abilities { fuses: true, rounds: true, exponentiates: level == Level::Avx512 };
    cfg!(all(target_arch = "x86_64", unix)).then_some(abilities)
}

/// Adds what the assembled code needs to the ends of a scheduled tape's scratch space and literals.
pub fn make_room(tape: &mut Tape, states: usize) {
    tape.caller_states = states;
    tape.reserve(SPILL_SLOTS);
    if tape.across_cells == Some(Level::Avx512) {
        tape.literals.extend(exp::LITERALS.as_flattened());
    }
}

/// For each piece, a function of the time, the input, the work array, the output, the literals and the base of scratch
/// space.
pub fn assemble(tape: &Tape) -> Result<Vec<Vec<u8>>, IcedError> {
    let mut is_fetched = vec![false; tape.caller_states];
    let mut functions = Vec::new();
    for piece in &tape.pieces {
        let selector = Selector {
            tape,
            assembler: Assembler::new(tape),
            is_fetched: &mut is_fetched,
            locations: Vec::new(),
            last_uses: last_uses(&piece.steps),
            holders: [None; VALUE_REGISTERS],
        };
        functions.push(selector.function(&piece.steps)?);
    }
    Ok(functions)
}

/// For each step, the last step that uses its value.
fn last_uses(steps: &[Step]) -> Vec<usize> {
    let mut last_uses = vec![0; steps.len()];
    for (index, step) in steps.iter().enumerate() {
        for operand in step.operands {
            if let Operand::Step(used) = operand {
                last_uses[used as usize] = index;
            }
        }
    }
    last_uses
}

struct Selector<'a> {
    tape: &'a Tape,
    assembler: Assembler<'a>,
    /// By state: whether this piece or an earlier one has copied it into the input.
    is_fetched: &'a mut [bool],
    /// By step.
    locations: Vec<Location>,
    last_uses: Vec<usize>,
    /// The step whose value each register last held.
    holders: [Option<usize>; VALUE_REGISTERS],
}

impl Selector<'_> {
    fn function(mut self, steps: &[Step]) -> Result<Vec<u8>, IcedError> {
        self.assembler.enter();
        if self.assembler.is_avx512() {
            exp::load_shared_registers(&mut self.assembler);
        }
        self.assembler.start_loop();
        for step in steps.iter().take(FETCH_DISTANCE) {
            self.fetch_for(step);
        }
        for (index, step) in steps.iter().enumerate() {
            if let Some(later) = steps.get(index + FETCH_DISTANCE) {
                self.fetch_for(later);
            }
            let location = self.step(step);
            self.locations.push(location);
        }
        self.assembler.finish()
    }

    /// Copies the states that a step reads into the input. One that it overwrites may still be read later.
    fn fetch_for(&mut self, step: &Step) {
        for operand in step.operands {
            if let Operand::Memory(Place::Input(index)) = operand {
                self.fetch(index);
            }
        }
        if let Operation::Store(Place::Output(index)) = step.operation {
            self.fetch(index);
        }
    }

    fn fetch(&mut self, state: u32) {
        if let Some(is_fetched @ false) = self.is_fetched.get_mut(state as usize) {
            *is_fetched = true;
            self.assembler.fetch_state(TEMPORARIES[0], state);
            self.assembler.store(Place::Input(state), TEMPORARIES[0]);
        }
    }

    fn location(&self, operand: Operand) -> Location {
        match operand {
            Operand::Step(step) => self.locations[step as usize],
            Operand::Time => TIME,
            Operand::Memory(place) => Location::Memory(place),
        }
    }

    /// The operand in a register, which is this temporary if it has none.
    fn register(&mut self, operand: Operand, temporary: Location) -> Location {
        match self.location(operand) {
            memory @ Location::Memory(_) => {
                self.assembler.copy(temporary, memory);
                temporary
            }
            register => register,
        }
    }

    /// The operand as an instruction's last source, which may be in memory.
    fn source(&mut self, operand: Operand, temporary: Location) -> Location {
        let location = self.location(operand);
        if self.assembler.can_read(location) { location } else { self.register(operand, temporary) }
    }

    /// Whether the operand is in a register that no later step needs.
    fn is_expiring(&self, operand: Operand) -> bool {
        matches!((operand, self.location(operand)), (Operand::Step(step), Location::Own(_))
            if self.last_uses[step as usize] == self.locations.len())
    }

    /// A register for this step's value. It may be an operand's, so it is written only after they have been read.
    fn allocate(&mut self) -> Location {
        let now = self.locations.len();
        let last_use = |register: &usize| self.holders[*register].map_or(0, |holder| self.last_uses[holder]);
        let free = (0..VALUE_REGISTERS).find(|register| last_use(register) <= now);
        let register = free.or_else(|| (0..VALUE_REGISTERS).max_by_key(last_use)).unwrap_or(0);
        if let (None, Some(evicted)) = (free, self.holders[register]) {
            let slot = Place::Scratch((self.tape.scratch_size - 1 - evicted % SPILL_SLOTS) as u32);
            self.assembler.store(slot, Location::Own(register));
            self.locations[evicted] = Location::Memory(slot);
        }
        self.holders[register] = Some(now);
        Location::Own(register)
    }

    /// Emits the last instruction of a step.
    fn finish(&mut self, mnemonic: Mnemonic, sources: &[Location]) -> Location {
        let target = self.allocate();
        self.assembler.emit(mnemonic, &[&[target], sources].concat());
        target
    }

    fn step(&mut self, &Step { operation, operands: [a, b, c, d] }: &Step) -> Location {
        match operation {
            Operation::Store(place) => {
                let value = self.register(a, TEMPORARIES[0]);
                self.assembler.store(place, value);
                if let Place::Output(state) = place
                    && (state as usize) < self.tape.caller_states
                {
                    self.assembler.deliver_state(state, value);
                }
                Location::Memory(place)
            }
            Operation::Unary(operation) => self.unary(operation, a),
            Operation::Binary(operation) => self.binary(operation, a, b),
            Operation::MulAdd { negates_product, negates_addend } => {
                self.mul_add(fused(negates_product, negates_addend), [a, b, c])
            }
            Operation::Select(relation) => self.select(relation, [a, b, c, d]),
        }
    }

    fn unary(&mut self, operation: Unary, operand: Operand) -> Location {
        let x = self.source(operand, TEMPORARIES[0]);
        match operation {
            Unary::Abs => self.finish(AND_NOT, &[SIGN, x]),
            Unary::Sqrt => self.finish(SQRT, &[x]),
            Unary::Floor => self.finish(FLOOR, &[x]),
            Unary::Trunc => self.finish(TRUNCATE, &[x]),
            Unary::Exp => {
                let target = self.allocate();
                exp::emit(&mut self.assembler, target, x);
                target
            }
            Unary::Frozen => {
                let target = self.allocate();
                self.assembler.copy(target, x);
                target
            }
            _ => unreachable!("the scheduler makes calls and products of the other operations"),
        }
    }

    /// Of two operands that commute, one in memory is better last.
    fn in_best_order(&self, a: Operand, b: Operand) -> [Operand; 2] {
        if matches!(self.location(a), Location::Memory(_)) { [b, a] } else { [a, b] }
    }

    fn binary(&mut self, operation: Binary, a: Operand, b: Operand) -> Location {
        let [a, b] = if matches!(operation, Binary::Add | Binary::Mul) { self.in_best_order(a, b) } else { [a, b] };
        let x = self.register(a, TEMPORARIES[0]);
        let y = self.source(b, TEMPORARIES[1]);
        match operation {
            Binary::Add => self.finish(ADD, &[x, y]),
            Binary::Sub => self.finish(SUBTRACT, &[x, y]),
            Binary::Mul => self.finish(MULTIPLY, &[x, y]),
            Binary::Div => self.finish(DIVIDE, &[x, y]),
            Binary::Min => self.extreme(MINIMUM, x, y),
            Binary::Max => self.extreme(MAXIMUM, x, y),
            _ => unreachable!("the scheduler makes calls and selections of the other operations"),
        }
    }

    /// These instructions give `y` if either is NaN, so a NaN in `x` is put back.
    fn extreme(&mut self, mnemonic: Mnemonic, x: Location, y: Location) -> Location {
        let [_, extreme, mask] = TEMPORARIES;
        self.assembler.emit(mnemonic, &[extreme, x, y]);
        self.assembler.compare(IS_UNORDERED, mask, x, x);
        let target = self.allocate();
        self.assembler.blend(target, mask, x, extreme);
        target
    }

    /// The instruction overwrites its addend.
    fn mul_add(&mut self, mnemonic: Mnemonic, [a, b, addend]: [Operand; 3]) -> Location {
        let [a, b] = self.in_best_order(a, b);
        let x = self.register(a, TEMPORARIES[1]);
        let y = self.source(b, TEMPORARIES[2]);
        if let (true, sum @ Location::Own(register)) = (self.is_expiring(addend), self.location(addend)) {
            self.holders[register] = Some(self.locations.len());
            self.assembler.emit(mnemonic, &[sum, x, y]);
            return sum;
        }
        let addend = self.location(addend);
        let target = self.allocate();
        let sum = if target == x || target == y { TEMPORARIES[0] } else { target };
        self.assembler.copy(sum, addend);
        self.assembler.emit(mnemonic, &[sum, x, y]);
        self.assembler.copy(target, sum);
        target
    }

    fn select(&mut self, relation: Binary, [a, b, c, d]: [Operand; 4]) -> Location {
        let predicate = match relation {
            Binary::Equal => IS_EQUAL,
            Binary::LessEq => IS_LESS_OR_EQUAL,
            _ => IS_LESS,
        };
        let mask = TEMPORARIES[0];
        let x = self.register(a, TEMPORARIES[0]);
        let y = self.source(b, TEMPORARIES[1]);
        self.assembler.compare(predicate, mask, x, y);
        let otherwise = self.register(d, TEMPORARIES[1]);
        let then = self.source(c, TEMPORARIES[2]);
        let target = self.allocate();
        self.assembler.blend(target, mask, then, otherwise);
        target
    }
}
