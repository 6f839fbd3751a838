//! Whether a run of fixed length was long enough, decided by an independent run.
//!
//! A run cannot judge itself: one that has missed the long cycles looks tame and precise, and is
//! just the one whose interval misses. Only far from the limits is its own word taken.

use super::RunError;
use super::analysis::Analysis;
use super::rounds::Run;
use crate::Estimate;
use crate::statistics::Doubt;

const SERIES: u64 = 1;
/// An estimator that is more skewed than this has intervals that cover too seldom.
pub(super) const MOST_SKEWNESS: f64 = 0.21;
/// A run that shows more skewness than this is too short to measure it.
const MEASURABLE_SKEWNESS: f64 = 0.15;
/// The rehearsal is this many times as long as the run, unless that is more than so many events.
/// It is never shorter than the run.
const MOST_TIMES: f64 = 16.0;
const MOST_EVENTS: f64 = 16e6;
/// A run's own measure of its skewness is believed if it is this many times below the limit.
const OWN_MARGIN: f64 = 2.5;
/// The variance of an interrupted run counts as known from this many blocks on.
const LEAST_BLOCKS: usize = 30;

/// Whether chance is unlikely to have put these figures on the right side of their limits.
fn is_clear(skewness: f64, shortfall: f64, margin: f64) -> bool {
    skewness * margin <= MOST_SKEWNESS && !(0.5..2.0).contains(&shortfall)
}

impl Run<'_> {
    /// After an interruption no independent run judges the length, so only the intervals that are far
    /// from the limits are trusted.
    pub fn distrust_if_short(&self, estimates: &mut [Option<Estimate>]) {
        let is_short = self.blocks.list.len() < LEAST_BLOCKS || self.analysis().has_short_batches();
        for (estimate, target) in estimates.iter_mut().zip(&self.experiment.targets) {
            if let Some(estimate) = estimate.as_mut().filter(|_| !target.fixed)
                && estimate.details.doubt.is_none()
                && (is_short || estimate.details.skewness * OWN_MARGIN > MOST_SKEWNESS)
            {
                estimate.distrust(Doubt::new("too short a run to trust the interval", 2.0));
            }
        }
    }

    pub fn rehearse(&self, estimates: &mut [Option<Estimate>]) -> Result<(), RunError> {
        let is_open = |estimate: &Estimate| {
            let skewness = estimate.details.skewness;
            estimate.plausible.is_some()
                && skewness > 0.0
                && !is_clear(skewness, estimate.shortfall, OWN_MARGIN)
        };
        let targets = &self.experiment.targets;
        let mut open: Vec<usize> = (0..targets.len())
            .filter(|&place| {
                !targets[place].fixed && estimates[place].as_ref().is_some_and(is_open)
            })
            .collect();
        let events = self.blocks.total.events as f64;
        let longest = (MOST_EVENTS / events).clamp(1.0, MOST_TIMES);
        let mut rehearsal = self.afresh(SERIES);
        for times in [longest / 4.0, longest] {
            if open.is_empty() || times < 1.0 {
                continue;
            }
            rehearsal.round_of_events(
                (times * events - rehearsal.blocks.total.events as f64).max(1.0),
            )?;
            let ratio = rehearsal.blocks.total.events as f64 / events;
            let is_sound = !rehearsal.analysis().has_short_batches();
            let found = [false, true].map(|uses_controls| {
                Analysis {
                    uses_controls,
                    ..rehearsal.analysis()
                }
                .estimates(targets)
            });
            open.retain(|&place| {
                let Some(estimate) = &mut estimates[place] else {
                    return false;
                };
                let longer = found[usize::from(estimate.controlled)][place].as_ref();
                let forecast = Forecast::new(longer.filter(|_| is_sound), ratio);
                let is_final = times == longest || forecast.is_clear();
                if is_final {
                    forecast.apply(estimate);
                }
                !is_final
            });
        }
        Ok(())
    }
}

/// What runs of the given length are like.
struct Forecast {
    skewness: f64,
    shortfall: f64,
    precision: Option<f64>,
}

impl Forecast {
    /// From the estimate of a run that is `ratio` times as long.
    fn new(longer: Option<&Estimate>, ratio: f64) -> Self {
        let Some(longer) = longer.filter(|longer| longer.plausible.is_some() && !longer.unseen)
        else {
            return Self {
                skewness: ratio.sqrt(),
                shortfall: ratio,
                precision: None,
            };
        };
        let scale = ratio.sqrt().max(MOST_SKEWNESS / MEASURABLE_SKEWNESS);
        Self {
            skewness: longer.details.skewness * scale,
            shortfall: longer.shortfall * ratio,
            precision: Some(longer.precision() * ratio.sqrt()),
        }
    }

    fn is_clear(&self) -> bool {
        self.skewness > 2.0 * MOST_SKEWNESS || is_clear(self.skewness, self.shortfall, 2.0)
    }

    fn apply(&self, estimate: &mut Estimate) {
        estimate.shortfall = self.shortfall;
        estimate.details.usual_precision = self.precision;
        if self.skewness > MOST_SKEWNESS {
            let excess = self.skewness / MOST_SKEWNESS;
            estimate.distrust(Doubt::new(
                "too few cycles to trust the interval",
                excess * excess,
            ));
        }
    }
}
