//! The rows of a scenario's checks.

use super::Judge;
use crate::study::logged::Truth;
use crate::study::question::Claim;
use crate::study::statement::{Finding, Statement, bounds_of, largest_error};
use crate::{Kind, Row, Verdict};

impl Judge<'_> {
    pub(super) fn claim(&self, claim: &Claim) -> Row {
        let (finding, mut note) = match (claim.value, claim.kind, claim.tested_to()) {
            (None, ..) if claim.logged.is_some() => (Finding::Open, None),
            (None, ..) if claim.may_be_missing => {
                (Finding::Open, Some("the table has no value here".into()))
            }
            (None, ..) if self.truth().is_none() => (
                Finding::Untested,
                Some("the formula has no finite value here".into()),
            ),
            (None, ..) => (
                Finding::Fails,
                Some("the formula has no finite value here".into()),
            ),
            (Some(value), _, None) => (Finding::Untested, self.error_note(value)),
            (Some(value), kind, Some(tolerance)) => {
                let finding = match &claim.logged {
                    None => self.test(kind, value, tolerance),
                    Some(logged) => match self.truth_with_bounds() {
                        Some(truth) => logged.test(kind, value, tolerance, truth),
                        None => self.against_simulation(Statement::ANYTHING),
                    },
                };
                let shows_error = finding == Finding::Fails || kind == Kind::Approximation;
                (finding, self.error_note(value).filter(|_| shows_error))
            }
        };
        let mut verdict = finding.verdict();
        if let Some(why) = &claim.differs {
            (verdict, note) = expecting_a_difference(finding, note, why);
        }
        let on_log = claim.logged.as_ref().map(|logged| logged.note.clone());
        let row = Row {
            verdict,
            ..self.row(finding, vec![note, on_log])
        };
        let mut row = self.labelled(row, &claim.name, claim.kind, claim.value);
        if let (Some(logged), Some(value)) = (&claim.logged, claim.value) {
            let bounds = self
                .truth_with_bounds()
                .and_then(|truth| logged.widened(truth));
            row.rules_out = row
                .rules_out
                .and(bounds)
                .map(|bounds| largest_error(claim.kind, value, bounds));
        }
        row
    }

    /// The best knowledge of the true value with its bounds, if it has any.
    fn truth_with_bounds(&self) -> Option<Truth> {
        if let Some(exact) = self.exact() {
            return Some(Truth {
                value: exact.value,
                bounds: bounds_of(exact),
                is_conclusive: true,
            });
        }
        let estimate = self.estimate().filter(|_| self.uncertainty().is_none())?;
        let best = estimate.details.second_look.as_deref().unwrap_or(estimate);
        let statement = Statement::new(Kind::Claim, best.value, 0.0, best.value);
        Some(Truth {
            value: best.value,
            bounds: best.plausible?,
            is_conclusive: statement.against_estimate(estimate) != Finding::Open,
        })
    }
}

/// The verdict and the note of a check that is marked `differs`.
fn expecting_a_difference(
    finding: Finding,
    note: Option<String>,
    why: &str,
) -> (Option<Verdict>, Option<String>) {
    let (verdict, note) = match finding {
        Finding::Fails => {
            let note = note.map_or(why.into(), |note| format!("{note}; {why}"));
            (Verdict::KnownDifference, note)
        }
        Finding::Holds => (
            Verdict::Disagree,
            "it is marked `differs`, but it holds".into(),
        ),
        Finding::Stands => {
            let note = "the known difference is too small for this run to show";
            (Verdict::Inconclusive, note.into())
        }
        _ => return (finding.verdict(), note),
    };
    (Some(verdict), Some(note))
}
