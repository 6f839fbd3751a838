//! Columns in memory, as a table that logs are read from.

use pyo3::FromPyObject;
use pyo3::pybacked::PyBackedBytes;
use regenq::engine::internal::is_interrupted;
use regenq::internal::{ColumnReader, Notation, Table};
use regenq::{Fault, InputError};
use std::borrow::Cow;

/// So many of a column's different texts show how it writes numbers and dates.
const TELLING_TEXTS: usize = 10_000;

/// A name and a double for each row. With texts, that is the place of the row's own among them.
/// A gap is not a number.
#[derive(FromPyObject)]
pub struct Packed(String, PyBackedBytes, Option<Vec<String>>);

struct Column {
    numbers: PyBackedBytes,
    texts: Option<Vec<String>>,
    notation: Notation,
    reader: ColumnReader,
}

pub struct Frame {
    header: Vec<String>,
    columns: Vec<Column>,
    /// The rows that have been moved to.
    passed: usize,
}

impl Column {
    fn number(&self, row: usize) -> Option<f64> {
        let bytes = self.numbers.as_chunks().0.get(row)?;
        Some(f64::from_ne_bytes(*bytes)).filter(|number| !number.is_nan())
    }

    fn text(&self, row: usize) -> Option<&str> {
        Some(self.texts.as_ref()?.get(self.number(row)? as usize)?.trim())
    }
}

impl Frame {
    pub fn new(packed: Vec<Packed>) -> Self {
        let column = |Packed(name, numbers, texts)| {
            let first = texts.iter().flatten().take(TELLING_TEXTS);
            let notation = Notation::of(first.map(String::as_str), false);
            (
                name,
                Column {
                    numbers,
                    texts,
                    notation,
                    reader: ColumnReader::default(),
                },
            )
        };
        let (header, columns) = packed.into_iter().map(column).unzip();
        Self {
            header,
            columns,
            passed: 0,
        }
    }

    fn row(&self) -> usize {
        self.passed.saturating_sub(1)
    }
}

impl Table for Frame {
    fn name(&self) -> &str {
        "data"
    }

    fn header(&self) -> &[String] {
        &self.header
    }

    fn advance(&mut self) -> Result<bool, InputError> {
        if is_interrupted() {
            return Err(self.fault("interrupted".into(), "run it again".into()));
        }
        self.passed += 1;
        let rows = self
            .columns
            .first()
            .map_or(0, |column| column.numbers.len() / size_of::<f64>());
        Ok(self.passed <= rows)
    }

    fn text(&self, column: usize) -> Cow<'_, str> {
        let (column, row) = (&self.columns[column], self.row());
        match (column.text(row), column.number(row)) {
            (Some(text), _) => text.into(),
            (None, Some(number)) => number.to_string().into(),
            (None, None) => "".into(),
        }
    }

    fn value(&self, place: usize) -> Result<Option<f64>, InputError> {
        let column = &self.columns[place];
        let Some(text) = column.text(self.row()) else {
            return Ok(column.number(self.row()));
        };
        column
            .reader
            .read(text, column.notation)
            .map_err(|(cause, remedy)| {
                self.fault(
                    format!("`{text}` in `{}` {cause}", self.header[place]),
                    remedy.into(),
                )
            })
    }

    fn fault(&self, cause: String, remedy: String) -> InputError {
        InputError::new(
            self.name(),
            Fault::new(format!("at index {}: {cause}", self.row()), remedy),
        )
    }
}
