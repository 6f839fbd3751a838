//! The model `rules`.

mod command;
mod regimes;
mod remarks;
