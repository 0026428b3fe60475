//! A model as an object file: the same tapes as the JIT's, a table that describes them, and the C entry points.

use super::emit::{Target, emit, internal};
use super::lower::{Callee, PARAMETERS, SUPPORT_PREFIX, Writer, signature};
use super::plan::{DriverTapes, Planner, Precision};
use super::tape::Tape;
use crate::analyse::Analysis;
use crate::diagnostic::Diagnostic;
use crate::optimise::{Dynamics, Expressions};
use cellmlc_runtime::support::library::{ABI_VERSION, BLOCK_CELLS, Counts, Table};
use cellmlc_runtime::support::maths::Level;
use cellmlc_runtime::{Layout, Pattern};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, Type, Value};
use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module};
use cranelift_object::{ObjectBuilder, ObjectModule};

/// The symbol by which `cellmlc` finds the table of a shared library, whatever its prefix.
pub const TABLE_SYMBOL: &str = "cellmlc_library";
const WORD: usize = size_of::<usize>();

/// The functions of the C interface that `support::library` implements: parameters, and result.
const FORWARDED: [(&str, &[Type], Type); 10] = [
    ("initialise", &[I64; 3], I32),
    ("rates", &PARAMETERS, I32),
    ("variables", &PARAMETERS, I32),
    ("jacobian", &PARAMETERS, I32),
    ("externals", &[I64], I64),
    ("switches", &PARAMETERS, I32),
    ("next_switch_time", &[F64, F64, I64], F64),
    ("apply_resets", &[F64, F64, I64, I64], I32),
    ("step", &[F64, F64, I64, I64, I64], I32),
    ("step_cells", &[F64, F64, I64, I64, I64, I64, I64, I64], I32),
];

/// A model's functions, scheduled for a library.
pub struct Blueprint {
    target: Target,
    required_level: Level,
    tapes: Vec<Tape>,
    driver: DriverTapes,
    initialiser: usize,
    /// The rates, Jacobian, step and two vectorised steps that evaluate their own switches.
    standalone: [Option<usize>; 5],
    pub layout: Layout,
    /// Of the standalone Jacobian.
    pattern: Pattern,
    pub counts: Counts,
}

/// What a library holds beside code.
pub struct Contents<'a> {
    pub prefix: &'a str,
    pub is_shared: bool,
    pub manifest: &'a str,
    pub description: &'a str,
    /// The parameters, initial values and externals.
    pub defaults: &'a [f64],
    pub start_time: f64,
}

/// Two object files that make a whole, and the symbols that they are meant to export.
pub struct Objects {
    pub model: Vec<u8>,
    pub support: Vec<u8>,
    pub exports: Vec<String>,
}

enum Word {
    Number(usize),
    Function(Option<FuncId>),
    Data(DataId),
}

impl Blueprint {
    pub fn new(
        analysis: &mut Analysis,
        expressions: &Expressions,
        own: &Dynamics,
        is_native: bool,
    ) -> Result<Self, Diagnostic> {
        let target = Target::new(is_native, true)?;
        let initial_states: Vec<_> = analysis.states.iter().map(|state| state.initial).collect();
        let mut planner = Planner::new(analysis, expressions, target.abilities);
        let driver = planner.add_driver_functions(expressions);
        let [rates, jacobian, step] =
            [&own.rates, &own.jacobian, &own.rush_larsen].map(|values| planner.add(values, Precision::Fused));
        let narrow = planner.add_across_cells(&own.rush_larsen, BLOCK_CELLS, false);
        let wide = cfg!(all(target_arch = "x86_64", unix))
            .then(|| planner.add_across_cells(&own.rush_larsen, BLOCK_CELLS, true));
        let standalone = [rates, jacobian, step, narrow, wide.flatten()];
        let initialiser = planner.add_initialiser(&initial_states);
        planner.place_scratch();
        let Planner { layout, tapes, .. } = planner;
        let counts = Counts {
            states: layout.states,
            parameters: layout.parameters,
            externals: layout.externals,
            variables: layout.outputs,
            jacobian_entries: own.jacobian.len(),
            switches: layout.state_switches.len(),
            resets: layout.resets.len(),
            cell_outputs: own.rush_larsen.len() - layout.states,
            buffer: layout.work_size.next_multiple_of(BLOCK_CELLS),
        };
        let required_level = if is_native { Level::detect() } else { Level::Portable };
        Ok(Self {
            target,
            required_level,
            tapes,
            driver,
            initialiser,
            standalone,
            layout,
            pattern: own.pattern.clone(),
            counts,
        })
    }

    pub fn work_size(&self) -> usize {
        self.counts.buffer + self.counts.buffer_size()
    }

    pub fn objects(&self, contents: &Contents) -> Result<Objects, Diagnostic> {
        let builder = ObjectBuilder::new(self.target.isa.clone(), "model", cranelift_module::default_libcall_names())
            .map_err(internal)?;
        let mut assembler = Assembler { module: ObjectModule::new(builder), exports: Vec::new() };
        let entries = emit(&mut assembler.module, &self.target, &self.tapes, true)?.entries;
        let text = |text: &str| [text.as_bytes(), &[0]].concat();
        let doubles = |values: &[f64]| values.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>();
        let words = |values: &[u32]| values.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>();
        let first_mode = self.layout.first_mode() as u32;
        let switches: Vec<_> =
            self.layout.state_switches.iter().flat_map(|&(mode, code)| [first_mode + mode, u32::from(code)]).collect();
        let (description, defaults) =
            (assembler.data(text(contents.description))?, assembler.data(doubles(contents.defaults))?);

        let Counts {
            states,
            parameters,
            externals,
            variables,
            jacobian_entries,
            switches: switch_count,
            resets,
            cell_outputs,
            buffer,
        } = self.counts;
        let function = |tape: Option<usize>| Word::Function(tape.map(|tape| entries[tape]));
        let mut table = vec![
            Word::Number(ABI_VERSION),
            Word::Data(assembler.data(text(contents.manifest))?),
            Word::Data(description),
        ];
        table.push(Word::Number(self.required_level as usize));
        table.extend([Some(self.initialiser)].into_iter().chain(self.driver).chain(self.standalone).map(function));
        table.push(Word::Data(defaults));
        for bytes in [words(&switches), words(&self.layout.resets), doubles(&[contents.start_time])] {
            table.push(Word::Data(assembler.data(bytes)?));
        }
        table.extend(
            [states, parameters, externals, variables, jacobian_entries, switch_count, resets, cell_outputs, buffer]
                .map(Word::Number),
        );
        let table = assembler.table(&table)?;

        let name = |name: &str| format!("{}_{name}", contents.prefix);
        assembler
            .export(name("abi_version"), &[], I32, |writer| writer.cursor.ins().iconst(I32, ABI_VERSION as i64))?;
        let sizes = [
            ("work_size", self.work_size()),
            ("state_count", states),
            ("parameter_count", parameters),
            ("external_count", externals),
            ("variable_count", variables),
            ("jacobian_count", jacobian_entries),
            ("switch_count", switch_count),
            ("reset_count", resets),
            ("cell_output_count", cell_outputs),
        ];
        for (which, size) in sizes {
            assembler.export(name(which), &[], I64, |writer| writer.word(size))?;
        }
        let (rows, columns) =
            (assembler.data(words(&self.pattern.starts))?, assembler.data(words(&self.pattern.columns))?);
        let arrays = [
            ("description", description),
            ("default_parameters", defaults),
            ("jacobian_rows", rows),
            ("jacobian_columns", columns),
        ];
        for (symbol, data) in arrays
            .map(|(which, data)| (name(which), data))
            .into_iter()
            .chain(contents.is_shared.then(|| (TABLE_SYMBOL.to_owned(), table)))
        {
            assembler.export(symbol, &[], I64, |writer| writer.data_address(data))?;
        }
        for (which, parameters, result) in FORWARDED {
            assembler.forward(name(which), which, parameters, result, table)?;
        }
        let Assembler { module, exports } = assembler;
        let [model, support] = [module.finish().emit().map_err(internal)?, cellmlc_runtime::SUPPORT_OBJECT.to_vec()]
            .map(|object| rename_support(object, contents.prefix));
        Ok(Objects { model, support, exports })
    }
}

/// Gives the support symbols names of the same length that depend on the prefix, so that the objects of several
/// models can be linked into one program.
fn rename_support(mut object: Vec<u8>, prefix: &str) -> Vec<u8> {
    let hash = prefix
        .bytes()
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3));
    let (old, new) = (SUPPORT_PREFIX.as_bytes(), format!("cellmlc_support_{hash:016x}_"));
    for start in 0..object.len() {
        if object[start..].starts_with(old) {
            object[start..][..old.len()].copy_from_slice(new.as_bytes());
        }
    }
    object
}

struct Assembler {
    module: ObjectModule,
    exports: Vec<String>,
}

impl Assembler {
    fn define(&mut self, mut description: DataDescription) -> Result<DataId, Diagnostic> {
        let id = self.module.declare_anonymous_data(false, false).map_err(internal)?;
        description.set_align(WORD as u64);
        self.module.define_data(id, &description).map(|()| id).map_err(internal)
    }

    fn data(&mut self, mut bytes: Vec<u8>) -> Result<DataId, Diagnostic> {
        bytes.resize(bytes.len().max(WORD), 0);
        let mut description = DataDescription::new();
        description.define(bytes.into());
        self.define(description)
    }

    fn table(&mut self, words: &[Word]) -> Result<DataId, Diagnostic> {
        assert_eq!(words.len() * WORD, size_of::<Table>());
        let (mut description, mut bytes) = (DataDescription::new(), Vec::new());
        for word in words {
            let offset = bytes.len() as u32;
            bytes.extend(if let Word::Number(number) = word { *number } else { 0 }.to_ne_bytes());
            match *word {
                Word::Function(Some(id)) => {
                    let function = self.module.declare_func_in_data(id, &mut description);
                    description.write_function_addr(offset, function);
                }
                Word::Data(id) => {
                    let data = self.module.declare_data_in_data(id, &mut description);
                    description.write_data_addr(offset, data, 0);
                }
                Word::Number(_) | Word::Function(None) => {}
            }
        }
        description.define(bytes.into());
        self.define(description)
    }

    fn export(
        &mut self,
        name: String,
        parameters: &[Type],
        result: Type,
        body: impl FnOnce(&mut Writer) -> Value,
    ) -> Result<(), Diagnostic> {
        let mut signature = signature(self.module.isa().default_call_conv(), parameters.iter().copied());
        signature.returns.push(AbiParam::new(result));
        let id = self.module.declare_function(&name, Linkage::Export, &signature).map_err(internal)?;
        let mut context = self.module.make_context();
        let mut writer = Writer::new(&mut context.func, signature);
        let value = body(&mut writer);
        writer.cursor.ins().return_(&[value]);
        self.exports.push(name);
        self.module.define_function(id, &mut context).map_err(internal)
    }

    /// Exports a function that passes the table and its own arguments to the support object.
    fn forward(
        &mut self,
        name: String,
        which: &str,
        parameters: &[Type],
        result: Type,
        table: DataId,
    ) -> Result<(), Diagnostic> {
        let declared = signature(self.module.isa().default_call_conv(), []);
        let id = self
            .module
            .declare_function(&format!("{SUPPORT_PREFIX}{which}"), Linkage::Import, &declared)
            .map_err(internal)?;
        self.export(name, parameters, result, |writer| {
            let arguments = [vec![writer.data_address(table)], writer.parameters.clone()].concat();
            writer.call(Callee { id, is_near: true }, &arguments, Some(result))[0]
        })
    }
}
