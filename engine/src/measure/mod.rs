//! Measures: single numbers from the solver's dense output.
//!
//! A `Sampler` turns each step into polynomial pieces, and a `Course` gathers them. After the run, the turning points of
//! the course tell where its beats are, and the pieces tell exactly when each passes a level.

mod beats;
mod course;
mod excerpt;
mod gradients;
mod jets;
mod kind;
mod measured;
mod measuring;
mod outline;
mod per_beat;
mod piece;
mod rhythm;
mod sampler;
mod sensitivity;
mod upstroke;
mod values;

pub(crate) use course::Range;
pub(crate) use kind::Measure;
pub use measured::Measured;
pub(crate) use measured::{Doubt, doubts};
pub(crate) use measuring::Measuring;
pub(crate) use per_beat::BeatRows;
pub(crate) use sensitivity::add_sensitivities;
