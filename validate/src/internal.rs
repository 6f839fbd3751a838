//! What the Python package needs of this crate. It may change in any version.

pub use crate::output::{COLUMNS_AFTER_VARS, COLUMNS_BEFORE_VARS};
