//! Bounds on what a model may ask for, far above any published model. `docs/diagnostics.md` lists them.

/// Bytes in all the files of a model together.
pub const FILE_BYTES: usize = 128 << 20;
/// XML elements in all the files together.
pub const ELEMENTS: usize = 4_000_000;
/// Those of them that are CellML, not MathML or metadata.
pub const CELLML_ELEMENTS: usize = 1_000_000;
/// Those of them that are imports.
pub const IMPORTS: usize = 100_000;
/// Namespace declarations that are in force at one element. libxml2 searches them for each name.
pub const NAMESPACES: usize = 1200;
/// Levels of XML elements. Code that recurses over one file's syntax relies on this.
pub const NESTING: usize = 1000;
/// Attributes on one element, namespace declarations included.
pub const ATTRIBUTES: usize = 5000;
/// Bytes in a name, or in any other attribute that CellML defines.
pub const NAME_BYTES: usize = 1000;
/// Bytes that entity references and default attributes may add to all the files together.
pub const ENTITY_BYTES: usize = 4 << 20;
/// Length of a chain of imports.
pub const IMPORT_DEPTH: usize = 100;
/// Length of a chain of units defined in terms of each other.
pub const UNITS_DEPTH: usize = 200;
/// Different base units in one definition.
pub const BASE_UNITS: usize = 64;
/// Relationships of one 1.x group.
pub const GROUP_RELATIONSHIPS: usize = 32;
/// Terms of one file's mathematics that cannot be read.
pub const FAULTY_TERMS: usize = 100_000;
/// Errors, and warnings, that are listed for one model.
pub const DIAGNOSTICS: usize = 1000;
/// Components after imports are instantiated.
pub const COMPONENTS: usize = 200_000;
/// Variables and MathML terms after imports are instantiated.
pub const TERMS: usize = 8_000_000;
/// Equations that must be solved together.
pub const BLOCK_EQUATIONS: usize = 1000;
/// Times that one equation is differentiated to reduce the index.
pub const DIFFERENTIATIONS: u32 = 8;
/// Order of a derivative.
pub const DERIVATIVE_ORDER: u32 = 16;
/// Bytes in an expression that a user gives.
pub const EXPRESSION_BYTES: usize = 10_000;
/// Levels of brackets, calls and operators in it. Its parser recurses that deep.
pub const EXPRESSION_NESTING: usize = 100;
/// Levels of subtasks in a SED-ML file.
pub const TASK_NESTING: usize = 30;
/// Ranges of one repeated task.
pub const RANGES: usize = 200;
