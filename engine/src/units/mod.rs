//! Units as people write them, and their conversion into a model's.

mod convert;
mod symbols;
mod text;

pub(crate) use convert::{Converter, Mismatch, ModelUnits, portable};
pub(crate) use text::{is_time, read, superscript, typeset};
