//! Compiles tapes into a Cranelift module, on several threads.

use super::lower::{self, Callee, Links, PARAMETERS, Support, signature};
use super::schedule::Abilities;
use super::tape::{Piece, Tape};
use super::{threads, wide};
use crate::diagnostic::{Code, Diagnostic};
use cranelift_codegen::Context;
use cranelift_codegen::isa::{self, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_module::{DataDescription, FuncId, Linkage, Module, ModuleReloc};
use std::sync::atomic::{AtomicUsize, Ordering};

/// A tape longer than this becomes several functions.
const LONGEST_FUNCTION: usize = 1200;
/// Below this cost for each thread, starting one takes more time than it saves. A step costs 2, or 1 in a rare tape.
const COST_PER_THREAD: usize = 400;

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
    /// This processor, or else the least that its architecture promises.
    pub fn new(is_native: bool, is_relocatable: bool) -> Result<Self, Diagnostic> {
        let mut flags = settings::builder();
        let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
        // The graph is already optimised, and Cranelift's own passes would undo the schedule.
        let choices = [
            ("opt_level", "none"),
            ("enable_verifier", verifies),
            ("unwind_info", "false"),
            ("is_pic", if is_relocatable { "true" } else { "false" }),
        ];
        choices.iter().try_for_each(|(name, value)| flags.set(name, value)).map_err(internal)?;
        let builder: isa::Builder = cranelift_native::builder_with_options(is_native).map_err(internal)?;
        let isa = builder.finish(settings::Flags::new(flags.clone())).map_err(internal)?;
        flags.set("regalloc_algorithm", "single_pass").map_err(internal)?;
        let quick_isa = builder.finish(settings::Flags::new(flags)).map_err(internal)?;
        Ok(Self { abilities: Abilities { fuses: isa.has_native_fma(), rounds: isa.has_round() }, isa, quick_isa })
    }
}

enum Body<'a> {
    /// A tape's number, some of its pieces, and their functions if it is wide.
    Pieces(usize, &'a [Piece], Vec<FuncId>),
    Sequence(Vec<FuncId>),
}

struct Compiled {
    id: FuncId,
    bytes: Vec<u8>,
    relocations: Vec<ModuleReloc>,
}

fn step_count(pieces: &[Piece]) -> usize {
    pieces.iter().map(|piece| piece.steps.len() + 4 * piece.calls.len()).sum()
}

/// Defines a function for each tape. The support functions are in the same binary if `is_support_near`.
pub fn emit(
    module: &mut dyn Module,
    target: &Target,
    tapes: &[Tape],
    is_support_near: bool,
) -> Result<Links, Diagnostic> {
    let convention = module.isa().default_call_conv();
    let common = signature(convention, PARAMETERS);
    let mut links = Links { convention, support: Vec::new(), entries: Vec::new(), literals: Vec::new() };
    for (name, _) in Support::all() {
        // Each call states its own signature.
        let id = module.declare_function(&name, Linkage::Import, &common).map_err(internal)?;
        links.support.push(Callee { id, is_near: is_support_near });
    }
    let mut jobs = Vec::new();
    for (number, tape) in tapes.iter().enumerate() {
        let (entry, data) = (
            module.declare_anonymous_function(&common).map_err(internal)?,
            module.declare_anonymous_data(false, false).map_err(internal)?,
        );
        let mut description = DataDescription::new();
        description.define(lower::data(tape));
        description.set_align(32);
        module.define_data(data, &description).map_err(internal)?;
        links.entries.push(entry);
        links.literals.push(data);
        let mut wide = Vec::new();
        for piece in tape.pieces.iter().filter(|_| tape.is_wide) {
            let id = module.declare_anonymous_function(&common).map_err(internal)?;
            module.define_function_bytes(id, 32, &wide::encode(tape, &piece.steps), &[]).map_err(internal)?;
            wide.push(id);
        }
        if tape.is_wide || step_count(&tape.pieces) <= LONGEST_FUNCTION {
            jobs.push((entry, Body::Pieces(number, &tape.pieces, wide)));
            continue;
        }
        let (mut parts, mut rest) = (Vec::new(), &tape.pieces[..]);
        while !rest.is_empty() {
            let (pieces, id);
            let count = (2..=rest.len())
                .take_while(|&count| step_count(&rest[..count]) <= LONGEST_FUNCTION)
                .last()
                .unwrap_or(1);
            ((pieces, rest), id) =
                (rest.split_at(count), module.declare_anonymous_function(&common).map_err(internal)?);
            parts.push(id);
            jobs.push((id, Body::Pieces(number, pieces, Vec::new())));
        }
        jobs.push((entry, Body::Sequence(parts)));
    }
    for Compiled { id, bytes, relocations } in compile_all(target, &links, tapes, jobs)? {
        module.define_function_bytes(id, 32, &bytes, &relocations).map_err(internal)?;
    }
    Ok(links)
}

fn compile_all(
    target: &Target,
    links: &Links,
    tapes: &[Tape],
    mut jobs: Vec<(FuncId, Body)>,
) -> Result<Vec<Compiled>, Diagnostic> {
    let cost = |body: &Body| match body {
        Body::Pieces(number, pieces, _) => step_count(pieces) * if tapes[*number].is_rare { 1 } else { 2 },
        Body::Sequence(_) => 0,
    };
    jobs.sort_by_key(|job| std::cmp::Reverse(cost(&job.1)));
    let next = AtomicUsize::new(0);
    let work = || {
        let mut context = Context::new();
        let queue = std::iter::from_fn(|| jobs.get(next.fetch_add(1, Ordering::Relaxed)));
        let compile = |(id, body): &(FuncId, Body)| {
            context.clear();
            match body {
                Body::Pieces(number, pieces, wide) => {
                    lower::lower(&mut context.func, links, *number, &tapes[*number], pieces, wide)
                }
                Body::Sequence(parts) => lower::sequence(&mut context.func, links, parts),
            }
            let is_rare = matches!(body, Body::Pieces(number, ..) if tapes[*number].is_rare);
            let isa = if is_rare { &*target.quick_isa } else { &*target.isa };
            context.compile(isa, &mut Default::default()).map_err(|error| internal(error.inner))?;
            let code = context.take_compiled_code().ok_or_else(|| internal("Cranelift gave no code"))?;
            let relocations = code
                .buffer
                .relocs()
                .iter()
                .map(|relocation| ModuleReloc::from_mach_reloc(relocation, &context.func, *id));
            Ok(Compiled { id: *id, relocations: relocations.collect(), bytes: code.code_buffer().to_vec() })
        };
        queue.map(compile).collect::<Vec<Result<_, Diagnostic>>>()
    };
    let useful = (jobs.iter().map(|job| cost(&job.1)).sum::<usize>() / COST_PER_THREAD).min(jobs.len());
    let results = threads::gather(useful, work);
    // In a fixed order, so that a model always gives the same object file.
    let mut compiled = results.into_iter().collect::<Result<Vec<_>, _>>()?;
    compiled.sort_by_key(|function| function.id);
    Ok(compiled)
}
