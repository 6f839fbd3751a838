//! The rows of totals that a spreadsheet's user puts below the data.

const LABELS: [&str; 7] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "avg",
];

/// Such a word is a label of the data, and no footer, if ordinary rows follow it.
pub struct Footer {
    /// The line at which the table's last rows began to look like one.
    pub line: Option<usize>,
    is_ruled_out: bool,
    /// A word in these columns is somebody's choice, or an error of its own.
    used: Vec<usize>,
}

impl Footer {
    pub fn new(used: &[usize]) -> Self {
        Self {
            line: None,
            is_ruled_out: false,
            used: used.into(),
        }
    }

    /// Looks at the first cell of a row that holds anything.
    #[inline]
    pub fn look(&mut self, column: usize, cell: &str, line: usize) {
        let word = cell.trim_end_matches(':');
        if LABELS.iter().any(|label| label.eq_ignore_ascii_case(word)) {
            self.is_ruled_out |= self.used.contains(&column);
            self.line = self.line.or(Some(line)).filter(|_| !self.is_ruled_out);
        } else if self.line.take().is_some() {
            self.is_ruled_out = true;
        }
    }
}
