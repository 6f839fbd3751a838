//! Whether a record is long enough for an interval.
//!
//! A record that has missed the long excursions looks tame, and is the one whose interval misses.
//! Its own skewness or kurtosis would let just those pass. So the test is on its *worth*, which
//! chance moves less, and a record that only just passes gets a wider interval.

use super::path::Path;
use super::plan::{Cutting, LEAST_CYCLES, LEAST_ROWS, Plan};
use super::record::Layout;
use super::replications::are_skewed;
use super::sums::{Neighbours, Sums};
use super::tail::Peaks;
use crate::Summary;
use crate::statistics::Spread;
use std::io;

/// The worth that rows need which are correlated or skewed.
const LEAST_WORTH: f64 = 400.0;
/// Independent rows are plain up to this many to a unit of worth. Exponential ones have 1.85.
const PLAIN_ROWS_PER_WORTH: f64 = 2.1;
/// At either limit an interval is this many times wider. That fades out toward an exponential tail,
/// and so many times the least worth.
const MOST_WIDENING: f64 = 1.8;
const CLEAR: f64 = 2.5;
/// Below this share of the least worth, a record cannot even refute what is far off.
const SHARE_TO_REFUTE: f64 = 0.25;
/// The variance of a mean is infinite where independent values fall off like the power 2. In a queue
/// a high peak also lasts long, so there it is the power 4.
const HEAVIEST_SHAPE: f64 = 0.4;
const HEAVIEST_SHAPE_IF_LASTING: f64 = 0.21;
/// Fewer means say next to nothing about their distribution.
const LEAST_REPLICATIONS: u64 = 5;
/// The largest skewness of the estimate. It is near 1 if a single replication decides the estimate.
const MOST_SKEWNESS: f64 = 0.5;

/// Why an interval cannot be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weakness {
    /// There are too few cycles, rows or replications.
    Few {
        /// How many.
        pieces: u64,
        /// How many it takes.
        least: u64,
    },
    /// The record should be about so many times longer.
    Short(f64),
    /// Large values fall off like this power, so that the variance may be infinite.
    HeavyTail(f64),
    /// Nothing varies.
    Constant,
    /// The event never happened, or always did, so the interval is only a bound.
    Unseen,
}

impl Weakness {
    /// Why Student's interval cannot be trusted. `are_indicators` says that each row is 0 or 1.
    fn of_replications(spread: &Spread, count: u64, are_indicators: bool) -> Option<Self> {
        if count < LEAST_REPLICATIONS {
            return Some(Self::Few {
                pieces: count,
                least: LEAST_REPLICATIONS,
            });
        }
        let excess = spread.skewness().abs() / MOST_SKEWNESS;
        let is_too_skewed = excess > 1.0 && (are_indicators || are_skewed(spread, count));
        is_too_skewed.then_some(Self::Short(excess * excess))
    }

    pub(super) fn of_number(plan: &Plan, sums: &Sums) -> Option<Self> {
        let (pieces, least) = match plan.cutting {
            Cutting::Cycles(_) => (sums.cycles.cycles(), LEAST_CYCLES),
            Cutting::Batches { .. } => (sums.rows, LEAST_ROWS),
            Cutting::Replications => return None,
        };
        (pieces < least).then_some(Self::Few { pieces, least })
    }
}

pub struct Trust {
    pub weakness: Option<Weakness>,
    /// How many times wider the interval must be than the record itself suggests.
    pub widening: f64,
    pub can_refute: bool,
}

impl Trust {
    /// `spread` is the sampling distribution of the estimate from `count` pieces, and `variance` is
    /// the variance of the total reward.
    pub fn new(
        path: &Path,
        plan: &Plan,
        summary: Summary,
        sums: &Sums,
        (count, spread): (u64, Spread),
        variance: f64,
    ) -> io::Result<Self> {
        let deviations = Deviations::new(path, plan, summary, sums)?;
        // For independent rows, about two thirds of their number; for rare events, four times theirs.
        let worth = deviations.total * deviations.total / variance;
        let is_plain =
            sums.rows as f64 <= PLAIN_ROWS_PER_WORTH * worth && !deviations.signs.exceeds(0.0, 2.0);
        let ample = if is_plain { CLEAR } else { worth / LEAST_WORTH };

        let few = Weakness::of_number(plan, sums);
        let is_lasting = path.layout == Layout::Cycles || deviations.signs.exceeds(0.1, 2.0);
        let heaviest = if is_lasting {
            HEAVIEST_SHAPE_IF_LASTING
        } else {
            HEAVIEST_SHAPE
        };
        let shape = deviations.peaks.shape().unwrap_or(0.0);
        let heavy_tail = (shape > heaviest).then_some(shape);
        if plan.cutting == Cutting::Replications {
            let are_indicators = sums.is_zero_or_one || matches!(summary, Summary::Probability(..));
            let weakness = Weakness::of_replications(&spread, count, are_indicators)
                .or(heavy_tail.map(|shape| Weakness::HeavyTail(1.0 / shape)));
            return Ok(Self {
                weakness,
                widening: 1.0,
                can_refute: weakness.is_none(),
            });
        }
        let weakness = match heavy_tail {
            _ if few.is_some() => few,
            _ if ample < 1.0 => Some(Weakness::Short(1.0 / ample)),
            shape => shape.map(|shape| Weakness::HeavyTail(1.0 / shape)),
        };
        let nearness = ((CLEAR - ample) / (CLEAR - 1.0))
            .max(shape / heaviest)
            .clamp(0.0, 1.0);
        Ok(Self {
            weakness,
            widening: 1.0 + (MOST_WIDENING - 1.0) * nearness.powi(4),
            can_refute: few.is_none() && ample >= SHARE_TO_REFUTE && heavy_tail.is_none(),
        })
    }
}

/// How far the rows lie from the mean.
#[derive(Default)]
struct Deviations {
    /// The sum of the distances.
    total: f64,
    signs: Neighbours,
    peaks: Peaks,
}

impl Deviations {
    fn new(path: &Path, plan: &Plan, summary: Summary, sums: &Sums) -> io::Result<Self> {
        let (mean, usual_weight) = (sums.total().mean(), sums.total().weight / sums.rows as f64);
        let mut deviations = Self::default();
        path.each(&plan.window, |step| {
            let deviation = step.reward(summary) - mean * step.weight;
            deviations.total += deviation.abs();
            deviations.signs.push(f64::from(deviation > 0.0));
            match (summary, path.layout) {
                (Summary::Probability(..), _) => {}
                // The ratio of a very short cycle means little.
                (_, Layout::Cycles) => deviations
                    .peaks
                    .push(deviation / step.weight.max(usual_weight)),
                _ => deviations.peaks.push(step.value - plan.mean),
            }
        })?;
        Ok(deviations)
    }
}
