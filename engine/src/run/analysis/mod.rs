//! From the blocks of a run to ratios and their intervals.

mod draws;
mod estimates;
mod formulas;
mod omissions;
mod quantiles;
mod rare_events;
mod replications;
mod splitting;

pub(super) use splitting::hidden_tail;

use super::Experiment;
use super::itinerary::Unfinished;
use super::pilot::Plan;
use crate::statistics::{
    Block, Drawn, ROUNDING, Regression, RunHistogram, Spread, critical_value, lag_correlation,
};
use crate::{Averaging, Counts, Estimate, Options, Query, RatioEstimator, Setup, Snapshot, Target};

/// A run can refute nothing before it has this many independent pieces, this many of them
/// bearing on the variance, and has lasted this many times the system's memory.
const LEAST_PIECES: f64 = 100.0;
const LEAST_EFFECTIVE_COUNT: f64 = 6.0;
const LEAST_MEMORIES: f64 = 30.0;
/// Where a rehearsal will judge the run, fewer may bear on the variance. Turning those runs away
/// would turn away the ones that met a long cycle, which cover best.
const LEAST_EFFECTIVE_COUNT_IF_REHEARSED: f64 = 3.0;

/// The rewards and lengths of one ratio, block by block.
struct Pairs {
    rewards: Vec<f64>,
    lengths: Vec<f64>,
}

impl Pairs {
    fn ratio(&self) -> f64 {
        self.rewards.iter().sum::<f64>() / self.lengths.iter().sum::<f64>()
    }

    fn spread(&self) -> Option<Spread> {
        let mut estimator = RatioEstimator::default();
        for (&reward, &length) in self.rewards.iter().zip(&self.lengths) {
            estimator.push(reward, length);
        }
        estimator.spread()
    }

    fn controlled(&self, regression: &Regression) -> Self {
        Self {
            rewards: regression.residuals(&self.rewards),
            lengths: regression.residuals(&self.lengths),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Analysis<'a> {
    pub blocks: &'a [Block],
    pub total: Counts,
    pub plan: &'a Plan,
    pub queries: &'a [Query],
    pub pooled: &'a [Option<RunHistogram>],
    pub drawn: &'a [Drawn],
    /// For each rarity, the blocks that met it.
    pub rarities_met: &'a [u64],
    /// By query, in a run of replications.
    pub(super) unfinished: &'a [Unfinished],
    pub experiment: &'a Experiment,
    pub options: &'a Options,
    pub setup: &'a Setup,
    /// The precision that shortfalls refer to.
    pub goal: f64,
    pub uses_controls: bool,
}

impl Analysis<'_> {
    /// Whether the batches are too short: neighbours are clearly correlated for some query, or the effect
    /// of a rare event lasts longer than a warm-up.
    pub fn has_short_batches(&self) -> bool {
        let limit = 0.15 + 3.0 / (self.blocks.len() as f64).sqrt();
        let is_correlated = |query: &Query| {
            let pairs = self.pairs(query, 0);
            lag_correlation(&pairs.rewards, &pairs.lengths) > limit
        };
        self.plan.stretch.is_some()
            && (self.queries.iter().any(is_correlated) || self.rarity_outlasts_the_warm_up())
    }

    /// The plain estimate after each of about a hundred stretches of the run.
    pub fn history(&self, target: &Target) -> Vec<Snapshot> {
        if target.queries.iter().any(Query::is_quantile) {
            return Vec::new();
        }
        let pairs = self.linearized(target, None);
        let (mut estimator, mut cycles) = (RatioEstimator::default(), 0);
        let mut history = Vec::new();
        let stride = self.blocks.len().div_ceil(100);
        for (index, block) in self.blocks.iter().enumerate() {
            estimator.push(pairs.rewards[index], pairs.lengths[index]);
            cycles += block.counts.cycles;
            let is_due = (self.blocks.len() - 1 - index).is_multiple_of(stride);
            if let Some(spread) = estimator.spread().filter(|_| is_due) {
                let (low, high) = self.interval(&spread, index + 1);
                history.push(Snapshot {
                    cycles,
                    estimate: spread.value,
                    low: low.max(target.range.0),
                    high: high.min(target.range.1),
                });
            }
        }
        history
    }

    fn index_of(&self, query: &Query) -> usize {
        let position = self.queries.iter().position(|known| known == query);
        position.expect("the queries were collected from the targets")
    }

    fn pairs(&self, query: &Query, offset: usize) -> Pairs {
        let first = self.plan.first_column(self.index_of(query));
        let column = |at: usize| self.blocks.iter().map(|block| block.columns[at]).collect();
        Pairs {
            rewards: column(first + 1 + offset),
            lengths: column(first),
        }
    }

    /// The target as one ratio. A function of several ratios is replaced by its tangent.
    fn linearized(&self, target: &Target, regression: Option<&Regression>) -> Pairs {
        let part = |query| match regression {
            Some(regression) => self.pairs(query, 0).controlled(regression),
            None => self.pairs(query, 0),
        };
        let mut parts: Vec<Pairs> = target.queries.iter().map(part).collect();
        let Some(combine) = &target.combine else {
            return parts.swap_remove(0);
        };
        let ratios: Vec<f64> = parts.iter().map(Pairs::ratio).collect();
        let lengths = parts[0].lengths.clone();
        let (value, total) = (combine(&ratios), lengths.iter().sum::<f64>());
        let mut rewards: Vec<f64> = lengths.iter().map(|length| value * length).collect();
        for (index, part) in parts.iter().enumerate() {
            let step = 1e-6 * ratios[index].abs().max(f64::MIN_POSITIVE);
            let nudged = |by: f64| {
                let mut ratios = ratios.clone();
                ratios[index] += by;
                combine(&ratios)
            };
            let slope = (nudged(step) - nudged(-step)) / (2.0 * step);
            let scale = slope * total / part.lengths.iter().sum::<f64>();
            for (block, reward) in rewards.iter_mut().enumerate() {
                *reward += scale * (part.rewards[block] - ratios[index] * part.lengths[block]);
            }
        }
        Pairs { rewards, lengths }
    }

    fn with_interval(&self, spread: &Spread) -> Estimate {
        let interval = self.interval(spread, self.blocks.len());
        let mut estimate = Estimate::new(spread.value, interval, self.plausible(spread));
        estimate.shortfall = estimate.shortfall_for(self.goal);
        estimate.details.skewness = spread.skewness().abs();
        estimate
    }

    fn interval(&self, spread: &Spread, blocks: usize) -> (f64, f64) {
        let freedom = match self.plan.stretch {
            Some(_) => blocks as f64 - 1.0,
            None => f64::INFINITY,
        };
        let critical = critical_value(1.0 - self.options.confidence, freedom);
        spread.interval(critical, self.options.interval)
    }

    /// The cycles of the run, or its stretches that are all but independent.
    fn pieces(&self) -> f64 {
        match self.plan.stretch {
            Some(events) => self.total.events as f64 / events as f64,
            None => self.total.cycles as f64,
        }
    }

    fn is_long_enough(&self) -> bool {
        let has_forgotten =
            self.plan.following.is_some() || self.total.time >= LEAST_MEMORIES * self.setup.memory;
        self.pieces() >= LEAST_PIECES && has_forgotten
    }

    /// The variance counts as known only from the blocks that bear on it.
    fn plausible(&self, spread: &Spread) -> Option<(f64, f64)> {
        let least = match self.options.stops_on_precision() {
            true => LEAST_EFFECTIVE_COUNT,
            false => LEAST_EFFECTIVE_COUNT_IF_REHEARSED,
        };
        if !self.is_long_enough() || spread.effective_count < least {
            return None;
        }
        let (least, most) = spread.plausible(self.options.false_alarm, spread.effective_count);
        let slack = spread.value.abs() * self.unseen_share(self.options.false_alarm);
        Some((least - slack, most + slack))
    }

    /// The largest share of pieces in which something may happen that the run has not seen.
    fn unseen_share(&self, risk: f64) -> f64 {
        -libm::log(risk) / self.pieces()
    }

    /// A number that was the same in every block: a constant, or an event too rare to be seen.
    fn unvarying(&self, target: &Target, value: f64) -> Estimate {
        let is_certain = target.is_share() && value > 1.0 - ROUNDING;
        let unseen = !target.fixed && (value == 0.0 || is_certain);
        // What a rare event would weigh is not known. A share cannot exceed 1; otherwise take
        // one customer, or one of the longest times.
        let scale = match target.queries[0].averaging {
            _ if !unseen => value.abs(),
            Averaging::Rate => self.pieces() / self.total.time,
            _ if target.is_share() || target.whole => 1.0,
            _ => self.setup.memory,
        };
        let around = |margin: f64| (value - margin * scale, value + margin * scale);
        let interval = match unseen {
            true => around(self.unseen_share(1.0 - self.options.confidence)),
            false => around(ROUNDING),
        };
        let plausible = match target.fixed {
            true => Some(around(ROUNDING)),
            false => {
                let margin = 10.0 * self.unseen_share(self.options.false_alarm);
                self.is_long_enough().then(|| around(margin))
            }
        };
        let mut estimate = Estimate::new(value, interval, plausible);
        estimate.unseen = unseen;
        estimate.shortfall = if unseen { f64::INFINITY } else { 0.0 };
        estimate
    }
}
