//! The model `rules`.

mod chains;
mod clocks;
mod far_out;
mod language;
mod large;
mod overload;
mod regimes;
mod remarks;
pub mod support;
