//! The description of a station.

use super::roster::Roster;
use super::servers::Servers;
use super::state::{ClassState, Preemption, Station};
use crate::metric::qualified;
use crate::parts::class::Class;
use crate::parts::discipline::{OnPreemption, Order, Victim};
use crate::parts::lines::Lines;
use crate::parts::series::{ClassSeries, SystemSeries};
use crate::parts::{Customer, QueueDiscipline};
use crate::purpose::Backlog;
use regenq_engine::{RandomSource, Setup};

/// Describes a [`Station`]. By default it has one server, and unlimited room in order of arrival.
///
/// Classes are given by their places, and methods panic at one that does not exist.
#[derive(Clone, Debug)]
pub struct StationBuilder<'a> {
    classes: &'a [Class],
    name: &'a str,
    servers: usize,
    discipline: QueueDiscipline,
    victim: Victim,
    on_preemption: OnPreemption,
    buffers: Vec<usize>,
    backlogs: Vec<Backlog>,
}

impl Station {
    /// A station for these classes, best first, with their laws of service.
    pub fn for_classes(classes: &[Class]) -> StationBuilder<'_> {
        StationBuilder {
            classes,
            name: "",
            servers: 1,
            discipline: QueueDiscipline::FIFO,
            victim: Victim::Newest,
            on_preemption: OnPreemption::Resume,
            buffers: vec![usize::MAX; classes.len()],
            backlogs: vec![Backlog::Listed; classes.len()],
        }
    }
}

impl<'a> StationBuilder<'a> {
    /// Tells its series from those of other stations: see [`Metric::of_part`](crate::Metric::of_part).
    pub fn named(self, name: &'a str) -> Self {
        Self { name, ..self }
    }

    /// Sets the number of servers.
    pub fn servers(self, servers: usize) -> Self {
        Self { servers, ..self }
    }

    /// Sets who is served next.
    pub fn discipline(self, discipline: QueueDiscipline) -> Self {
        Self { discipline, ..self }
    }

    /// Sets who of a class gives way under priorities.
    pub fn victim(self, victim: Victim) -> Self {
        Self { victim, ..self }
    }

    /// Sets what a displaced customer needs later.
    pub fn on_preemption(self, on_preemption: OnPreemption) -> Self {
        Self {
            on_preemption,
            ..self
        }
    }

    /// Limits the waiting places of a class.
    pub fn buffer(mut self, class: usize, places: usize) -> Self {
        self.buffers[class] = places;
        self
    }

    /// Gives a class a backlog that never runs out, if it is overloaded. Then its throughput and
    /// the other classes can be measured in constant memory. Not for a discipline by rank.
    pub fn saturated_if(self, class: usize, is_overloaded: bool) -> Self {
        self.backlog(
            class,
            if is_overloaded {
                Backlog::Endless
            } else {
                Backlog::Listed
            },
        )
    }

    pub(crate) fn backlog(mut self, class: usize, backlog: Backlog) -> Self {
        self.backlogs[class] = backlog;
        self
    }

    /// Makes the station, with its timers, sources and series.
    pub fn build(self, setup: &mut Setup) -> Station {
        let services: Vec<_> = self
            .classes
            .iter()
            .map(|class| class.add_services(1.0, setup))
            .collect();
        self.build_with(&services, setup)
    }

    pub(crate) fn build_with(self, services: &[RandomSource], setup: &mut Setup) -> Station {
        let QueueDiscipline { order, preempts } = self.discipline;
        let preemption = Preemption {
            victim: self.victim,
            choices: (self.victim == Victim::Random).then(|| setup.add_choices()),
            afterwards: self.on_preemption,
        };
        let mut classes = Vec::new();
        for (index, class) in self.classes.iter().enumerate() {
            classes.push(ClassState {
                name: class.name.clone(),
                services: services[index],
                series: ClassSeries::new(&qualified(self.name, &class.name), setup),
                buffer: self.buffers[index],
                is_rostered: preempts && matches!(order, Order::Class) && index > 0,
                in_service: 0,
            });
        }
        Station {
            service_ends: setup.add_timers(self.servers),
            serving: vec![Customer::new(0, 0.0); self.servers],
            servers: Servers::new(self.servers),
            lines: Lines::new(self.classes, &self.backlogs, order, setup),
            series: SystemSeries::new(self.name, setup),
            preemption: preempts.then_some(preemption),
            roster: Roster::new(self.servers, classes.len()),
            is_plain: self.backlogs == [Backlog::Listed] && !matches!(order, Order::Rank(_)),
            classes,
        }
    }
}
