//! AVX2 code for the pieces of a tape that runs across cells.
//!
//! Cranelift's vectors stop at two doubles, and a step across cells is bound by its divisions, which take as long for
//! four doubles as for two. So these loops of plain arithmetic are encoded here, and Cranelift's code calls them.
//! Encodings are from the Intel 64 and IA-32 Architectures Software Developer's Manual, volume 2.

use super::tape::{Operand, Operation, Place, Step, Tape};
use crate::graph::{Binary, Unary};

pub const WIDTH: usize = 4;
/// Slots at the end of scratch space for values that lose their register. No value is used more steps than this after
/// it is made.
pub const SPILL_SLOTS: usize = 2 * super::schedule::REGISTER_REACH + 2;

// The arguments after the time, as the System V convention passes them, and a copy of `WORK` that moves with the cells.
const INPUT: u8 = 7;
const WORK: u8 = 6;
const OUTPUT: u8 = 2;
const LITERALS: u8 = 1;
const SCRATCH: u8 = 0;

/// Vector registers. Those below the temporaries hold the values of steps.
const TEMPORARIES: [u8; 3] = [11, 12, 13];
const SIGN: u8 = 14;
const TIME: u8 = 15;

/// The opcode map, the W bit, and the opcode.
type Opcode = (u8, bool, u8);
const fn plain(opcode: u8) -> Opcode {
    (1, false, opcode)
}
const LOAD: Opcode = plain(0x10);
const STORE: Opcode = plain(0x11);
const COMPARE: Opcode = plain(0xc2);
const BROADCAST: Opcode = (2, false, 0x19);
const ROUND: Opcode = (3, false, 0x09);
const BLEND: Opcode = (3, false, 0x4b);

#[derive(Clone, Copy, PartialEq)]
enum Location {
    Register(u8),
    Memory(u8, i32),
}

struct Encoder<'a> {
    tape: &'a Tape,
    code: Vec<u8>,
    /// By step.
    locations: Vec<Location>,
    last_uses: Vec<usize>,
    /// The step whose value each register last held.
    holders: [Option<usize>; TEMPORARIES[0] as usize],
}

/// A function of the time, the input, the work array, the output and the literals.
pub fn encode(tape: &Tape, steps: &[Step]) -> Vec<u8> {
    let mut last_uses = vec![0; steps.len()];
    for (index, step) in steps.iter().enumerate() {
        for operand in step.operands {
            if let Operand::Step(used) = operand {
                last_uses[used as usize] = index;
            }
        }
    }
    let mut encoder = Encoder { tape, code: Vec::new(), locations: Vec::new(), last_uses, holders: Default::default() };
    encoder.emit(BROADCAST, TIME, 0, Location::Register(0));
    // All ones, shifted left by 63.
    encoder.emit(plain(0x76), SIGN, SIGN, Location::Register(SIGN));
    encoder.emit_with(plain(0x73), 6, SIGN, Location::Register(SIGN), 63);
    // mov rax, rsi; mov r8d, rounds
    encoder.code.extend([0x48, 0x89, 0xf0, 0x41, 0xb8]);
    encoder.code.extend(((tape.cells.unwrap_or(WIDTH) / WIDTH) as u32).to_le_bytes());
    let start = encoder.code.len();
    for step in steps {
        let location = encoder.step(step);
        encoder.locations.push(location);
    }
    let mut code = encoder.code;
    // add base, 32; dec r8d; jnz start; vzeroupper; ret
    code.extend([INPUT, OUTPUT, SCRATCH].into_iter().flat_map(|base| [0x48, 0x83, 0xc0 | base, 8 * WIDTH as u8]));
    code.extend([0x41, 0xff, 0xc8, 0x0f, 0x85]);
    code.extend((start as i32 - (code.len() as i32 + 4)).to_le_bytes());
    code.extend([0xc5, 0xf8, 0x77, 0xc3]);
    code
}

impl Encoder<'_> {
    /// A 256-bit instruction on doubles, with a three-byte VEX prefix. `first` is 0 where it takes no such operand.
    fn emit(&mut self, (map, w, opcode): Opcode, target: u8, first: u8, second: Location) {
        let (Location::Register(number) | Location::Memory(number, _)) = second;
        self.code.extend([
            0xc4,
            (!target & 8) << 4 | 0x40 | (!number & 8) << 2 | map,
            u8::from(w) << 7 | (!first & 15) << 3 | 0b101,
            opcode,
        ]);
        let fields = (target & 7) << 3 | number & 7;
        match second {
            Location::Register(_) => self.code.push(0xc0 | fields),
            Location::Memory(_, offset) => self.code.extend([0x80 | fields].into_iter().chain(offset.to_le_bytes())),
        }
    }

    fn emit_with(&mut self, opcode: Opcode, target: u8, first: u8, second: Location, immediate: u8) {
        self.emit(opcode, target, first, second);
        self.code.push(immediate);
    }

    fn memory(&self, place: Place) -> Location {
        let base = match place {
            Place::Literal(_) => LITERALS,
            Place::Work(_) => WORK,
            Place::Scratch(_) => SCRATCH,
            Place::Input(_) => INPUT,
            Place::Output(_) => OUTPUT,
        };
        Location::Memory(base, self.tape.byte_offset(place))
    }

    /// Uses this temporary if the operand is one double for all cells.
    fn locate(&mut self, operand: Operand, temporary: usize) -> Location {
        match operand {
            Operand::Step(step) => self.locations[step as usize],
            Operand::Time => Location::Register(TIME),
            Operand::Memory(place @ Place::Work(_)) => {
                self.emit(BROADCAST, TEMPORARIES[temporary], 0, self.memory(place));
                Location::Register(TEMPORARIES[temporary])
            }
            Operand::Memory(place) => self.memory(place),
        }
    }

    fn copy(&mut self, from: Location, to: u8) -> u8 {
        if from != Location::Register(to) {
            self.emit(LOAD, to, 0, from);
        }
        to
    }

    fn register(&mut self, operand: Operand, temporary: usize) -> u8 {
        match self.locate(operand, temporary) {
            Location::Register(register) => register,
            memory => self.copy(memory, TEMPORARIES[temporary]),
        }
    }

    /// A register for this step's value. It may be one of its operands', so only its last instruction writes to it.
    fn allocate(&mut self) -> u8 {
        let now = self.locations.len();
        let last_use = |register: usize| self.holders[register].map_or(0, |holder| self.last_uses[holder]);
        let free = (0..self.holders.len()).find(|&register| last_use(register) <= now);
        let register = free.or((0..self.holders.len()).max_by_key(|&register| last_use(register))).unwrap_or(0);
        if let (None, Some(evicted)) = (free, self.holders[register]) {
            let slot = self.memory(Place::Scratch((self.tape.scratch_size - 1 - evicted % SPILL_SLOTS) as u32));
            self.emit(STORE, register as u8, 0, slot);
            self.locations[evicted] = slot;
        }
        self.holders[register] = Some(now);
        register as u8
    }

    /// The last instruction of a step.
    fn finish(&mut self, opcode: Opcode, first: u8, second: Location, immediate: Option<u8>) -> Location {
        let target = self.allocate();
        self.emit(opcode, target, first, second);
        self.code.extend(immediate);
        Location::Register(target)
    }

    fn step(&mut self, &Step { operation, operands: [a, b, c, d] }: &Step) -> Location {
        match operation {
            Operation::Store(place) => {
                let value = self.register(a, 0);
                self.emit(STORE, value, 0, self.memory(place));
                self.memory(place)
            }
            Operation::Unary(operation) => {
                let x = self.locate(a, 0);
                match operation {
                    Unary::Abs => self.finish(plain(0x55), SIGN, x, None),
                    Unary::Sqrt => self.finish(plain(0x51), 0, x, None),
                    Unary::Floor => self.finish(ROUND, 0, x, Some(0b1001)),
                    Unary::Trunc => self.finish(ROUND, 0, x, Some(0b1011)),
                    _ => self.finish(LOAD, 0, x, None),
                }
            }
            Operation::Binary(operation) => self.binary(operation, a, b),
            Operation::MulAdd { negates_product, negates_addend } => {
                let addend = self.locate(c, 0);
                let (sum, x, y) = (self.copy(addend, TEMPORARIES[0]), self.register(a, 1), self.locate(b, 2));
                self.emit((2, true, 0xb8 + 4 * u8::from(negates_product) + 2 * u8::from(negates_addend)), sum, x, y);
                self.finish(LOAD, 0, Location::Register(sum), None)
            }
            Operation::Select(relation) => {
                let predicate = match relation {
                    Binary::Equal => 0,
                    Binary::LessEq => 2,
                    _ => 1,
                };
                let (x, y) = (self.register(a, 0), self.locate(b, 1));
                self.emit_with(COMPARE, TEMPORARIES[0], x, y, predicate);
                let (otherwise, then) = (self.register(d, 1), self.locate(c, 2));
                self.finish(BLEND, otherwise, then, Some(TEMPORARIES[0] << 4))
            }
        }
    }

    fn binary(&mut self, operation: Binary, a: Operand, b: Operand) -> Location {
        const UNORDERED: u8 = 3;
        let (x, y) = (self.register(a, 0), self.locate(b, 1));
        let opcode = match operation {
            Binary::Add => 0x58,
            Binary::Mul => 0x59,
            Binary::Sub => 0x5c,
            Binary::Min => 0x5d,
            Binary::Div => 0x5e,
            Binary::Max => 0x5f,
            _ => unreachable!("the scheduler makes calls and selections of the other operations"),
        };
        if !matches!(operation, Binary::Min | Binary::Max) {
            return self.finish(plain(opcode), x, y, None);
        }
        // These instructions lose a NaN in x. A mask of all ones is a NaN again.
        let [_, extreme, is_nan] = TEMPORARIES;
        self.emit(plain(opcode), extreme, x, y);
        self.emit_with(COMPARE, is_nan, x, Location::Register(x), UNORDERED);
        self.finish(plain(0x56), extreme, Location::Register(is_nan), None)
    }
}
