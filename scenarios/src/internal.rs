//! What the crates of regenq need of each other. It may change in any version.

pub use crate::files::cells::{ColumnReader, Notation};
pub use crate::files::table::Table;
pub use crate::log::{Group, Log, LogRequest, Spelling, Spool};
pub use crate::metric::Quantity;
pub use crate::names::{Directory, unknown};
pub use crate::scenario::check_model;
pub use crate::schema::schema_with_options;
pub use crate::words::INTERVAL;
