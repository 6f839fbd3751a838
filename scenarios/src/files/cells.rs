//! What a cell holds: a number, a time, a truth, or nothing.

use super::numbers::{Decimals, Unreadable, looks_numeric};
use super::times::{DateOrder, date_time, duration, lacks_a_part};
use std::cell::Cell;

const GAPS: [&str; 11] = [
    "", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none", "\\n",
];

/// Slurm writes this word for the start or the end of a job that has none yet.
const NO_TIME_YET: &str = "Unknown";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CellKind {
    Number,
    Duration,
    DateTime,
    Truth,
}

/// How a table writes its values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Notation {
    decimals: Decimals,
    dates: DateOrder,
}

pub fn is_gap(cell: &str) -> bool {
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(cell))
}

/// Whether a cell is plainly a word: no value, no missing value, and no number with a unit or a flaw.
pub fn is_word(cell: &str) -> bool {
    cell.starts_with(char::is_alphabetic)
        && !["inf", "infinity"]
            .iter()
            .any(|word| word.eq_ignore_ascii_case(cell))
        && !is_gap(cell)
        && kind_of(cell).is_none()
}

fn truth(cell: &str, words: [&str; 2]) -> Option<f64> {
    let place = words
        .iter()
        .position(|word| word.eq_ignore_ascii_case(cell));
    place.map(|place| place as f64)
}

fn is_date(cell: &str) -> bool {
    [DateOrder::Day, DateOrder::Month]
        .iter()
        .any(|&order| date_time(cell, order).is_some())
}

/// What a cell holds, if it holds a value. No setting of the table is needed to tell.
pub fn kind_of(cell: &str) -> Option<CellKind> {
    match Notation::default().parse(cell) {
        Ok((_, kind)) => Some(kind),
        Err(_) => is_date(cell).then_some(CellKind::DateTime),
    }
}

/// Whether a cell is data, and not a name. `no` may be either.
pub fn looks_like_value(cell: &str) -> bool {
    looks_numeric(cell)
        || truth(cell, ["false", "true"]).is_some()
        || duration(cell).is_some()
        || lacks_a_part(cell)
        || is_date(cell)
}

impl Notation {
    /// What the first cells of a table show.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone, semicolons: bool) -> Self {
        Self {
            decimals: Decimals::of(cells.clone(), semicolons),
            dates: DateOrder::of(cells),
        }
    }

    pub(crate) fn number(self, text: &str) -> Option<f64> {
        self.decimals.parse(text)?.ok()
    }

    /// The value of a text that stands alone.
    pub fn value(self, text: &str) -> Option<f64> {
        self.parse(text).ok().map(|(value, _)| value)
    }

    #[inline]
    fn parse(self, cell: &str) -> Result<(f64, CellKind), Unreadable> {
        match self.decimals.parse(cell) {
            Some(number) => Ok((number?, CellKind::Number)),
            None => self.parse_other(cell),
        }
    }

    fn parse_other(self, cell: &str) -> Result<(f64, CellKind), Unreadable> {
        if let Some(seconds) = date_time(cell, self.dates) {
            Ok((seconds, CellKind::DateTime))
        } else if let Some(seconds) = duration(cell) {
            Ok((seconds, CellKind::Duration))
        } else if let Some(truth) = truth(cell, ["false", "true"]).or(truth(cell, ["no", "yes"])) {
            Ok((truth, CellKind::Truth))
        } else if lacks_a_part(cell) {
            Err((
                "is ambiguous: it may be minutes and seconds, or hours and minutes",
                "write all three parts, as in 0:03:28",
            ))
        } else if is_date(cell) {
            Err((
                "is ambiguous: the start of the file does not show whether days or months come first",
                "write dates as 2030-01-07",
            ))
        } else {
            Err((
                "is not a number",
                "write plain numbers, without units or thousands separators; times as 00:03:12 or 2030-01-07 08:00:34",
            ))
        }
    }
}

/// Reads the cells of one column, which must all be of one kind. A spreadsheet that has made a
/// date of `1.5` is found out so.
#[derive(Clone, Debug, Default)]
pub struct ColumnReader(Cell<Option<CellKind>>);

impl ColumnReader {
    /// `None` for a gap.
    #[inline]
    pub fn read(&self, cell: &str, notation: Notation) -> Result<Option<f64>, Unreadable> {
        let (value, kind) = match notation.parse(cell) {
            Err(_) if is_gap(cell) || cell == NO_TIME_YET => return Ok(None),
            parsed => parsed?,
        };
        let fits_any = kind == CellKind::Number && value == 0.0;
        if !fits_any
            && self
                .0
                .replace(Some(kind))
                .is_some_and(|known| known != kind)
        {
            return Err((
                "is of another kind than the cells above it",
                "keep to numbers, durations, date-times or truths within a column",
            ));
        }
        Ok(Some(value))
    }
}
