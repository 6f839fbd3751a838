//! Rows that would be misread.

use super::dialect::Dialect;
use super::separator::Separator;
use csv::StringRecord;
use regenq_models::Fault;

/// A cell may have several lines, but a stray quote at its start takes in whole rows.
pub fn swallows_rows(dialect: &Dialect, record: &StringRecord) -> bool {
    let is_row = |line: &str| match dialect.separator {
        Separator::Byte(byte) => line.split(char::from(byte)).count() >= dialect.header.len(),
        _ => true,
    };
    let holds_rows =
        |cell: &str| (cell.ends_with('\n') && is_row(cell)) || cell.lines().skip(1).any(is_row);
    record.iter().any(holds_rows)
}

/// Refuses a row whose cells do not line up with the header, or are the header.
#[inline]
pub fn check_cells(dialect: &Dialect, record: &StringRecord) -> Result<(), Fault> {
    let (separator, width) = (dialect.separator, dialect.header.len());
    let cells = || separator.cells(record);
    let count = match separator {
        Separator::Spaces => cells().count(),
        _ if record.len() <= width => width,
        _ => {
            let filled = cells().enumerate().filter(|(_, cell)| !cell.is_empty());
            filled.last().map_or(0, |(place, _)| place + 1).max(width)
        }
    };
    if !(dialect.needed.min(width)..=width).contains(&count) {
        let remedy = match separator {
            Separator::Spaces => {
                "between spaces, a cell cannot be empty or hold a space; use commas"
            }
            _ => "if a decimal comma splits a number, use points or semicolons",
        };
        return Err(Fault::new(
            format!("this row has {count} cells, but the table {width}"),
            remedy,
        ));
    }
    if dialect.has_header && cells().eq(dialect.header.iter().map(String::as_str)) {
        let remedy = "if runs were joined, keep one header, and add a column that numbers them";
        return Err(Fault::new("the header comes again", remedy));
    }
    Ok(())
}
