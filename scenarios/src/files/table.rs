//! Rows with named columns, from a file or from a data frame.

use super::fixed_point;
use crate::error::printable;
use crate::{InputError, closest, lookup};
use regenq_models::Fault;
use std::borrow::Cow;

/// A table that is read once, row by row.
pub trait Table {
    /// Its name in messages.
    fn name(&self) -> &str;

    /// The names of the columns. A column without one has the empty name.
    fn header(&self) -> &[String];

    /// Learns which columns will be read, before the first row.
    fn prepare(&mut self, _used: &[usize]) -> Result<(), InputError> {
        Ok(())
    }

    /// Moves to the next row; `false` at the end.
    fn advance(&mut self) -> Result<bool, InputError>;

    /// A cell of the current row.
    fn text(&self, column: usize) -> Cow<'_, str>;

    /// Its value; `None` if it is blank or `NA`.
    fn value(&self, column: usize) -> Result<Option<f64>, InputError>;

    /// A cell that is compared as a text. Bytes that could not be decoded are an error here, since
    /// they make different texts equal.
    fn label(&self, column: usize) -> Result<Cow<'_, str>, InputError> {
        let cell = self.text(column);
        if cell.is_ascii() || !cell.contains(char::REPLACEMENT_CHARACTER) {
            return Ok(cell);
        }
        let cause = format!(
            "`{}` in column {} has bytes that are not text in the encoding of the start of the file",
            printable(&cell, 60),
            column + 1
        );
        Err(self.fault(cause, "save the whole file as UTF-8".into()))
    }

    /// The exact value of a cell in billionths, if it has at most nine decimals. `value` is what
    /// [`value`](Self::value) gave.
    fn billionths(&self, column: usize, value: f64) -> Option<i128> {
        fixed_point::of_cell(&self.text(column), value)
    }

    /// A fault in the current row.
    fn fault(&self, cause: String, remedy: String) -> InputError;

    /// The blank observations that were passed over as empty rows.
    fn empty_rows(&self) -> u64 {
        0
    }

    /// The place of a column, given its name or its number from 1; or of the only column.
    fn column(&self, wanted: Option<&str>) -> Result<usize, InputError> {
        column_among(self.header(), wanted).map_err(|fault| InputError::new(self.name(), fault))
    }
}

pub fn column_among(header: &[String], wanted: Option<&str>) -> Result<usize, Fault> {
    let names = header.iter().map(String::as_str);
    let named = || {
        names
            .clone()
            .enumerate()
            .filter(|(_, name)| !name.is_empty())
    };
    let Some(wanted) = wanted.map(str::trim) else {
        return match named().collect::<Vec<_>>()[..] {
            [(only, _)] => Ok(only),
            _ if header.len() == 1 => Ok(0),
            _ => Err(Fault::new(
                "it has several columns",
                "name one, or give its number",
            )),
        };
    };
    if named().filter(|(_, name)| *name == wanted).count() > 1 {
        return Err(Fault::new(
            format!("two columns are called `{wanted}`"),
            "give the column's number",
        ));
    }
    let numbered = wanted
        .parse()
        .ok()
        .filter(|number| (1..=header.len()).contains(number));
    let place = lookup(wanted, names.clone()).or(numbered.map(|number: usize| number - 1));
    place.ok_or_else(|| match named().next() {
        Some(_) => Fault::new(
            format!("it has no column `{wanted}`"),
            closest(wanted, named().map(|pair| pair.1)),
        ),
        None => Fault::new(
            format!("it has no header, and so no column `{wanted}`"),
            format!("give the column's number, from 1 to {}", header.len()),
        ),
    })
}

/// The fault of a cell that is blank or `NA` where a value is needed.
pub fn gap_fault(table: &dyn Table, column: usize, remedy: String) -> InputError {
    let cause = match &*table.text(column) {
        "" => format!("column {} is empty", column + 1),
        cell => format!("`{cell}` in column {} is not a number", column + 1),
    };
    table.fault(cause, remedy)
}
