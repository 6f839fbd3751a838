//! Numbers in cells, with a decimal point or a decimal comma.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decimals {
    Point,
    Comma,
    /// Nothing at the start of the file tells.
    Unknown,
}

impl Decimals {
    /// What the cells show. Semicolons between cells settle a doubt in favour of commas.
    pub fn of<'a>(cells: impl Iterator<Item = &'a str> + Clone, semicolons: bool) -> Self {
        let numbers = cells.filter(|cell| looks_numeric(cell));
        let shows = |mark: char| {
            numbers
                .clone()
                .any(|cell| cell.contains(mark) && !may_be_grouped(cell))
        };
        match (shows('.'), shows(',')) {
            (true, false) => Self::Point,
            (false, true) => Self::Comma,
            (false, false) if semicolons && numbers.clone().any(|cell| cell.contains(',')) => {
                Self::Comma
            }
            _ => Self::Unknown,
        }
    }

    /// The number in a cell, or the cause and the remedy if there is none.
    pub fn parse(self, cell: &str) -> Result<f64, (&'static str, &'static str)> {
        let is_doubtful = match self {
            Self::Point => cell.contains(','),
            Self::Comma => cell.contains('.') && may_be_grouped(cell),
            Self::Unknown => cell.contains(',') && may_be_grouped(cell),
        };
        match plain(cell) {
            Some(number) if !is_doubtful => Ok(number),
            Some(_) => Err((
                "is ambiguous: its mark may separate thousands or decimals",
                "save numbers without thousands separators, and with one kind of decimal mark",
            )),
            None => Err((
                "is not a number",
                "write plain numbers, without units or thousands separators",
            )),
        }
    }
}

fn plain(cell: &str) -> Option<f64> {
    let parsed = cell
        .parse()
        .or_else(|_| cell.replace(',', ".").replace('−', "-").parse());
    parsed.ok().filter(|number: &f64| number.is_finite())
}

pub fn looks_numeric(cell: &str) -> bool {
    plain(cell).is_some()
}

/// Whether the cell could be a whole number with a thousands separator, like `1,234`.
fn may_be_grouped(cell: &str) -> bool {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+'])
        .split_once([',', '.'])
        .is_some_and(|(lead, rest)| {
            (1..=3).contains(&lead.len())
                && !lead.starts_with('0')
                && rest.len() == 3
                && is_digits(lead)
                && is_digits(rest)
        })
}
