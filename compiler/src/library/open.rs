//! Loads a built library into this process. That runs its code, so a file is loaded only if it is plainly a library.

use super::loader;
use super::manifest::Manifest;
use crate::codegen::jit::{MachineCode, kernel_level};
use crate::codegen::object::TABLE_SYMBOL;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Description;
use cellmlc_runtime::support::Function;
use cellmlc_runtime::support::library::{ABI_VERSION, Exported};
use cellmlc_runtime::support::maths::Level;
use cellmlc_runtime::{Origin, Program};
use libloading::Library;
use std::ffi::{CStr, c_int};
use std::io::Read;
use std::ops::Range;
use std::path::Path;

const ELF_MAGIC: &[u8] = b"\x7fELF";
const ELF_HEADER_BYTES: usize = 64;
/// Fields of a 64-bit ELF header: `e_shoff`, `e_shentsize` and `e_shnum`.
const SECTION_TABLE_START: Range<usize> = 0x28..0x30;
const SECTION_ENTRY_BYTES: Range<usize> = 0x3a..0x3c;
const SECTION_COUNT: Range<usize> = 0x3c..0x3e;

/// Whether both the name (`x.so`, `x.so.1`) and the content say so.
pub fn is_library(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let without_version = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    if !without_version.ends_with(".so") || !path.is_file() {
        return false;
    }
    let mut header = [0; ELF_HEADER_BYTES];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok() && header.starts_with(ELF_MAGIC)
}

/// The system's loader crashes on a file that is cut short. The table of sections comes last in a whole one.
fn is_cut_short(bytes: &[u8]) -> bool {
    if bytes.len() < ELF_HEADER_BYTES {
        return true;
    }
    let field = |range: Range<usize>| bytes[range].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
    let end = field(SECTION_TABLE_START).saturating_add(field(SECTION_ENTRY_BYTES) * field(SECTION_COUNT));
    end > bytes.len() as u64
}

struct Loaded {
    initialiser: Function,
    level: Level,
    _elimination: MachineCode,
    _library: Library,
}

impl Origin for Loaded {
    fn initialise(&self, t: f64, work: &mut [f64], states: &mut [f64]) {
        work[0] = f64::from(self.level as u32);
        // SAFETY: the simulation sized both arrays by the library's own layout.
        unsafe { (self.initialiser)(t, std::ptr::null(), work.as_mut_ptr(), states.as_mut_ptr()) }
    }
}

fn refusal(path: &Path, why: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::error(Code::Library, format!("the library `{}` {why}", path.display()))
}

pub fn open(path: &Path, bytes: &[u8]) -> Result<(Program, Manifest, Description), Diagnostic> {
    if is_cut_short(bytes) {
        return Err(refusal(path, "is cut short"));
    }
    // SAFETY: the user named this library in order to run its code.
    let loaded = unsafe { loader::load_copy(bytes) };
    let library = loaded.map_err(|error| refusal(path, format!("cannot be loaded: {error}")))?;
    let table = exported_table(&library, path)?;
    if table.required_level > Level::detect() as usize {
        return Err(refusal(path, "was built for a processor with instructions that this one lacks"));
    }
    // SAFETY: the table's texts end in a zero, and last as long as the library.
    let [manifest, description] = [table.manifest, table.description].map(|text| unsafe { CStr::from_ptr(text) });
    let damaged = |error| refusal(path, format!("is damaged: {error}"));
    let manifest: Manifest = serde_json::from_slice(manifest.to_bytes()).map_err(damaged)?;
    let description = serde_json::from_slice(description.to_bytes()).map_err(damaged)?;

    let (code, elimination) = MachineCode::for_elimination(&manifest.layout)?;
    let functions = table.driver;
    let origin =
        Loaded { initialiser: table.initialiser, level: kernel_level(), _elimination: code, _library: library };
    // SAFETY: the origin keeps the library loaded, and the layout is the library's own.
    let program =
        unsafe { Program::new(manifest.layout.clone(), functions, manifest.defaults(), elimination, Box::new(origin)) };
    Ok((program, manifest, description))
}

/// The library's table, if it is one of ours and of this ABI version.
fn exported_table<'a>(library: &'a Library, path: &Path) -> Result<&'a Exported, Diagnostic> {
    let check_version = |version: usize| {
        if version == ABI_VERSION {
            return Ok(());
        }
        let fault = refusal(path, format!("has ABI version {version}, and this cellmlc reads version {ABI_VERSION}"));
        Err(fault.hint("build it again from its model, or use the cellmlc that built it"))
    };
    // SAFETY: the symbol has this type in every version.
    if let Ok(stated_version) = unsafe { library.get::<extern "C" fn() -> c_int>(b"cellml_abi_version") } {
        check_version(stated_version() as usize)?;
    }
    // SAFETY: the symbol has this type in every version.
    let symbol = unsafe { library.get::<extern "C" fn() -> *const Exported>(TABLE_SYMBOL.as_bytes()) };
    let table = symbol.map_or(std::ptr::null(), |table| table());
    if table.is_null() {
        return Err(refusal(path, "was not made by `cellmlc build`"));
    }
    // SAFETY: the table of every version starts with its version.
    check_version(unsafe { *table.cast::<usize>() })?;
    // SAFETY: a table of this version has this form, and lasts as long as the library.
    Ok(unsafe { &*table })
}
