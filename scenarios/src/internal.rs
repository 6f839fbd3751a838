//! What the crates of regenq need of each other. It may change in any version.

pub use crate::names::unknown;
pub use crate::scenario::check_model;
pub use crate::schema::table_schema;
pub use crate::words::INTERVAL;
