//! Results as text.

mod csv;
pub mod grid;
mod json;
mod junit;
mod latex;
mod latex_text;
mod markdown;
pub mod numbers;
mod print;
mod problems;
pub mod table;
mod text;

pub use self::csv::{COLUMNS_AFTER_VARS, COLUMNS_BEFORE_VARS, write_records};
pub use json::write_json;
pub use print::PrintedTable;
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
    /// A table to paste into a document
    Markdown,
    /// The same for LaTeX, with the package booktabs
    Latex,
}

impl PrintedTable {
    /// As LaTeX if that is the format, and otherwise as Markdown.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Latex => latex::write(self, out),
            _ => markdown::write(self, out),
        }
    }
}

impl Results {
    /// Writes the results. `strict` makes JUnit fail what [`Self::problems`] then lists.
    pub fn write(&self, format: Format, strict: bool, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Table => table::write(self, out),
            Format::Csv => csv::write(self, out),
            Format::Json => write_json(self, out),
            Format::Junit => junit::write(self, strict, out),
            Format::Markdown | Format::Latex => {
                PrintedTable::all_of(self).try_for_each(|table| table.write(format, out))
            }
        }
    }
}
