//! What regenq tells about itself, for the command and for Python.

mod built_in;
mod describe;

pub use built_in::{Listing, list, show};
pub use describe::describe;
