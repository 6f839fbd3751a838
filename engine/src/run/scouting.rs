//! The pilot of a run of replications. It finds what they cost, and what they cannot finish.

use super::course::Course;
use super::forcing::weigh_rare_events;
use super::itinerary::Following;
use super::pilot::{PILOT_CHUNK, Plan, finish};
use super::{Experiment, RunError};
use crate::Query;
use crate::recorder::Probe;
use crate::span::Span;
use std::sync::atomic::AtomicBool;

/// It makes so many replications and events, and more of both for a quantile...
const ENOUGH: (u64, u64) = (100, 1 << 13);
const ENOUGH_FOR_A_LADDER: (u64, u64) = (1000, 1 << 16);
/// ...unless that takes more than this share of the run's events.
const MOST_SHARE: u64 = 16;
/// A time that may be endless is followed this many times as far as the longest that ended.
const BEYOND_THE_LONGEST: f64 = 4.0;

pub(super) fn plan(experiment: &Experiment, stop: &AtomicBool) -> Result<Plan, RunError> {
    let queries = &experiment.queries;
    let mut following: Vec<Following> = queries.iter().map(Following::needed_by).collect();
    for place in Course::new(experiment, PILOT_CHUNK, &[], &following).instant_races() {
        following[place].is_instant = true;
    }
    loop {
        let mut course = scout(experiment, &following, stop)?;
        let before = following.clone();
        for (place, following) in following.iter_mut().enumerate() {
            revise(following, experiment, &course, place);
        }
        if following == before {
            weigh_rare_events(experiment, &mut course, &mut following, stop)?;
            let pace = course.walk.sim.counts();
            let plan = finish(
                course.walk,
                &experiment.simulator,
                &experiment.options,
                None,
                pace,
                0,
            );
            return Ok(Plan {
                following: Some(following),
                ..plan
            });
        }
    }
}

fn is_open_quantile(query: &Query, following: &Following) -> bool {
    matches!(query.span, Span::Race(_)) && query.is_quantile() && following.deadline.is_none()
}

/// A replication that is stopped ends the pilot, unless a quantile must still learn how far to go.
fn scout<'a>(
    experiment: &'a Experiment,
    following: &[Following],
    stop: &AtomicBool,
) -> Result<Course<'a>, RunError> {
    let queries = &experiment.queries;
    let has_quantile = queries.iter().any(Query::is_quantile);
    let (replications, events) = if has_quantile {
        ENOUGH_FOR_A_LADDER
    } else {
        ENOUGH
    };
    let mut course = Course::new(experiment, PILOT_CHUNK, &[], following);
    loop {
        let was_stopped = course.replicate(stop)?;
        let is_learning = |place: usize| {
            course.unfinished[place].stopped > 0
                && is_open_quantile(&queries[place], &following[place])
        };
        let counts = course.walk.sim.counts();
        if (was_stopped && !(0..queries.len()).any(is_learning))
            || (counts.cycles >= replications && counts.events >= events)
            || counts.events >= experiment.options.max_events / MOST_SHARE
        {
            return Ok(course);
        }
    }
}

fn revise(following: &mut Following, experiment: &Experiment, course: &Course, place: usize) {
    let (unfinished, sim) = (course.unfinished[place], &course.walk.sim);
    let (query, probe) = &sim.recorder.probes[place];
    let give_up = Some((unfinished, sim.counts.cycles));
    match probe {
        Probe::Pilot(values) if unfinished.stopped > 0 && is_open_quantile(query, following) => {
            let ended = values
                .iter()
                .map(|pair| pair.0)
                .filter(|time| time.is_finite());
            match ended.reduce(f64::max) {
                Some(longest) => following.deadline = Some(BEYOND_THE_LONGEST * longest),
                None => following.given_up = give_up,
            }
        }
        _ if unfinished.stopped > 0 || (unfinished.idle > 0 && experiment.needs_an_end(query)) => {
            following.given_up = give_up;
        }
        _ => {}
    }
}
