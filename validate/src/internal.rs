//! What the Python package needs of this crate. It may change in any version.

pub use crate::estimate::Estimation;
pub use crate::output::{COLUMNS_AFTER_VARS, COLUMNS_BEFORE_VARS};
pub use regenq_scenarios::CsvFile;
pub use regenq_scenarios::internal::{
    ColumnReader, INTERVAL, LogRequest, Notation, Spelling, Table,
};
