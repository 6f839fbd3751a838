//! The model `rules`.

mod chains;
mod clocks;
mod far_out;
mod language;
mod large;
pub mod support;
