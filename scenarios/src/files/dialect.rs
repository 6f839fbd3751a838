//! The layout of a table, from its first lines: the separator, the header, the first row of data.

use super::cells::{Notation, looks_like_value};
use super::header::{Head, Parts};
use super::numbers::looks_numeric;
use super::separator::Separator;
use super::vectors;
use regenq_models::Fault;

pub struct Dialect {
    pub separator: Separator,
    pub notation: Notation,
    /// The names of the columns; empty where there is none.
    pub header: Vec<String>,
    pub has_header: bool,
    /// The row that was taken for the columns' units.
    pub units: Vec<String>,
    /// The cells that a row must have if spaces part them, since a missing one would shift the rest.
    pub needed: usize,
    /// The records before the data.
    pub skipped: usize,
    /// Whether the two columns could as well be one with decimal commas.
    pub may_be_one_column: bool,
}

fn is_whole(cell: &str) -> bool {
    let digits = cell.trim_start_matches('-');
    !cell.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

impl Dialect {
    pub fn of(sample: &str) -> Result<Self, Fault> {
        // The values of OMNeT++ come after pages of attributes.
        let of_vectors = vectors::header_line(sample)
            .and_then(|line| Self::under(line, sample, vectors::is_header));
        let by_first_line = || {
            let line = sample.lines().find(|line| !line.trim().is_empty())?;
            Self::under(line, sample, |_| true)
        };
        let dialect = of_vectors
            .or_else(|| Self::by_values(sample))
            .or_else(by_first_line);
        dialect.ok_or_else(|| {
            Fault::new(
                "it has no row of numbers",
                "give a table with a header and numbers below it",
            )
        })
    }

    /// For a table whose header is known to be this line, the first row that `is_header`.
    fn under(line: &str, sample: &str, is_header: fn(&[String]) -> bool) -> Option<Self> {
        Self::with(Separator::in_header(line), sample, |rows| {
            let place = rows.iter().position(|row| is_header(row))?;
            // A first vector may be longer than the sample.
            let has_data = rows.len() > place + 1 || vectors::is_header(&rows[place]);
            has_data.then(|| Parts {
                names: Some(rows[place].clone()),
                units: Vec::new(),
                first_data: place + 1,
                needed: 0,
            })
        })
    }

    fn by_values(sample: &str) -> Option<Self> {
        let with = |separator| Self::with(separator, sample, |rows| Head::new(rows).parts());
        let dialect = with(Separator::of(sample))?;
        // Under a header of one name, `1,5` is one number, unless the first parts number the rows.
        // Neither is `3 apples` or `1 500` two cells.
        let is_torn = dialect.may_be_one_column || dialect.tears_cells_apart(sample);
        if is_torn && !dialect.has_header && dialect.skipped > 0 {
            return with(Separator::None);
        }
        Some(dialect)
    }

    fn tears_cells_apart(&self, sample: &str) -> bool {
        if self.separator != Separator::Spaces {
            return false;
        }
        let rows = self.separator.rows(sample);
        let (above, data) = rows.split_at(rows.partition_point(|row| row.0 < self.skipped));
        let is_one_name = above.last().is_some_and(|(_, row)| row.len() == 1);
        let is_group = |cell: &String| {
            cell.split(['.', ','])
                .next()
                .is_some_and(|whole| whole.len() == 3 && is_whole(whole))
        };
        let is_one_cell = |row: &[String]| match row {
            [_, next, ..] if !looks_like_value(next) => true,
            _ => is_whole(&row[0]) && row[1..].iter().all(is_group),
        };
        is_one_name
            && data
                .iter()
                .all(|(_, row)| looks_numeric(&row[0]) && is_one_cell(row))
    }

    fn with(
        separator: Separator,
        sample: &str,
        parts: impl Fn(&[Vec<String>]) -> Option<Parts>,
    ) -> Option<Self> {
        let (places, rows): (Vec<usize>, Vec<Vec<String>>) =
            separator.rows(sample).into_iter().unzip();
        let Parts {
            names,
            units,
            first_data,
            needed,
        } = parts(&rows)?;
        let data = &rows[first_data..];
        let is_pair = |row: &Vec<String>| {
            let mut mantissas = row
                .iter()
                .map(|cell| cell.split(['e', 'E']).next().unwrap_or(""));
            row.len() <= 2 && mantissas.all(is_whole)
        };
        let cells = data.iter().flatten().map(String::as_str);
        let has_header = names.is_some();
        Some(Self {
            separator,
            notation: Notation::of(cells, separator == Separator::Byte(b';')),
            may_be_one_column: separator == Separator::Byte(b',')
                && !has_header
                && data.iter().all(is_pair),
            header: names.unwrap_or_else(|| vec![String::new(); data[0].len()]),
            has_header,
            units,
            needed,
            // Empty rows under the header may be blank observations.
            skipped: first_data
                .checked_sub(1)
                .map_or(0, |above| places[above] + 1),
        })
    }
}
