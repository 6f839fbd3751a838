//! How far the replications follow each query, and when they stop to look.

use crate::span::Span;
use crate::{Averaging, Options, Query, Summary};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// A run needs about so many replications, so one may take this share of its events.
const LEAST_REPLICATIONS: u64 = 100;

/// The events after which a replication is stopped.
pub fn most_events(options: &Options) -> u64 {
    (options.max_events / LEAST_REPLICATIONS).max(1)
}

/// The replications that gave a query no value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Unfinished {
    /// At the limit on events.
    pub stopped: u64,
    /// Since nothing more could happen.
    pub idle: u64,
}

impl Unfinished {
    pub fn add(&mut self, other: &Self) {
        self.stopped += other.stopped;
        self.idle += other.idle;
    }
}

/// What one occurrence of a rare event does to the sums of a query in a replication.
#[derive(Clone, Debug, PartialEq)]
pub struct RareEffect {
    /// The event, as the subject of a sentence.
    pub name: Arc<str>,
    /// A low and a high estimate of its probability in one replication.
    pub probability: (f64, f64),
    /// What it adds to the weighted sum and to the total weight, from time 0 on.
    pub added: (f64, f64),
    /// So much of the added sum may be chance.
    pub noise: f64,
    /// The fraction of those sums that the query takes, on average over the time of the event.
    pub fraction: f64,
    /// A bound on how far it moves the value of one replication.
    pub peak: f64,
}

/// What the pilot has decided about one query.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Following {
    /// It can have no estimate, since these replications of so many gave it no value.
    pub given_up: Option<(Unfinished, u64)>,
    /// The time up to which its race is followed, unless that is to its end.
    pub deadline: Option<f64>,
    /// Whether its race is over at time 0.
    pub is_instant: bool,
    /// The rare events that would move it. Only the analysis reads them, so workers do not get them.
    #[serde(skip)]
    pub rare_effects: Arc<[RareEffect]>,
}

impl Following {
    /// A probability of a time needs to know nothing beyond its threshold.
    pub fn needed_by(query: &Query) -> Self {
        let deadline = match (query.span, query.summary) {
            (Span::Race(_), Summary::Probability(_, time)) => Some(time.max(0.0) * (1.0 + 1e-8)),
            _ => None,
        };
        Self {
            deadline,
            ..Self::default()
        }
    }
}

#[derive(Clone, Copy)]
pub enum Look {
    Sample,
    Open,
    Close,
    /// A window of customers takes no more.
    LastArrival,
}

/// A time at which something is done for the query at a place.
#[derive(Clone, Copy)]
pub struct Stop {
    pub time: f64,
    pub place: usize,
    pub look: Look,
}

/// Those of the queries that are followed, in order.
pub fn stops(queries: &[Query], following: &[Following]) -> Vec<Stop> {
    let mut stops = Vec::new();
    for (place, query) in queries.iter().enumerate() {
        let stop = |time, look| Stop { time, place, look };
        match (query.span, query.averaging) {
            _ if following[place].given_up.is_some() => {}
            (Span::At(time), _) => stops.push(stop(time, Look::Sample)),
            (Span::Over(_, to), Averaging::Observations) => stops.push(stop(to, Look::LastArrival)),
            (Span::Over(from, to), _) => {
                stops.extend([stop(from, Look::Open), stop(to, Look::Close)])
            }
            (Span::LongRun | Span::Race(_) | Span::PerReplication { .. }, _) => {}
        }
    }
    stops.sort_by(|one, other| one.time.total_cmp(&other.time));
    stops
}
