//! Formulas over the state of a system, as keys can hold them.

mod compiled;
pub mod range;
mod state;
mod term;
mod wide;

pub use compiled::Compiled;
pub use state::{Average, Ingredient, Variable};
pub use term::{Operation, Term, element_at};
pub use wide::Wide;
