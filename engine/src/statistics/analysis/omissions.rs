//! What a run has not seen yet, and whether its intervals can bear that.

use super::{Analysis, ROUNDING};
use crate::source::CONTROLS_PER_SOURCE;
use crate::statistics::draws::{FAR_OFF, faulty_sampler, shortage};
use crate::statistics::estimate::Doubt;
use crate::{Averaging, Estimate, Query, Summary, Target};

/// The share of a half-width that missed draws may amount to. A queue magnifies them.
const BEARABLE_SHORTAGE: f64 = 0.25;
/// Even a number that hardly varies bears this share of itself.
const LEAST_BEARABLE: f64 = 1e-5;

pub struct Omissions<'a> {
    analysis: &'a Analysis<'a>,
    fault: Option<Doubt>,
    /// The shortage of the first moment of the times, of the second, and so on.
    shortages: Vec<Option<(f64, Doubt)>>,
}

/// The highest moment of the times that a target may rest on. One long service delays a number
/// of customers in proportion to its length, so a mean delay rests on the second.
fn order_of(target: &Target) -> u32 {
    let of_query = |query: &Query| match query.summary {
        Summary::Moment(order) => order + 1,
        Summary::Mean if query.averaging != Averaging::Rate && !target.is_share() => 2,
        _ => 1,
    };
    target.queries.iter().map(of_query).fold(1, u32::max)
}

impl<'a> Omissions<'a> {
    pub fn new(analysis: &'a Analysis<'a>, targets: &[Target]) -> Self {
        let highest = targets.iter().map(order_of).fold(0, u32::max);
        let (setup, drawn) = (analysis.setup, analysis.drawn);
        Self {
            analysis,
            fault: faulty_sampler(setup, drawn).or_else(|| analysis.biased_control()),
            shortages: (1..=highest)
                .map(|order| shortage(setup, drawn, order))
                .collect(),
        }
    }

    pub fn doubt(&self, target: &Target, estimate: &Estimate) -> Option<Doubt> {
        if target.fixed || estimate.unseen {
            return None;
        }
        // The error that the interval allows for: in the value, and as a share of all time.
        let (in_value, as_share) = match target.queries[0].summary {
            Summary::Quantile(level) => {
                let beyond = level.min(1.0 - level) * estimate.precision().clamp(0.01, 1.0);
                (beyond, beyond)
            }
            _ => {
                let width = estimate
                    .half_width()
                    .max(LEAST_BEARABLE * estimate.value.abs());
                let whole = if target.is_share() {
                    1.0
                } else {
                    estimate.value.abs()
                };
                (width, width / whole)
            }
        };
        let missed_draws = || {
            let (share, doubt) = self.shortages[order_of(target) as usize - 1].as_ref()?;
            (*share > BEARABLE_SHORTAGE * as_share).then(|| doubt.clone())
        };
        self.fault
            .clone()
            .or_else(missed_draws)
            .or_else(|| self.analysis.missed_rarity(target, in_value))
    }
}

impl Analysis<'_> {
    /// Controls have the mean 0 if each draw has its law, whatever came before it. If not, they
    /// would pull the estimate toward a theory that the run does not follow.
    fn biased_control(&self) -> Option<Doubt> {
        let width = self.blocks.first()?.columns.len();
        let first = width - CONTROLS_PER_SOURCE * self.plan.control_sources.len();
        let is_biased = |column: usize| {
            let values = || self.blocks.iter().map(|block| block.columns[column]);
            let variation: f64 = values().map(|value| value * value).sum();
            values().sum::<f64>().abs() > FAR_OFF * variation.sqrt()
        };
        // The other two of a source are tested against its law, which tells a fault from bad luck.
        let with_backlog = |place: usize| first + CONTROLS_PER_SOURCE * place;
        let mut places = 0..self.plan.control_sources.len();
        places
            .any(|place| is_biased(with_backlog(place) + 1) && !is_biased(with_backlog(place)))
            .then(|| Doubt::new("the draws are not independent of the backlog", 4.0))
    }

    fn ratios(&self, target: &Target) -> Vec<f64> {
        target
            .queries
            .iter()
            .map(|query| self.pairs(query, 0).ratio())
            .collect()
    }

    fn missed_rarity(&self, target: &Target, bearable: f64) -> Option<Doubt> {
        if self.setup.rarities.is_empty() {
            return None;
        }
        let ratios = self.ratios(target);
        let mut rarities = self.setup.rarities.iter().zip(self.rarities_met);
        rarities.find_map(|(rarity, &met)| {
            let mut effect = 0.0;
            for (part, query) in target.queries.iter().enumerate() {
                effect += match rarity.shift(query, met, self.total.time)? {
                    shift if shift.is_infinite() => shift,
                    shift => target.change(&ratios, part, shift).abs(),
                };
            }
            (effect > bearable || effect.is_nan()).then(|| rarity.doubt(met, effect / bearable))
        })
    }

    /// Widens the interval of a formula by what the events in it that never happened may add.
    pub(super) fn with_unseen_parts(&self, target: &Target, mut estimate: Estimate) -> Estimate {
        if target.combine.is_none() || target.fixed || estimate.unseen {
            return estimate;
        }
        let (ratios, seen_width) = (self.ratios(target), estimate.half_width());
        let (mut below, mut above) = (0.0, 0.0);
        for (part, query) in target.queries.iter().enumerate() {
            let step = match (query.averaging, ratios[part]) {
                (Averaging::Rate, 0.0) => self.pieces() / self.total.time,
                (_, 0.0) => 1.0,
                (Averaging::Time, always) if (always - 1.0).abs() < ROUNDING => -1.0,
                _ => continue,
            };
            estimate.details.has_unseen_part = true;
            let bound = step * self.unseen_share(1.0 - self.options.confidence);
            let change = target.change(&ratios, part, bound);
            below += change.min(0.0);
            above += change.max(0.0);
        }
        if !estimate.details.has_unseen_part {
            return estimate;
        }
        estimate.low += below;
        estimate.high += above;
        let wider = self.unseen_share(self.options.false_alarm)
            / self.unseen_share(1.0 - self.options.confidence);
        estimate.plausible = estimate
            .plausible
            .map(|(least, most)| (least + wider * below, most + wider * above));
        estimate.unseen = above - below > seen_width;
        estimate.shortfall = match estimate.unseen {
            true => f64::INFINITY,
            false => estimate.shortfall_for(self.goal),
        };
        estimate
    }
}
