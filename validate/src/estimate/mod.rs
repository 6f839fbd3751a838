//! Intervals from a user's own data.

mod appraisal;
mod estimation;
mod notes;
mod pushed;

pub use appraisal::Appraiser;
pub use estimation::Estimation;
pub use pushed::{Cycles, Series};
