//! The registers and instructions of wide code, and their encoding by `iced-x86`.
//!
//! With AVX-512, each instruction is emitted for two vectors of cells in turn, each in its own registers. The two chains
//! of dependent operations then hide each other's latency. A cohort has only one vector.
//!
//! | registers | AVX2 | AVX-512 |
//! | --- | --- | --- |
//! | values of steps | ymm0 to 8 | zmm0 to 8, and 13 to 21 |
//! | `TEMPORARIES` and `SPARE` | ymm9 to 12 | zmm9 to 12, and 22 to 25 |
//! | `TIME` and `SIGN` | ymm13 and 14 | zmm26 and 27 |
//! | `EXP_REGISTERS` | | zmm28 to 31 |
//! | the result of a comparison | a temporary | k1 and k2 |

use crate::codegen::tape::{Place, Tape};
use cellmlc_runtime::support::library::CallerStates;
use cellmlc_runtime::support::maths::Level;
use iced_x86::Code::{self, *};
use iced_x86::{Encoder, IcedError, Instruction, MemoryOperand, OpKind, Register};
use std::mem::offset_of;

// The arguments after the time, as the System V convention passes them.
const INPUT: Register = Register::RDI;
const WORK: Register = Register::RSI;
const OUTPUT: Register = Register::RDX;
const LITERALS: Register = Register::RCX;
const SCRATCH: Register = Register::R8;
/// The `CallerStates`, and the offset of one state's row.
const CALLER_STATES: Register = Register::R9;
const STRIDE: Register = Register::R10;
const ROW: Register = Register::R11;
const ROUNDS_LEFT: Register = Register::EAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Location {
    /// A register of which each vector of cells has its own.
    Own(usize),
    /// A register that is the same for all cells.
    Shared(usize),
    Memory(Place),
}

pub const VALUE_REGISTERS: usize = 9;
pub const TEMPORARIES: [Location; 3] = [Location::Own(9), Location::Own(10), Location::Own(11)];
pub const SPARE: Location = Location::Own(12);
const OWN_REGISTERS: usize = 13;
pub const TIME: Location = Location::Shared(0);
/// Only the sign bit is set.
pub const SIGN: Location = Location::Shared(1);
pub const EXP_REGISTERS: [Location; 4] =
    [Location::Shared(2), Location::Shared(3), Location::Shared(4), Location::Shared(5)];

/// An instruction in both sets.
#[derive(Clone, Copy)]
pub struct Mnemonic {
    avx2: Code,
    avx512: Code,
    immediate: Option<u8>,
}

const fn both(avx2: Code, avx512: Code) -> Mnemonic {
    Mnemonic { avx2, avx512, immediate: None }
}

impl Mnemonic {
    const fn with(self, immediate: u8) -> Self {
        Self { immediate: Some(immediate), ..self }
    }
}

const LOAD: Mnemonic = both(VEX_Vmovupd_ymm_ymmm256, EVEX_Vmovupd_zmm_k1z_zmmm512);
const STORE: Mnemonic = both(VEX_Vmovupd_ymmm256_ymm, EVEX_Vmovupd_zmmm512_k1z_zmm);
const BROADCAST: Mnemonic = both(VEX_Vbroadcastsd_ymm_m64, EVEX_Vbroadcastsd_zmm_k1z_xmmm64);
pub const ADD: Mnemonic = both(VEX_Vaddpd_ymm_ymm_ymmm256, EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er);
pub const SUBTRACT: Mnemonic = both(VEX_Vsubpd_ymm_ymm_ymmm256, EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er);
pub const MULTIPLY: Mnemonic = both(VEX_Vmulpd_ymm_ymm_ymmm256, EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er);
pub const DIVIDE: Mnemonic = both(VEX_Vdivpd_ymm_ymm_ymmm256, EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er);
pub const MINIMUM: Mnemonic = both(VEX_Vminpd_ymm_ymm_ymmm256, EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae);
pub const MAXIMUM: Mnemonic = both(VEX_Vmaxpd_ymm_ymm_ymmm256, EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae);
pub const SQRT: Mnemonic = both(VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er);
/// Clears the bits of the first source in the second. AVX-512F has this only for integers.
pub const AND_NOT: Mnemonic = both(VEX_Vandnpd_ymm_ymm_ymmm256, EVEX_Vpandnq_zmm_k1z_zmm_zmmm512b64);

const ROUND: Mnemonic = both(VEX_Vroundpd_ymm_ymmm256_imm8, EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae);
pub const FLOOR: Mnemonic = ROUND.with(0b1001);
pub const TRUNCATE: Mnemonic = ROUND.with(0b1011);

const COMPARE: Mnemonic = both(VEX_Vcmppd_ymm_ymm_ymmm256_imm8, EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae);
pub const IS_EQUAL: Mnemonic = COMPARE.with(0);
pub const IS_LESS: Mnemonic = COMPARE.with(1);
pub const IS_LESS_OR_EQUAL: Mnemonic = COMPARE.with(2);
pub const IS_UNORDERED: Mnemonic = COMPARE.with(3);
const BLEND: Mnemonic = both(VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64);

/// target += a × b
pub const ADD_PRODUCT: Mnemonic = both(VEX_Vfmadd231pd_ymm_ymm_ymmm256, EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er);
/// target −= a × b
pub const SUBTRACT_PRODUCT: Mnemonic =
    both(VEX_Vfnmadd231pd_ymm_ymm_ymmm256, EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er);
/// target = target × a + b
pub const MULTIPLY_THEN_ADD: Mnemonic =
    both(VEX_Vfmadd213pd_ymm_ymm_ymmm256, EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er);
/// target = a × 2^⌊b⌋
pub const SCALE: Mnemonic = both(INVALID, EVEX_Vscalefpd_zmm_k1z_zmm_zmmm512b64_er);
/// The lowest four bits of the target choose among the sixteen doubles of a and b.
pub const LOOK_UP: Mnemonic = both(INVALID, EVEX_Vpermi2pd_zmm_k1z_zmm_zmmm512b64);

/// target = ±a × b ± target
pub fn fused(negates_product: bool, negates_addend: bool) -> Mnemonic {
    match (negates_product, negates_addend) {
        (false, false) => ADD_PRODUCT,
        (true, false) => SUBTRACT_PRODUCT,
        (false, true) => both(VEX_Vfmsub231pd_ymm_ymm_ymmm256, EVEX_Vfmsub231pd_zmm_k1z_zmm_zmmm512b64_er),
        (true, true) => both(VEX_Vfnmsub231pd_ymm_ymm_ymmm256, EVEX_Vfnmsub231pd_zmm_k1z_zmm_zmmm512b64_er),
    }
}

/// Writes one function, which is a loop over a block of cells.
pub struct Assembler<'a> {
    pub tape: &'a Tape,
    encoder: Encoder,
    length: usize,
    loop_start: usize,
    /// The first, if any. Nothing after it is encoded.
    error: Option<IcedError>,
}

impl<'a> Assembler<'a> {
    pub fn new(tape: &'a Tape) -> Self {
        Self { tape, encoder: Encoder::new(64), length: 0, loop_start: 0, error: None }
    }

    pub fn is_avx512(&self) -> bool {
        self.tape.across_cells == Some(Level::Avx512)
    }

    fn vector_bytes(&self) -> usize {
        if self.is_avx512() { 64 } else { 32 }
    }

    /// How many vectors of cells one round of the loop takes.
    fn vectors(&self) -> usize {
        if self.is_avx512() && !self.tape.is_of_cohort { 2 } else { 1 }
    }

    fn round_bytes(&self) -> usize {
        self.vectors() * self.vector_bytes()
    }

    fn encode(&mut self, instruction: Result<Instruction, IcedError>) {
        if self.error.is_none() {
            match instruction.and_then(|instruction| self.encoder.encode(&instruction, self.length as u64)) {
                Ok(length) => self.length += length,
                Err(error) => self.error = Some(error),
            }
        }
    }

    /// Fills the registers that last for the whole function.
    pub fn enter(&mut self) {
        let fields =
            [(CALLER_STATES, offset_of!(CallerStates, first)), (STRIDE, offset_of!(CallerStates, stride_bytes))];
        if !self.tape.is_of_cohort {
            for (register, offset) in fields {
                let field = MemoryOperand::with_base_displ(INPUT, offset as i64 - size_of::<CallerStates>() as i64);
                self.encode(Instruction::with2(Mov_r64_rm64, register, field));
            }
        }
        let broadcast = if self.is_avx512() { EVEX_Vbroadcastsd_zmm_k1z_xmmm64 } else { VEX_Vbroadcastsd_ymm_xmm };
        self.encode(Instruction::with2(broadcast, self.register(TIME, 0), Register::XMM0));
        self.encode(Instruction::with2(Mov_r64_imm64, Register::RAX, (-0f64).to_bits()));
        self.encode(Instruction::with2(VEX_Vmovq_xmm_rm64, Register::XMM0, Register::RAX));
        self.encode(Instruction::with2(broadcast, self.register(SIGN, 0), Register::XMM0));
    }

    pub fn start_loop(&mut self) {
        let rounds = self.tape.cells() * size_of::<f64>() / self.round_bytes();
        self.encode(Instruction::with2(Mov_r32_imm32, ROUNDS_LEFT, rounds as u32));
        self.loop_start = self.length;
    }

    /// Ends the loop and the function.
    pub fn finish(mut self) -> Result<Vec<u8>, IcedError> {
        for base in [INPUT, OUTPUT, SCRATCH, CALLER_STATES] {
            self.encode(Instruction::with2(Add_rm64_imm32, base, self.round_bytes() as i32));
        }
        self.encode(Instruction::with1(Dec_rm32, ROUNDS_LEFT));
        self.encode(Instruction::with_branch(Jne_rel32_64, self.loop_start as u64));
        self.encode(Ok(Instruction::with(VEX_Vzeroupper)));
        self.encode(Ok(Instruction::with(Retnq)));
        self.error.map_or_else(|| Ok(self.encoder.take_buffer()), Err)
    }

    fn code(&self, mnemonic: Mnemonic) -> Code {
        if self.is_avx512() { mnemonic.avx512 } else { mnemonic.avx2 }
    }

    fn register(&self, location: Location, vector: usize) -> Register {
        let number = match location {
            Location::Own(number) => vector * OWN_REGISTERS + number,
            Location::Shared(number) => self.vectors() * OWN_REGISTERS + number,
            Location::Memory(_) => return Register::None,
        };
        (if self.is_avx512() { Register::ZMM0 } else { Register::YMM0 }) + number as u32
    }

    /// Whether the place has one double for all cells.
    fn is_scalar(&self, place: Place) -> bool {
        match place {
            Place::Work(_) => true,
            Place::Literal(_) => self.is_avx512(),
            Place::Scratch(_) | Place::Input(_) | Place::Output(_) => false,
        }
    }

    /// Whether arithmetic can take its last source from there. Only AVX-512 broadcasts as it reads.
    pub fn can_read(&self, location: Location) -> bool {
        self.is_avx512() || !matches!(location, Location::Memory(place) if self.is_scalar(place))
    }

    fn memory(&self, place: Place, vector: usize) -> MemoryOperand {
        let base = match place {
            Place::Literal(_) => LITERALS,
            Place::Work(_) => WORK,
            Place::Scratch(_) => SCRATCH,
            Place::Input(_) => INPUT,
            Place::Output(_) => OUTPUT,
        };
        let within_place = if self.is_scalar(place) { 0 } else { vector * self.vector_bytes() };
        MemoryOperand::with_base_displ(base, i64::from(self.tape.byte_offset(place)) + within_place as i64)
    }

    /// The instruction for one vector of cells. Operands are in Intel's order, with the target first.
    fn instruction(&self, mnemonic: Mnemonic, operands: &[Location], vector: usize) -> Instruction {
        let mut instruction = Instruction::default();
        instruction.set_code(self.code(mnemonic));
        for (position, &operand) in (0..).zip(operands) {
            if let Location::Memory(place) = operand {
                let memory = self.memory(place, vector);
                instruction.set_op_kind(position, OpKind::Memory);
                instruction.set_memory_base(memory.base);
                instruction.set_memory_displacement64(memory.displacement as u64);
                instruction.set_memory_displ_size(memory.displ_size);
            } else {
                instruction.set_op_register(position, self.register(operand, vector));
            }
        }
        if let Some(immediate) = mnemonic.immediate {
            instruction.set_op_kind(operands.len() as u32, OpKind::Immediate8);
            instruction.set_immediate8(immediate);
        }
        instruction
    }

    /// The same for an instruction that broadcasts a scalar source.
    fn arithmetic(&self, mnemonic: Mnemonic, operands: &[Location], vector: usize) -> Instruction {
        let mut instruction = self.instruction(mnemonic, operands, vector);
        instruction.set_is_broadcast(matches!(operands, &[.., Location::Memory(place)] if self.is_scalar(place)));
        instruction
    }

    fn for_each_vector(&mut self, instruction: impl Fn(&Self, usize) -> Instruction) {
        for vector in 0..self.vectors() {
            self.encode(Ok(instruction(self, vector)));
        }
    }

    /// Only the last operand may be in memory, and only if `can_read` says so.
    pub fn emit(&mut self, mnemonic: Mnemonic, operands: &[Location]) {
        self.for_each_vector(|this, vector| this.arithmetic(mnemonic, operands, vector));
    }

    /// To a register, from anywhere.
    pub fn copy(&mut self, target: Location, source: Location) {
        let mnemonic =
            if matches!(source, Location::Memory(place) if self.is_scalar(place)) { BROADCAST } else { LOAD };
        if target != source {
            self.for_each_vector(|this, vector| this.instruction(mnemonic, &[target, source], vector));
        }
    }

    /// Fills a shared register with one double.
    pub fn broadcast(&mut self, target: Location, place: Place) {
        self.encode(Ok(self.instruction(BROADCAST, &[target, Location::Memory(place)], 0)));
    }

    /// Fills a shared register with the doubles from this place on.
    pub fn load_array(&mut self, target: Location, first: Place) {
        self.encode(Ok(self.instruction(LOAD, &[target, Location::Memory(first)], 0)));
    }

    pub fn store(&mut self, place: Place, register: Location) {
        self.for_each_vector(|this, vector| this.instruction(STORE, &[Location::Memory(place), register], vector));
    }

    /// Reads a state from the caller's array.
    pub fn fetch_state(&mut self, target: Location, state: u32) {
        self.find_row(state);
        for vector in 0..self.vectors() {
            self.encode(Instruction::with2(self.code(LOAD), self.register(target, vector), self.in_row(vector)));
        }
    }

    /// Writes a state to the caller's array.
    pub fn deliver_state(&mut self, state: u32, register: Location) {
        self.find_row(state);
        for vector in 0..self.vectors() {
            self.encode(Instruction::with2(self.code(STORE), self.in_row(vector), self.register(register, vector)));
        }
    }

    fn find_row(&mut self, state: u32) {
        self.encode(Instruction::with3(Imul_r64_rm64_imm32, ROW, STRIDE, state as i32));
    }

    fn in_row(&self, vector: usize) -> MemoryOperand {
        MemoryOperand::with_base_index_scale_displ_size(CALLER_STATES, ROW, 1, (vector * self.vector_bytes()) as i64, 1)
    }

    /// Makes a mask for `blend`. AVX-512 has registers for masks, and leaves `mask` as it is.
    pub fn compare(&mut self, predicate: Mnemonic, mask: Location, x: Location, y: Location) {
        self.for_each_vector(|this, vector| {
            let mut instruction = this.arithmetic(predicate, &[mask, x, y], vector);
            if this.is_avx512() {
                instruction.set_op0_register(Register::K1 + vector as u32);
            }
            instruction
        });
    }

    /// Chooses by the last comparison. `otherwise` is a register.
    pub fn blend(&mut self, target: Location, mask: Location, then: Location, otherwise: Location) {
        self.for_each_vector(|this, vector| {
            let mut instruction = this.arithmetic(BLEND, &[target, otherwise, then], vector);
            if this.is_avx512() {
                instruction.set_op_mask(Register::K1 + vector as u32);
            } else {
                instruction.set_op3_register(this.register(mask, vector));
            }
            instruction
        });
    }
}
