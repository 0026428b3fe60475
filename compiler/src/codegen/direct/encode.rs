//! The few x86-64 instructions that direct code has, and their bytes (Intel's "Software Developer's Manual", volume 2,
//! chapter 2).
//!
//! `iced-x86` takes half a millisecond to build its tables, which is longer than most models take here. So it only
//! checks this file, in the tests.

/// In the order of their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum General {
    Rax = 0,
    Rcx,
    Rdx,
    Rsp = 4,
    Rbp,
    Rsi,
    Rdi,
    R8,
    R9,
}

/// One of xmm0 to xmm15, or the ymm register around it.
pub type Register = u8;
pub const REGISTERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub base: General,
    pub offset: i32,
}

impl General {
    pub const fn at(self, offset: i32) -> Address {
        Address { base: self, offset }
    }
}

/// The last source of an instruction, or the target of a store.
#[derive(Clone, Copy, Debug)]
pub enum Field {
    Register(Register),
    Memory(Address),
}

/// The prefix and the opcode map, as a VEX prefix numbers them.
#[derive(Clone, Copy, Debug)]
struct Group {
    prefix: u8,
    map: u8,
}

const PACKED: Group = Group { prefix: 1, map: 1 };
const SCALAR: Group = Group { prefix: 3, map: 1 };
const MAP_0F38: Group = Group { prefix: 1, map: 2 };
const MAP_0F3A: Group = Group { prefix: 1, map: 3 };

#[derive(Clone, Copy, Debug)]
pub struct Mnemonic {
    group: Group,
    opcode: u8,
    immediate: Option<u8>,
    /// VEX.W, which makes a fused operation one on doubles.
    is_fused: bool,
    /// VEX.L
    pub is_ymm: bool,
    /// It would read more than one double from memory, so a scalar source must be in a register.
    pub needs_registers: bool,
}

impl Mnemonic {
    const fn new(group: Group, opcode: u8) -> Self {
        Self { group, opcode, immediate: None, is_fused: false, is_ymm: false, needs_registers: false }
    }

    const fn with(self, immediate: u8) -> Self {
        Self { immediate: Some(immediate), ..self }
    }

    const fn ymm(self) -> Self {
        Self { is_ymm: true, ..self }
    }

    const fn of_registers(self) -> Self {
        Self { needs_registers: true, ..self }
    }
}

pub const LOAD: Mnemonic = Mnemonic::new(SCALAR, 0x10);
pub const STORE: Mnemonic = Mnemonic::new(SCALAR, 0x11);
pub const ADD: Mnemonic = Mnemonic::new(SCALAR, 0x58);
pub const MULTIPLY: Mnemonic = Mnemonic::new(SCALAR, 0x59);
pub const SUBTRACT: Mnemonic = Mnemonic::new(SCALAR, 0x5c);
pub const MINIMUM: Mnemonic = Mnemonic::new(SCALAR, 0x5d);
pub const DIVIDE: Mnemonic = Mnemonic::new(SCALAR, 0x5e);
pub const MAXIMUM: Mnemonic = Mnemonic::new(SCALAR, 0x5f);
pub const SQRT: Mnemonic = Mnemonic::new(SCALAR, 0x51);
pub const FLOOR: Mnemonic = Mnemonic::new(MAP_0F3A, 0x0b).with(0b1001);
pub const TRUNCATE: Mnemonic = Mnemonic::new(MAP_0F3A, 0x0b).with(0b1011);

const COMPARE: Mnemonic = Mnemonic::new(SCALAR, 0xc2);
pub const IS_EQUAL: Mnemonic = COMPARE.with(0);
pub const IS_LESS: Mnemonic = COMPARE.with(1);
pub const IS_LESS_OR_EQUAL: Mnemonic = COMPARE.with(2);
pub const IS_UNORDERED: Mnemonic = COMPARE.with(3);

pub const AND: Mnemonic = Mnemonic::new(PACKED, 0x54).of_registers();
pub const OR: Mnemonic = Mnemonic::new(PACKED, 0x56).of_registers();
/// Two doubles as one vector. The second is in a register, or in memory.
pub const PAIR: Mnemonic = Mnemonic::new(PACKED, 0x14).of_registers();
pub const PAIR_WITH_MEMORY: Mnemonic = Mnemonic::new(PACKED, 0x16);
/// Two pairs as one vector.
pub const JOIN: Mnemonic = Mnemonic::new(MAP_0F3A, 0x18).with(1).ymm().of_registers();
pub const BROADCAST: Mnemonic = Mnemonic::new(MAP_0F38, 0x19).ymm();

pub const COPY: Mnemonic = Mnemonic::new(PACKED, 0x28);
pub const LOAD_VECTOR: Mnemonic = Mnemonic::new(PACKED, 0x10).ymm();
pub const STORE_VECTOR: Mnemonic = Mnemonic::new(PACKED, 0x11).ymm();
pub const ADD_VECTORS: Mnemonic = Mnemonic::new(PACKED, 0x58).ymm();
pub const MULTIPLY_VECTORS: Mnemonic = Mnemonic::new(PACKED, 0x59).ymm();
pub const DIVIDE_VECTORS: Mnemonic = Mnemonic::new(PACKED, 0x5e).ymm();

/// Takes the last source where the mask is set, and elsewhere the first.
pub const fn blend(mask: Register) -> Mnemonic {
    Mnemonic::new(MAP_0F3A, 0x4b).with(mask << 4).of_registers()
}

/// ±a × b ± c, which overwrites one of the three.
#[derive(Clone, Copy, Debug)]
pub struct Fused {
    pub negates_product: bool,
    pub negates_addend: bool,
    pub is_vector: bool,
}

/// The roles of the target, the first source and the last. The numbers are the upper halves of the opcodes.
#[derive(Clone, Copy, Debug)]
pub enum Roles {
    FactorAddendFactor = 0x90,
    FactorFactorAddend = 0xa0,
    AddendFactorFactor = 0xb0,
}

impl Fused {
    pub fn mnemonic(self, roles: Roles) -> Mnemonic {
        let signs = 4 * u8::from(self.negates_product) + 2 * u8::from(self.negates_addend);
        let opcode = roles as u8 + 8 + signs + u8::from(!self.is_vector);
        Mnemonic { is_fused: true, is_ymm: self.is_vector, ..Mnemonic::new(MAP_0F38, opcode) }
    }
}

/// What stands for the first source of an instruction that has none.
pub const NO_REGISTER: Register = 0;

#[derive(Default)]
pub struct Assembler {
    pub bytes: Vec<u8>,
}

impl Assembler {
    /// A store has its source as `target`, and the memory as `last`.
    #[inline]
    pub fn emit(&mut self, mnemonic: Mnemonic, target: Register, first: Register, last: Field) {
        let last_number = match last {
            Field::Register(register) => register,
            Field::Memory(address) => address.base as u8,
        };
        // The prefix holds its bits of registers' numbers inverted.
        let target_bit = (!target & 8) << 4;
        let tail = (!first & 15) << 3 | u8::from(mnemonic.is_ymm) << 2 | mnemonic.group.prefix;
        if mnemonic.group.map == 1 && last_number < 8 {
            self.bytes.extend([0xc5, target_bit | tail, mnemonic.opcode]);
        } else {
            let head = target_bit | 0x40 | (!last_number & 8) << 2 | mnemonic.group.map;
            self.bytes.extend([0xc4, head, u8::from(mnemonic.is_fused) << 7 | tail, mnemonic.opcode]);
        }
        self.operands(target, last);
        if let Some(immediate) = mnemonic.immediate {
            self.bytes.push(immediate);
        }
    }

    /// The ModR/M byte, and what follows it for memory.
    #[inline]
    fn operands(&mut self, register: u8, last: Field) {
        let register = (register & 7) << 3;
        let Address { base, offset } = match last {
            Field::Register(other) => return self.bytes.push(0xc0 | register | other & 7),
            Field::Memory(address) => address,
        };
        let short_offset = i8::try_from(offset).ok();
        self.bytes.push(if short_offset.is_some() { 0x40 } else { 0x80 } | register | base as u8 & 7);
        if base == General::Rsp {
            self.bytes.push(0x24);
        }
        match short_offset {
            Some(offset) => self.bytes.push(offset as u8),
            None => self.bytes.extend(offset.to_le_bytes()),
        }
    }

    /// An instruction on 64 bits.
    fn general(&mut self, opcode: u8, register: General, address: Address) {
        self.bytes.extend([0x48 | (register as u8 & 8) >> 1 | (address.base as u8 & 8) >> 3, opcode]);
        self.operands(register as u8, Field::Memory(address));
    }

    pub fn load_word(&mut self, target: General, address: Address) {
        self.general(0x8b, target, address);
    }

    pub fn store_word(&mut self, address: Address, source: General) {
        self.general(0x89, source, address);
    }

    pub fn load_address(&mut self, target: General, address: Address) {
        self.general(0x8d, target, address);
    }

    /// The address of a byte, counted from the start of this code.
    pub fn load_own_address(&mut self, target: General, position: i32) {
        const LENGTH: i32 = 7;
        let distance = position - (self.bytes.len() as i32 + LENGTH);
        self.bytes.extend([0x48 | (target as u8 & 8) >> 1, 0x8d, (target as u8 & 7) << 3 | 5]);
        self.bytes.extend(distance.to_le_bytes());
    }

    pub fn set_word(&mut self, target: General, value: usize) {
        self.bytes.extend([0x48 | (target as u8 & 8) >> 3, 0xb8 | target as u8 & 7]);
        self.bytes.extend((value as u64).to_le_bytes());
    }

    /// To a multiple of a power of two, which is at most 128.
    pub fn round_down(&mut self, target: General, multiple: u8) {
        self.bytes.extend([0x48 | (target as u8 & 8) >> 3, 0x83, 0xe0 | target as u8 & 7, multiple.wrapping_neg()]);
    }

    pub fn call_rax(&mut self) {
        self.bytes.extend([0xff, 0xd0]);
    }

    pub fn push_rbp(&mut self) {
        self.bytes.push(0x55);
    }

    pub fn leave_and_return(&mut self) {
        self.bytes.extend([0xc9, 0xc3]);
    }

    /// `vzeroupper`. Without it, code that has no VEX prefixes would run slowly afterwards.
    pub fn clear_upper_halves(&mut self) {
        self.bytes.extend([0xc5, 0xf8, 0x77]);
    }
}
