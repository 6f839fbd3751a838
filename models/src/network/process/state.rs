//! What the process holds.

use super::diary::Diary;
use super::dispatch::Dispatcher;
use super::forks::Forks;
use super::meters::Meters;
use super::router::Router;
use crate::parts::{Arrivals, Customer, SharedBuffer, Station};
use crate::station::VacationServer;
use educe::Educe;
use regenq_engine::RandomSource;
use std::collections::VecDeque;
use std::ops::Range;

#[derive(Educe)]
#[educe(Clone)]
pub struct NetworkProcess {
    pub nodes: Vec<NodeState>,
    pub stages: Vec<StageState>,
    pub desks: Vec<Desk>,
    /// How many are at each desk, blocked or not. An endless line makes nonsense of its count.
    pub present: Vec<u32>,
    /// The desks with vacations that a customer has left in this event.
    pub vacated: Vec<usize>,
    /// The desk of each timer. Those of the arrivals come after them.
    pub owners: Vec<u32>,
    pub arrivals: Arrivals,
    /// For each stream of arrivals, the stage that it feeds.
    pub entrances: Vec<usize>,
    /// For routes and for dispatch.
    pub choices: RandomSource,
    /// Who is there at time 0.
    pub placement: Vec<(usize, usize)>,
    /// By class, how many have entered.
    pub entries: Vec<u64>,
    pub inside: i64,
    /// The sum of the weights of all visits under way. Whole numbers leave no drift.
    pub backlog: i64,
    pub meters: Meters,
    /// Whether it takes the plain way.
    pub is_plain: bool,
    pub diary: Option<Box<Diary>>,
}

/// One copy of a station.
#[derive(Educe)]
#[educe(Clone)]
pub struct Desk {
    pub station: Station,
    pub vacations: Option<Box<VacationServer>>,
    pub node: usize,
    /// The stage of its first class.
    pub first_stage: usize,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct NodeState {
    pub desks: Range<usize>,
    /// The buffer of each copy.
    pub buffer: SharedBuffer,
    pub dispatcher: Dispatcher,
    pub tasks: Option<Box<Forks>>,
    /// Those who wait elsewhere for room here: a line for each desk, or one for all. There is none
    /// unless it blocks.
    pub blocked: Vec<VecDeque<Blocked>>,
    /// Whether a service that ends here keeps its server until the customer has gone.
    pub holds_servers: bool,
    pub is_sink: bool,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct StageState {
    pub node: usize,
    pub class: usize,
    /// Its place among the classes of its node.
    pub rank: usize,
    /// The desk of its node, if that has only one.
    pub only_desk: Option<usize>,
    pub router: Router,
    /// Whether an arrival here ends the round of a closed class.
    pub ends_a_round: bool,
    pub weight: i64,
}

/// What a customer takes from one station to the next.
#[derive(Clone, Copy)]
pub struct Traveller {
    pub id: u64,
    pub entered: f64,
}

/// A visit whose service has ended.
#[derive(Clone, Copy)]
pub struct Served {
    pub who: Traveller,
    pub stage: usize,
    pub desk: usize,
    pub sojourn: f64,
    pub wait: f64,
}

/// One who waits on its server for room at the next station.
#[derive(Clone, Copy)]
pub struct Blocked {
    pub served: Served,
    /// The stage that it is bound for.
    pub next: usize,
    pub since: f64,
}

impl Traveller {
    #[inline(always)]
    pub fn of(customer: &Customer) -> Self {
        Self {
            id: customer.id,
            entered: customer.entered,
        }
    }

    /// Its record at the start of a visit.
    #[inline(always)]
    pub fn arriving(self, rank: usize, now: f64) -> Customer {
        let mut customer = Customer::new(rank, now);
        (customer.id, customer.entered) = (self.id, self.entered);
        customer
    }
}

impl NodeState {
    pub fn shift_clock(&mut self, by: f64) {
        self.dispatcher.shift_clock(by);
        for blocked in self.blocked.iter_mut().flatten() {
            blocked.served.who.entered -= by;
            blocked.since -= by;
        }
    }
}
