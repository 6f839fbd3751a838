//! Short ways to write rules.

use crate::support::*;
use regenq::{Results, Verdict};

/// Each transition is the inside of an inline table. In `rest`, `; ` ends a line.
pub fn model(state: &str, transitions: &[&str], metrics: &str, rest: &str) -> String {
    let tables: Vec<String> = transitions
        .iter()
        .map(|keys| format!("{{ {keys} }},\n"))
        .collect();
    format!(
        "model = 'rules'\n[system]\nstate = {{ {state} }}\ntransition = [\n{}]\nmetrics = {{ {metrics} }}\n{}\n",
        tables.concat(),
        rest.replace("; ", "\n")
    )
}

pub fn to_3_percent(metrics: &[&str]) -> String {
    asking(metrics) + "precision = 0.03\n"
}

/// One server with unlimited room, whose sojourn is `T` and whose number is `L`.
pub fn single_server(arrival: &str, service: &str, rest: &str) -> String {
    let transitions = [
        format!("name = 'arrive', {arrival}, then = 'n = n + 1'"),
        format!("name = 'serve', when = 'n > 0', after = '{service}', then = 'n = n - 1'"),
    ];
    model(
        "n = '0..'",
        &transitions.each_ref().map(String::as_str),
        "L = 'mean(n)', T = 'time_in(L)'",
        rest,
    )
}

/// The exact value is this one, and the simulation agrees with it.
#[track_caller]
pub fn has_both(results: &Results, metric: &str, wanted: f64) {
    let row = row(results, metric);
    assert_eq!(row.verdict, Some(Verdict::Agree), "{row:?}");
    assert_close(row.value.unwrap(), wanted, 2e-7);
}

#[track_caller]
pub fn is_withheld(results: &Results, metric: &str, words: &[&str]) {
    let row = row(results, metric);
    assert_eq!(row.value, None, "{row:?}");
    assert_mentions(row.note.as_deref().unwrap_or(""), words);
    assert_eq!(results.exit_status(false), 0);
}

/// The truth is within twice the half-width of the estimate, and that is narrow.
#[track_caller]
pub fn is_estimated(results: &Results, metric: &str, truth: f64) {
    let row = row(results, metric);
    let width = row.high.unwrap() - row.low.unwrap();
    assert!(
        (row.estimate.unwrap() - truth).abs() < width && width < 0.07 * truth,
        "{row:?}"
    );
}
