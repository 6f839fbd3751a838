//! Short ways to write networks.

use crate::support::*;
use regenq::{Kind, Results, Verdict};

/// Each station and class is written `name; key = value; …`. The vars `E1`, `E05` and `E2` are
/// exponential times of the means 1, 0.5 and 2.
pub fn network(stations: &[&str], classes: &[&str], rest: &str) -> String {
    let mut text = String::from("model = 'network'\n[vars]\n");
    for (name, mean) in [("E1", 1.0), ("E05", 0.5), ("E2", 2.0)] {
        text += &format!("{name} = 'exponential(mean={mean})'\n");
    }
    for (kind, tables) in [("station", stations), ("class", classes)] {
        for table in tables {
            let (name, keys) = table.split_once("; ").unwrap_or((table, ""));
            text += &format!(
                "[[system.{kind}]]\nname = '{name}'\n{}\n",
                keys.replace("; ", "\n")
            );
        }
    }
    text + rest
}

/// The class `job`, with Poisson arrivals.
pub fn jobs(rate: f64, services: &str) -> String {
    format!("job; arrival = 'poisson(rate={rate})'; service = {{ {services} }}")
}

/// A run to 2%.
pub fn briefly(metrics: &[&str]) -> String {
    asking(metrics) + "precision = 0.02\n"
}

/// Each metric has this exact value, from a reference of this name.
#[track_caller]
pub fn assert_solved(stations: &[&str], classes: &[&str], reference: &str, values: &[(&str, f64)]) {
    let metrics: Vec<&str> = values.iter().map(|(metric, _)| *metric).collect();
    let results = solve(&network(stations, classes, &asking(&metrics)));
    for &(metric, value) in values {
        let mut rows = results.rows().filter(|row| row.metric == metric);
        let row = rows.find(|row| row.reference.as_deref() == Some(reference));
        let row = row.unwrap_or_else(|| panic!("no `{reference}` for {metric}: {results:?}"));
        assert_eq!(row.kind, Some(Kind::Exact));
        assert_close(row.value.unwrap(), value, 1e-7);
    }
}

/// Each of these metrics has an exact value, and the simulation agrees with it.
#[track_caller]
pub fn assert_agreement(results: &Results, metrics: &[&str]) {
    for metric in metrics {
        let row = row(results, metric);
        let is_tested = row.kind == Some(Kind::Exact) && row.estimate.is_some();
        assert!(is_tested && row.verdict == Some(Verdict::Agree), "{row:?}");
    }
    assert_eq!(results.exit_status(false), 0, "{results:?}");
}
