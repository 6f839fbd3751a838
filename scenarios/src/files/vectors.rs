//! OMNeT++ writes a whole vector into one row: its times in one cell, and its values in another.

use std::ops::Range;

pub const TIMES: &str = "vectime";
const VALUES: &str = "vecvalue";

/// The column of their values, if a header has one.
pub fn value_column(header: &[String]) -> Option<usize> {
    header
        .iter()
        .position(|name| name.eq_ignore_ascii_case(VALUES))
}

pub fn is_header(row: &[String]) -> bool {
    value_column(row).is_some()
}

/// The line that names those columns.
pub fn header_line(sample: &str) -> Option<&str> {
    let names_values = |line: &&str| {
        line.split(|c: char| !c.is_alphanumeric())
            .any(|word| word.eq_ignore_ascii_case(VALUES))
    };
    sample.lines().find(names_values)
}

/// Steps through the numbers in such cells, which then count as a row each.
pub struct Vectors {
    /// Each column, and where its current number stands in its cell.
    cursors: Vec<(usize, Range<usize>)>,
}

impl Vectors {
    /// `None` unless one of the `used` columns holds vectors.
    pub fn of(header: &[String], used: &[usize]) -> Option<Self> {
        let columns = (0..header.len())
            .filter(|&column| [TIMES, VALUES].contains(&header[column].to_lowercase().as_str()));
        let cursors: Vec<_> = columns.map(|column| (column, 0..0)).collect();
        cursors
            .iter()
            .any(|(column, _)| used.contains(column))
            .then_some(Self { cursors })
    }

    pub fn rewind(&mut self) {
        self.cursors.iter_mut().for_each(|(_, place)| *place = 0..0);
    }

    /// Moves on, and says whether there was another number; `None` if only some cells had one.
    pub fn advance(&mut self, record: &csv::StringRecord) -> Option<bool> {
        let mut found = 0;
        for (column, place) in &mut self.cursors {
            let cell = record.get(*column).unwrap_or("");
            let rest = cell[place.end..].trim_start();
            let start = cell.len() - rest.len();
            *place = start..start + rest.find(char::is_whitespace).unwrap_or(rest.len());
            found += usize::from(!rest.is_empty());
        }
        (found == 0 || found == self.cursors.len()).then_some(found > 0)
    }

    pub fn text<'r>(&self, record: &'r csv::StringRecord, column: usize) -> Option<&'r str> {
        let (_, place) = self.cursors.iter().find(|(own, _)| *own == column)?;
        record.get(column)?.get(place.clone())
    }
}
