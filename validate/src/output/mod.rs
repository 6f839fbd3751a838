//! Results as text.

mod csv;
pub mod grid;
mod junit;
pub mod numbers;
mod problems;
pub mod table;

pub use self::csv::write_records;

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

pub fn write_json(value: &impl serde::Serialize, out: &mut dyn Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

/// A user's text without the characters that would steer a terminal or break XML.
pub fn plain(text: &str) -> String {
    let is_unsafe = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace(is_unsafe, " ")
}

/// A user's text for HTML and XML, in elements and in attributes. Line ends are kept.
pub fn escaped(text: &str) -> String {
    let lines: Vec<String> = text.split('\n').map(plain).collect();
    let entities = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
        ('\'', "&#39;"),
    ];
    entities
        .iter()
        .fold(lines.join("\n"), |text, (mark, entity)| {
            text.replace(*mark, entity)
        })
}
