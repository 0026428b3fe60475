//! CellML to machine code. Each stage has its folder; `docs/architecture.md` is the map.

pub mod diagnostic;

pub mod limits;
pub mod read;
pub mod units;
pub mod validate;
