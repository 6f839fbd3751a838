//! Processor sharing in virtual time.
//!
//! All flows receive data at the same rate, so one counter tells how much a flow present all
//! along would have received. A flow ends when the counter has grown by its size: the order of
//! the ends never changes, and only the first needs a timer.

use super::Integrated;
use crate::shared::class::{Forgetting, add_sources, gaps_of, service_of};
use crate::shared::job::{report_arrival, report_served};
use crate::shared::load::loss_share;
use crate::shared::measure::Measure;
use regenq_engine::{Context, Process, Setup, Simulator};
use std::cmp::Ordering;
use std::collections::BinaryHeap;

const CALLS: usize = 0;
const FLOWS: usize = 1;

pub fn simulator(system: &Integrated) -> Simulator {
    let classes = [system.calls.clone(), system.flows.clone()];
    let setup = add_sources(Setup::new(system.max_calls + 3), &classes[..1], 1.0);
    let pipe = Pipe {
        capacity: system.capacity,
        call_bandwidth: system.call_bandwidth,
        max_flows: system.max_flows,
        call_lengths: vec![0.0; system.max_calls],
        spare_timers: (0..system.max_calls).collect(),
        flows: BinaryHeap::new(),
        received: 0.0,
        share: 0.0,
        updated: 0.0,
        forgets: Forgetting::of(&classes) == Forgetting::Always,
    };
    let setup = add_sources(setup, &classes[1..], system.capacity);
    Simulator::new(setup.time_scale(relaxation_time(system)), pipe)
}

/// Roughly how long the number of flows remembers itself: the relaxation time of an M/M/1/K queue
/// with the mean leftover capacity. Near full load that is far longer than one transfer.
fn relaxation_time(system: &Integrated) -> f64 {
    let offered = system.calls.load();
    let calls = offered * (1.0 - loss_share(system.max_calls, offered));
    let leftover = (system.capacity - calls * system.call_bandwidth).max(1e-9 * system.capacity);
    let (up, down) = (system.flows.rate(), leftover / system.flows.service.mean());
    let angle = std::f64::consts::PI / (system.max_flows + 1) as f64;
    1.0 / (up + down - 2.0 * (up * down).sqrt() * libm::cos(angle))
}

#[derive(Clone, Copy, PartialEq)]
struct Flow {
    /// The reading of [`Pipe::received`] at which it ends.
    ends_at: f64,
    size: f64,
    arrived: f64,
}

impl Eq for Flow {}

/// The flow that ends first is the greatest, and so on top of the heap.
impl Ord for Flow {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_end = other.ends_at.total_cmp(&self.ends_at);
        by_end.then(other.arrived.total_cmp(&self.arrived))
    }
}

impl PartialOrd for Flow {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Clone)]
struct Pipe {
    capacity: f64,
    call_bandwidth: f64,
    max_flows: usize,
    /// By the timer that ends the call. The next timer ends a flow; two more bring arrivals.
    call_lengths: Vec<f64>,
    spare_timers: Vec<usize>,
    flows: BinaryHeap<Flow>,
    /// The virtual time, as of the clock reading `updated`, and how fast it grows.
    received: f64,
    share: f64,
    updated: f64,
    forgets: bool,
}

impl Pipe {
    fn flow_timer(&self) -> usize {
        self.call_lengths.len()
    }

    fn calls(&self) -> usize {
        self.call_lengths.len() - self.spare_timers.len()
    }

    fn arrive(&mut self, class: usize, sim: &mut Context) {
        sim.schedule_drawn(self.flow_timer() + 1 + class, gaps_of(class));
        let mut admitted = true;
        if class == FLOWS && self.flows.len() < self.max_flows {
            let size = sim.draw(service_of(FLOWS));
            self.flows.push(Flow {
                ends_at: self.received + size,
                size,
                arrived: sim.now(),
            });
        } else if class == CALLS
            && let Some(timer) = self.spare_timers.pop()
        {
            self.call_lengths[timer] = sim.draw(service_of(CALLS));
            sim.schedule(timer, self.call_lengths[timer]);
        } else {
            admitted = false;
        }
        report_arrival(class, admitted, sim);
    }

    /// Shares the leftover capacity anew, and reports the state.
    fn share_out(&mut self, sim: &mut Context) {
        let (calls, flows) = (self.calls(), self.flows.len());
        let taken = calls as f64 * self.call_bandwidth;
        let leftover = (self.capacity - taken).max(0.0);
        self.share = if flows > 0 {
            leftover / flows as f64
        } else {
            0.0
        };
        match self.flows.peek() {
            Some(first) if first.ends_at <= self.received => sim.schedule(self.flow_timer(), 0.0),
            Some(first) => {
                sim.schedule(
                    self.flow_timer(),
                    (first.ends_at - self.received) / self.share,
                );
            }
            None => self.received = 0.0,
        }
        let used = if flows > 0 {
            1.0
        } else {
            taken / self.capacity
        };
        sim.set_count(Measure::Number.of(CALLS), calls);
        sim.set_count(Measure::Number.of(FLOWS), flows);
        sim.set_level(Measure::Utilization.overall(), used);
        sim.set_level(Measure::Empty.overall(), f64::from(calls + flows == 0));
    }
}

impl Process for Pipe {
    fn start(&mut self, sim: &mut Context) {
        for class in [CALLS, FLOWS] {
            sim.schedule_drawn(self.flow_timer() + 1 + class, gaps_of(class));
        }
        self.share_out(sim);
    }

    #[inline]
    fn fire(&mut self, timer: usize, sim: &mut Context) {
        self.received += self.share * (sim.now() - self.updated);
        let last_event = std::mem::replace(&mut self.updated, sim.now());
        if timer > self.flow_timer() {
            self.arrive(timer - self.flow_timer() - 1, sim);
        } else if timer < self.flow_timer() {
            report_served(CALLS, self.call_lengths[timer], sim);
            self.spare_timers.push(timer);
        } else if let Some(flow) = self.flows.pop() {
            // The clock would take a very short transfer for 0, and nothing has disturbed such a one.
            let is_undisturbed = flow.arrived == last_event && self.share > 0.0;
            let sojourn = if is_undisturbed {
                flow.size / self.share
            } else {
                sim.now() - flow.arrived
            };
            report_served(FLOWS, sojourn, sim);
        }
        self.share_out(sim);
        if self.forgets && self.flows.is_empty() && self.calls() == 0 {
            sim.regenerate();
        }
    }

    fn shift_clock(&mut self, by: f64) {
        self.updated -= by;

        // The virtual time restarts with the clock, and for the same reason.
        let mut flows = std::mem::take(&mut self.flows).into_vec();
        for flow in &mut flows {
            flow.ends_at -= self.received;
            flow.arrived -= by;
        }
        (self.flows, self.received) = (flows.into(), 0.0);
    }

    fn backlog(&self) -> f64 {
        self.flows.len() as f64
    }

    fn timer_name(&self, timer: usize) -> String {
        match timer.checked_sub(self.flow_timer()) {
            None => "call ends".into(),
            Some(0) => "flow ends".into(),
            Some(1) => "call arrives".into(),
            Some(_) => "flow arrives".into(),
        }
    }

    fn describe(&self) -> String {
        format!("calls: {}; flows: {}", self.calls(), self.flows.len())
    }
}
