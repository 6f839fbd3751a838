//! Signs that the rows of one series come from several runs, stations or classes.

use super::clock::Clock;
use super::columns::Columns;
use super::request::Spelling;
use crate::error::printable;
use crate::expression::is_name;
use crate::files::cells::looks_like_value;
use crate::files::table::Table;
use crate::files::vectors;
use crate::names::folded;

// Names as `folded` leaves them. Those of what is mixed may also end in one of `ENDINGS`.
const RUNS: &[&str] = &[
    "replication",
    "rep",
    "repl",
    "repetition",
    "run",
    "seed",
    "trial",
    "iteration",
];
const PLACES: &[&str] = &[
    "node",
    "station",
    "resource",
    "module",
    "logger",
    "stage",
    "scenario",
    "experiment",
    "config",
];
/// simmer has counts under these names.
const PLACES_IF_WORDS: &[&str] = &["queue", "server"];
const CLASSES: &[&str] = &[
    "class",
    "customerclass",
    "jobclass",
    "priority",
    "type",
    "recordtype",
    "key",
];
const ENDINGS: [&str; 5] = ["", "id", "name", "no", "number"];
/// The times of changes, and those of customers.
const EVENT_CLOCKS: &[&str] = &[
    "time",
    "t",
    "timestamp",
    "clock",
    "simtime",
    "now",
    vectors::TIMES,
];
const CUSTOMER_CLOCKS: &[&str] = &[
    "arrival",
    "arrivaltime",
    "arrivaldate",
    "arrived",
    "starttime",
    "departure",
    "departuretime",
    "endtime",
    "exitdate",
];

#[derive(Clone, Copy, PartialEq)]
enum Mixed {
    Runs,
    Places,
    PlacesIfWords,
    Classes,
}

fn mixed_by(name: &str, has_vectors: bool) -> Option<Mixed> {
    let name = folded(name).replace('.', "");
    let is_among = |names: &[&str]| {
        let mut stems = ENDINGS
            .iter()
            .filter_map(|ending| name.strip_suffix(ending));
        stems.any(|stem| names.contains(&stem))
    };
    let lists = [
        (RUNS, Mixed::Runs),
        (PLACES, Mixed::Places),
        (PLACES_IF_WORDS, Mixed::PlacesIfWords),
        (CLASSES, Mixed::Classes),
    ];
    match lists.into_iter().find(|(names, _)| is_among(names)) {
        None if has_vectors && name == "name" => Some(Mixed::Places),
        found => found.map(|(_, mixed)| mixed),
    }
}

/// The columns that are watched.
pub struct Watch {
    labels: Vec<(usize, Mixed)>,
    clock: Option<usize>,
    /// The columns that a condition names. Their mixture is meant.
    chosen: Vec<usize>,
    spelling: Spelling,
}

/// What they have shown in one replication.
#[derive(Default)]
pub struct Seen {
    rows: u64,
    labels: Vec<Label>,
    clock: Clock,
}

#[derive(Default)]
struct Label {
    first: String,
    other: Option<String>,
    first_comes_again: bool,
}

impl Watch {
    pub fn new(table: &dyn Table, columns: &Columns, spelling: Spelling) -> Self {
        let (header, taken) = (table.header(), columns.taken());
        let has_vectors = vectors::is_header(header);
        let label = |column: usize| Some((column, mixed_by(&header[column], has_vectors)?));
        let named = |names: &[&str]| {
            header
                .iter()
                .position(|name| names.contains(&folded(name).as_str()))
        };
        let in_formula = columns.value.columns.get(1).copied();
        Self {
            labels: (0..header.len())
                .filter(|column| !taken.contains(column))
                .filter_map(label)
                .collect(),
            clock: named(EVENT_CLOCKS)
                .or(named(CUSTOMER_CLOCKS))
                .or(in_formula)
                .filter(|_| columns.time.is_none()),
            chosen: columns.filter.columns().collect(),
            spelling,
        }
    }

    #[inline]
    pub fn look(&self, table: &dyn Table, seen: &mut Seen) {
        seen.labels.resize_with(self.labels.len(), Label::default);
        for ((column, _), label) in self.labels.iter().zip(&mut seen.labels) {
            let cell = table.text(*column);
            if label.first.is_empty() {
                label.first = cell.into();
            } else if cell == label.first {
                label.first_comes_again = true;
            } else if label.other.is_none() && !cell.is_empty() {
                label.other = Some(cell.into());
            }
        }
        if let Some(Ok(Some(time))) = self.clock.map(|column| table.value(column)) {
            seen.clock.read(time);
        }
        seen.rows += 1;
    }

    /// Each finding in words, and whether it puts the estimate in doubt.
    pub fn findings(&self, table: &dyn Table, seen: &Seen) -> Vec<(String, bool)> {
        let mut found = Vec::new();
        for (&(column, mixed), label) in self.labels.iter().zip(&seen.labels) {
            let Some(other) = &label.other else { continue };
            let is_harmless = match mixed {
                // A row for each run is a sample of independent results.
                Mixed::Runs => !label.first_comes_again,
                Mixed::PlacesIfWords => looks_like_value(other),
                _ => false,
            };
            if !is_harmless {
                let name = &table.header()[column];
                let (first, other) = (printable(&label.first, 40), printable(other, 40));
                let remedy = self.remedy(name, mixed, &first);
                let words = format!(
                    "`{name}` shows that rows are mixed; it has {first}, {other}, …, so {remedy}"
                );
                found.push((
                    words,
                    mixed != Mixed::Classes && !self.chosen.contains(&column),
                ));
            }
        }
        if let Some(column) = self.clock
            && seen.clock.starts_again(seen.rows)
            && !found.iter().any(|(_, spoils)| *spoils)
        {
            let name = &table.header()[column];
            found.push((
                format!(
                    "the time in `{name}` starts again; {}",
                    self.unnamed_remedy()
                ),
                true,
            ));
        }
        if let Some(column) = self.clock.filter(|_| seen.clock.may_count_days()) {
            let name = &table.header()[column];
            found.push((
                format!("if `{name}` holds the dates of a spreadsheet, its unit is the day"),
                false,
            ));
        }
        found
    }

    fn remedy(&self, name: &str, mixed: Mixed, value: &str) -> String {
        if mixed == Mixed::Runs {
            return format!(
                "pool them with {}",
                self.spelling.option("replication", name)
            );
        }
        let column = if is_name(name) {
            name.into()
        } else {
            format!("`{name}`")
        };
        let value = value
            .parse::<f64>()
            .map_or_else(|_| format!("'{value}'"), |_| value.into());
        let choice = self
            .spelling
            .option("where", &format!("{column} == {value}"));
        match self.spelling {
            Spelling::Keys => format!("choose with {choice}"),
            _ => format!(
                "part them with {} or choose with {choice}",
                self.spelling.option("by", name)
            ),
        }
    }

    fn unnamed_remedy(&self) -> String {
        format!(
            "name the column that tells the runs apart with {}",
            self.spelling.option("replication", "COL")
        )
    }

    /// What to do about a time that goes back.
    pub fn remedy_for_disorder(&self, table: &dyn Table, seen: &Seen) -> String {
        let findings = self
            .findings(table, seen)
            .into_iter()
            .filter(|(_, spoils)| *spoils);
        match findings.map(|(words, _)| words).collect::<Vec<_>>() {
            none if none.is_empty() => format!(
                "if another run starts here, {}; sort by time only the rows of one run and one station",
                self.unnamed_remedy()
            ),
            findings => findings.join("; "),
        }
    }

    /// A count beside a column of times may be meant as a time average.
    pub fn hint_at_time(&self, table: &dyn Table) -> Option<String> {
        let name = &table.header()[self.clock?];
        let option = self.spelling.option("time", name);
        EVENT_CLOCKS
            .contains(&folded(name).as_str())
            .then(|| format!("each row counts once: for an average over time, add {option}"))
    }
}
