//! Arrivals, and one station.
//!
//! At one instant services end first, and then the classes arrive, best first.

use super::parameters::Multiserver;
use crate::parts::class::ClassSources;
use crate::parts::{Arrivals, Station};
use crate::purpose::Backlog;
use regenq_engine::{Context, Process, Setup, Simulator, Timer};

pub fn simulator(system: &Multiserver, backlogs: &[Backlog]) -> Simulator {
    let mut setup = Setup::default();
    let sources = ClassSources::new(&system.classes, 1.0, &mut setup);
    let mut station = Station::for_classes(&system.classes)
        .servers(system.servers)
        .discipline(system.discipline.at_a_station())
        .victim(system.victim)
        .on_preemption(system.on_preemption);
    for (class, &backlog) in backlogs.iter().enumerate() {
        let places = system.buffers[class].unwrap_or(usize::MAX);
        station = station.buffer(class, places).backlog(class, backlog);
    }
    let process = MultiserverProcess {
        station: station.build_with(&sources.services, &mut setup),
        arrivals: Arrivals::with_gaps(&system.classes, sources.gaps, &mut setup),
    };
    Simulator::new(setup, process)
}

#[derive(Clone)]
struct MultiserverProcess {
    station: Station,
    arrivals: Arrivals,
}

impl Process for MultiserverProcess {
    fn start(&mut self, sim: &mut Context) {
        self.arrivals.start(sim);
        self.station.start(sim);
    }

    #[inline(always)]
    fn on_timer(&mut self, timer: Timer, sim: &mut Context) {
        if let Some(server) = self.station.server_of(timer) {
            self.station.depart(server, sim);
            if self.arrivals.are_poisson() && self.station.is_empty() {
                sim.regenerate();
            }
        } else if let Some(class) = self.arrivals.class_of(timer) {
            if self.arrivals.renew_with(class) && self.station.is_empty() {
                sim.regenerate();
            }
            let customer = self.arrivals.arrive(class, sim);
            self.station.admit(customer, sim);
        }
    }

    fn shift_clock(&mut self, by: f64) {
        self.station.shift_clock(by);
    }

    #[inline]
    fn backlog(&self) -> f64 {
        self.station.backlog()
    }

    fn is_warm(&self) -> bool {
        self.station.is_warm()
    }

    fn describe_timer(&self, timer: Timer) -> String {
        let station = &self.station;
        match (station.server_of(timer), self.arrivals.class_of(timer)) {
            (Some(server), _) => {
                format!("{} departs", station.class_name(station.class_at(server)))
            }
            (_, class) => format!("{} arrives", station.class_name(class.unwrap_or(0))),
        }
    }

    fn describe(&self) -> String {
        self.station.describe()
    }
}
