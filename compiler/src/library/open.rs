//! Loads a built library into this process. That runs its code, so a file is loaded only if it is plainly a library.

use super::manifest::Manifest;
use crate::codegen::jit::{MachineCode, kernel_level};
use crate::codegen::object::TABLE_SYMBOL;
use crate::diagnostic::{Code, Diagnostic};
use crate::model::Description;
use cellmlc_runtime::support::Function;
use cellmlc_runtime::support::library::{ABI_VERSION, Exported};
use cellmlc_runtime::support::maths::Level;
use cellmlc_runtime::{Origin, Program};
use std::ffi::{CStr, c_int};
use std::io::Read;
use std::path::Path;

const ELF_HEADER_BYTES: usize = 64;

fn elf_header(path: &Path) -> Option<[u8; ELF_HEADER_BYTES]> {
    let mut header = [0; ELF_HEADER_BYTES];
    path.is_file().then_some(())?;
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut header)).ok()?;
    header.starts_with(b"\x7fELF").then_some(header)
}

/// Whether both the name (`x.so`, `x.so.1`) and the content say so.
pub fn is_library(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').ends_with(".so") && elf_header(path).is_some()
}

/// The system's loader crashes on a file that is cut short. The table of sections comes last in a whole one.
fn is_cut_short(path: &Path) -> bool {
    let end = elf_header(path).map(|header| {
        let field = |start: usize, length: usize| {
            header[start..start + length].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
        };
        field(0x28, 8).saturating_add(field(0x3a, 2) * field(0x3c, 2))
    });
    end > path.metadata().map(|metadata| metadata.len()).ok()
}

struct Loaded {
    initialiser: Function,
    level: Level,
    _elimination: MachineCode,
    _library: libloading::Library,
}

impl Origin for Loaded {
    fn initialise(&self, t: f64, work: &mut [f64], states: &mut [f64]) {
        work[0] = f64::from(self.level as u32);
        // SAFETY: the simulation sized both arrays by the library's own layout.
        unsafe { (self.initialiser)(t, std::ptr::null(), work.as_mut_ptr(), states.as_mut_ptr()) }
    }
}

pub fn open(path: &Path) -> Result<(Program, Manifest, Description), Diagnostic> {
    let refuse = |why: String| Diagnostic::error(Code::Library, format!("the library `{}` {why}", path.display()));
    if is_cut_short(path) {
        return Err(refuse("is cut short".to_owned()));
    }
    // An absolute path keeps the loader from searching elsewhere.
    let absolute = path.canonicalize().map_err(|error| refuse(format!("cannot be read: {error}")))?;
    // SAFETY: the user named this library in order to run its code. The symbols have had these types in every version.
    let (library, table, version) = unsafe {
        let library =
            libloading::Library::new(absolute).map_err(|error| refuse(format!("cannot be loaded: {error}")))?;
        let table = library
            .get::<extern "C" fn() -> *const Exported>(TABLE_SYMBOL.as_bytes())
            .ok()
            .map(|table| table())
            .filter(|table| !table.is_null());
        let stated =
            library.get::<extern "C" fn() -> c_int>(b"cellml_abi_version").ok().map(|version| version() as usize);
        let version = stated.filter(|&stated| stated != ABI_VERSION).or(table.map(|table| *table.cast::<usize>()));
        (library, table, version)
    };
    if let Some(version) = version.filter(|&version| version != ABI_VERSION) {
        let fault = refuse(format!("has ABI version {version}, and this cellmlc reads version {ABI_VERSION}"));
        return Err(fault.hint("build it again from its model, or use the cellmlc that built it"));
    }
    let table = table.ok_or_else(|| refuse("was not made by `cellmlc build`".to_owned()))?;
    // SAFETY: a table of this version has this form, and its texts end in a zero.
    let (table, manifest, description) =
        unsafe { (&*table, CStr::from_ptr((*table).manifest), CStr::from_ptr((*table).description)) };
    if table.required_level > Level::detect() as usize {
        return Err(refuse(
            "was built with `--cpu native` for a processor with instructions that this one lacks".to_owned(),
        ));
    }
    let damaged = |error| refuse(format!("is damaged: {error}"));
    let manifest: Manifest = serde_json::from_slice(manifest.to_bytes()).map_err(damaged)?;
    let description = serde_json::from_slice(description.to_bytes()).map_err(damaged)?;
    let (code, elimination) = MachineCode::for_elimination(&manifest.layout)?;
    let (functions, initialiser) = (table.driver, table.initialiser);
    let origin = Loaded { initialiser, level: kernel_level(), _elimination: code, _library: library };
    // SAFETY: the origin keeps the library loaded, and the layout is the library's own.
    let program =
        unsafe { Program::new(manifest.layout.clone(), functions, manifest.defaults(), elimination, Box::new(origin)) };
    Ok((program, manifest, description))
}
