//! Compiles tapes into a Cranelift module, on several threads.

use super::lower::{self, Part};
use super::schedule::Abilities;
use super::tape::{Piece, Tape};
use super::writer::{Callee, Links, PARAMETERS, Support, signature};
use super::{threads, wide};
use crate::diagnostic::{Code, Diagnostic};
use cranelift_codegen::Context;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module, ModuleReloc};
use std::sync::atomic::{AtomicUsize, Ordering};

/// A tape longer than this becomes several functions.
const LONGEST_FUNCTION: usize = 1200;
/// Below this cost for each thread, starting one takes more time than it saves. A step costs 2, or 1 in a rare tape.
const COST_PER_THREAD: usize = 400;
const CODE_ALIGNMENT: u64 = 32;
/// That of the widest vector.
const DATA_ALIGNMENT: u64 = 64;

pub fn internal(error: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(Code::Build, format!("machine code could not be generated: {error}"))
}

pub struct Target {
    pub isa: OwnedTargetIsa,
    /// The same with the register allocator that takes half the time, for code that runs seldom.
    quick_isa: OwnedTargetIsa,
    pub abilities: Abilities,
}

impl Target {
    pub fn of_this_process() -> Result<Self, Diagnostic> {
        Self::new(cranelift_native::builder().map_err(internal)?, settings::builder())
    }

    /// Relocatable code for this processor, or else for the least that its architecture promises.
    pub fn of_library(is_native: bool) -> Result<Self, Diagnostic> {
        let mut flags = settings::builder();
        flags.enable("is_pic").map_err(internal)?;
        Self::new(cranelift_native::builder_with_options(is_native).map_err(internal)?, flags)
    }

    fn new(processor: cranelift_codegen::isa::Builder, mut flags: settings::Builder) -> Result<Self, Diagnostic> {
        let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
        // The graph is already optimised, and Cranelift's own passes would undo the schedule.
        for (name, value) in [("opt_level", "none"), ("enable_verifier", verifies), ("unwind_info", "false")] {
            flags.set(name, value).map_err(internal)?;
        }
        let isa = processor.finish(settings::Flags::new(flags.clone())).map_err(internal)?;
        flags.set("regalloc_algorithm", "single_pass").map_err(internal)?;
        let quick_isa = processor.finish(settings::Flags::new(flags)).map_err(internal)?;
        let abilities = Abilities { fuses: isa.has_native_fma(), rounds: isa.has_round(), exponentiates: false };
        Ok(Self { isa, quick_isa, abilities })
    }
}

/// A function that is to be compiled.
struct Job<'a> {
    id: FuncId,
    body: Body<'a>,
}

enum Body<'a> {
    Part(Part<'a>),
    Sequence(Vec<FuncId>),
}

struct Compiled {
    id: FuncId,
    bytes: Vec<u8>,
    relocations: Vec<ModuleReloc>,
}

fn length(pieces: &[Piece]) -> usize {
    pieces.iter().map(Piece::length).sum()
}

/// Defines a function for each tape. The support functions are in the same binary if `is_support_near`.
pub fn emit(
    module: &mut dyn Module,
    target: &Target,
    tapes: &[Tape],
    is_support_near: bool,
) -> Result<Links, Diagnostic> {
    let convention = module.isa().default_call_conv();
    let mut links = Links { convention, support: Vec::new(), entries: Vec::new() };
    for (name, _) in Support::all() {
        // Each call states its own signature.
        let id = module.declare_function(&name, Linkage::Import, &signature(convention, [])).map_err(internal)?;
        links.support.push(Callee { id, is_near: is_support_near });
    }
    let mut jobs = Vec::new();
    for tape in tapes {
        links.entries.push(add_jobs(module, tape, &mut jobs)?);
    }
    for Compiled { id, bytes, relocations } in compile_all(target, &links, jobs)? {
        module.define_function_bytes(id, CODE_ALIGNMENT, &bytes, &relocations).map_err(internal)?;
    }
    Ok(links)
}

/// Returns the tape's entry.
fn add_jobs<'a>(module: &mut dyn Module, tape: &'a Tape, jobs: &mut Vec<Job<'a>>) -> Result<FuncId, Diagnostic> {
    let entry = declare_function(module)?;
    let literals = define_data(module, tape.data())?;
    let part = |pieces, assembled| Body::Part(Part { tape, literals, pieces, assembled });
    let body = if tape.is_wide() {
        part(&tape.pieces, assemble_pieces(module, tape)?)
    } else if length(&tape.pieces) <= LONGEST_FUNCTION {
        part(&tape.pieces, Vec::new())
    } else {
        let mut ids = Vec::new();
        for pieces in split(&tape.pieces) {
            let id = declare_function(module)?;
            jobs.push(Job { id, body: part(pieces, Vec::new()) });
            ids.push(id);
        }
        Body::Sequence(ids)
    };
    jobs.push(Job { id: entry, body });
    Ok(entry)
}

fn declare_function(module: &mut dyn Module) -> Result<FuncId, Diagnostic> {
    module.declare_anonymous_function(&signature(module.isa().default_call_conv(), PARAMETERS)).map_err(internal)
}

fn define_data(module: &mut dyn Module, bytes: Vec<u8>) -> Result<DataId, Diagnostic> {
    let id = module.declare_anonymous_data(false, false).map_err(internal)?;
    let mut description = DataDescription::new();
    description.define(bytes.into());
    description.set_align(DATA_ALIGNMENT);
    module.define_data(id, &description).map_err(internal)?;
    Ok(id)
}

fn assemble_pieces(module: &mut dyn Module, tape: &Tape) -> Result<Vec<FuncId>, Diagnostic> {
    let mut ids = Vec::new();
    for code in wide::assemble(tape).map_err(internal)? {
        let id = declare_function(module)?;
        module.define_function_bytes(id, CODE_ALIGNMENT, &code, &[]).map_err(internal)?;
        ids.push(id);
    }
    Ok(ids)
}

/// Runs of pieces, each as long as one function may be.
fn split(pieces: &[Piece]) -> Vec<&[Piece]> {
    let mut runs = Vec::new();
    let mut start = 0;
    for end in 1..=pieces.len() {
        if end == pieces.len() || length(&pieces[start..=end]) > LONGEST_FUNCTION {
            runs.push(&pieces[start..end]);
            start = end;
        }
    }
    runs
}

impl Job<'_> {
    fn cost(&self) -> usize {
        match &self.body {
            Body::Part(part) if part.tape.is_wide() => part.pieces.len(),
            Body::Part(part) => length(part.pieces) * if part.tape.is_rare { 1 } else { 2 },
            Body::Sequence(_) => 0,
        }
    }

    fn compile(&self, context: &mut Context, target: &Target, links: &Links) -> Result<Compiled, Diagnostic> {
        context.clear();
        match &self.body {
            Body::Part(part) => lower::lower(&mut context.func, links, part),
            Body::Sequence(parts) => lower::sequence(&mut context.func, links, parts),
        }
        let is_rare = matches!(&self.body, Body::Part(part) if part.tape.is_rare);
        let isa = if is_rare { &*target.quick_isa } else { &*target.isa };
        context.compile(isa, &mut Default::default()).map_err(|error| internal(error.inner))?;
        let code = context.take_compiled_code().ok_or_else(|| internal("Cranelift gave no code"))?;
        let relocation = |relocation| ModuleReloc::from_mach_reloc(relocation, &context.func, self.id);
        let relocations = code.buffer.relocs().iter().map(relocation).collect();
        Ok(Compiled { id: self.id, relocations, bytes: code.code_buffer().to_vec() })
    }
}

fn compile_all(target: &Target, links: &Links, mut jobs: Vec<Job>) -> Result<Vec<Compiled>, Diagnostic> {
    jobs.sort_by_key(|job| std::cmp::Reverse(job.cost()));
    let next = AtomicUsize::new(0);
    let work = || {
        let mut context = Context::new();
        let mut results = Vec::new();
        while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            results.push(job.compile(&mut context, target, links));
        }
        results
    };
    let useful_threads = (jobs.iter().map(Job::cost).sum::<usize>() / COST_PER_THREAD).min(jobs.len());
    let results = threads::gather(useful_threads, work).ok_or_else(|| internal("a thread has failed"))?;
    let mut compiled = results.into_iter().collect::<Result<Vec<_>, _>>()?;
    // In a fixed order, so that a model always gives the same object file.
    compiled.sort_by_key(|function| function.id);
    Ok(compiled)
}

/// More than the bytes that `emit` defines for these tapes, even if each function and datum starts a page.
pub fn most_bytes(tapes: &[Tape]) -> usize {
    /// Four operands, each loaded, spilled and loaded again, take about half of this.
    const MOST_STEP_BYTES: usize = 256;
    const LARGEST_PAGE: usize = 64 << 10;
    let tape_bytes = |tape: &Tape| {
        let steps = length(&tape.pieces);
        // Any two parts in a row are longer than one may be. There are also the entry and the data.
        let objects = 2 * steps / LONGEST_FUNCTION + 3;
        steps * MOST_STEP_BYTES + tape.data().len() + objects * LARGEST_PAGE
    };
    tapes.iter().map(tape_bytes).sum::<usize>() + LARGEST_PAGE
}
