//! Chooses the instructions for the steps of a piece, and their order.
//!
//! Dividing four doubles takes as long as dividing one, so divisions that do not depend on each other go four at a time.
//! Values that will be read as a vector are stored as one, since a load cannot take its parts from several recent
//! stores. Either way each value is rounded just as it would be alone.

use super::allocate::{Form, Instruction, Source};
use super::encode::*;
use super::frame::{self, DOUBLE_BYTES, Slots};
use crate::codegen::tape::{Call, Operand, Operation, PACK_WIDTH, Piece, Place, Step};
use crate::graph::{Binary, Unary};
use rustc_hash::FxHashMap;

/// Fewer divisions than this gain less than it costs to bring them together.
const FEWEST_PACKED_DIVISIONS: usize = 3;
/// How many steps with literal coefficients are taken in vectors, on the way to a division or a store.
const MOST_AFFINE_STEPS: usize = 3;

type Pack<T> = [T; PACK_WIDTH];

/// `slope × operand + offset`, rounded once.
#[derive(Clone, Copy)]
struct Affine {
    operand: Operand,
    slope: f64,
    offset: f64,
}

impl Affine {
    /// Adding −0 changes no number, not even −0.
    fn identity(operand: Operand) -> Self {
        Self { operand, slope: 1.0, offset: -0.0 }
    }
}

struct Selector<'a> {
    steps: &'a [Step],
    literals: &'a mut Vec<f64>,
    slots: &'a mut Slots,
    instructions: Vec<Instruction>,
    /// By step, once it has been computed.
    results: Vec<Option<Source>>,
    /// The steps that wait for their operands.
    waiting: Vec<u32>,
}

/// Adds to the literals and the slots what the instructions need.
pub fn select(piece: &Piece, literals: &mut Vec<f64>, slots: &mut Slots) -> Vec<Instruction> {
    let steps = &piece.steps;
    let instructions = Vec::with_capacity(steps.len() * 5 / 4);
    let mut selector =
        Selector { steps, literals, slots, instructions, results: vec![None; steps.len()], waiting: Vec::new() };
    for generation in divisions_by_generation(steps) {
        for divisions in generation.chunks(PACK_WIDTH).filter(|chunk| chunk.len() >= FEWEST_PACKED_DIVISIONS) {
            selector.divide_together(divisions);
        }
    }
    selector.store_all(&piece.calls);
    selector.instructions
}

/// The steps that divide, in groups that need only earlier groups.
fn divisions_by_generation(steps: &[Step]) -> Vec<Vec<u32>> {
    let mut generations: Vec<Vec<u32>> = Vec::new();
    let mut depths = Vec::with_capacity(steps.len());
    for (index, step) in (0..).zip(steps) {
        let depth_of = |operand| if let Operand::Step(step) = operand { depths[step as usize] } else { 0 };
        let mut depth = step.operands.map(depth_of).into_iter().max().unwrap_or(0);
        if step.operation == Operation::Binary(Binary::Div) {
            generations.resize_with(generations.len().max(depth + 1), Vec::new);
            generations[depth].push(index);
            depth += 1;
        }
        depths.push(depth);
    }
    generations
}

/// The first place of the vector that this place will be read in, and its lane there.
fn vector_around(place: Place, calls: &[Call]) -> Option<(Address, usize)> {
    let index = match place {
        Place::Output(index) => index,
        Place::Scratch(index) if calls.iter().any(|call| call.reads_in_vectors(index)) => index,
        _ => return None,
    };
    let lane = index as usize % PACK_WIDTH;
    let Address { base, offset } = frame::address_of(place);
    Some((base.at(offset - lane as i32 * DOUBLE_BYTES), lane))
}

impl Selector<'_> {
    fn push(&mut self, form: Form, sources: [Source; 3], is_vector: bool) -> Source {
        self.instructions.push(Instruction { form, sources, is_vector });
        Source::Value(self.instructions.len() as u32 - 1)
    }

    fn scalar(&mut self, form: Form, a: Source, b: Source) -> Source {
        self.push(form, [a, b, b], false)
    }

    fn vector(&mut self, form: Form, a: Source, b: Source) -> Source {
        self.push(form, [a, b, b], true)
    }

    fn store(&mut self, mnemonic: Mnemonic, address: Address, value: Source) {
        self.push(Form::Store(mnemonic, address), [value; 3], false);
    }

    fn divide_together(&mut self, divisions: &[u32]) {
        let operands = |side: usize| -> Pack<Operand> {
            std::array::from_fn(|lane| self.steps[divisions[lane.min(divisions.len() - 1)] as usize].operands[side])
        };
        let [dividends, divisors] = [0, 1].map(operands);
        let divisors = self.pack(divisors, MOST_AFFINE_STEPS);
        let dividends = self.pack(dividends, MOST_AFFINE_STEPS);
        let quotients = self.vector(Form::Binary(DIVIDE_VECTORS), dividends, divisors);
        // Any instruction can take a double from memory, while one in an upper lane would have to be moved down first.
        let slot = self.slots.add(true);
        self.store(STORE_VECTOR, slot, quotients);
        for (lane, &step) in (0..).zip(divisions) {
            self.results[step as usize] = Some(Source::Scalar(slot.base.at(slot.offset + lane * DOUBLE_BYTES)));
        }
    }

    /// Computes and stores all that the piece gives.
    fn store_all(&mut self, calls: &[Call]) {
        let store = |step: &Step| match step.operation {
            Operation::Store(place) => Some((place, step.operands[0], vector_around(place, calls))),
            _ => None,
        };
        let stores: Vec<_> = self.steps.iter().filter_map(store).collect();
        // For each vector that is stored to, its lanes, and how many of their stores are still to come.
        let mut vectors = FxHashMap::<Address, (Pack<Option<Operand>>, usize)>::default();
        for &(_, operand, vector) in &stores {
            if let Some((start, lane)) = vector {
                let (lanes, count) = vectors.entry(start).or_default();
                lanes[lane] = Some(operand);
                *count += 1;
            }
        }
        for (place, operand, vector) in stores {
            match vector.and_then(|(start, _)| Some((start, vectors.get_mut(&start)?))) {
                Some((start, ([Some(a), Some(b), Some(c), Some(d)], count))) => {
                    *count -= 1;
                    if *count == 0 {
                        let values = self.pack([*a, *b, *c, *d], MOST_AFFINE_STEPS);
                        self.store(STORE_VECTOR, start, values);
                    }
                }
                _ => {
                    let value = self.value(operand);
                    self.store(STORE, frame::address_of(place), value);
                }
            }
        }
    }

    /// Four values as one vector.
    fn pack(&mut self, lanes: Pack<Operand>, affine_steps_left: usize) -> Source {
        if let [Some(a), Some(b), Some(c), Some(d)] = lanes.map(|lane| self.literal(lane)) {
            return self.literal_vector([a, b, c, d]);
        }
        if lanes.iter().all(|&lane| lane == lanes[0]) {
            let value = self.value(lanes[0]);
            return self.vector(Form::Unary(BROADCAST), value, value);
        }
        let forms = lanes.map(|lane| self.affine(lane));
        if affine_steps_left > 0 && forms.iter().flatten().count() > PACK_WIDTH / 2 {
            let forms = std::array::from_fn(|lane| forms[lane].unwrap_or(Affine::identity(lanes[lane])));
            return self.pack_affine(forms, affine_steps_left - 1);
        }
        let [a, b, c, d] = lanes;
        let lower = self.pair(a, b);
        let upper = self.pair(c, d);
        self.vector(Form::Binary(JOIN), lower, upper)
    }

    fn pair(&mut self, lower: Operand, upper: Operand) -> Source {
        let lower = self.value(lower);
        let upper = self.value(upper);
        let mnemonic = if matches!(upper, Source::Value(_)) { PAIR } else { PAIR_WITH_MEMORY };
        self.vector(Form::Binary(mnemonic), lower, upper)
    }

    fn pack_affine(&mut self, forms: Pack<Affine>, affine_steps_left: usize) -> Source {
        let operands = self.pack(forms.map(|form| form.operand), affine_steps_left);
        let slopes = forms.map(|form| form.slope);
        let offsets = forms.map(|form| form.offset);
        if slopes == [1.0; PACK_WIDTH] {
            let offsets = self.literal_vector(offsets);
            return self.vector(Form::Commutative(ADD_VECTORS), operands, offsets);
        }
        let slopes = self.literal_vector(slopes);
        if offsets.iter().all(|&offset| offset == 0.0 && offset.is_sign_negative()) {
            return self.vector(Form::Commutative(MULTIPLY_VECTORS), operands, slopes);
        }
        let offsets = self.literal_vector(offsets);
        let fused = Fused { negates_product: false, negates_addend: false, is_vector: true };
        self.push(Form::Fused(fused), [operands, slopes, offsets], true)
    }

    /// Of a step that is still to be computed, and has only one operand that is not a literal.
    fn affine(&self, operand: Operand) -> Option<Affine> {
        let Operand::Step(index) = operand else { return None };
        if self.results[index as usize].is_some() {
            return None;
        }
        let Step { operation, operands: [a, b, c, _] } = self.steps[index as usize];
        let is_literal_first = self.literal(a).is_some();
        let identity = Affine::identity(if is_literal_first { b } else { a });
        let literal = self.literal(if is_literal_first { a } else { b })?;
        let signed = |value: f64, is_negated: bool| if is_negated { -value } else { value };
        match operation {
            Operation::Binary(Binary::Add) => Some(Affine { offset: literal, ..identity }),
            Operation::Binary(Binary::Sub) if is_literal_first => {
                Some(Affine { slope: -1.0, offset: literal, ..identity })
            }
            Operation::Binary(Binary::Sub) => Some(Affine { offset: -literal, ..identity }),
            Operation::Binary(Binary::Mul) => Some(Affine { slope: literal, ..identity }),
            Operation::MulAdd { negates_product, negates_addend } => {
                let offset = signed(self.literal(c)?, negates_addend);
                Some(Affine { slope: signed(literal, negates_product), offset, ..identity })
            }
            _ => None,
        }
    }

    fn literal(&self, operand: Operand) -> Option<f64> {
        if let Operand::Memory(Place::Literal(index)) = operand { Some(self.literals[index as usize]) } else { None }
    }

    fn literal_vector(&mut self, values: Pack<f64>) -> Source {
        let first = self.literals.len().next_multiple_of(PACK_WIDTH);
        self.literals.resize(first, 0.0);
        self.literals.extend(values);
        Source::Vector(frame::address_of(Place::Literal(first as u32)))
    }

    fn known(&self, operand: Operand) -> Option<Source> {
        match operand {
            Operand::Step(step) => self.results[step as usize],
            Operand::Memory(place) => Some(Source::Scalar(frame::address_of(place))),
            Operand::Time => Some(Source::Scalar(frame::TIME)),
        }
    }

    /// Adds the instructions that an operand still needs, depth first.
    fn value(&mut self, operand: Operand) -> Source {
        if let (Operand::Step(step), None) = (operand, self.known(operand)) {
            self.waiting.push(step);
        }
        while let Some(&index) = self.waiting.last() {
            let Step { operation, operands } = self.steps[index as usize];
            if let Some(Operand::Step(missing)) = operands.into_iter().find(|&operand| self.known(operand).is_none()) {
                self.waiting.push(missing);
                continue;
            }
            let sources = operands.map(|operand| self.known(operand).expect("no operand is missing"));
            self.results[index as usize] = Some(self.compute(operation, sources));
            self.waiting.pop();
        }
        self.known(operand).expect("it has been computed")
    }

    fn compute(&mut self, operation: Operation, [a, b, c, d]: [Source; 4]) -> Source {
        match operation {
            Operation::Unary(operation) => self.unary(operation, a),
            Operation::Binary(operation) => self.binary(operation, a, b),
            Operation::MulAdd { negates_product, negates_addend } => {
                self.push(Form::Fused(Fused { negates_product, negates_addend, is_vector: false }), [a, b, c], false)
            }
            Operation::Select(relation) => {
                let predicate = match relation {
                    Binary::Equal => IS_EQUAL,
                    Binary::LessEq => IS_LESS_OR_EQUAL,
                    _ => IS_LESS,
                };
                let mask = self.scalar(Form::Binary(predicate), a, b);
                self.push(Form::Blend, [d, c, mask], false)
            }
            Operation::Store(_) => unreachable!("no step reads a store"),
        }
    }

    fn unary(&mut self, operation: Unary, x: Source) -> Source {
        match operation {
            Unary::Abs => {
                let all_but_sign = frame::address_of(Place::Literal(self.literals.len() as u32));
                self.literals.push(f64::from_bits(u64::MAX >> 1));
                self.scalar(Form::Binary(AND), x, Source::Scalar(all_but_sign))
            }
            Unary::Sqrt => self.scalar(Form::Binary(SQRT), x, x),
            Unary::Floor => self.scalar(Form::Binary(FLOOR), x, x),
            Unary::Trunc => self.scalar(Form::Binary(TRUNCATE), x, x),
            Unary::Frozen => x,
            _ => unreachable!("the scheduler makes calls and products of the other operations"),
        }
    }

    fn binary(&mut self, operation: Binary, x: Source, y: Source) -> Source {
        match operation {
            Binary::Add => self.scalar(Form::Commutative(ADD), x, y),
            Binary::Sub => self.scalar(Form::Binary(SUBTRACT), x, y),
            Binary::Mul => self.scalar(Form::Commutative(MULTIPLY), x, y),
            Binary::Div => self.scalar(Form::Binary(DIVIDE), x, y),
            // Any bits joined to a NaN's leave it one, and −0 is the lesser zero.
            Binary::Min => self.both_ways(MINIMUM, OR, x, y),
            Binary::Max => {
                let greater = self.both_ways(MAXIMUM, AND, x, y);
                let nan_if_any = self.scalar(Form::Binary(IS_UNORDERED), x, y);
                self.scalar(Form::Binary(OR), greater, nan_if_any)
            }
            _ => unreachable!("the scheduler makes calls and selections of the other operations"),
        }
    }

    /// An extreme is the last source if either is NaN or both are zero. This joins the bits from the two orders.
    fn both_ways(&mut self, extreme: Mnemonic, join: Mnemonic, x: Source, y: Source) -> Source {
        let forwards = self.scalar(Form::Binary(extreme), x, y);
        let backwards = self.scalar(Form::Binary(extreme), y, x);
        self.scalar(Form::Binary(join), forwards, backwards)
    }
}
