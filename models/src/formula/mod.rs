//! Formulas over the state of a system, as keys can hold them.

mod compiled;
mod nearness;
pub mod range;
mod shifts;
mod state;
mod term;
mod timed;
mod wide;

pub use compiled::Compiled;
pub use nearness::nearness;
pub use shifts::Shifts;
pub use state::{Average, Ingredient, Variable};
pub use term::{NOW, Operation, Term, element_at};
pub use timed::Timed;
pub use wide::Wide;
