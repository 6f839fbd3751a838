//! What a station holds, and what can be asked of it.

use super::deadlines::Deadlines;
use super::roster::Roster;
use super::rota::Rota;
use super::servers::Servers;
use super::sharing::Sharing;
use super::standings::Standings;
use super::visits::VisitSeries;
use crate::parts::Customer;
use crate::parts::discipline::{OnPreemption, Order, Ranking, Victim};
use crate::parts::line::Line;
use crate::parts::lines::Lines;
use crate::parts::series::{ClassSeries, SystemSeries};
use educe::Educe;
use regenq_engine::{Context, RandomSource, Timer, Timers};
use rustc_hash::FxHashMap;

/// Identical servers that classes of customers share. It reports all the
/// [measures](crate::parts::measures).
///
/// The process that holds it calls [`Self::start`] and [`Self::shift_clock`] from its own, hands it
/// customers with [`Self::admit`], ends their services with [`Self::depart`], and offers any other
/// timer to [`Self::on_timer`].
#[derive(Educe)]
#[educe(Clone(bound(false)))]
pub struct Station {
    pub(super) service_ends: Timers,
    /// The customer at each server; stale at one that is not busy.
    pub(super) serving: Vec<Customer>,
    pub(super) servers: Servers,
    pub(super) classes: Vec<ClassState>,
    pub(super) lines: Lines,
    pub(super) series: SystemSeries,
    pub(super) preemption: Option<Preemption>,
    /// Whether a better class displaces a worse. Then even the best is listed, which spares a branch.
    pub(super) has_roster: bool,
    pub(super) roster: Roster,
    pub(crate) way: Way,
    /// The number of servers, also where they are shared.
    pub(super) capacity: usize,
    /// The servers that count as idle, but are held by customers that need several.
    pub(super) extra_held: usize,
    /// Likewise those that this shift lacks. Some of them may be finishing a service.
    pub(super) absent: usize,
    pub(super) rota: Option<Box<Rota>>,
    /// Those of the customer at each server.
    pub(super) details: Vec<Details>,
    /// In place of `serving`, on the way of the shortest time left.
    pub(super) slot_in_service: usize,
    pub(super) arrivals: u64,
    pub(super) draws_on_arrival: bool,
    /// For service in random order.
    pub(super) choices: Option<RandomSource>,
    /// Those in service by rank, for preemption among many servers.
    pub(super) standings: Option<Standings>,
    pub(super) sharing: Option<Box<Sharing>>,
    pub(super) deadlines: Option<Box<Deadlines>>,
    /// Where customers may be called back: by `id`, the slot that each had last.
    pub(super) slots: Option<Box<FxHashMap<u64, usize>>>,
    /// Whether the run asks for any of the series of visits, and for an age.
    pub(super) follows_visits: bool,
    pub(super) follows_ages: bool,
    /// Why its features do not go together.
    pub(super) refusal: Option<&'static str>,
}

/// The shortest way that a station can take.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Way {
    Plain,
    ByClass,
    ShortestLeft,
    General,
}

/// A customer on the general way.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    pub customer: Customer,
    pub details: Details,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Details {
    /// The number of its arrival, which breaks ties.
    pub ticket: u64,
    /// Once drawn. It runs on if the service is stopped at the instant it began.
    pub patience: Option<f64>,
}

impl Visit {
    #[inline(always)]
    pub fn new(customer: Customer, ticket: u64) -> Self {
        let details = Details {
            ticket,
            patience: None,
        };
        Self { customer, details }
    }
}

#[derive(Educe)]
#[educe(Clone)]
pub(super) struct ClassState {
    pub name: String,
    pub services: RandomSource,
    pub series: ClassSeries,
    pub visits: VisitSeries,
    pub buffer: usize,
    pub needs: usize,
    /// Whether those who wait are in the pool of its line.
    pub is_pooled: bool,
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
        match self.servers.off_duty() + self.absent {
            0 => self.servers.are_all_idle(),
            _ => self.servers.busy() == 0 && self.lines.first_waiting().is_none(),
        }
    }

    /// Whether an age is measured. That outlasts an empty station, so a process cannot regenerate.
    pub fn follows_ages(&self) -> bool {
        self.follows_ages
    }

    /// The classes of which somebody may be here, and those that have left since the last arrival.
    #[inline(always)]
    pub(super) fn present_classes(&self) -> impl Iterator<Item = (usize, &ClassState, &Line)> {
        let lines = self.lines.of_the_present();
        lines.map(|(class, line)| (class, &self.classes[class], line))
    }

    /// Keeps an event from costing time for each of many classes.
    #[inline(always)]
    pub(super) fn note_arrival(&mut self, class: usize) {
        if self.lines.has_many_classes() {
            (self.lines).note_arrival(class, |other| self.classes[other].in_service > 0);
        }
    }

    /// How many are served or wait.
    pub fn present(&self) -> u64 {
        let of_classes = (self.present_classes())
            .map(|(_, class, line)| line.whole_size().saturating_add(class.in_service as u64));
        of_classes.fold(0, u64::saturating_add)
    }

    /// The expected service of those who wait, for
    /// [`Process::backlog`](regenq_engine::Process::backlog).
    #[inline]
    pub fn backlog(&self) -> f64 {
        if self.sharing.is_none() {
            return self.lines.work();
        }
        self.present_classes()
            .map(|(_, class, line)| line.work_with(class.in_service))
            .sum()
    }

    /// The same where there is one class, and no sharing.
    #[inline(always)]
    pub(crate) fn backlog_of_one_class(&self) -> f64 {
        self.lines.of[0].work()
    }

    /// The customers that wait or share a server, as far as it keeps them in memory.
    pub(crate) fn stored(&self) -> usize {
        let sharing = self.sharing.iter().flat_map(|_| &self.classes);
        self.lines.stored() + sharing.map(|class| class.in_service).sum::<usize>()
    }

    /// See [`Process::shift_clock`](regenq_engine::Process::shift_clock).
    pub fn shift_clock(&mut self, by: f64) {
        self.serving
            .iter_mut()
            .for_each(|customer| customer.shift_clock(by));
        self.lines.shift_clock(by);
        self.roster.shift_clock(by);
        self.classes
            .iter_mut()
            .for_each(|class| class.visits.shift_clock(by));
        if let Some(sharing) = &mut self.sharing {
            sharing.shift_clock(by);
        }
        if let (Some(standings), Order::Rank(Ranking::Remaining)) =
            (&mut self.standings, self.lines.order)
        {
            standings.shift_clock(by);
        }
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

    /// See [`Process::reset`](regenq_engine::Process::reset). Only a station on the plain way does it.
    pub(crate) fn reset(&mut self) -> bool {
        if self.way != Way::Plain {
            return false;
        }
        self.servers.reset();
        self.classes[0].in_service = 0;
        self.lines.of[0].clear();
        true
    }

    pub(crate) fn is_warm(&self) -> bool {
        self.lines.is_warm()
    }

    pub(crate) fn class_name(&self, class: usize) -> &str {
        &self.classes[class].name
    }

    /// What one of its timers stands for, in a trace.
    pub(crate) fn describe_timer(&self, timer: Timer) -> String {
        let leaver =
            |class: Option<usize>| class.map_or("somebody", |class| self.class_name(class));
        let only_class = (self.classes.len() == 1).then_some(0);
        match (self.server_of(timer), &self.sharing) {
            (Some(server), None) => {
                format!("{} departs", self.class_name(self.serving[server].class))
            }
            (Some(_), Some(_)) => format!("{} departs", leaver(only_class)),
            (None, _) if self.is_change_of_shift(timer) => "the shift changes".into(),
            (None, Some(sharing)) if sharing.changes_at(timer) => {
                "the least served catch up".into()
            }
            (None, _) => format!("{} gives up", leaver(only_class)),
        }
    }

    /// Reports all that a change in one class may have moved.
    #[inline(always)]
    pub(super) fn report_change(&self, class: usize, sim: &mut Context) {
        if self.sharing.is_some() {
            return self.report_shares(sim);
        }
        self.report_class(class, sim);
        self.report_servers(sim);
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
                self.servers.busy() + self.extra_held,
                self.at_work(),
                self.is_empty(),
                sim,
            );
        }
    }
}
