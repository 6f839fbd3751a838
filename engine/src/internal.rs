//! What the crates of regenq need of each other. It may change in any version.

pub use crate::locals::{Locals, with_locals};
use crate::recorder::Slot;
use crate::run::Counsel;
use crate::statistics::critical_value;
use crate::{
    Arrival, Averaging, Cohort, Context, Counter, Distribution, Estimate, Experiment,
    InvalidParameter, Level, Observations, Outcome, Process, Query, RandomSource, RunError, Setup,
    Simulator, Summary, Target, Timer, VaryingArrivals, Workers,
};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use crate::distribution::{
    Curve, Form, FormArguments, Parameter, Piece, Tabulated, binomial, factorial, forms,
    geometric_moment,
};
pub use crate::guide::{Advice, Advisor, Aim, Delayed, Guide, Leap, Routes, View};
pub use crate::interruption::{heed, is_interrupted};
pub use crate::observed::{
    Bin, Cutting, Drift, Entry, Layout, Observed, Reading, Record, Rounding, Sketch, Stretch,
    Weakness, WhyBatches,
};
pub use crate::options::PRECISE_ENOUGH;
pub use crate::progress::{Listener, listen, tell_progress};
pub use crate::roots::{Bracket, bisect};
pub use crate::run::{RareStart, Withheld};
pub use crate::span::Span;
pub use crate::statistics::{Details, Doubt, MOST_RARITIES, ROUNDING, Rarity};
pub use crate::target::{Combine, Race, Test};
pub use crate::varying::{BadRate, RateCurve, SharedCurve, Thinning, check_rate, check_value};

/// [`Experiment::run_with`], with a second look at the estimates that are `suspicious`, given
/// their places among the targets.
pub fn run_wary(
    experiment: &Experiment,
    workers: Option<&dyn Workers>,
    stop: &AtomicBool,
    suspicious: &dyn Fn(usize, &Estimate) -> bool,
) -> Result<Outcome, RunError> {
    experiment.run_wary(workers, stop, suspicious)
}

/// A continuous function of the values of some targets. Without `is_smooth` it may have kinks.
pub fn formula_of(
    terms: Vec<Target>,
    is_smooth: bool,
    function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
) -> Target {
    Target::of_terms(terms, Arc::new(function), is_smooth)
}

/// Makes every query of a target measure over `span`, such as one instant or one time window.
pub fn spanning(mut target: Target, span: Span) -> Target {
    target
        .queries
        .iter_mut()
        .for_each(|query| query.span = span);
    target
}

/// A summary of the value of a race.
pub fn target_of_race(race: Race, summary: Summary) -> Target {
    Target::of_race(race, summary)
}

/// How the series of a query is averaged.
pub fn averaging_of(query: &Query) -> Averaging {
    query.averaging
}

/// Whether a target is the answer to one query as it is.
pub fn is_one_query(target: &Target) -> bool {
    target.combine.is_none()
}

/// The value of a target, given the answers to its queries.
pub fn combine(target: &Target, answers: &[f64]) -> f64 {
    target
        .combine
        .as_ref()
        .map_or(answers[0], |combine| combine(answers))
}

/// A Poisson stream with this rate, which is written so.
pub fn varying_arrivals(curve: SharedCurve, formula: &str) -> Arrival {
    Arrival::Varying(VaryingArrivals::new(curve, formula))
}

/// The rate of a stream, if it varies.
pub fn curve_of(arrival: &Arrival) -> Option<&SharedCurve> {
    match arrival {
        Arrival::Varying(stream) => Some(&stream.curve),
        _ => None,
    }
}

/// Whether the run is made of replications from time 0, which no overload can harm.
pub fn is_from_start(sim: &Context) -> bool {
    sim.recorder.is_from_start()
}

/// Whether a window or a guide follows a cohort, so that its coming and going must be reported.
pub fn is_followed(cohort: Cohort, sim: &Context) -> bool {
    sim.recorder
        .windows
        .as_ref()
        .is_some_and(|windows| windows.follows(cohort.0))
        || (sim.attendances.iter()).any(|attendance| attendance.cohort == cohort.0)
}

/// The time since the start, which the clock does not keep.
#[inline]
pub fn time_since_start(sim: &Context) -> f64 {
    sim.clock_origin + sim.now
}

/// Says that the current event changes only the rules, as a change of shift does.
pub fn note_formality(sim: &mut Context) {
    sim.last_formality = sim.counts.events;
}

/// Reports so many customers that come now.
#[inline]
pub fn enter_many(cohort: Cohort, count: u64, sim: &mut Context) {
    cohort.change(count as i64, sim.now, sim);
}

/// Reports the value of a level that from now on grows with the time, as an age does.
#[inline]
pub fn set_rising(level: Level, value: f64, sim: &mut Context) {
    sim.recorder.set_rising(level.0, value, sim.now);
}

/// Whether the run asks about a level. Unlike `is_wanted`, this is never true by chance.
pub fn is_level_asked(level: Level, sim: &Context) -> bool {
    sim.recorder.is_asked(level.0)
}

/// The same for observations.
pub fn are_observations_asked(observations: Observations, sim: &Context) -> bool {
    sim.recorder.is_asked(observations.0)
}

/// The same for a counter.
pub fn is_counter_asked(counter: Counter, sim: &Context) -> bool {
    sim.recorder.is_asked(counter.0)
}

/// Says that about so many customers are present, each with a timer or a reading of the clock.
pub fn expect_customers(setup: &mut Setup, customers: f64) {
    setup.readings = setup.readings.max(customers);
}

/// Builds a part whose series are left out, since its owner reports for it.
pub fn without_series<T>(setup: &mut Setup, build: impl FnOnce(&mut Setup) -> T) -> T {
    let was_muted = std::mem::replace(&mut setup.is_muted, true);
    let part = build(setup);
    setup.is_muted = was_muted;
    part
}

/// How many timers have been added.
pub fn timer_count(setup: &Setup) -> usize {
    setup.timers
}

/// How many timers were added before this one.
#[inline(always)]
pub fn timer_number(timer: Timer) -> usize {
    timer.0
}

/// How many standard errors an interval of this level reaches to each side.
pub fn standard_errors(confidence: f64) -> f64 {
    critical_value(1.0 - confidence, f64::INFINITY)
}

/// Names what a run must have met, or be able to neglect, before its intervals hold.
pub fn with_rarities(mut setup: Setup, rarities: Vec<Rarity>) -> Setup {
    assert!(rarities.len() <= MOST_RARITIES, "each rarity needs a bit");
    setup.rarities = rarities;
    setup
}

/// Reports the rarities whose bits are set.
#[inline]
pub fn meet_rarities(sim: &mut Context, bits: u64) {
    sim.rarities_met |= bits;
}

/// Gives splitting guides that come after those of the simulator, or one that replaces all.
pub fn with_guides(mut experiment: Experiment, general: Advisor, own: Option<Guide>) -> Experiment {
    experiment.counsel = Counsel::new(general, own);
    experiment
}

/// Gives splitting the guides of a model that knows its own ways.
pub fn with_advisor(mut simulator: Simulator, advisor: Advisor) -> Simulator {
    simulator.advisor = Some(advisor);
    simulator
}

/// Gives splitting a process with the same setup and the same law, which is quicker to copy.
pub fn with_lean_process(
    mut simulator: Simulator,
    process: impl Process + Clone + Send + Sync + 'static,
) -> Simulator {
    simulator.lean = Some(Arc::new(process));
    simulator
}

/// Says whether nobody ever waits, so that no single draw can fill the system.
pub fn without_a_line(mut simulator: Simulator, has_none: bool) -> Simulator {
    simulator.has_no_line = has_none;
    simulator
}

/// For [`Process::redraw`]: what is left of a time from this source that has run for `age`. There is
/// none if the old one must stay, as where the age is unknown and matters.
#[inline]
pub fn draw_rest(source: RandomSource, age: Option<f64>, sim: &mut Context) -> Option<f64> {
    sim.streams[source.0].draw_rest(age)
}

/// The same for a timer that was set with one draw, if it is set and its law has no memory.
#[inline]
pub fn redraw_timer(timer: Timer, source: RandomSource, sim: &mut Context) {
    if timer.is_set(sim)
        && let Some(rest) = draw_rest(source, None, sim)
    {
        timer.set(rest, sim);
    }
}

/// The same where the whole `duration` is known, which changes with it.
#[inline]
pub fn redraw_duration(timer: Timer, source: RandomSource, duration: &mut f64, sim: &mut Context) {
    let age = (*duration - timer.time_left(sim)).max(0.0);
    if timer.is_set(sim)
        && let Some(rest) = draw_rest(source, Some(age), sim)
    {
        *duration = age + rest;
        timer.set(rest, sim);
    }
}

/// The place of a query's series among those of its setup, once a run has looked it up.
pub fn series_of(query: &Query) -> usize {
    query.series
}

/// `P(X <= x)` and `P(X > x)`, each with its own digits.
pub fn sides(law: &Distribution, x: f64) -> (f64, f64) {
    law.sides(x)
}

/// One value of a law, outside a run.
pub fn draw(law: &Distribution, rng: &mut rand_pcg::Pcg64Mcg) -> f64 {
    law.family.draw(rng)
}

/// Whether single values of a law have a probability.
pub fn has_atoms(law: &Distribution) -> bool {
    law.family.grain().is_some()
}

/// The values of a law without a density, with their probabilities, unless they are too many.
pub fn atoms(law: &Distribution) -> Option<Vec<(f64, f64)>> {
    law.family.atoms()
}

/// The absolute error of [`sides`], beyond rounding.
pub fn error_of_sides(law: &Distribution) -> f64 {
    law.family.error_of_sides()
}

/// The two independent laws that one is the sum of, if it is written so.
pub fn terms(law: &Distribution) -> Option<[Distribution; 2]> {
    law.family.terms()
}

/// The least and the greatest value of a law.
pub fn support(law: &Distribution) -> (f64, f64) {
    law.family.support()
}

/// The whole number that `value` is but for rounding, or else `value`. Nothing becomes 0, since
/// a tiny number may be meant.
pub fn snapped(value: f64) -> f64 {
    let whole = value.round();
    let slack = (4.0 * f64::EPSILON * value.abs()).clamp(1e-9, 1e-3);
    if whole != 0.0 && (value - whole).abs() <= slack {
        whole
    } else {
        value
    }
}

/// The parameter at fault, if it is only one.
pub fn parameter_at_fault(error: &InvalidParameter) -> Option<&'static str> {
    error.parameter
}

/// Sums the series of all these queries if one is asked about. A report to one of them at random then
/// takes a branch that the processor foresees, which saves more than the sums cost.
pub fn sum_all_or_none(queries: &[Query], sim: &mut Context) {
    let slots = queries.iter().map(|query| Slot::new(query.series));
    if slots.clone().any(|slot| sim.recorder.is_asked(slot)) {
        slots.for_each(|slot| sim.recorder.sum_in_vain(slot));
    }
}
