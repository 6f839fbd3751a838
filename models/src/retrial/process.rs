//! The server and the orbits at work.
//!
//! A retrial that finds the server busy changes nothing and has no memory, so orbits retry only
//! while it is idle.

use super::{Policy, Retrial};
use crate::shared::class::{Forgetting, add_sources, gaps_of, service_of};
use crate::shared::job::Job;
use crate::shared::lines::{Backlog, Lines};
use crate::shared::measure::Measure;
use regenq_engine::{Context, Distribution, Process, Setup, Simulator};

// Timer 0 ends a service; then come the arrivals of the classes, then their retrials.
const SERVICE_ENDS: usize = 0;

pub fn simulator(system: &Retrial, backlogs: &[Backlog]) -> Simulator {
    let count = system.classes.len();
    let mut setup = add_sources(Setup::new(1 + 2 * count), &system.classes, 1.0);
    for (rate, &backlog) in system.retrial_rates.iter().zip(backlogs) {
        setup = setup.numbers(Distribution::exponential(1.0).expect("1 is a valid mean"));
        if let (Some(rate), Backlog::Listed) = (rate.filter(|&rate| rate > 0.0), backlog) {
            setup = setup.time_scale(1.0 / rate);
        }
    }
    if system.policy == Policy::Linear {
        setup = setup.choices();
    }
    let (orbits, setup) = Lines::new(&system.classes, backlogs, false, setup, 0);
    let node = Node {
        names: system
            .classes
            .iter()
            .map(|class| class.name.clone())
            .collect(),
        retrial_rates: system.retrial_rates.clone(),
        policy: system.policy,
        forgetting: Forgetting::of(&system.classes),

        serving: None,
        orbits,
        orbiting: 0,
    };
    Simulator::new(setup, node)
}

#[derive(Clone)]
struct Node {
    names: Vec<String>,
    retrial_rates: Vec<Option<f64>>,
    policy: Policy,
    forgetting: Forgetting,

    serving: Option<(usize, Job)>,
    orbits: Lines,
    /// The customers in all the stable orbits.
    orbiting: usize,
}

impl Node {
    fn count(&self) -> usize {
        self.names.len()
    }

    fn arrive(&mut self, class: usize, sim: &mut Context) {
        sim.schedule_drawn(1 + class, gaps_of(class));
        sim.count_customer();
        for (other, orbit) in self.orbits.of.iter().enumerate() {
            sim.observe(Measure::OrbitAtArrivals.of(other), orbit.size() as f64);
        }
        if self.serving.is_none() {
            // The paper's regeneration: an arrival finds the server and the stable orbits empty.
            let forgets = [Forgetting::Always, Forgetting::AtArrivalOf(class)];
            if self.orbiting == 0 && forgets.contains(&self.forgetting) {
                sim.regenerate();
            }
            self.serve(class, sim.now(), sim);
        } else if self.retrial_rates[class].is_none() {
            return sim.observe(Measure::Blocking.of(class), 1.0);
        } else {
            let orbit = &mut self.orbits.of[class];
            orbit.join(sim.now());
            self.orbiting += usize::from(orbit.backlog == Backlog::Listed);
        }
        sim.add(Measure::Growth.of(class), 1.0);
    }

    fn retry(&mut self, class: usize, sim: &mut Context) {
        let size = self.orbits.of[class].size();
        if self.policy == Policy::Linear {
            let lucky = sim.choose(3 * self.count(), size);
            self.orbits.of[class].arrivals.swap(0, lucky);
        }
        self.orbiting -= usize::from(size > 0);
        let arrived = self.orbits.take_newcomer(class, sim);
        self.serve(class, arrived, sim);
    }

    fn serve(&mut self, class: usize, arrived: f64, sim: &mut Context) {
        for orbit in 0..self.count() {
            sim.cancel(1 + self.count() + orbit);
        }
        let (_, job) = self.serving.insert((class, Job::new(arrived)));
        let service = job.start(service_of(class), sim);
        sim.schedule(SERVICE_ENDS, service);
        self.report_server(sim);
    }

    /// Frees the server, and returns the class that it served.
    fn finish(&mut self, sim: &mut Context) -> usize {
        let Some((class, job)) = self.serving.take() else {
            return 0;
        };
        job.depart(class, job.left, sim);
        // Reported now, so that no cycle depends on the class that begins the next.
        sim.observe(Measure::Blocking.of(class), 0.0);
        self.begin_idling(sim);
        class
    }

    fn begin_idling(&self, sim: &mut Context) {
        for (class, orbit) in self.orbits.of.iter().enumerate() {
            let retrying = match self.policy {
                Policy::Constant => usize::from(orbit.has_unlisted() || orbit.size() > 0),
                Policy::Linear => orbit.size(),
            };
            let rate = retrying as f64 * self.retrial_rates[class].unwrap_or(0.0);
            if rate > 0.0 {
                let delay = sim.draw(2 * self.count() + class) / rate;
                sim.schedule(1 + self.count() + class, delay);
            }
        }
        self.report_server(sim);
    }

    fn report_server(&self, sim: &mut Context) {
        let busy = self.serving.is_some();
        let empty = !busy && self.orbiting == 0 && self.orbits.next_class().is_none();
        sim.set_level(Measure::Utilization.overall(), busy.into());
        sim.set_level(Measure::Empty.overall(), empty.into());
    }

    fn report_class(&self, class: usize, sim: &mut Context) {
        let orbit = self.orbits.of[class].size();
        let is_served = matches!(self.serving, Some((served, _)) if served == class);
        sim.set_count(Measure::Orbit.of(class), orbit);
        sim.set_count(Measure::Queue.of(class), orbit);
        sim.set_count(Measure::Number.of(class), orbit + usize::from(is_served));
    }
}

impl Process for Node {
    fn start(&mut self, sim: &mut Context) {
        for class in 0..self.count() {
            sim.schedule_drawn(1 + class, gaps_of(class));
        }
        self.begin_idling(sim);
    }

    #[inline]
    fn fire(&mut self, timer: usize, sim: &mut Context) {
        let class = if timer == SERVICE_ENDS {
            self.finish(sim)
        } else if timer <= self.count() {
            self.arrive(timer - 1, sim);
            timer - 1
        } else {
            self.retry(timer - 1 - self.count(), sim);
            timer - 1 - self.count()
        };
        self.report_class(class, sim);
    }

    fn shift_clock(&mut self, by: f64) {
        self.orbits.shift_clock(by);
        if let Some((_, job)) = &mut self.serving {
            job.shift_clock(by);
        }
    }

    fn backlog(&self) -> f64 {
        self.orbits.work()
    }

    fn is_warm(&self) -> bool {
        self.orbits.is_warm()
    }

    fn timer_name(&self, timer: usize) -> String {
        match (timer.checked_sub(1), &self.serving) {
            (None, Some((class, _))) => format!("{} departs", self.names[*class]),
            (Some(class), _) if class < self.count() => format!("{} arrives", self.names[class]),
            _ => format!("{} retries", self.names[(timer.max(1) - 1) % self.count()]),
        }
    }

    fn describe(&self) -> String {
        let mut parts = vec![match &self.serving {
            Some((class, _)) => format!("serving {}", self.names[*class]),
            None => "idle".into(),
        }];
        for (class, name) in self.names.iter().enumerate() {
            parts.push(format!("{name}: {} in orbit", self.orbits.describe(class)));
        }
        parts.join("; ")
    }
}
