//! Text in aligned columns.

use super::text::plain;
use std::io::{self, Write};
use unicode_width::UnicodeWidthStr;

/// A table whose first row is its header.
pub struct Grid {
    pub rows: Vec<Vec<String>>,
}

impl Grid {
    pub fn new<T: ToString>(header: impl IntoIterator<Item = T>) -> Self {
        Self {
            rows: vec![header.into_iter().map(|name| name.to_string()).collect()],
        }
    }

    /// Removes the columns in which no row has anything.
    pub fn without_empty_columns(mut self) -> Self {
        for column in (0..self.rows[0].len()).rev() {
            if self.rows[1..].iter().all(|row| row[column].is_empty()) {
                self.rows
                    .iter_mut()
                    .for_each(|row| drop(row.remove(column)));
            }
        }
        self
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        let cells = self.rows[1..].iter().map(|row| row[column].as_str());
        let mut filled = cells.filter(|cell| !cell.is_empty()).peekable();
        filled.peek().is_some() && filled.all(|cell| cell.parse::<f64>().is_ok())
    }

    /// Text goes to the left, and numbers are aligned on their decimal points.
    pub fn write(&self, indent: &str, out: &mut dyn Write) -> io::Result<()> {
        let columns: Vec<Vec<String>> = (0..self.rows[0].len())
            .map(|column| self.padded(column))
            .collect();
        for row in 0..self.rows.len() {
            let cells: Vec<&str> = columns.iter().map(|column| column[row].as_str()).collect();
            let line = format!("{indent}{}", cells.join("  "));
            if !line.trim().is_empty() {
                writeln!(out, "{}", line.trim_end())?;
            }
        }
        Ok(())
    }

    fn padded(&self, column: usize) -> Vec<String> {
        let mut cells: Vec<String> = self.rows.iter().map(|row| plain(&row[column])).collect();
        if self.is_numeric(column) {
            let whole_part = |cell: &String| cell.find(['.', 'e']).unwrap_or(cell.len());
            let widest = cells[1..].iter().map(whole_part).max().unwrap_or(0);
            for cell in &mut cells[1..] {
                cell.insert_str(0, &" ".repeat(widest - whole_part(cell)));
            }
        }
        let width = cells.iter().map(|cell| cell.width()).max().unwrap_or(0);
        cells
            .iter()
            .map(|cell| format!("{cell}{}", " ".repeat(width - cell.width())))
            .collect()
    }
}
