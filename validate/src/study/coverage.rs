//! How often the intervals contain the exact value.

use super::Study;
use super::evaluate::{estimates, experiment, solve};
use super::judge::{Evidence, Simulated, rows};
use super::point::Point;
use crate::{Error, Verdict};
use rayon::prelude::*;
use regenq_engine::RunError;
use regenq_models::Standing;
use serde::Serialize;

#[derive(Serialize)]
pub struct Coverage {
    pub metric: String,
    pub repeats: u64,
    pub covered: u64,
    pub coverage: f64,
    pub scenario: String,
    pub point: usize,
    /// The repeats that ended in `disagree`.
    pub disagree: u64,
}

impl Study {
    /// Repeats each point with the seeds that follow its own.
    pub(crate) fn coverage(&self, repeats: u64) -> Result<Vec<Coverage>, Error> {
        self.in_pool(self.settings.threads, || {
            let mut measured = Vec::new();
            for point in &self.prepare()? {
                measured.extend(self.coverage_at(point, repeats)?);
            }
            if measured.is_empty() {
                let cause = "no simulated metric has an exact value to compare with";
                return Err(Error::input(
                    "coverage",
                    cause,
                    "see `regenq describe MODEL` for when there is one",
                ));
            }
            Ok(measured)
        })
    }

    fn coverage_at(&self, point: &Point, repeats: u64) -> Result<Vec<Coverage>, Error> {
        let answers = solve(point)?;
        let is_known = |&index: &usize| {
            answers[index].exact().is_some()
                && point.questions[index].standing() == Standing::Steady
        };
        let known: Vec<usize> = (0..answers.len()).filter(is_known).collect();
        let (Ok(Some(experiment)), false) = (experiment(point), known.is_empty()) else {
            return Ok(Vec::new());
        };
        // For each known metric: whether it was covered, and whether it raised an alarm.
        let repeat = |repeat: u64| -> Result<Vec<[u64; 2]>, RunError> {
            let mut options = point.options.clone();
            options.seed = options.seed.wrapping_add(repeat);
            let outcome = experiment
                .clone()
                .with_options(options)
                .run_with(None, &self.stop)?;
            self.advance_progress();
            let simulated = estimates(point, &outcome);
            let score = |&index: &usize| {
                let (answer, simulated) = (&answers[index], simulated[index].clone());
                let covered = match (&simulated, answer.exact()) {
                    (Simulated::Estimate(estimate, _), Some(exact)) => {
                        (estimate.low..=estimate.high).contains(&exact.value)
                    }
                    _ => false,
                };
                let rows = rows(point, index, &Evidence { answer, simulated });
                [
                    covered.into(),
                    rows.iter()
                        .any(|row| row.verdict == Some(Verdict::Disagree))
                        .into(),
                ]
            };
            Ok(known.iter().map(score).collect())
        };
        let add = |sums: Vec<[u64; 2]>, more: Vec<[u64; 2]>| {
            Ok(sums
                .iter()
                .zip(more)
                .map(|(a, b)| [a[0] + b[0], a[1] + b[1]])
                .collect())
        };
        let totals = (0..repeats)
            .into_par_iter()
            .map(repeat)
            .try_reduce(|| vec![[0; 2]; known.len()], add);
        let totals = totals.map_err(|why| Error::Unfinished(why.to_string()))?;
        let summary = |(&index, [covered, disagree]): (&usize, [u64; 2])| Coverage {
            metric: point.questions[index].spelling.clone(),
            repeats,
            covered,
            coverage: covered as f64 / repeats as f64,
            scenario: point.loaded.scenario.source.name.clone(),
            point: point.index + 1,
            disagree,
        };
        Ok(known.iter().zip(totals).map(summary).collect())
    }
}
