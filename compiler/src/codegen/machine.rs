//! Tapes as functions in this process, by either back end.

use super::direct;
use super::emit::{Target, emit, internal, most_bytes};
use super::schedule::Abilities;
use super::tape::{Tape, TapeId};
use super::writer::Support;
use crate::diagnostic::Diagnostic;
use cellmlc_runtime::support::Function;
use cellmlc_runtime::support::maths::Level;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use memmap2::{Mmap, MmapOptions};
use std::sync::Mutex;

pub enum BackEnd {
    Direct,
    Cranelift(Target),
}

impl BackEnd {
    /// For a processor that has this level.
    pub fn at(level: Level) -> Result<Self, Diagnostic> {
        if cfg!(all(target_arch = "x86_64", unix)) && level >= Level::Avx2 {
            return Ok(Self::Direct);
        }
        Target::of_this_process().map(Self::Cranelift)
    }

    pub fn abilities(&self) -> Abilities {
        match self {
            Self::Direct => direct::ABILITIES,
            Self::Cranelift(target) => target.abilities,
        }
    }
}

/// Owns compiled functions, and frees them when it is dropped.
pub struct MachineCode {
    _memory: Memory,
    /// By tape.
    functions: Vec<Function>,
}

enum Memory {
    Direct { _pages: Mmap },
    Cranelift(Mutex<Option<Box<JITModule>>>),
}

impl Drop for Memory {
    fn drop(&mut self) {
        if let Self::Cranelift(module) = self
            && let Some(module) = module.get_mut().ok().and_then(Option::take)
        {
            // SAFETY: the functions are called only through the program that owns this.
            unsafe { module.free_memory() };
        }
    }
}

impl MachineCode {
    /// The tapes were scheduled for the back end's abilities.
    pub fn new(back_end: &BackEnd, tapes: &[Tape]) -> Result<Self, Diagnostic> {
        let (memory, addresses) = match back_end {
            BackEnd::Direct => load(&direct::assemble(tapes)).map_err(internal)?,
            BackEnd::Cranelift(target) => through_cranelift(target, tapes)?,
        };
        // SAFETY: both back ends give every tape the signature of `Function`.
        let function = |address| unsafe { std::mem::transmute::<*const u8, Function>(address) };
        Ok(Self { _memory: memory, functions: addresses.into_iter().map(function).collect() })
    }

    pub fn function(&self, tape: TapeId) -> Function {
        self.functions[tape.0]
    }
}

fn load(code: &direct::Code) -> std::io::Result<(Memory, Vec<*const u8>)> {
    let mut pages = MmapOptions::new().len(code.bytes.len()).populate().map_anon()?;
    pages.copy_from_slice(&code.bytes);
    let pages = pages.make_exec()?;
    let addresses = code.entries.iter().map(|&entry| pages[entry..].as_ptr()).collect();
    Ok((Memory::Direct { _pages: pages }, addresses))
}

fn through_cranelift(target: &Target, tapes: &[Tape]) -> Result<(Memory, Vec<*const u8>), Diagnostic> {
    let mut builder = JITBuilder::with_isa(target.isa.clone(), cranelift_module::default_libcall_names());
    builder.symbols(Support::ALL.map(|support| (support.symbol(), support.address())));
    // Code reaches its data by 32-bit offsets, and in a large process separate allocations lie further apart.
    builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(most_bytes(tapes)).map_err(internal)?));
    let mut module = Box::new(JITModule::new(builder));
    let links = emit(&mut *module, target, tapes, false)?;
    module.finalize_definitions().map_err(internal)?;
    let addresses = links.entries.iter().map(|&id| module.get_finalized_function(id)).collect();
    Ok((Memory::Cranelift(Mutex::new(Some(module))), addresses))
}
