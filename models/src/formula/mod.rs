//! Formulas over the state of a system, as keys can hold them.

pub mod range;
mod state;
mod term;
mod wide;

pub use state::{Average, Ingredient, Variable};
pub use term::{Operation, Term};
pub use wide::Wide;
