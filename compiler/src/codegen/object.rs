//! A model as an object file: the same tapes as the JIT's, a table that describes them, and the C entry points.

use super::emit::{Target, emit, internal};
use super::image::{Image, Word};
use super::plan::{DriverTapes, Planner, Precision};
use super::tape::{Tape, TapeId};
use super::writer::{Links, PARAMETERS, SUPPORT_PREFIX};
use crate::analyse::Analysis;
use crate::diagnostic::Diagnostic;
use crate::optimise::{Dynamics, Expressions};
use cellmlc_runtime::support::library::{ABI_VERSION, Counts, Standalone, Table};
use cellmlc_runtime::support::maths::Level;
use cellmlc_runtime::{Layout, Pattern};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type};
use cranelift_module::DataId;
use std::hash::Hasher;
use std::mem::offset_of;

/// The symbol by which `cellmlc` finds the table of a shared library, whatever its prefix.
pub const TABLE_SYMBOL: &str = "cellmlc_library";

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
    initialiser: TapeId,
    standalone: Standalone<TapeId>,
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

/// The data that both the table and an exported function point to.
#[derive(Clone, Copy)]
struct SharedData {
    description: DataId,
    defaults: DataId,
}

impl Blueprint {
    /// `own` are the dynamics that evaluate their own switches.
    pub fn new(
        analysis: &mut Analysis,
        expressions: &Expressions,
        own: &Dynamics,
        is_native: bool,
    ) -> Result<Self, Diagnostic> {
        let target = Target::of_library(is_native)?;
        let initial_states: Vec<_> = analysis.states.iter().map(|state| state.initial).collect();
        let mut planner = Planner::new(analysis, expressions, target.abilities);
        let driver = planner.add_driver_functions(expressions);
        let standalone = Standalone {
            rates: planner.add(&own.rates, Precision::Fused),
            jacobian: planner.add(&own.jacobian, Precision::Fused),
            step: planner.add(&own.rush_larsen, Precision::Fused),
            portable_block: planner.add_across_cells(&own.rush_larsen, Level::Portable),
            avx2_block: planner.add_across_cells(&own.rush_larsen, Level::Avx2),
            avx512_block: planner.add_across_cells(&own.rush_larsen, Level::Avx512),
        };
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
            buffer: layout.work_size,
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
        let mut image = Image::new(self.target.isa.clone())?;
        let links = emit(&mut image.module, &self.target, &self.tapes, true)?;
        let shared = SharedData {
            description: image.c_string(contents.description)?,
            defaults: image.array(contents.defaults)?,
        };
        let table = self.define_table(&mut image, &links, contents, shared)?;
        self.export_numbers(&mut image, contents.prefix)?;
        self.export_arrays(&mut image, contents.prefix, shared)?;
        export_forwarded(&mut image, contents.prefix, table)?;
        if contents.is_shared {
            image.export(TABLE_SYMBOL.to_owned(), &[], I64, |writer| writer.data_address(table))?;
        }
        let model = image.module.finish().emit().map_err(internal)?;
        Ok(Objects {
            model: rename_support(model, contents.prefix),
            support: rename_support(cellmlc_runtime::SUPPORT_OBJECT.to_vec(), contents.prefix),
            exports: image.exports,
        })
    }

    fn define_table(
        &self,
        image: &mut Image,
        links: &Links,
        contents: &Contents,
        shared: SharedData,
    ) -> Result<DataId, Diagnostic> {
        let Self { driver, standalone, counts, layout, .. } = self;
        let function = |tape: Option<TapeId>| Word::Function(tape.map(|tape| links.entry(tape)));
        let first_mode = layout.first_mode() as u32;
        let switches: Vec<_> =
            layout.state_switches.iter().map(|&(mode, code)| [first_mode + mode, u32::from(code)]).collect();
        let fields = [
            (offset_of!(Table, exported.abi_version), Word::Number(ABI_VERSION)),
            (offset_of!(Table, exported.manifest), Word::Data(image.c_string(contents.manifest)?)),
            (offset_of!(Table, exported.description), Word::Data(shared.description)),
            (offset_of!(Table, exported.required_level), Word::Number(self.required_level as usize)),
            (offset_of!(Table, exported.initialiser), function(Some(self.initialiser))),
            (offset_of!(Table, exported.driver.rates), function(driver.rates)),
            (offset_of!(Table, exported.driver.jacobian), function(driver.jacobian)),
            (offset_of!(Table, exported.driver.levels), function(driver.levels)),
            (offset_of!(Table, exported.driver.timeline), function(driver.timeline)),
            (offset_of!(Table, exported.driver.outputs), function(driver.outputs)),
            (offset_of!(Table, exported.driver.resets), function(driver.resets)),
            (offset_of!(Table, exported.driver.rush_larsen), function(driver.rush_larsen)),
            (offset_of!(Table, standalone.rates), function(standalone.rates)),
            (offset_of!(Table, standalone.jacobian), function(standalone.jacobian)),
            (offset_of!(Table, standalone.step), function(standalone.step)),
            (offset_of!(Table, standalone.portable_block), function(standalone.portable_block)),
            (offset_of!(Table, standalone.avx2_block), function(standalone.avx2_block)),
            (offset_of!(Table, standalone.avx512_block), function(standalone.avx512_block)),
            (offset_of!(Table, defaults), Word::Data(shared.defaults)),
            (offset_of!(Table, switches), Word::Data(image.array(&switches)?)),
            (offset_of!(Table, reset_states), Word::Data(image.array(&layout.resets)?)),
            (offset_of!(Table, start_time), Word::Data(image.array(&[contents.start_time])?)),
            (offset_of!(Table, counts.states), Word::Number(counts.states)),
            (offset_of!(Table, counts.parameters), Word::Number(counts.parameters)),
            (offset_of!(Table, counts.externals), Word::Number(counts.externals)),
            (offset_of!(Table, counts.variables), Word::Number(counts.variables)),
            (offset_of!(Table, counts.jacobian_entries), Word::Number(counts.jacobian_entries)),
            (offset_of!(Table, counts.switches), Word::Number(counts.switches)),
            (offset_of!(Table, counts.resets), Word::Number(counts.resets)),
            (offset_of!(Table, counts.cell_outputs), Word::Number(counts.cell_outputs)),
            (offset_of!(Table, counts.buffer), Word::Number(counts.buffer)),
        ];
        image.table::<Table>(&fields)
    }

    fn export_numbers(&self, image: &mut Image, prefix: &str) -> Result<(), Diagnostic> {
        let version = ABI_VERSION as i64;
        image.export(format!("{prefix}_abi_version"), &[], I32, |writer| writer.cursor.ins().iconst(I32, version))?;
        let counts = &self.counts;
        let sizes = [
            ("work_size", self.work_size()),
            ("state_count", counts.states),
            ("parameter_count", counts.parameters),
            ("external_count", counts.externals),
            ("variable_count", counts.variables),
            ("jacobian_count", counts.jacobian_entries),
            ("switch_count", counts.switches),
            ("reset_count", counts.resets),
            ("cell_output_count", counts.cell_outputs),
        ];
        for (name, size) in sizes {
            image.export(format!("{prefix}_{name}"), &[], I64, |writer| writer.word(size))?;
        }
        Ok(())
    }

    fn export_arrays(&self, image: &mut Image, prefix: &str, shared: SharedData) -> Result<(), Diagnostic> {
        let arrays = [
            ("description", shared.description),
            ("default_parameters", shared.defaults),
            ("jacobian_rows", image.array(&self.pattern.starts)?),
            ("jacobian_columns", image.array(&self.pattern.columns)?),
        ];
        for (name, data) in arrays {
            image.export(format!("{prefix}_{name}"), &[], I64, |writer| writer.data_address(data))?;
        }
        Ok(())
    }
}

/// Exports the functions that pass the table and their own arguments to the support object.
fn export_forwarded(image: &mut Image, prefix: &str, table: DataId) -> Result<(), Diagnostic> {
    for (name, parameters, result) in FORWARDED {
        let callee = image.import_support(name)?;
        image.export(format!("{prefix}_{name}"), parameters, result, |writer| {
            let mut arguments = vec![writer.data_address(table)];
            arguments.extend(&writer.parameters);
            writer.call(callee, &arguments, Some(result))[0]
        })?;
    }
    Ok(())
}

/// Gives the support symbols names of the same length that depend on the prefix, so that the objects of several
/// models can be linked into one program.
fn rename_support(mut object: Vec<u8>, prefix: &str) -> Vec<u8> {
    let mut hasher = fnv::FnvHasher::default();
    hasher.write(prefix.as_bytes());
    let old = SUPPORT_PREFIX.as_bytes();
    let new = format!("cellmlc_support_{:016x}_", hasher.finish());
    for start in 0..object.len() {
        if object[start..].starts_with(old) {
            object[start..][..old.len()].copy_from_slice(new.as_bytes());
        }
    }
    object
}
