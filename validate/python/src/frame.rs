//! Columns in memory, as a table that logs are read from.

use pyo3::FromPyObject;
use pyo3::pybacked::PyBackedBytes;
use regenq::engine::internal::is_interrupted;
use regenq::internal::{ColumnReader, Notation, Table, billionths_of_cell};
use regenq::{Fault, InputError};
use std::borrow::Cow;

/// So many of a column's different texts show how it writes numbers and dates.
const TELLING_TEXTS: usize = 10_000;

const BILLION: i64 = 1_000_000_000;

/// A column's name, eight bytes for each row, and how to read them.
#[derive(FromPyObject)]
pub struct Packed(String, PyBackedBytes, Option<Coding>);

/// Without a coding, each row is a double, and a missing value is not a number.
#[derive(FromPyObject)]
enum Coding {
    /// Each row is an integer that counts ticks, so many to the unit. The least integer is missing.
    Ticks(i64),
    /// Each row is a double that gives the place of its text among these.
    Texts(Vec<String>),
}

struct Column {
    numbers: PyBackedBytes,
    ticks_per_unit: Option<i64>,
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
    fn ticks(&self, row: usize) -> Option<i64> {
        let bytes = self.numbers.as_chunks().0.get(row)?;
        Some(i64::from_ne_bytes(*bytes)).filter(|&ticks| ticks != i64::MIN)
    }

    fn number(&self, row: usize) -> Option<f64> {
        if let Some(per_unit) = self.ticks_per_unit {
            return Some(self.ticks(row)? as f64 / per_unit as f64);
        }
        let bytes = self.numbers.as_chunks().0.get(row)?;
        Some(f64::from_ne_bytes(*bytes)).filter(|number| !number.is_nan())
    }

    fn text(&self, row: usize) -> Option<&str> {
        Some(self.texts.as_ref()?.get(self.number(row)? as usize)?.trim())
    }
}

impl Frame {
    pub fn new(packed: Vec<Packed>) -> Self {
        let column = |Packed(name, numbers, coding)| {
            let (ticks_per_unit, texts) = match coding {
                Some(Coding::Ticks(per_unit)) => (Some(per_unit), None),
                Some(Coding::Texts(texts)) => (None, Some(texts)),
                None => (None, None),
            };
            let first = texts.iter().flatten().take(TELLING_TEXTS);
            let notation = Notation::of(first.map(String::as_str), false);
            (
                name,
                Column {
                    numbers,
                    ticks_per_unit,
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
            // A double would merge long integers.
            (None, Some(_)) if column.ticks_per_unit == Some(1) => {
                column.ticks(row).unwrap_or_default().to_string().into()
            }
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

    fn billionths(&self, place: usize, value: f64) -> Option<i128> {
        let column = &self.columns[place];
        match column.ticks_per_unit {
            Some(per_unit) => {
                Some(i128::from(column.ticks(self.row())?) * i128::from(BILLION / per_unit))
            }
            None => billionths_of_cell(&self.text(place), value),
        }
    }

    fn fault(&self, cause: String, remedy: String) -> InputError {
        InputError::new(
            self.name(),
            Fault::new(format!("at index {}: {cause}", self.row()), remedy),
        )
    }
}
