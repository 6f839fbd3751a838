//! Short ways to ask about the time from the start.

use crate::support::*;
use regenq::{Kind, Results, Verdict};

/// Asks for these metrics, to a precision that is quick and still gives a verdict.
pub fn roughly(metrics: &[&str]) -> String {
    asking(metrics) + "precision = 0.03\n"
}

/// A scenario of rules that asks for these metrics. Each transition is written `name; when; rate; then`.
pub fn chain(state: &str, start: &str, transitions: &[&str], metrics: &[&str]) -> String {
    rules(state, transitions, "")
        .replace("[system.metrics]\n", "")
        .replace("[run]\n", &asking(metrics))
        .replace("[system]\n", &format!("[system]\nstart = {{ {start} }}\n"))
}

/// Runs a scenario in which every row must have an exact value, and agree with it.
#[track_caller]
pub fn agreeing(text: &str) -> Results {
    let results = run(text);
    for row in results.rows() {
        let judged = (row.kind, row.verdict);
        assert_eq!(judged, (Some(Kind::Exact), Some(Verdict::Agree)), "{row:?}");
        assert!(row.estimate.is_some(), "{row:?}");
    }
    results
}

/// Both sides must give these values. `system` makes a scenario that asks for some metrics.
#[track_caller]
pub fn assert_both(system: impl Fn(&[&str]) -> String, known: &[(&str, f64)]) {
    let metrics: Vec<&str> = known.iter().map(|pair| pair.0).collect();
    let results = agreeing(&system(&metrics));
    for &(metric, value) in known {
        assert_close(exact_values(&results, metric)[0], value, 1e-6);
    }
}
