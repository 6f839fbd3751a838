//! Short ways to ask for the exact values of a station.

use regenq_analytic::Kind;
use regenq_testing::*;

/// Exponential of mean 1, but not known to be: only the methods for any law take the first, and
/// only those for phases the second.
pub const GENERAL: &str = "weibull(shape=1, mean=1)";
pub const PHASES: &str = "phase_type(start=[0.5, 0.5], rates=[[-1, 0], [0, -1]])";
pub const EXPONENTIAL: &str = "exponential(mean=1)";

#[track_caller]
pub fn exact_rows(keys: &str, classes: &[&str], metrics: &[&str]) -> Vec<Row> {
    let results = solve(&station(keys, classes, &asking(metrics)));
    let rows: Vec<Row> = metrics
        .iter()
        .map(|metric| row(&results, metric).clone())
        .collect();
    for row in &rows {
        assert_eq!(row.kind, Some(Kind::Exact), "{keys} {classes:?} {row:?}");
    }
    rows
}

#[track_caller]
pub fn assert_values(keys: &str, classes: &[&str], expected: &[(&str, f64)]) {
    let metrics: Vec<&str> = expected.iter().map(|pair| pair.0).collect();
    for (row, (_, value)) in exact_rows(keys, classes, &metrics).iter().zip(expected) {
        assert!(
            (row.value.unwrap() - value).abs() <= 2e-7 * value,
            "{keys} {classes:?} {row:?} is not {value}"
        );
    }
}
