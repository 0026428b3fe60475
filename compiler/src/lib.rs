//! CellML to machine code. Each stage has its folder; `docs/architecture.md` is the map.
#![allow(missing_docs, reason = "this crate is internal")]

pub mod amend;
pub mod analyse;
pub mod codegen;
pub mod diagnostic;
pub mod export;
pub mod expression;
pub mod flatten;
pub mod formula;
pub mod graph;
pub mod library;
pub mod limits;
pub mod model;
pub mod optimise;
pub mod read;
mod stack;
pub mod units;
pub mod validate;

pub use model::solvability;
