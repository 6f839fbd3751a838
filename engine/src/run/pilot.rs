//! A short first run that chooses the method. Nothing that it measures enters an estimate.

use super::itinerary::Following;
use super::thresholds::Splitting;
use super::{RunError, Simulator, Walk};
use crate::recorder::{Probe, Recorder};
use crate::statistics::{Block, Ladder, lag_correlation};
use crate::{Counts, Options, Query, Summary};
use serde::{Deserialize, Serialize};
use std::sync::atomic::AtomicBool;

pub(super) const PILOT_CHUNK: u64 = u64::MAX;
/// The pilot is always cut into this many stretches; it doubles their length as it goes.
const STRETCHES: usize = 128;
/// A warm-up and a batch are each this many stretches long.
pub(super) const STRETCHES_PER_BATCH: u64 = 16;
/// The regenerative method needs this many cycles in the pilot's second half, and is given up
/// if the first `PATIENCE` events do not bring them.
const LEAST_CYCLES: u64 = 32;
const PATIENCE: u64 = 1 << 18;
const MOST_CORRELATION: f64 = 0.25;
/// From this many events on, a pilot that cannot settle within `max_events` stops early. It allows for
/// a forecast that is this many times too high.
const EVENTS_FOR_A_FORECAST: u64 = 1 << 22;
const FORECAST_SLACK: f64 = 1.5;
const EVENTS_FOR_A_LADDER: u64 = 1 << 17;
/// More controls than this would need more blocks than a run keeps.
const MOST_CONTROL_SOURCES: usize = 16;

/// What every chunk of a run must agree on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// For batch means, the events after which the past is all but forgotten.
    pub stretch: Option<u64>,
    /// One entry per query; a ladder for each quantile.
    pub ladders: Vec<Option<Ladder>>,
    pub control_sources: Vec<usize>,
    /// The pilot's second half, from which to convert between customers, events and time.
    pub pace: Counts,
    /// The events until the pilot's process was warm.
    pub warm_up: u64,
    /// In a run of replications, how far they follow each query.
    pub following: Option<Vec<Following>>,
    /// In a split run. Then all counts of events include those of the offspring.
    pub splitting: Option<Splitting>,
}

impl Plan {
    pub fn first_column(&self, query: usize) -> usize {
        let sums = |ladder: &Option<Ladder>| ladder.as_ref().map_or(1, |l| l.rungs.len());
        self.ladders[..query].iter().map(|l| 1 + sums(l)).sum()
    }

    /// The plan of a split run of the same system.
    pub fn with_splitting(&self, splitting: Splitting, queries: &[Query]) -> Self {
        let with_offspring = |events: u64| (events as f64 * splitting.work()) as u64;
        let following = || queries.iter().map(Following::needed_by).collect();
        Self {
            stretch: self.stretch.map(with_offspring),
            ladders: vec![None; queries.len()],
            control_sources: Vec::new(),
            pace: Counts {
                events: with_offspring(self.pace.events),
                ..self.pace
            },
            warm_up: self.warm_up,
            following: self.following.as_ref().map(|_| following()),
            splitting: Some(splitting),
        }
    }

    pub fn events_in(&self, time: f64) -> f64 {
        time * self.pace.events as f64 / self.pace.time
    }
}

pub(super) fn plan(
    simulator: &Simulator,
    queries: &[Query],
    options: &Options,
    stop: &AtomicBool,
) -> Result<Plan, RunError> {
    let memory = simulator.setup.memory;
    let has_quantile = queries.iter().any(Query::is_quantile);
    let mut walk = simulator.start(options.seed, PILOT_CHUNK, Recorder::new(queries, &[]));
    let warm_up = walk.warm_up(&[], options.max_events, stop)?;
    let (mut stretches, mut backlogs, mut stretch) = (Vec::new(), Vec::new(), 32);
    loop {
        while stretches.len() < STRETCHES {
            walk.advance(Counts::ENDLESS, walk.sim.counts().events + stretch, stop)?;
            stretches.push(walk.take_block(&[]));
            backlogs.push(walk.backlog());
        }
        let mut pace = Counts::default();
        for block in &stretches[STRETCHES / 2..] {
            pace.add(&block.counts);
        }
        let events = walk.sim.counts().events;
        let regenerates = pace.cycles >= LEAST_CYCLES;
        if regenerates && (!has_quantile || events >= EVENTS_FOR_A_LADDER) {
            return Ok(finish(walk, simulator, options, None, pace, warm_up));
        }
        if !regenerates && events >= PATIENCE {
            let least_stretch = memory * pace.events as f64 / pace.time;
            let can_be_batched = simulator.horizon.is_none() && stretch as f64 >= least_stretch;
            let correlation_from =
                |first: usize| largest_correlation(&stretches[first..], &backlogs[first..]);
            // A drift that outlasts the warm-up shows as correlation too.
            if can_be_batched && correlation_from(STRETCHES_PER_BATCH as usize) <= MOST_CORRELATION
            {
                return Ok(finish(
                    walk,
                    simulator,
                    options,
                    Some(stretch),
                    pace,
                    warm_up,
                ));
            }
            let least_events = 4.0 * STRETCHES as f64 * least_stretch;
            if least_events > options.max_events as f64 {
                return Err(RunError::TooSlow(options.max_events as f64));
            }
            if 4 * events > options.max_events
                || cannot_settle(correlation_from(STRETCHES / 2), events, options.max_events)
            {
                return Err(RunError::Unsettled(events as f64));
            }
        }
        stretches = stretches.chunks(2).map(joined).collect();
        backlogs = backlogs.chunks(2).map(|pair| pair[1]).collect();
        stretch *= 2;
    }
}

fn joined(pair: &[Block]) -> Block {
    let mut both = pair[0].clone();
    both.absorb(&pair[1]);
    both
}

/// The largest lag-1 autocorrelation of the stretches, over all queries and the backlog. The backlog
/// shows a slow change that the noise of a metric would hide.
fn largest_correlation(stretches: &[Block], backlogs: &[f64]) -> f64 {
    let column =
        |at: usize| -> Vec<f64> { stretches.iter().map(|block| block.columns[at]).collect() };
    let queries = 0..stretches[0].columns.len() / 2;
    let of_backlog = lag_correlation(backlogs, &[1.0; STRETCHES][..backlogs.len()]);
    queries
        .map(|query| lag_correlation(&column(2 * query + 1), &column(2 * query)))
        .fold(of_backlog, f64::max)
}

/// Whether the stretches would still be correlated when the pilot reaches its limit. If the
/// autocorrelation decays exponentially, stretches with the lag-1 autocorrelation `r` must become
/// about `2 / (1 - r)` times longer. That is only measured well where a few doublings are left.
fn cannot_settle(correlation: f64, events: u64, max_events: u64) -> bool {
    let growth_left = (max_events / (4 * events) + 1).next_power_of_two();
    events >= EVENTS_FOR_A_FORECAST
        && (4..=8).contains(&growth_left)
        && 2.0 / (1.0 - correlation) > FORECAST_SLACK * growth_left as f64
}

pub(super) fn finish(
    walk: Walk,
    simulator: &Simulator,
    options: &Options,
    stretch: Option<u64>,
    pace: Counts,
    warm_up: u64,
) -> Plan {
    let ladder = |(query, probe): (Query, Probe)| match (query.summary, probe) {
        (Summary::Quantile(level), Probe::Pilot(mut values)) => {
            // A time that never ends lies beyond all the others.
            let ended = values
                .iter()
                .map(|pair| pair.0)
                .filter(|value| value.is_finite());
            let beyond = 2.0 * ended.fold(0.0, f64::max);
            for pair in values.iter_mut().filter(|pair| pair.0 == f64::INFINITY) {
                pair.0 = beyond;
            }
            Some(Ladder::around(level, values, simulator.setup.memory))
        }
        _ => None,
    };
    let mut control_sources = simulator.setup.control_sources();
    if !options.uses_controls() || control_sources.len() > MOST_CONTROL_SOURCES {
        control_sources.clear();
    }
    Plan {
        stretch,
        ladders: walk.sim.recorder.probes.into_iter().map(ladder).collect(),
        control_sources,
        pace,
        warm_up,
        following: None,
        splitting: None,
    }
}
