//! Tapes to Cranelift's IR: the one lowering, for the JIT and for object files, for one cell and across cells.

use super::tape::{Call, Kernel, Operand, Operation, Piece, Place, Step, Tape};
use crate::graph::{Binary, Unary};
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, F64X2, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_module::{DataId, FuncId};

const DOUBLE: i64 = 8;

/// What the symbols of the support object start with.
pub const SUPPORT_PREFIX: &str = "cellmlc_support_0123456789abcdef_";

macro_rules! support_functions {
    ($($variant:ident $name:ident,)*) => {
        /// The functions of `cellmlc_runtime::support::entry`.
        #[derive(Clone, Copy, Debug)]
        pub enum Support {
            $($variant,)*
        }

        impl Support {
            /// Each one's symbol, and its address in this process.
            pub fn all() -> [(String, *const u8); [$(Self::$variant,)*].len()] {
                [$((format!("{SUPPORT_PREFIX}{}", stringify!($name)), cellmlc_runtime::support::entry::$name as *const u8),)*]
            }
        }
    };
}

support_functions! {
    Exp exp, Log log, Pow pow, Unary unary, Binary binary, Fill fill, Linear linear, Nonlinear nonlinear,
    NextSwitch next_switch,
}

/// A function that the code may call, and whether it is in the same module.
#[derive(Clone, Copy)]
pub struct Callee {
    pub id: FuncId,
    pub is_near: bool,
}

/// What the functions of one module refer to.
pub struct Links {
    pub convention: CallConv,
    pub support: Vec<Callee>,
    /// By tape.
    pub entries: Vec<FuncId>,
    pub literals: Vec<DataId>,
}

pub fn signature(convention: CallConv, parameters: impl IntoIterator<Item = Type>) -> Signature {
    Signature {
        params: parameters.into_iter().map(AbiParam::new).collect(),
        returns: Vec::new(),
        call_conv: convention,
    }
}

/// That of `cellmlc_runtime::support::Function`.
pub const PARAMETERS: [Type; 4] = [F64, I64, I64, I64];

/// A function that is being written, from its first block on.
pub struct Writer<'a> {
    pub cursor: FuncCursor<'a>,
    pub parameters: Vec<Value>,
}

impl<'a> Writer<'a> {
    pub fn new(function: &'a mut ir::Function, signature: Signature) -> Self {
        let block = function.dfg.make_block();
        let parameters = signature
            .params
            .iter()
            .map(|parameter| function.dfg.append_block_param(block, parameter.value_type))
            .collect();
        function.signature = signature;
        let mut cursor = FuncCursor::new(function);
        cursor.insert_block(block);
        Self { cursor, parameters }
    }

    /// Names are numbered as `cranelift_module` numbers them: functions in namespace 0, and data in 1.
    fn name(&mut self, namespace: u32, index: u32) -> ir::ExternalName {
        ir::ExternalName::user(
            self.cursor.func.declare_imported_user_function(ir::UserExternalName { namespace, index }),
        )
    }

    fn import(&mut self, callee: Callee, signature: Signature) -> ir::FuncRef {
        let (name, signature) = (self.name(0, callee.id.as_u32()), self.cursor.func.import_signature(signature));
        self.cursor.func.import_function(ir::ExtFuncData {
            name,
            signature,
            colocated: callee.is_near,
            patchable: false,
        })
    }

    pub fn call(&mut self, callee: Callee, arguments: &[Value], result: Option<Type>) -> Vec<Value> {
        let function = &self.cursor.func;
        let mut signature = signature(
            function.signature.call_conv,
            arguments.iter().map(|&argument| function.dfg.value_type(argument)),
        );
        signature.returns.extend(result.map(AbiParam::new));
        let callee = self.import(callee, signature);
        let call = self.cursor.ins().call(callee, arguments);
        self.cursor.func.dfg.inst_results(call).to_vec()
    }

    pub fn data_address(&mut self, data: DataId) -> Value {
        let symbol = ir::GlobalValueData::Symbol {
            name: self.name(1, data.as_u32()),
            offset: 0.into(),
            colocated: true,
            tls: false,
        };
        let symbol = self.cursor.func.create_global_value(symbol);
        self.cursor.ins().symbol_value(I64, symbol)
    }

    pub fn word(&mut self, value: usize) -> Value {
        self.cursor.ins().iconst(I64, value as i64)
    }
}

/// A function that calls the parts of a long one in turn.
pub fn sequence(function: &mut ir::Function, links: &Links, parts: &[FuncId]) {
    let mut writer = Writer::new(function, signature(links.convention, PARAMETERS));
    let arguments = writer.parameters.clone();
    parts.iter().for_each(|&id| _ = writer.call(Callee { id, is_near: true }, &arguments, None));
    writer.cursor.ins().return_(&[]);
}

/// The bytes of a tape's read-only data: its literals, once for each lane, or its timeline.
pub fn data(tape: &Tape) -> Box<[u8]> {
    let copies = tape.vector_width();
    let literals =
        tape.literals.iter().flat_map(|literal| std::iter::repeat_n(literal.to_ne_bytes(), copies)).flatten();
    let timeline = tape.timeline.iter().flatten().flat_map(|word| word.to_ne_bytes());
    // No data object is empty.
    timeline.chain(literals).chain([0; 8]).collect()
}

/// `wide` has the function of each piece, if the tape is wide.
pub fn lower(
    function: &mut ir::Function,
    links: &Links,
    number: usize,
    tape: &Tape,
    pieces: &[Piece],
    wide: &[FuncId],
) {
    let mut writer = Writer::new(function, signature(links.convention, PARAMETERS));
    let literals = writer.data_address(links.literals[number]);
    let [time, input, work, output] = writer.parameters[..] else { unreachable!("there are four parameters") };
    let bases = Bases { input, scratch: work, output };
    let mut lowerer = Lowerer { writer, links, tape, time, work, literals, bases, values: Vec::new() };
    for (index, piece) in pieces.iter().enumerate() {
        match (tape.cells, wide.get(index)) {
            (_, Some(&id)) => {
                _ = lowerer.writer.call(Callee { id, is_near: true }, &[time, input, work, output, literals], None)
            }
            (Some(cells), _) if !piece.steps.is_empty() => lowerer.across_cells(cells, &piece.steps),
            _ => lowerer.steps(&piece.steps),
        }
        piece.calls.iter().for_each(|&call| lowerer.call(call));
    }
    lowerer.writer.cursor.ins().return_(&[]);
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
    fn across_cells(&mut self, cells: usize, steps: &[Step]) {
        let first = self.writer.word(0);
        let (cursor, outer) = (&mut self.writer.cursor, self.bases);
        let (body, after) = (cursor.func.dfg.make_block(), cursor.func.dfg.make_block());
        let offset = cursor.func.dfg.append_block_param(body, I64);
        cursor.ins().jump(body, &[first.into()]);
        cursor.insert_block(body);
        let [input, scratch, output] =
            [outer.input, outer.scratch, outer.output].map(|base| cursor.ins().iadd(base, offset));
        self.bases = Bases { input, scratch, output };
        self.steps(steps);
        self.bases = outer;
        let cursor = &mut self.writer.cursor;
        let next = cursor.ins().iadd_imm_s(offset, self.tape.vector_width() as i64 * DOUBLE);
        let has_more = cursor.ins().icmp_imm_s(IntCC::NotEqual, next, cells as i64 * DOUBLE);
        cursor.ins().brif(has_more, body, &[next.into()], after, &[]);
        cursor.insert_block(after);
    }

    fn locate(&self, place: Place) -> (Value, i32) {
        let base = match place {
            Place::Literal(_) => self.literals,
            Place::Work(_) => self.work,
            Place::Scratch(_) => self.bases.scratch,
            Place::Input(_) => self.bases.input,
            Place::Output(_) => self.bases.output,
        };
        (base, self.tape.byte_offset(place))
    }

    fn address(&mut self, place: Place) -> Value {
        let (base, offset) = self.locate(place);
        self.writer.cursor.ins().iadd_imm_s(base, i64::from(offset))
    }

    fn operand(&mut self, operand: Operand) -> Value {
        let is_vector = self.tape.cells.is_some();
        let scalar = match operand {
            Operand::Step(step) => return self.values[step as usize],
            Operand::Time => self.time,
            Operand::Memory(place) => {
                let (is_whole, (base, offset)) = (is_vector && !matches!(place, Place::Work(_)), self.locate(place));
                let loaded = self.writer.cursor.ins().load(
                    if is_whole { F64X2 } else { F64 },
                    MemFlagsData::new().with_notrap(),
                    base,
                    offset,
                );
                if is_whole {
                    return loaded;
                }
                loaded
            }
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
                let (value, (base, offset)) = (self.operand(a), self.locate(place));
                self.writer.cursor.ins().store(MemFlagsData::new().with_notrap(), value, base, offset);
                value
            }
            Operation::Unary(operation) => {
                let (x, ins) = (self.operand(a), self.writer.cursor.ins());
                match operation {
                    Unary::Abs => ins.fabs(x),
                    Unary::Sqrt => ins.sqrt(x),
                    Unary::Floor => ins.floor(x),
                    Unary::Trunc => ins.trunc(x),
                    _ => x,
                }
            }
            Operation::Binary(operation) => {
                let (x, y, ins) = (self.operand(a), self.operand(b), self.writer.cursor.ins());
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
            Operation::MulAdd { negates_product, negates_addend } => {
                let (mut z, mut x, y) = (self.operand(c), self.operand(a), self.operand(b));
                let cursor = &mut self.writer.cursor;
                x = if negates_product { cursor.ins().fneg(x) } else { x };
                z = if negates_addend { cursor.ins().fneg(z) } else { z };
                cursor.ins().fma(x, y, z)
            }
            Operation::Select(relation) => self.select(relation, [a, b, c, d]),
        }
    }

    fn select(&mut self, relation: Binary, [a, b, c, d]: [Operand; 4]) -> Value {
        let (then, otherwise, x, y) = (self.operand(c), self.operand(d), self.operand(a), self.operand(b));
        let condition = match relation {
            Binary::Equal => FloatCC::Equal,
            Binary::LessEq => FloatCC::LessThanOrEqual,
            _ => FloatCC::LessThan,
        };
        let cursor = &mut self.writer.cursor;
        let holds = cursor.ins().fcmp(condition, x, y);
        if self.tape.cells.is_none() {
            return cursor.ins().select(holds, then, otherwise);
        }
        let mask = cursor.ins().bitcast(F64X2, MemFlagsData::new(), holds);
        cursor.ins().bitselect(mask, then, otherwise)
    }

    fn call(&mut self, call: Call) {
        let cells = self.tape.cells.unwrap_or(1);
        let (support, arguments) = match call {
            Call::Map { kernel, input, output, count } => {
                let (support, first) = match kernel {
                    Kernel::Unary(Unary::Exp) => (Support::Exp, self.work),
                    Kernel::Unary(Unary::Log) => (Support::Log, self.work),
                    Kernel::Binary(Binary::Pow) => (Support::Pow, self.work),
                    Kernel::Unary(operation) => (Support::Unary, self.writer.word(operation as usize)),
                    Kernel::Binary(operation) => (Support::Binary, self.writer.word(operation as usize)),
                };
                let [input, output] = [input, output].map(|index| self.address(Place::Scratch(index)));
                (support, vec![first, input, output, self.writer.word(count as usize * cells)])
            }
            Call::Fill { start, count, value } => {
                (Support::Fill, vec![self.address(start), self.writer.word(count as usize), self.address(value)])
            }
            Call::Linear { block, size, sides } => (
                Support::Linear,
                vec![
                    self.address(Place::Scratch(block)),
                    self.writer.word(size as usize),
                    self.writer.word(sides as usize),
                ],
            ),
            Call::Nonlinear { block, size, inputs, last_root, residuals } => {
                let callee = Callee { id: self.links.entries[residuals], is_near: true };
                let residuals = self.writer.import(callee, signature(self.links.convention, PARAMETERS));
                let residuals = self.writer.cursor.ins().func_addr(I64, residuals);
                let [size, inputs] = [size, inputs].map(|count| self.writer.word(count as usize));
                let [block, last_root] =
                    [Place::Scratch(block), Place::Work(last_root)].map(|place| self.address(place));
                (Support::Nonlinear, vec![block, size, inputs, last_root, self.work, residuals])
            }
            Call::NextSwitch { registers } => {
                let (length, registers) =
                    (self.writer.word(self.tape.timeline.len()), self.address(Place::Scratch(registers)));
                (
                    Support::NextSwitch,
                    vec![self.literals, length, self.work, registers, self.bases.input, self.bases.output, self.time],
                )
            }
        };
        self.writer.call(self.links.support[support as usize], &arguments, None);
    }
}
