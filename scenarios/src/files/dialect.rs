//! The layout of a table, from its first lines: the separator, the header, the first row of data.

use super::numbers::{Decimals, looks_numeric};
use regenq_models::Fault;

/// How a line falls into cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    Byte(u8),
    /// Runs of spaces, as MATLAB and R write them.
    Spaces,
    /// There is one column, and a comma is a decimal mark.
    None,
}

impl Separator {
    pub fn reader<R: std::io::Read>(self, input: R) -> csv::Reader<R> {
        let delimiter = match self {
            Self::Byte(byte) => byte,
            Self::Spaces => b' ',
            Self::None => 0x1f,
        };
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(input)
    }

    /// The cells of a record, without the spaces around them.
    pub fn cells(self, record: &csv::StringRecord) -> impl Iterator<Item = &str> + Clone {
        let cells = record.iter().map(|cell| cell.trim_matches(is_padding));
        cells.filter(move |cell| self != Self::Spaces || !cell.is_empty())
    }

    /// The records that hold anything, each with its place among all records.
    fn rows(self, text: &str) -> Vec<(usize, Vec<String>)> {
        let records = self
            .reader(text.as_bytes())
            .into_records()
            .map_while(Result::ok);
        let rows = records.map(|record| self.cells(&record).map(String::from).collect::<Vec<_>>());
        rows.enumerate()
            .filter(|(_, row)| filled(row) > 0)
            .collect()
    }
}

fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '"' | '\u{feff}' | '\u{200b}' | '\u{1a}')
}

fn filled(row: &[String]) -> usize {
    row.iter().filter(|cell| !cell.is_empty()).count()
}

fn has_number(row: &[String]) -> bool {
    row.iter().any(|cell| looks_numeric(cell))
}

/// In a single column, such a cell under the header must not be taken for the header.
fn is_spoilt_number(cell: &str) -> bool {
    let is_gap = ["na", "n/a", "nan", "inf", "-inf", "null", "none", "-", "?"]
        .contains(&cell.to_lowercase().as_str());
    is_gap
        || cell.starts_with(char::is_numeric)
        || cell.ends_with('!')
        || cell == "#N/A"
        || cell
            .split(' ')
            .any(|word| word.contains(['.', ',']) && looks_numeric(word))
}

fn is_whole(cell: &str) -> bool {
    !cell.is_empty()
        && cell
            .trim_start_matches('-')
            .bytes()
            .all(|byte| byte.is_ascii_digit())
}

pub struct Dialect {
    pub separator: Separator,
    pub decimals: Decimals,
    /// The names of the columns; empty where there is none.
    pub header: Vec<String>,
    pub has_header: bool,
    /// The records before the data.
    pub skipped: usize,
    /// Whether the two columns could as well be one with decimal commas.
    pub may_be_one_column: bool,
}

impl Dialect {
    pub fn of(sample: &str) -> Result<Self, Fault> {
        let candidates = [b'\t', b';', b'|'].map(Separator::Byte);
        let is_comma_first = sample.lines().rev().take(5).any(|line| line.contains(", "));
        let mut last = [Separator::Spaces, Separator::Byte(b',')];
        if is_comma_first || !splits_into_numbers(sample) {
            last.reverse();
        }
        let splits = |separator: &Separator| {
            let rows = separator.rows(sample);
            let data = || rows.iter().filter(|(_, row)| has_number(row));
            let split = data().filter(|(_, row)| row.len() > 1).count();
            let lines = sample
                .lines()
                .filter(|line| line.contains(|c: char| c.is_ascii_digit()))
                .count();
            split > 0 && 2 * split >= lines.min(rows.len()) && 2 * split > data().count()
        };
        let separator = candidates.into_iter().chain(last).find(splits);
        let dialect = Self::with(separator.unwrap_or(Separator::None), sample)?;
        // Under a header of one name, `1,5` is one number, unless the first parts number the rows.
        if dialect.may_be_one_column && !dialect.has_header && dialect.skipped > 0 {
            return Self::with(Separator::None, sample);
        }
        Ok(dialect)
    }

    fn with(separator: Separator, sample: &str) -> Result<Self, Fault> {
        let rows = separator.rows(sample);
        let mut widths: Vec<usize> = rows
            .iter()
            .filter(|(_, row)| has_number(row))
            .map(|(_, row)| filled(row))
            .collect();
        widths.sort_unstable();
        let usual = widths.get(widths.len() / 2).copied().unwrap_or(0);
        let pattern = |row: &[String]| {
            row.iter()
                .map(|cell| looks_numeric(cell))
                .collect::<Vec<_>>()
        };
        let is_data = |&index: &usize| {
            let row = &rows[index].1;
            let numbers = row.iter().filter(|cell| looks_numeric(cell)).count();
            // A title may have a number in it too, but a header follows it.
            let is_like_the_rest = pattern(row) == pattern(&rows[rows.len() - 1].1)
                || rows.get(index + 1).is_none_or(|(_, next)| has_number(next));
            let is_spoilt = index > 0 && row.iter().any(|cell| is_spoilt_number(cell));
            numbers == filled(row)
                || (is_spoilt && usual == 1)
                || (numbers > 0 && filled(row) >= usual && is_like_the_rest)
        };
        let Some(first) = (0..rows.len()).find(is_data) else {
            return Err(Fault::new(
                "it has no row of numbers",
                "give a table with a header and numbers below it",
            ));
        };
        let (above, data) = rows.split_at(first);
        let width = data[0].1.len();
        let is_pair = |row: &[String]| {
            row.len() <= 2
                && row
                    .iter()
                    .all(|cell| is_whole(cell.split(['e', 'E']).next().unwrap_or("")))
        };
        let counts_rows = data
            .iter()
            .zip(1..)
            .all(|((_, row), number): (_, u64)| row[0] == number.to_string());
        let may_be_one_column =
            separator == Separator::Byte(b',') && data.iter().all(|(_, row)| is_pair(row));
        let lacks_row_names =
            |names: usize| names + 1 == width && (counts_rows || !looks_numeric(&data[0].1[0]));
        let header = above
            .iter()
            .map(|(_, row)| without_comment_mark(row))
            .rev()
            .find(|names| {
                let fits = names.len() >= usual
                    && 2 * filled(names) >= usual
                    && (filled(names) > 1 || usual <= 2);
                let is_padded_title = usual == 2 && filled(names) == 1 && !names[0].is_empty();
                (fits && !is_padded_title)
                    || (lacks_row_names(names.len()) && filled(names) == names.len())
            });
        let has_header = header.is_some();
        let mut header = header.unwrap_or_else(|| vec![String::new(); width]);
        if lacks_row_names(header.len()) {
            header.insert(0, String::new());
        }
        let cells = data.iter().flat_map(|(_, row)| row).map(String::as_str);
        Ok(Self {
            separator,
            decimals: Decimals::of(cells, separator == Separator::Byte(b';')),
            header,
            has_header,
            skipped: data[0].0,
            may_be_one_column: may_be_one_column && !has_header,
        })
    }
}

/// Whether the last line is several numbers with spaces between them.
fn splits_into_numbers(sample: &str) -> bool {
    let last = sample
        .lines()
        .rev()
        .find(|line| !line.trim().is_empty())
        .unwrap_or("");
    last.split_whitespace().count() > 1 && last.split_whitespace().all(looks_numeric)
}

/// numpy and MATLAB write their header as a comment.
fn without_comment_mark(row: &[String]) -> Vec<String> {
    let mut names = row.to_vec();
    let bare = names[0].trim_start_matches(['#', '%']).trim().to_string();
    if bare.is_empty() && !names[0].is_empty() && names.len() > 1 {
        names.remove(0);
    } else {
        names[0] = bare;
    }
    names
}
