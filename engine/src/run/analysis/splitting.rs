//! Whether a split run can be believed. Its failure is a narrow interval that lies too low.

use super::Analysis;
use crate::run::Experiment;
use crate::run::pilot::Plan;
use crate::statistics::Doubt;
use crate::{Arrival, Distribution, Estimate, Query, Target};
use libm::log;

/// So many blocks must bear on the variance, and the estimator be no more skewed than this.
const LEAST_EFFECTIVE_COUNT: f64 = 16.0;
const MOST_SKEWNESS: f64 = 0.25;
/// A leap that would add more than this share to all the reward of a run may not have been made yet...
const GREAT_LEAP: f64 = 0.02;
/// ...and such leaps may carry this share of the half-width.
const BEARABLE: f64 = 0.25;
/// Every run sees the part of a law between these two tails. Beyond, it may fall off so many times more slowly.
const SEEN_TAILS: (f64, f64) = (1e-3, 1e-4);
const MOST_SLOWING: f64 = 1.5;
/// A source of work that has made fewer draws has shown too little of what it can do.
const FEW_DRAWS: u64 = 1000;

/// The laws of times, amounts and batches, each with its source and the mean time or number that it adds.
fn loads(experiment: &Experiment) -> impl Iterator<Item = (usize, &Distribution, f64)> {
    let setup = &experiment.simulator.setup;
    let sources = setup.sources.iter().enumerate();
    sources.filter_map(|(source, stream)| match stream {
        Arrival::Renewal(law) if setup.gaps.binary_search(&source).is_err() => Some((
            source,
            law,
            law.mean() / setup.speeds[source].unwrap_or(1.0),
        )),
        _ => None,
    })
}

/// Whether a law has, down to this probability, draws that its usual ones give no hint of.
fn hides_long_draws(law: &Distribution, rarest: f64) -> bool {
    if law.decay_rate() == 0.0 {
        return true;
    }
    let rarest = rarest.max(100.0 * law.family.error_of_sides());
    if rarest >= SEEN_TAILS.1 {
        return false;
    }
    let [usual, seen, far] =
        [SEEN_TAILS.0, SEEN_TAILS.1, rarest].map(|tail| law.with_log_survival(log(tail), 0.0));
    let pace = (seen - usual) / log(SEEN_TAILS.0 / SEEN_TAILS.1);
    far - seen > MOST_SLOWING * pace * log(SEEN_TAILS.1 / rarest) + 0.1 * seen
}

/// Splitting climbs by many small steps. One long draw may get there in a leap that no path makes.
pub fn hidden_tail(experiment: &Experiment, plan: &Plan) -> Option<Doubt> {
    let splitting = plan.splitting.as_ref()?;
    let is_of_delays = splitting.thresholds().any(|rare| rare.scales.is_some());
    if experiment.simulator.has_no_line && !is_of_delays {
        return None;
    }
    let boost = splitting.thresholds().map(|rare| rare.top_boost());
    let rarest = 1e-3 / boost.fold(1.0, f64::max);
    let (_, law, _) = loads(experiment).find(|(_, law, _)| hides_long_draws(law, rarest))?;
    Some(Doubt::lasting(format!(
        "one very long draw of {} may bring the event about, and splitting would miss that",
        law.brief()
    )))
}

impl Analysis<'_> {
    /// Whether routes vouch for a query, so that the model's rarities need not.
    pub(super) fn is_charted(&self, query: &Query) -> bool {
        let (Some(splitting), place) = (&self.plan.splitting, self.index_of(query)) else {
            return false;
        };
        splitting.of_queries[place].is_some()
            && (self.experiment.advice_on(place).routes.as_ref())
                .is_some_and(|routes| routes.are_complete())
    }

    pub(super) fn allow_for_splitting(&self, target: &Target, estimate: &mut Estimate) {
        estimate.details.is_split = self.plan.splitting.is_some();
        if !estimate.details.is_split || estimate.unseen {
            return;
        }
        let doubt = hidden_tail(self.experiment, self.plan)
            .or_else(|| self.hardly_drawn())
            .or_else(|| self.carried_by_a_few(target))
            .or_else(|| self.missed_route(target, estimate));
        doubt.into_iter().for_each(|doubt| estimate.distrust(doubt));
    }

    fn hardly_drawn(&self) -> Option<Doubt> {
        let is_time = |source: usize| self.setup.speeds[source].is_some();
        let is_seen = |source: usize| self.drawn[source].count >= FEW_DRAWS;
        let seen_times =
            loads(self.experiment).filter(|&(source, ..)| is_time(source) && is_seen(source));
        let longest = seen_times.map(|(.., mean)| mean).fold(0.0, f64::max);
        let (source, law, _) = loads(self.experiment).find(|&(source, _, mean)| {
            !is_seen(source) && mean > 2.0 * if is_time(source) { longest } else { 1.0 }
        })?;
        let why = format!(
            "{} has hardly been drawn yet, and may bring the event about by itself",
            law.brief()
        );
        Some(Doubt::new(
            why,
            FEW_DRAWS as f64 / self.drawn[source].count as f64,
        ))
    }

    fn carried_by_a_few(&self, target: &Target) -> Option<Doubt> {
        let spread = self.linearized(target, None).spread()?;
        let longer = (LEAST_EFFECTIVE_COUNT / spread.effective_count)
            .max((spread.skewness() / MOST_SKEWNESS).powi(2));
        let why = "a few cycles carry this estimate, so its interval may lie too low; a better `importance` may help";
        (longer > 1.0).then(|| Doubt::new(why, longer))
    }

    fn missed_route(&self, target: &Target, estimate: &Estimate) -> Option<Doubt> {
        let (splitting, ratios) = (self.plan.splitting.as_ref()?, self.ratios(target));
        let length = match self.plan.following {
            Some(_) => self.total.cycles as f64,
            None => self.total.time,
        };
        target.queries.iter().enumerate().find_map(|(part, query)| {
            let leaps = &splitting.of_queries[self.index_of(query)].as_ref()?.leaps;
            let reward = (ratios[part] * length).abs();
            // From the greatest leap down, the flow through them becomes too much.
            let mut flow = 0.0;
            let great = leaps.iter().rev();
            let (size, _) = great
                .take_while(|(size, _)| *size > GREAT_LEAP * reward)
                .find(|(_, more)| {
                    flow += more;
                    target.change(&ratios, part, flow).abs() > BEARABLE * estimate.half_width()
                })?;
            let why = "the rules have a way to the event that this run has hardly taken";
            Some(Doubt::new(why, size / (GREAT_LEAP * reward)))
        })
    }
}
