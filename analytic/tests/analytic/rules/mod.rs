//! The exact values of the model `rules`.

mod chains;
mod clocks;
mod far_out;
mod large;
mod overload;
