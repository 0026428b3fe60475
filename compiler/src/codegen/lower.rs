//! Tapes to Cranelift's IR: the one lowering, for the JIT and for object files, for one cell and across cells.

use super::tape::{Call, Kernel, Operand, Operation, Piece, Place, Step, Tape};
use super::writer::{Callee, Links, PARAMETERS, Support, Writer, signature};
use crate::graph::{Binary, Unary};
use cellmlc_runtime::support::library::CACHE_LINE_DOUBLES;
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData, Value};
use cranelift_module::{DataId, FuncId};

const DOUBLE_BYTES: i64 = size_of::<f64>() as i64;
const CACHE_LINE_BYTES: i64 = CACHE_LINE_DOUBLES as i64 * DOUBLE_BYTES;

/// The part of a tape that becomes one function.
pub struct Part<'a> {
    pub tape: &'a Tape,
    pub literals: DataId,
    pub pieces: &'a [Piece],
    /// If the tape is wide, the function that has the steps of each piece.
    pub assembled: Vec<FuncId>,
}

/// A function that calls the parts of a long one in turn.
pub fn sequence(function: &mut ir::Function, links: &Links, parts: &[FuncId]) {
    let mut writer = Writer::new(function, signature(links.convention, PARAMETERS));
    let arguments = writer.parameters.clone();
    for &id in parts {
        writer.call(Callee::near(id), &arguments, None);
    }
    writer.cursor.ins().return_(&[]);
}

pub fn lower(function: &mut ir::Function, links: &Links, part: &Part) {
    let tape = part.tape;
    let mut writer = Writer::new(function, signature(links.convention, PARAMETERS));
    let literals = writer.data_address(part.literals);
    let [time, input, work, output] = writer.parameters[..] else { unreachable!("there are four parameters") };
    let scratch = if tape.across_cells.is_some() { up_to_cache_line(&mut writer, work) } else { work };
    let bases = Bases { input, scratch, output };
    let mut lowerer = Lowerer { writer, links, tape, time, work, literals, bases, values: Vec::new() };
    for (index, piece) in part.pieces.iter().enumerate() {
        if let Some(&id) = part.assembled.get(index) {
            lowerer.writer.call(Callee::near(id), &[time, input, work, output, literals, scratch], None);
        } else if tape.across_cells.is_some() && !piece.steps.is_empty() {
            lowerer.across_cells(&piece.steps);
        } else {
            lowerer.steps(&piece.steps);
        }
        for &call in &piece.calls {
            lowerer.call(call);
        }
    }
    lowerer.writer.cursor.ins().return_(&[]);
}

/// The work array need only be aligned as a double is. But Cranelift folds loads into SSE2 instructions that fault
/// unless they are aligned, and a wide vector that straddles two cache lines is slow.
fn up_to_cache_line(writer: &mut Writer, address: Value) -> Value {
    let beyond = writer.cursor.ins().iadd_imm_s(address, CACHE_LINE_BYTES - 1);
    let mask = writer.cursor.ins().iconst(I64, -CACHE_LINE_BYTES);
    writer.cursor.ins().band(beyond, mask)
}

/// The arrays that differ between cells.
#[derive(Clone, Copy)]
struct Bases {
    input: Value,
    scratch: Value,
    output: Value,
}

struct Lowerer<'a> {
    writer: Writer<'a>,
    links: &'a Links,
    tape: &'a Tape,
    time: Value,
    work: Value,
    literals: Value,
    bases: Bases,
    /// Of the steps of the piece at hand.
    values: Vec<Value>,
}

impl Lowerer<'_> {
    /// A loop that takes two cells at a time.
    fn across_cells(&mut self, steps: &[Step]) {
        let outer = self.bases;
        let first = self.writer.word(0);
        let cursor = &mut self.writer.cursor;
        let body = cursor.func.dfg.make_block();
        let after = cursor.func.dfg.make_block();
        let offset = cursor.func.dfg.append_block_param(body, I64);
        cursor.ins().jump(body, &[first.into()]);

        cursor.insert_block(body);
        self.bases = Bases {
            input: cursor.ins().iadd(outer.input, offset),
            scratch: cursor.ins().iadd(outer.scratch, offset),
            output: cursor.ins().iadd(outer.output, offset),
        };
        self.steps(steps);
        self.bases = outer;

        let cursor = &mut self.writer.cursor;
        let next = cursor.ins().iadd_imm_s(offset, i64::from(F64X2.bytes()));
        let has_more = cursor.ins().icmp_imm_s(IntCC::NotEqual, next, self.tape.cells() as i64 * DOUBLE_BYTES);
        cursor.ins().brif(has_more, body, &[next.into()], after, &[]);
        cursor.insert_block(after);
    }

    fn base(&self, place: Place) -> Value {
        match place {
            Place::Literal(_) => self.literals,
            Place::Work(_) => self.work,
            Place::Scratch(_) => self.bases.scratch,
            Place::Input(_) => self.bases.input,
            Place::Output(_) => self.bases.output,
        }
    }

    fn address(&mut self, place: Place) -> Value {
        let base = self.base(place);
        self.writer.cursor.ins().iadd_imm_s(base, i64::from(self.tape.byte_offset(place)))
    }

    fn load(&mut self, kind: ir::Type, place: Place) -> Value {
        let base = self.base(place);
        self.writer.cursor.ins().load(kind, MemFlagsData::new().with_notrap(), base, self.tape.byte_offset(place))
    }

    fn store(&mut self, value: Value, place: Place) {
        let base = self.base(place);
        self.writer.cursor.ins().store(MemFlagsData::new().with_notrap(), value, base, self.tape.byte_offset(place));
    }

    fn operand(&mut self, operand: Operand) -> Value {
        let is_vector = self.tape.across_cells.is_some();
        let scalar = match operand {
            Operand::Step(step) => return self.values[step as usize],
            Operand::Time => self.time,
            Operand::Memory(place) if is_vector && !matches!(place, Place::Work(_)) => return self.load(F64X2, place),
            Operand::Memory(place) => self.load(F64, place),
        };
        if is_vector { self.writer.cursor.ins().splat(F64X2, scalar) } else { scalar }
    }

    fn steps(&mut self, steps: &[Step]) {
        self.values.clear();
        for step in steps {
            let value = self.step(step);
            self.values.push(value);
        }
    }

    fn step(&mut self, &Step { operation, operands: [a, b, c, d] }: &Step) -> Value {
        match operation {
            Operation::Store(place) => {
                let value = self.operand(a);
                self.store(value, place);
                value
            }
            Operation::Unary(operation) => self.unary(operation, a),
            Operation::Binary(operation) => self.binary(operation, [a, b]),
            Operation::MulAdd { negates_product, negates_addend } => {
                let mut addend = self.operand(c);
                let mut x = self.operand(a);
                let y = self.operand(b);
                let cursor = &mut self.writer.cursor;
                if negates_product {
                    x = cursor.ins().fneg(x);
                }
                if negates_addend {
                    addend = cursor.ins().fneg(addend);
                }
                cursor.ins().fma(x, y, addend)
            }
            Operation::Select(relation) => self.select(relation, [a, b, c, d]),
        }
    }

    fn unary(&mut self, operation: Unary, operand: Operand) -> Value {
        let x = self.operand(operand);
        let ins = self.writer.cursor.ins();
        match operation {
            Unary::Abs => ins.fabs(x),
            Unary::Sqrt => ins.sqrt(x),
            Unary::Floor => ins.floor(x),
            Unary::Trunc => ins.trunc(x),
            Unary::Frozen => x,
            _ => unreachable!("the scheduler makes calls and products of the other operations"),
        }
    }

    fn binary(&mut self, operation: Binary, operands: [Operand; 2]) -> Value {
        let [x, y] = operands.map(|operand| self.operand(operand));
        let ins = self.writer.cursor.ins();
        match operation {
            Binary::Add => ins.fadd(x, y),
            Binary::Sub => ins.fsub(x, y),
            Binary::Mul => ins.fmul(x, y),
            Binary::Div => ins.fdiv(x, y),
            Binary::Min => ins.fmin(x, y),
            Binary::Max => ins.fmax(x, y),
            _ => unreachable!("the scheduler makes calls and selections of the other operations"),
        }
    }

    fn select(&mut self, relation: Binary, [a, b, c, d]: [Operand; 4]) -> Value {
        let [then, otherwise, x, y] = [c, d, a, b].map(|operand| self.operand(operand));
        let condition = match relation {
            Binary::Equal => FloatCC::Equal,
            Binary::LessEq => FloatCC::LessThanOrEqual,
            _ => FloatCC::LessThan,
        };
        let cursor = &mut self.writer.cursor;
        let holds = cursor.ins().fcmp(condition, x, y);
        if self.tape.across_cells.is_none() {
            return cursor.ins().select(holds, then, otherwise);
        }
        let mask = cursor.ins().bitcast(F64X2, MemFlagsData::new(), holds);
        cursor.ins().bitselect(mask, then, otherwise)
    }

    fn call(&mut self, call: Call) {
        match call {
            Call::Map { kernel, input, output, count } => self.map(kernel, input, output, count),
            Call::Fill { start, count, value } => {
                let arguments = [self.address(start), self.word(count), self.address(value)];
                self.call_support(Support::Fill, &arguments);
            }
            Call::Linear { block, size, sides } => {
                let arguments = [self.address(Place::Scratch(block)), self.word(size), self.word(sides)];
                self.call_support(Support::Linear, &arguments);
            }
            Call::Nonlinear { block, size, inputs, last_root, residuals } => {
                let arguments = [
                    self.address(Place::Scratch(block)),
                    self.word(size),
                    self.word(inputs),
                    self.address(Place::Work(last_root)),
                    self.work,
                    self.writer.function_address(self.links.entry(residuals)),
                ];
                self.call_support(Support::Nonlinear, &arguments);
            }
            Call::NextSwitch { registers } => {
                let arguments = [
                    self.literals,
                    self.writer.word(self.tape.timeline.len()),
                    self.work,
                    self.address(Place::Scratch(registers)),
                    self.bases.input,
                    self.bases.output,
                    self.time,
                ];
                self.call_support(Support::NextSwitch, &arguments);
            }
        }
    }

    fn map(&mut self, kernel: Kernel, input: u32, output: u32, count: u32) {
        let support = match kernel {
            Kernel::Unary(Unary::Exp) => Support::Exp,
            Kernel::Unary(Unary::Log) => Support::Log,
            Kernel::Binary(Binary::Pow) => Support::Pow,
            Kernel::Unary(_) => Support::Unary,
            Kernel::Binary(_) => Support::Binary,
        };
        // The vector kernels find their level in the work array. The others are told their operation.
        let first = match (support, kernel) {
            (Support::Unary, Kernel::Unary(operation)) => self.word(operation as u32),
            (Support::Binary, Kernel::Binary(operation)) => self.word(operation as u32),
            _ => self.work,
        };
        let arguments = [
            first,
            self.address(Place::Scratch(input)),
            self.address(Place::Scratch(output)),
            self.writer.word(count as usize * self.tape.cells()),
        ];
        self.call_support(support, &arguments);
    }

    fn word(&mut self, value: u32) -> Value {
        self.writer.word(value as usize)
    }

    fn call_support(&mut self, support: Support, arguments: &[Value]) {
        self.writer.call(self.links.support[support as usize], arguments, None);
    }
}
