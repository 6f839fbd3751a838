//! Which targets are split, by which guide, and whether that is believed.

use super::analysis::hidden_tail;
use super::experiment::COST_OF_SPLITTING;
use super::pilot::Plan;
use super::rounds::{FIRST_BATCHES, HOPELESS_SHARE, Run};
use super::splitting::Placement;
use super::thresholds::Splitting;
use super::{Experiment, Outcome, RunError};
use crate::span::Span;
use crate::statistics::Doubt;
use crate::{Arrival, Comparison, Estimate, Query, Summary, Target};

/// A plain run is asked what it cannot reach after so many events...
pub const FIRST_EVENTS: f64 = 1e6;
/// ...which is whatever needs more than these.
const LONG_RUN: f64 = 3e7;
/// The pilot of a target's first guide may take this share of `max_events`.
const PILOT_SHARE: u64 = 32;
/// With `d` thresholds, a good guide takes less than this times `d²` events to a half-width of 100%.
const GOOD_EFFORT: f64 = 60.0;
/// A trial has so many events, this times `d²` if that is more, and at least so many cycles or batches.
const TRIAL: (f64, f64, f64) = (262_144.0, 2500.0, 48.0);
const TRIAL_SERIES: u64 = 3;
/// Splitting that is of any use makes at least so many events for each of the root.
const LEAST_WORK: f64 = 4.0;

const NOT_SERVED: &str = "splitting does not serve this metric of this system";
const TOO_SLOW: &str = "splitting would need a larger `max_events`";
const NO_WAY: &str = "splitting found no way to it, and an `importance` may show one";

/// What came of looking at one target.
pub enum Attempt {
    Needless,
    /// With the words for a row that has seen nothing.
    Failed(&'static str),
    Made(Outcome),
}

/// A short run with one guide.
struct Trial {
    plan: Plan,
    outcome: Outcome,
    estimate: Estimate,
}

impl Trial {
    /// The events to a half-width of 100%.
    fn effort(&self) -> f64 {
        self.estimate.precision().powi(2) * self.outcome.counts.events as f64
    }

    fn is_good(&self) -> bool {
        let depth = self.plan.splitting.as_ref().map_or(0, Splitting::depth) + 2;
        self.effort() <= GOOD_EFFORT * (depth * depth) as f64 && self.estimate.precision() < 0.5
    }
}

/// A run that a closure finishes, from its plan.
pub type Finish<'f> = &'f dyn Fn(&Experiment, Plan) -> Result<Outcome, RunError>;

impl Run<'_> {
    pub fn may_split(&self) -> bool {
        let options = &self.experiment.options;
        let is_long = self.events() >= FIRST_EVENTS.min(HOPELESS_SHARE * options.max_events as f64);
        options.may_split()
            && (is_long || options.splitting.is_some())
            && self.plan.splitting.is_none()
            && !self.analysis().has_short_batches()
    }

    /// Makes a split run of one target, if this run has shown that to be the better way.
    pub fn split(
        &self,
        target: usize,
        plain: &Estimate,
        finish: Finish,
    ) -> Result<Attempt, RunError> {
        let options = &self.experiment.options;
        let needed = plain.shortfall * self.events();
        let is_wanted =
            (options.splitting).unwrap_or(needed > LONG_RUN.min(options.max_events as f64));
        let asked = &self.experiment.targets[target];
        if !is_wanted || asked.fixed || self.analysis().is_hopeless(asked) {
            return Ok(Attempt::Needless);
        } else if !self.can_split(asked) {
            return Ok(Attempt::Failed(NOT_SERVED));
        }
        let narrowed = self.experiment.narrowed_to(target);
        let least = LEAST_WORK * FIRST_BATCHES * self.piece_events();
        if options.stops_on_precision() && least > narrowed.options.max_events as f64 {
            return Ok(Attempt::Failed(TOO_SLOW));
        }
        let trials = self.trials(&narrowed, target)?;
        let Some(best) = best_of(&trials, narrowed.counsel.own.is_some()) else {
            return Ok(Attempt::Failed(NO_WAY));
        };
        let forecast = COST_OF_SPLITTING as f64 * best.effort() / options.precision().powi(2);
        let is_within_reach = needed <= options.max_events as f64;
        if options.splitting.is_none() && is_within_reach && forecast > needed {
            return Ok(Attempt::Needless);
        }
        let is_in_vain =
            hidden_tail(&narrowed, &best.plan).is_some() && options.stops_on_precision();
        let mut outcome = match is_in_vain {
            true => best.outcome.clone(),
            false => match unless_endless(finish(&narrowed, best.plan.clone()))? {
                Some(outcome) => outcome,
                None => return Ok(Attempt::Failed(NO_WAY)),
            },
        };
        if let Some(estimate) = &mut outcome.estimates[0] {
            let others = trials.iter().filter(|trial| !std::ptr::eq(*trial, best));
            hear_witnesses(estimate, others.map(|trial| &trial.estimate).chain([plain]));
        }
        Ok(Attempt::Made(outcome))
    }

    fn can_split(&self, target: &Target) -> bool {
        let experiment = self.experiment;
        let simulator = &experiment.simulator;
        let varies = |source: &Arrival| matches!(source, Arrival::Varying(_));
        let is_fit = |query: &Query| match (query.span, query.summary) {
            (Span::LongRun, _) => !query.is_quantile(),
            _ if *query != target.queries[0] => false,
            (Span::Race(key), Summary::Mean) => experiment.has_rival(key),
            (Span::Race(key), Summary::Probability(Comparison::Below | Comparison::AtMost, _)) => {
                !experiment.has_rival(key)
            }
            _ => false,
        };
        target.queries.iter().all(is_fit)
            && simulator.horizon.is_none()
            && !simulator.setup.sources.iter().any(varies)
    }

    /// The guides are tried in their order, until one is good. Beside the user's own, one is a witness.
    fn trials(&self, narrowed: &Experiment, target: usize) -> Result<Vec<Trial>, RunError> {
        let budget = self.experiment.options.max_events / PILOT_SHARE;
        let mut placement = Placement {
            experiment: narrowed,
            stretch: self.plan.stretch,
            budget,
            stop: self.stop,
        };
        let mut rare = Vec::new();
        for query in 0..narrowed.queries.len() {
            if unless_endless(placement.is_rare(query))? == Some(true) {
                rare.push((query, narrowed.advice_on(query).guides.len()));
            }
        }
        let has_own = narrowed.counsel.own.is_some();
        let guides = rare.iter().map(|&(_, guides)| guides).max().unwrap_or(0);
        let mut trials = Vec::new();
        for guide in 0..guides.min(if has_own { 2 } else { usize::MAX }) {
            // A guide that leads astray spends all it has, and must not starve the next.
            placement.budget = placement.budget.max(budget / 2);
            let mut of_queries = vec![None; narrowed.queries.len()];
            for &(query, guides) in rare.iter().filter(|(_, guides)| *guides > 0) {
                let placed =
                    unless_endless(placement.place(query, guide.min(guides - 1)))?.flatten();
                of_queries[query] = placed.filter(|thresholds| !thresholds.heights.is_empty());
            }
            let splitting = Splitting { target, of_queries };
            if splitting.depth() > 0 {
                trials.extend(unless_endless(self.trial(narrowed, splitting))?.flatten());
            }
            match trials.last() {
                None if has_own => break,
                Some(trial) if trial.is_good() && !has_own => break,
                _ => {}
            }
        }
        Ok(trials)
    }

    fn trial(
        &self,
        narrowed: &Experiment,
        splitting: Splitting,
    ) -> Result<Option<Trial>, RunError> {
        let depth = splitting.depth() as f64;
        let plan = self.plan.with_splitting(splitting, &narrowed.queries);
        // A forecast bears shorter batches.
        let hasty = Plan {
            stretch: plan.stretch.map(|stretch| stretch / 8),
            ..plan.clone()
        };
        let mut run = Run::new(narrowed, hasty, self.workers, self.stop).afresh(TRIAL_SERIES);
        let events = (TRIAL.1 * depth * depth).max(TRIAL.2 * run.piece_events());
        run.round_of_events(events.max(TRIAL.0))?;
        let outcome = run.outcome();
        let estimate = outcome.estimates[0].clone();
        let estimate = estimate.filter(|estimate| !estimate.unseen);
        Ok(estimate.map(|estimate| Trial {
            plan,
            outcome,
            estimate,
        }))
    }
}

/// Offspring that never fall back end the attempt, and not the experiment.
fn unless_endless<T>(result: Result<T, RunError>) -> Result<Option<T>, RunError> {
    match result {
        Err(RunError::Unsettled(_) | RunError::TooSlow(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// A guide that misses the likeliest way may look precise, but its estimate is low.
fn best_of(trials: &[Trial], is_given: bool) -> Option<&Trial> {
    let floor_of = |trial: &Trial| trial.estimate.value.abs() - trial.estimate.half_width();
    let floor = trials.iter().map(floor_of).fold(0.0, f64::max);
    let cost =
        |trial: &&Trial| trial.effort() * (floor / trial.estimate.value.abs()).max(1.0).powi(4);
    match is_given {
        true => trials.first(),
        false => (trials.iter()).min_by(|one, other| cost(one).total_cmp(&cost(other))),
    }
}

/// All of these estimates are without bias, so one that is clearly larger has found what this has missed.
fn hear_witnesses<'e>(estimate: &mut Estimate, mut others: impl Iterator<Item = &'e Estimate>) {
    let Some((least, most)) = estimate.plausible else {
        return;
    };
    let is_against = |other: &&Estimate| {
        let reach = |end: f64| other.value + 2.0 * (end - other.value);
        let is_apart = reach(other.low) > most || reach(other.high) < least;
        !other.unseen && is_apart && other.value.abs() > estimate.value.abs()
    };
    if let Some(other) = others.find(is_against) {
        estimate.distrust(Doubt::lasting(format!(
            "splitting has missed a way to the event, since a short run by other means gave {:.2e}",
            other.value
        )));
    }
}
