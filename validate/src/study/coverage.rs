//! How often the intervals contain the true value.

use super::Study;
use super::inquiry::Inquiry;
use super::judge::{Evidence, Simulated, rows};
use super::point::Point;
use super::question::Claim;
use super::survey::Survey;
use crate::{Error, Kind, Verdict};
use rayon::prelude::*;
use regenq_analytic::Answer;
use regenq_engine::RunError;
use regenq_models::Estimability;
use serde::Serialize;

/// That of one metric at one point.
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
    /// The repeats whose interval was not said to be in doubt, and the share of them that covered.
    pub trusted: u64,
    pub trusted_coverage: Option<f64>,
    /// The same for those of them that were also precise enough for a verdict.
    pub judged: u64,
    pub judged_coverage: Option<f64>,
}

/// Repeats, and how many of them covered.
#[derive(Clone, Copy, Default)]
struct Share {
    repeats: u64,
    covered: u64,
}

impl Share {
    fn coverage(self) -> Option<f64> {
        (self.repeats > 0).then(|| self.covered as f64 / self.repeats as f64)
    }
}

/// All repeats, the trusted ones, the judged ones, and those that disagreed.
type Score = [Share; 4];

/// The exact value, or else the one that a check claims to be true.
fn truth(point: &Point, index: usize, answer: &Answer) -> Option<f64> {
    let is_its_claim = |claim: &&Claim| {
        claim.question == index
            && claim.kind == Kind::Claim
            && claim.differs.is_none()
            && claim.logged.is_none()
    };
    let claimed = || {
        point
            .claims
            .iter()
            .filter(is_its_claim)
            .find_map(|claim| claim.value)
    };
    answer.exact().map(|exact| exact.value).or_else(claimed)
}

fn score(point: &Point, index: usize, evidence: &Evidence) -> Score {
    let (covers, is_trusted) = match (&evidence.simulated, truth(point, index, evidence.answer)) {
        (Simulated::Estimate(estimate, _), Some(truth)) => (
            (estimate.low..=estimate.high).contains(&truth),
            estimate.plausible.is_some() && !estimate.unseen,
        ),
        _ => (false, false),
    };
    let rows = rows(point, index, evidence);
    let is_judged = rows[0].verdict != Some(Verdict::Inconclusive);
    let disagrees = rows
        .iter()
        .any(|row| row.verdict == Some(Verdict::Disagree));
    [true, is_trusted, is_trusted && is_judged, disagrees].map(|counts| Share {
        repeats: counts.into(),
        covered: (counts && covers).into(),
    })
}

fn added(mut sums: Vec<Score>, more: Vec<Score>) -> Result<Vec<Score>, RunError> {
    for (sum, share) in sums.iter_mut().flatten().zip(more.iter().flatten()) {
        sum.repeats += share.repeats;
        sum.covered += share.covered;
    }
    Ok(sums)
}

impl Study {
    /// Repeats each point with the seeds that follow its own. If the study is stopped, the results
    /// count the repeats that were finished.
    pub(crate) fn coverage(&self, repeats: u64) -> Result<Vec<Coverage>, Error> {
        self.within_timeout(|_| {
            let mut measured = Vec::new();
            let mut survey = Survey::new(self, |_| {})?;
            while let Some(mut wave) = survey.next_wave()? {
                (wave.points).sort_by_key(|point| (std::ptr::from_ref(point.loaded), point.index));
                for point in &wave.points {
                    for inquiry in Inquiry::all_of(&[point]) {
                        measured.extend(self.coverage_of(&inquiry, repeats)?);
                    }
                }
            }
            if measured.is_empty() && self.is_stopped() {
                return Err(Error::Unfinished(self.halt().into()));
            } else if measured.is_empty() {
                let cause = "no simulated metric has an exact value to compare with";
                return Err(Error::input(
                    "coverage",
                    cause,
                    "see `regenq describe MODEL` for when there is one, or state it in a [[check]]",
                ));
            }
            Ok(measured)
        })
    }

    /// The inquiry is that of one point.
    fn coverage_of(&self, inquiry: &Inquiry, repeats: u64) -> Result<Vec<Coverage>, Error> {
        if self.is_stopped() {
            return Ok(Vec::new());
        }
        let (point, (answers, _)) = (inquiry.leader, inquiry.solve(None)?);
        let is_known = |&(place, index): &(usize, usize)| {
            truth(point, index, &answers[place]).is_some()
                && point.questions[index].estimability() == Estimability::Steady
        };
        let known: Vec<_> = inquiry
            .askers
            .iter()
            .map(|askers| askers[0].1)
            .enumerate()
            .filter(is_known)
            .collect();
        let (Ok(Some(experiment)), false) = (inquiry.experiment(), known.is_empty()) else {
            return Ok(Vec::new());
        };
        let repeat = |repeat: u64| -> Result<Vec<Score>, RunError> {
            let mut options = inquiry.options();
            options.seed = options.seed.wrapping_add(repeat);
            let experiment = experiment.clone().with_options(options);
            let outcome = inquiry.simulate(&experiment, &answers, None, &self.stop);
            if self.is_stopped() {
                return Ok(vec![Score::default(); known.len()]);
            }
            let outcome = outcome?;
            self.advance_progress(1);
            let simulated = inquiry.estimates(&outcome);
            let score = |&(place, index): &(usize, usize)| {
                let evidence = Evidence {
                    answer: &answers[place],
                    simulated: simulated[place].clone(),
                    halt: None,
                };
                score(point, index, &evidence)
            };
            Ok(known.iter().map(score).collect())
        };
        let totals = (0..repeats)
            .into_par_iter()
            .take_any_while(|_| !self.is_stopped())
            .map(repeat)
            .try_reduce(|| vec![Score::default(); known.len()], added);
        let totals = totals.map_err(|why| Error::Unfinished(why.to_string()))?;
        let summary =
            |(&(_, index), [all, trusted, judged, disagreeing]): (&(usize, usize), Score)| {
                Coverage {
                    metric: point.questions[index].spelling.clone(),
                    repeats: all.repeats,
                    covered: all.covered,
                    coverage: all.covered as f64 / all.repeats as f64,
                    scenario: point.loaded.scenario.source.name.clone(),
                    point: point.index + 1,
                    disagree: disagreeing.repeats,
                    trusted: trusted.repeats,
                    trusted_coverage: trusted.coverage(),
                    judged: judged.repeats,
                    judged_coverage: judged.coverage(),
                }
            };
        let finished = known
            .iter()
            .zip(totals)
            .filter(|(_, score)| score[0].repeats > 0);
        Ok(finished.map(summary).collect())
    }
}
