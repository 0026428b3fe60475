//! The encoder against `iced-x86`, and whole functions against Cranelift's.

use super::encode::*;
use crate::codegen::emit::Target;
use crate::codegen::machine::{BackEnd, MachineCode};
use crate::codegen::schedule::{Context, Units, schedule};
use crate::codegen::tape::{Operand, Place, TapeId};
use crate::graph::{Binary, Graph, Leaf, NodeId, StateId, Unary};
use cellmlc_runtime::support::maths::Level;
use iced_x86::Code::{self, *};
use iced_x86::{Encoder, IcedError, Instruction, MemoryOperand, Register as Named};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const BASES: [General; 5] = [General::Rax, General::Rsp, General::Rbp, General::Rdi, General::R9];
const OFFSETS: [i32; 5] = [8, 127, 128, -128, -70_000];

fn named(register: General) -> Named {
    Named::RAX + register as u32
}

fn memory(address: Address) -> MemoryOperand {
    MemoryOperand::with_base_displ(named(address.base), address.offset.into())
}

fn addresses() -> impl Iterator<Item = Address> {
    BASES.into_iter().flat_map(|base| OFFSETS.map(|offset| base.at(offset)))
}

#[track_caller]
fn assert_encodes(expected: Result<Instruction, IcedError>, write: impl FnOnce(&mut Assembler)) {
    let expected = expected.unwrap();
    let mut encoder = Encoder::new(64);
    encoder.encode(&expected, 0).unwrap();
    let mut assembler = Assembler::default();
    write(&mut assembler);
    assert_eq!(assembler.bytes, encoder.take_buffer(), "{:?}", expected.code());
}

fn fused(negates_product: bool, negates_addend: bool, is_vector: bool, roles: Roles) -> Mnemonic {
    Fused { negates_product, negates_addend, is_vector }.mnemonic(roles)
}

#[test]
fn arithmetic_is_encoded_as_iced_does_it() {
    let plain: [(Mnemonic, Code); 19] = [
        (ADD, VEX_Vaddsd_xmm_xmm_xmmm64),
        (SUBTRACT, VEX_Vsubsd_xmm_xmm_xmmm64),
        (MULTIPLY, VEX_Vmulsd_xmm_xmm_xmmm64),
        (DIVIDE, VEX_Vdivsd_xmm_xmm_xmmm64),
        (MINIMUM, VEX_Vminsd_xmm_xmm_xmmm64),
        (MAXIMUM, VEX_Vmaxsd_xmm_xmm_xmmm64),
        (SQRT, VEX_Vsqrtsd_xmm_xmm_xmmm64),
        (AND, VEX_Vandpd_xmm_xmm_xmmm128),
        (OR, VEX_Vorpd_xmm_xmm_xmmm128),
        (PAIR, VEX_Vunpcklpd_xmm_xmm_xmmm128),
        (ADD_VECTORS, VEX_Vaddpd_ymm_ymm_ymmm256),
        (MULTIPLY_VECTORS, VEX_Vmulpd_ymm_ymm_ymmm256),
        (DIVIDE_VECTORS, VEX_Vdivpd_ymm_ymm_ymmm256),
        (fused(false, false, false, Roles::FactorAddendFactor), VEX_Vfmadd132sd_xmm_xmm_xmmm64),
        (fused(false, true, false, Roles::FactorFactorAddend), VEX_Vfmsub213sd_xmm_xmm_xmmm64),
        (fused(true, false, false, Roles::AddendFactorFactor), VEX_Vfnmadd231sd_xmm_xmm_xmmm64),
        (fused(true, true, false, Roles::FactorAddendFactor), VEX_Vfnmsub132sd_xmm_xmm_xmmm64),
        (fused(false, false, true, Roles::FactorFactorAddend), VEX_Vfmadd213pd_ymm_ymm_ymmm256),
        (fused(false, false, true, Roles::AddendFactorFactor), VEX_Vfmadd231pd_ymm_ymm_ymmm256),
    ];
    for (mnemonic, code) in plain {
        let name = |register: Register| (if mnemonic.is_ymm { Named::YMM0 } else { Named::XMM0 }) + u32::from(register);
        for [target, first, last] in [[0, 1, 2], [8, 7, 3], [5, 15, 6], [4, 0, 9], [15, 14, 13]] {
            let expected = Instruction::with3(code, name(target), name(first), name(last));
            assert_encodes(expected, |assembler| assembler.emit(mnemonic, target, first, Field::Register(last)));
            for address in addresses() {
                let expected = Instruction::with3(code, name(target), name(first), memory(address));
                assert_encodes(expected, |assembler| assembler.emit(mnemonic, target, first, Field::Memory(address)));
            }
        }
    }
}

#[test]
fn instructions_on_words_are_encoded_as_iced_does_it() {
    for register in BASES {
        for address in addresses() {
            let load = Instruction::with2(Mov_r64_rm64, named(register), memory(address));
            assert_encodes(load, |assembler| assembler.load_word(register, address));
            let store = Instruction::with2(Mov_rm64_r64, memory(address), named(register));
            assert_encodes(store, |assembler| assembler.store_word(address, register));
            let sum = Instruction::with2(Lea_r64_m, named(register), memory(address));
            assert_encodes(sum, |assembler| assembler.load_address(register, address));
        }
        let own = Instruction::with2(Lea_r64_m, named(register), MemoryOperand::with_base_displ(Named::RIP, 640));
        assert_encodes(own, |assembler| assembler.load_own_address(register, 640));
        let set = Instruction::with2(Mov_r64_imm64, named(register), 0x1234_5678_9abc_u64);
        assert_encodes(set, |assembler| assembler.set_word(register, 0x1234_5678_9abc));
        let round = Instruction::with2(And_rm64_imm8, named(register), -64);
        assert_encodes(round, |assembler| assembler.round_down(register, 64));
    }
}

const INPUTS: usize = 9;

/// The last nodes of a random graph, and some earlier ones.
fn random_roots(graph: &mut Graph, rng: &mut ChaCha8Rng, size: usize) -> Vec<(NodeId, Place)> {
    use Binary::*;
    let mut nodes: Vec<_> = (0..INPUTS).map(|index| graph.leaf(Leaf::State(StateId::new(index)))).collect();
    nodes.push(graph.leaf(Leaf::Time));
    for _ in 0..size {
        // Long chains would nearly all end in NaN.
        let mut earlier = || nodes[rng.random_range(0..nodes.len()).min(rng.random_range(0..nodes.len()))];
        let [x, y, z] = [earlier(), earlier(), earlier()];
        let literal = graph.constant(rng.random_range(-2.0..2.0));
        let arithmetic = *[Add, Sub, Mul, Div].choose(rng).unwrap();
        let node = match rng.random_range(0..20) {
            0..=4 => graph.binary(arithmetic, x, y),
            5..=6 => graph.binary(arithmetic, literal, x),
            7..=8 => graph.binary(arithmetic, x, literal),
            9..=11 => {
                let product = graph.mul(x, *[y, literal].choose(rng).unwrap());
                let offset = graph.constant(rng.random_range(-2.0..2.0));
                let addend = *[z, offset].choose(rng).unwrap();
                if rng.random() { graph.binary(arithmetic, product, addend) } else { graph.sub(addend, product) }
            }
            12..=14 => {
                let shifted = graph.add(nodes[rng.random_range(0..2)], literal);
                let argument = graph.affine(rng.random_range(-1.0..1.0), shifted, 0.0);
                graph.unary(Unary::Exp, argument)
            }
            15 => graph.binary(*[Min, Max, Less, LessEq, Equal, Pow, Rem].choose(rng).unwrap(), x, y),
            16 => {
                let condition = graph.binary(*[Less, LessEq, Equal].choose(rng).unwrap(), x, y);
                graph.select(condition, z, x)
            }
            _ => {
                use Unary::*;
                graph.unary(*[Neg, Abs, Sqrt, Floor, Trunc, Frozen, Exp, Log, Sin].choose(rng).unwrap(), x)
            }
        };
        nodes.push(node);
    }
    nodes.into_iter().filter(|_| rng.random_bool(0.5)).zip((0..).map(Place::Output)).collect()
}

/// The bits of the results for each of the inputs, with one pattern for every NaN.
fn results(back_end: &BackEnd, graph: &mut Graph, roots: &[(NodeId, Place)], inputs: &[[f64; INPUTS]]) -> Vec<u64> {
    let leaf =
        |leaf| if let Leaf::State(state) = leaf { Operand::Memory(Place::Input(state.0)) } else { Operand::Time };
    let units = Units::new(graph);
    let abilities = back_end.abilities();
    let context = Context { graph, abilities, units, leaf: &leaf, resident: &|_| None, system: &|_| unreachable!() };
    let mut tape = schedule(&context, roots);
    tape.scratch_start = 1;
    let mut work = vec![0.0; tape.scratch_end()];
    work[0] = f64::from(Level::detect() as u32);
    let code = MachineCode::new(back_end, &[tape]).unwrap();
    let mut bits = Vec::new();
    for input in inputs {
        // The last double shows a store that goes too far.
        let mut output = vec![0.5; roots.len() + 1];
        // SAFETY: the arrays have the sizes that the tape was scheduled for.
        unsafe { code.function(TapeId(0))(0.75, input.as_ptr(), work.as_mut_ptr(), output.as_mut_ptr()) };
        bits.extend(output.into_iter().map(|value| if value.is_nan() { f64::NAN } else { value }.to_bits()));
    }
    bits
}

#[test]
fn random_functions_give_the_bits_that_cranelifts_do() {
    if Level::detect() < Level::Avx2 {
        return;
    }
    let cranelift = BackEnd::Cranelift(Target::of_this_process().unwrap());
    for seed in 0..200 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut graph = Graph::with_capacity(0);
        // The greatest size takes several pieces, and several pages of the stack.
        let size = if seed == 0 { 20_000 } else { rng.random_range(1..600) };
        let roots = random_roots(&mut graph, &mut rng, size);
        let specials = [0.0, -0.0, 1.0, f64::INFINITY, f64::NAN, -1e-310, 2.5];
        let ordinary = std::array::from_fn(|_| rng.random_range(-1.0..3.0));
        let inputs = [ordinary, std::array::from_fn(|_| *specials.choose(&mut rng).unwrap())];
        let [ours, theirs] = [&BackEnd::Direct, &cranelift].map(|end| results(end, &mut graph, &roots, &inputs));
        assert!(ours == theirs, "seed {seed}");
    }
}
