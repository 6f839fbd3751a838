//! Results as JUnit XML: a suite per scenario, a case per row.

use super::problems::{NEVER_APPLIES, details, objection, subject};
use super::text::escaped;
use crate::{PointResult, Results, Row, ScenarioResult, Verdict};
use std::io::{self, Write};

/// The element that says why a case did not pass.
fn outcome(point: &PointResult, row: &Row, strict: bool) -> Option<&'static str> {
    match (objection(point, row, strict), row.verdict) {
        _ if row.failed => Some("error"),
        (Some(_), _) => Some("failure"),
        (None, Some(Verdict::Agree | Verdict::KnownDifference)) => None,
        (None, _) => Some("skipped"),
    }
}

fn counts(scenarios: &[ScenarioResult], strict: bool) -> String {
    let points = scenarios.iter().flat_map(|scenario| &scenario.points);
    let unused = scenarios
        .iter()
        .flat_map(|scenario| &scenario.unused_checks);
    let outcomes: Vec<_> = points
        .flat_map(|point| {
            point
                .rows
                .iter()
                .map(move |row| outcome(point, row, strict))
        })
        .chain(unused.filter(|_| strict).map(|_| Some("failure")))
        .collect();
    let count = |element| {
        outcomes
            .iter()
            .filter(|&&outcome| outcome == Some(element))
            .count()
    };
    let (tests, failures, errors, skipped) = (
        outcomes.len(),
        count("failure"),
        count("error"),
        count("skipped"),
    );
    format!(r#"tests="{tests}" failures="{failures}" errors="{errors}" skipped="{skipped}""#)
}

pub fn write(results: &Results, strict: bool, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(
        out,
        r#"<testsuites name="regenq" {}>"#,
        counts(&results.scenarios, strict)
    )?;
    for scenario in &results.scenarios {
        let suite = escaped(&scenario.name);
        writeln!(
            out,
            r#"  <testsuite name="{suite}" {}>"#,
            counts(std::slice::from_ref(scenario), strict)
        )?;
        for point in &scenario.points {
            for row in &point.rows {
                let name = escaped(&format!("{} at {}", subject(row), scenario.locate(point)));
                write!(out, r#"    <testcase classname="{suite}" name="{name}">"#)?;
                if let Some(element) = outcome(point, row, strict) {
                    let verdict = row
                        .verdict
                        .map_or("not judged".into(), |verdict| verdict.to_string());
                    write!(
                        out,
                        r#"<{element} message="{verdict}: {}"/>"#,
                        escaped(&details(row))
                    )?;
                }
                writeln!(out, "</testcase>")?;
            }
        }
        for check in scenario.unused_checks.iter().filter(|_| strict) {
            let name = escaped(check);
            write!(out, r#"    <testcase classname="{suite}" name="`{name}`">"#)?;
            writeln!(
                out,
                r#"<failure message="not tested: {NEVER_APPLIES}"/></testcase>"#
            )?;
        }
        writeln!(out, "  </testsuite>")?;
    }
    writeln!(out, "</testsuites>")
}
