//! Machine code in this process.

use super::emit::{Target, emit, internal, most_bytes};
use super::plan::{DriverTapes, Planner, slot_index};
use super::rounding;
use super::sensitivity::SensitivityTapes;
use super::tape::{Tape, TapeId};
use super::writer::Support;
use super::{cohort, lu};
use crate::analyse::Analysis;
use crate::diagnostic::Diagnostic;
use crate::graph::interpret::Interpreter;
use crate::graph::{Leaf, NodeId};
use crate::optimise::Expressions;
use cellmlc_runtime::cohort::Code as CohortCode;
use cellmlc_runtime::linear::{CompiledElimination, Elimination};
use cellmlc_runtime::support::Function;
use cellmlc_runtime::support::maths::Level;
use cellmlc_runtime::{Evaluation, Layout, Origin, Program};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use rustc_hash::FxHashSet;
use std::sync::{Arc, Mutex};

/// Owns compiled functions, and frees them when it is dropped.
pub struct MachineCode {
    module: Mutex<Option<JITModule>>,
    /// By tape.
    functions: Vec<Function>,
}

impl Drop for MachineCode {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().ok().and_then(Option::take) {
            // SAFETY: the functions are called only through the program that owns this.
            unsafe { module.free_memory() };
        }
    }
}

impl MachineCode {
    fn new(target: &Target, tapes: &[Tape]) -> Result<Self, Diagnostic> {
        let mut builder = JITBuilder::with_isa(target.isa.clone(), cranelift_module::default_libcall_names());
        builder.symbols(Support::all());
        // Code reaches its data by 32-bit offsets, and in a large process separate allocations lie further apart.
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(most_bytes(tapes)).map_err(internal)?));
        let mut module = JITModule::new(builder);
        let links = emit(&mut module, target, tapes, false)?;
        module.finalize_definitions().map_err(internal)?;
        // SAFETY: every tape is lowered with the signature of `Function`.
        let address = |&id| unsafe { std::mem::transmute::<*const u8, Function>(module.get_finalized_function(id)) };
        Ok(Self { functions: links.entries.iter().map(address).collect(), module: Mutex::new(Some(module)) })
    }

    fn function(&self, tape: TapeId) -> Function {
        self.functions[tape.0]
    }

    /// The LU alone, for a model whose own code is elsewhere.
    pub fn for_elimination(layout: &Layout) -> Result<(Self, Option<Elimination>), Diagnostic> {
        let (code, elimination, _) = Self::with_elimination(&Target::of_this_process()?, &mut Vec::new(), layout)?;
        Ok((code, elimination))
    }

    /// Compiles `tapes`, and with them the LU for the layout's Jacobian if it has one.
    fn with_elimination(
        target: &Target,
        tapes: &mut Vec<Tape>,
        layout: &Layout,
    ) -> Result<(Self, Option<Elimination>, Option<lu::Tapes>), Diagnostic> {
        let mut elimination = Elimination::plan(&layout.pattern);
        let lu = match &elimination {
            Some(plan) if layout.pattern.row_count() > 0 => {
                lu::add_tapes(tapes, plan, &layout.pattern, target.abilities)
            }
            _ => None,
        };
        let code = Self::new(target, tapes)?;
        if let (Some(plan), Some(lu)) = (&mut elimination, &lu) {
            plan.compiled = Some(CompiledElimination {
                factor: code.function(lu.factor),
                solve: code.function(lu.solve),
                work_size: lu.work_size,
            });
        }
        Ok((code, elimination, lu))
    }
}

/// What a step calls, kept in case it is wanted for a cohort.
struct StepTapes {
    tapes: Vec<Tape>,
    driver: DriverTapes,
    lu: lu::Tapes,
}

impl StepTapes {
    fn compile_for_cohort(&self) -> Option<CohortCode> {
        let mut wide = Vec::new();
        let mut add = |single: TapeId| {
            wide.push(cohort::widen(&self.tapes[single.0])?);
            Some(TapeId(wide.len() - 1))
        };
        let [factor, solve, rates] = [add(self.lu.factor)?, add(self.lu.solve)?, add(self.driver.rates?)?];
        let jacobian = self.driver.jacobian.map_or(Some(None), |single| add(single).map(Some))?;
        let levels = self.driver.levels.map_or(Some(None), |single| add(single).map(Some))?;
        let code = MachineCode::new(&Target::of_this_process().ok()?, &wide).ok()?;
        let (of_lu, of_model) = wide.split_at(rates.0);
        let size = |tapes: &[Tape]| tapes.iter().map(|tape| tape.scratch_size).max();
        Some(CohortCode {
            rates: code.function(rates),
            jacobian: jacobian.map(|tape| code.function(tape)),
            levels: levels.map(|tape| code.function(tape)),
            factor: code.function(factor),
            solve: code.function(solve),
            kept_slots: self.tapes[self.driver.rates?.0].scratch_start,
            work_size: size(of_model)?,
            factors_size: size(of_lu)?,
            owner: Box::new(code),
        })
    }
}

/// What runs once for each simulation is interpreted, which takes less time than compiling it.
struct Interpreted {
    analysis: Arc<Analysis>,
    layout: Layout,
    level: Level,
    first_constant: usize,
    constants: Vec<NodeId>,
    order: Vec<NodeId>,
    rates: Vec<NodeId>,
    step_tapes: Option<StepTapes>,
    _code: MachineCode,
}

/// The value of a leaf, as generated code would read it.
pub fn leaf_value(leaf: Leaf, layout: &Layout, t: f64, states: &[f64], work: &[f64]) -> f64 {
    match leaf {
        Leaf::Time => t,
        Leaf::State(state) => states[state.index()],
        Leaf::Slot(slot) => work[slot_index(layout, slot)],
        _ => f64::NAN,
    }
}

impl Origin for Interpreted {
    fn initialise(&self, t: f64, work: &mut [f64], states: &mut [f64]) {
        work[0] = f64::from(self.level as u32);
        let (shared, own) = work.split_at_mut(self.layout.shared_size());
        let (last_roots, constants) = own.split_at_mut(self.first_constant - shared.len());
        last_roots.fill(f64::NAN);
        let mut interpreter = Interpreter::new(&self.analysis.flat.graph);
        interpreter.run(&self.order, &|leaf| leaf_value(leaf, &self.layout, t, states, shared), last_roots);
        for (constant, node) in constants.iter_mut().zip(&self.constants) {
            *constant = interpreter.values[node.index()];
        }
        for (value, state) in states.iter_mut().zip(&self.analysis.states) {
            *value = interpreter.values[state.initial.index()];
        }
    }

    fn sample_rounding(&self, at: Evaluation, random: &mut dyn FnMut() -> f64, errors: &mut [f64]) {
        let graph = &self.analysis.flat.graph;
        let mut interpreter = Interpreter::new(graph);
        for (node, &value) in self.constants.iter().zip(&at.work[self.first_constant..]) {
            interpreter.values[node.index()] = value;
        }
        let constants: FxHashSet<_> = self.constants.iter().copied().collect();
        let order = graph.cone(&self.rates, |node| !constants.contains(&node));
        let mut last_roots = at.work[self.layout.shared_size()..self.first_constant].to_vec();
        interpreter.run(&order, &|leaf| leaf_value(leaf, &self.layout, at.time, at.states, at.work), &mut last_roots);
        let is_moving = |leaf| match leaf {
            Leaf::State(state) => at.rates[state.index()] != 0.0,
            _ => leaf == Leaf::Time,
        };
        errors.copy_from_slice(&rounding::sample(graph, &interpreter, &order, &self.rates, &is_moving, random));
    }

    fn compile_for_cohort(&self) -> Option<CohortCode> {
        self.step_tapes.as_ref().filter(|_| self.level == Level::Avx512)?.compile_for_cohort()
    }
}

/// The best vector kernels that this processor can run, or those that `CELLMLC_KERNELS` limits it to.
pub fn kernel_level() -> Level {
    let limit = match std::env::var("CELLMLC_KERNELS").as_deref() {
        Ok("portable") => Level::Portable,
        Ok("avx2") => Level::Avx2,
        _ => Level::Avx512,
    };
    Level::detect().min(limit)
}

pub fn defaults(analysis: &Analysis) -> Vec<f64> {
    let parameters = analysis.parameters.iter().map(|parameter| parameter.value);
    parameters
        .chain(analysis.states.iter().map(|state| state.default))
        .chain(analysis.externals.iter().map(|external| external.1))
        .collect()
}

pub fn compile(mut analysis: Analysis, expressions: &Expressions) -> Result<(Program, Arc<Analysis>), Diagnostic> {
    let target = Target::of_this_process()?;
    let mut planner = Planner::new(&mut analysis, expressions, target.abilities);
    let driver = planner.add_driver_functions(expressions);
    let sensitivities = expressions.sensitivities.as_ref().map(|wanted| SensitivityTapes::add(&mut planner, wanted));
    planner.place_scratch();
    for rare in [driver.jacobian, driver.outputs].into_iter().flatten() {
        planner.tapes[rare.0].is_rare = true;
    }
    let first_constant = planner.first_constant();
    let Planner { layout, constants, mut tapes, .. } = planner;
    let (code, elimination, lu) = MachineCode::with_elimination(&target, &mut tapes, &layout)?;
    let functions = driver.functions(|tape| code.function(tape));
    let derivatives = sensitivities.map(|tapes| tapes.derivatives(|tape| code.function(tape)));

    let roots: Vec<_> = constants.iter().copied().chain(analysis.states.iter().map(|state| state.initial)).collect();
    let order = analysis.flat.graph.cone(&roots, |_| true);
    let defaults = defaults(&analysis);
    let analysis = Arc::new(analysis);
    let origin = Interpreted {
        analysis: analysis.clone(),
        layout: layout.clone(),
        level: kernel_level(),
        first_constant,
        constants,
        order,
        rates: expressions.locked.rates.clone(),
        step_tapes: lu.map(|lu| StepTapes { tapes, driver, lu }),
        _code: code,
    };
    // SAFETY: the origin owns the code, which was generated for this layout.
    let program = unsafe {
        Program::new(layout, functions, defaults, elimination, Box::new(origin)).with_derivatives(derivatives)
    };
    Ok((program, analysis))
}
