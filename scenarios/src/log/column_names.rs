//! What the name of a column suggests that it holds.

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
/// In the long layout, one column holds several measures, and another one says which.
const MEASURES: &[&str] = &[
    "metric",
    "measure",
    "measurement",
    "variable",
    "statistic",
    "quantity",
    "field",
];
/// The names of that other column beside a column `value`, in order of likelihood.
const MEASURES_OF_VALUE: [&str; 2] = ["key", "name"];
const OUTCOMES: &[&str] = &["state", "status", "success", "outcome", "label"];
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
pub const EVENT_CLOCKS: &[&str] = &[
    "time",
    "t",
    "timestamp",
    "clock",
    "simtime",
    "now",
    vectors::TIMES,
];
pub const CUSTOMER_CLOCKS: &[&str] = &[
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

/// What is mixed if a column has several values.
#[derive(Clone, Copy, PartialEq)]
pub enum Mixed {
    Runs,
    Places,
    /// Queues or measures. With numbers it is a count, as simmer's `queue` is.
    PlacesIfWords,
    /// Servers, which may well share a queue. With numbers it is a count.
    Servers,
    Classes,
    /// What became of a job or a request. With numbers it may be the state of a process.
    Outcomes,
    /// Customers who were served, and those who left early or are still there.
    Unfinished,
    /// Slurm's jobs, and their steps, such as `17.batch`.
    Steps,
}

fn mixed_by(name: &str) -> Option<Mixed> {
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
        (&["queue"], Mixed::PlacesIfWords),
        (MEASURES, Mixed::PlacesIfWords),
        (&["server"], Mixed::Servers),
        (CLASSES, Mixed::Classes),
        (OUTCOMES, Mixed::Outcomes),
        (&["finished", "completed"], Mixed::Unfinished),
        (&["jobid", "jobidraw"], Mixed::Steps),
    ];
    let found = lists.into_iter().find(|(names, _)| is_among(names));
    found.map(|(_, mixed)| mixed)
}

/// The columns that may show a mixture in a series that reads the columns `measured`.
pub fn label_columns(header: &[String], measured: &[usize]) -> Vec<(usize, Mixed)> {
    let named = |wanted: &str| header.iter().position(|name| folded(name) == wanted);
    let measure = match named("value") {
        _ if vectors::is_header(header) => named("name"),
        Some(value) if measured.contains(&value) && named("metric").is_none() => {
            MEASURES_OF_VALUE.into_iter().find_map(named)
        }
        _ => None,
    };
    let label = |(column, name): (usize, &String)| match measure == Some(column) {
        true => Some((column, Mixed::PlacesIfWords)),
        false => Some((column, mixed_by(name)?)),
    };
    header.iter().enumerate().filter_map(label).collect()
}
