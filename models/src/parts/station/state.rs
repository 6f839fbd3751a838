//! What a station holds, and what can be asked of it.

use super::roster::Roster;
use super::servers::Servers;
use crate::parts::Customer;
use crate::parts::discipline::{OnPreemption, Victim};
use crate::parts::line::Line;
use crate::parts::lines::Lines;
use crate::parts::series::{ClassSeries, SystemSeries};
use regenq_engine::{Context, RandomSource, Timer, Timers};

/// Identical servers that classes of customers share. It reports all the
/// [measures](crate::parts::measures).
///
/// The process that holds it calls [`Self::start`] and [`Self::shift_clock`] from its own, hands it
/// customers with [`Self::admit`], and ends their services with [`Self::depart`].
#[derive(Clone)]
pub struct Station {
    pub(super) service_ends: Timers,
    /// The customer at each server; stale at one that is not busy.
    pub(super) serving: Vec<Customer>,
    pub(super) servers: Servers,
    pub(super) classes: Vec<ClassState>,
    pub(super) lines: Lines,
    pub(super) series: SystemSeries,
    pub(super) preemption: Option<Preemption>,
    pub(super) roster: Roster,
    /// Whether it can take the shorter way of a plain station.
    pub(super) is_plain: bool,
}

#[derive(Clone)]
pub(super) struct ClassState {
    pub name: String,
    pub services: RandomSource,
    pub series: ClassSeries,
    pub buffer: usize,
    /// Whether a better class can displace it, so that the roster lists its servers.
    pub is_rostered: bool,
    pub in_service: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Preemption {
    pub victim: Victim,
    /// For a random victim.
    pub choices: Option<RandomSource>,
    pub afterwards: OnPreemption,
}

impl Station {
    /// The server whose service a timer ends, if any.
    #[inline(always)]
    pub fn server_of(&self, timer: Timer) -> Option<usize> {
        self.service_ends.owner_of(timer)
    }

    /// Whether nobody is served, and nobody waits.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        match self.servers.off_duty() {
            0 => self.servers.are_all_idle(),
            _ => self.servers.busy() == 0 && self.lines.of.iter().all(Line::is_empty),
        }
    }

    /// The expected service of those who wait, for
    /// [`Process::backlog`](regenq_engine::Process::backlog).
    #[inline]
    pub fn backlog(&self) -> f64 {
        self.lines.work()
    }

    /// See [`Process::shift_clock`](regenq_engine::Process::shift_clock).
    pub fn shift_clock(&mut self, by: f64) {
        self.serving
            .iter_mut()
            .for_each(|customer| customer.shift_clock(by));
        self.lines.shift_clock(by);
        self.roster.shift_clock(by);
    }

    /// How many of each class are served and wait, for a trace.
    pub fn describe(&self) -> String {
        let mut parts = Vec::new();
        for (class, line) in self.classes.iter().zip(&self.lines.of) {
            let label = if class.name.is_empty() {
                "customers"
            } else {
                &class.name
            };
            parts.push(format!(
                "{label}: {} served, {} waiting",
                class.in_service,
                line.describe()
            ));
        }
        parts.join("; ")
    }

    pub(crate) fn is_warm(&self) -> bool {
        self.lines.is_warm()
    }

    pub(crate) fn class_name(&self, class: usize) -> &str {
        &self.classes[class].name
    }

    pub(crate) fn class_at(&self, server: usize) -> usize {
        self.serving[server].class
    }

    #[inline(always)]
    pub(super) fn report_class(&self, class: usize, sim: &mut Context) {
        let state = &self.classes[class];
        if state.series.wants_counts(sim) {
            state
                .series
                .report_counts(self.lines.of[class].size(), state.in_service, sim);
        }
    }

    #[inline(always)]
    pub(super) fn report_servers(&self, sim: &mut Context) {
        if self.series.is_wanted(sim) {
            self.series.report_servers(
                self.servers.busy(),
                self.serving.len(),
                self.is_empty(),
                sim,
            );
        }
    }
}
