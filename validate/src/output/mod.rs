//! Results as text.

mod csv;
pub mod grid;
mod json;
mod junit;
pub mod numbers;
mod problems;
pub mod table;
mod text;

pub use self::csv::{COLUMNS_AFTER_VARS, COLUMNS_BEFORE_VARS, write_records};
pub use json::write_json;
pub use text::{escaped, plain, shell_command};

use crate::Results;
use std::io::{self, Write};

/// A way to write results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// For people, with digits matched to the intervals
    #[default]
    Table,
    /// One row per point, metric and reference, in full precision
    Csv,
    /// The same, with the systems, seeds and counts
    Json,
    /// For CI systems
    Junit,
}

impl Results {
    /// Writes the results. `strict` makes JUnit fail what [`Self::problems`] then lists.
    pub fn write(&self, format: Format, strict: bool, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Table => table::write(self, out),
            Format::Csv => csv::write(self, out),
            Format::Json => write_json(self, out),
            Format::Junit => junit::write(self, strict, out),
        }
    }
}
