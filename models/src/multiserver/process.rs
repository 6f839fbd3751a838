//! The servers at work.
//!
//! Timers `0..servers` end services and the rest bring the classes' arrivals, so at one instant
//! services end first, and then the classes arrive, best first.

use super::roster::Roster;
use super::{Discipline, Multiserver, OnPreemption, Victim};
use crate::shared::class::{Forgetting, add_sources, gaps_of, service_of};
use crate::shared::job::{Job, UNKNOWN, report_arrival, report_dropped};
use crate::shared::lines::{Backlog, Lines};
use crate::shared::measure::Measure;
use regenq_engine::{Context, Process, Setup, Simulator};

pub fn simulator(system: &Multiserver, backlogs: &[Backlog]) -> Simulator {
    match system.classes.len() {
        1 => simulator_for::<true>(system, backlogs),
        _ => simulator_for::<false>(system, backlogs),
    }
}

fn simulator_for<const ONE_CLASS: bool>(system: &Multiserver, backlogs: &[Backlog]) -> Simulator {
    let (servers, count) = (system.servers, system.classes.len());
    let mut setup = add_sources(Setup::new(servers + count), &system.classes, 1.0);
    let picks_at_random = system.victim == Victim::Random;
    if picks_at_random {
        setup = setup.choices();
    }
    let sources = 2 * count + usize::from(picks_at_random);
    let by_age = system.discipline == Discipline::Fifo;
    let (lines, setup) = Lines::new(&system.classes, backlogs, by_age, setup, sources);
    let class = |index: usize| ClassState {
        name: system.classes[index].name.clone(),
        buffer: system.buffers[index].unwrap_or(usize::MAX),
        can_be_displaced: system.is_displaced(index),
        in_service: 0,
    };
    let station = Station::<ONE_CLASS> {
        serving: vec![(0, Job::new(0.0)); servers],
        idle: (0..servers).rev().collect(),
        classes: (0..count).map(class).collect(),
        lines,
        roster: Roster::new(servers, count),
        victim: system.victim,
        on_preemption: system.on_preemption,
        forgetting: Forgetting::of(&system.classes),
    };
    Simulator::new(setup, station)
}

#[derive(Clone)]
struct ClassState {
    name: String,
    buffer: usize,
    can_be_displaced: bool,
    in_service: usize,
}

/// The same code is compiled a second time for one class, where the bookkeeping of classes folds
/// away.
#[derive(Clone)]
struct Station<const ONE_CLASS: bool> {
    /// The class and the customer at each server; stale at an idle one.
    serving: Vec<(usize, Job)>,
    idle: Vec<usize>,
    classes: Vec<ClassState>,
    lines: Lines,
    roster: Roster,
    victim: Victim,
    on_preemption: OnPreemption,
    forgetting: Forgetting,
}

impl<const ONE_CLASS: bool> Station<ONE_CLASS> {
    #[inline(always)]
    fn known(class: usize) -> usize {
        if ONE_CLASS { 0 } else { class }
    }

    #[inline(always)]
    fn next_class(&self) -> Option<usize> {
        if ONE_CLASS {
            let line = &self.lines.of[0];
            return (!line.arrivals.is_empty() || line.has_unlisted()).then_some(0);
        }
        self.lines.next_class()
    }

    #[inline(always)]
    fn arrive(&mut self, class: usize, sim: &mut Context) {
        sim.schedule_drawn(self.serving.len() + class, gaps_of(class));
        let job = Job::new(sim.now());
        let mut admitted = true;
        if let Some(server) = self.idle.pop() {
            self.serve(server, class, job, sim);
            self.report_servers(sim);
            if self.forgetting == Forgetting::AtArrivalOf(class) && self.busy() == 1 {
                sim.regenerate();
            }
        } else if !ONE_CLASS && let Some(server) = self.displace_below(class, sim) {
            self.serve(server, class, job, sim);
        } else {
            let line = &mut self.lines.of[class];
            admitted = line.size() < self.classes[class].buffer;
            if admitted {
                line.join(sim.now());
            }
        }
        report_arrival(class, admitted, sim);
        self.report_class(class, sim);
    }

    #[inline(always)]
    fn finish(&mut self, server: usize, sim: &mut Context) {
        let class = self.release(server);
        let job = &self.serving[server].1;
        job.depart(class, job.left, sim);
        if let Some(next) = self.next_class() {
            self.serve_next(server, next, sim);
            if next != class {
                self.report_class(next, sim);
            }
        } else {
            self.idle.push(server);
            self.report_servers(sim);
            if self.forgetting == Forgetting::Always && self.busy() == 0 {
                sim.regenerate();
            }
        }
        self.report_class(class, sim);
    }

    #[inline(always)]
    fn serve_next(&mut self, server: usize, class: usize, sim: &mut Context) {
        // Two calls, so that the common one is compiled for a customer without a past.
        if !ONE_CLASS && let Some(job) = self.lines.of[class].displaced.pop() {
            self.serve(server, class, job, sim);
        } else {
            let arrived = self.lines.take_newcomer(class, sim);
            self.serve(server, class, Job::new(arrived), sim);
        }
    }

    #[inline(always)]
    fn serve(&mut self, server: usize, class: usize, mut job: Job, sim: &mut Context) {
        let left = job.start(service_of(class), sim);
        sim.schedule(server, left);
        self.serving[server] = (class, job);
        let state = &mut self.classes[class];
        state.in_service += 1;
        if !ONE_CLASS && state.can_be_displaced {
            self.roster.insert(class, server, job.arrived);
        }
    }

    /// Takes a server from its customer, and returns the customer's class.
    #[inline(always)]
    fn release(&mut self, server: usize) -> usize {
        let class = Self::known(self.serving[server].0);
        let state = &mut self.classes[class];
        state.in_service -= 1;
        if !ONE_CLASS && state.can_be_displaced {
            self.roster.remove(server);
        }
        class
    }

    /// Frees a server from the lowest class in service, if that is below `arriving`.
    #[inline]
    fn displace_below(&mut self, arriving: usize, sim: &mut Context) -> Option<usize> {
        let is_exposed = |state: &ClassState| state.can_be_displaced && state.in_service > 0;
        let lowest = arriving + 1 + self.classes[arriving + 1..].iter().rposition(is_exposed)?;
        Some(self.displace(lowest, sim))
    }

    fn displace(&mut self, class: usize, sim: &mut Context) -> usize {
        let server = match self.victim {
            Victim::Newest => self.roster.newest(class),
            Victim::Oldest => self.roster.by_age(class, 0),
            Victim::Random => {
                let rank = sim.choose(2 * self.classes.len(), self.classes[class].in_service);
                self.roster.by_age(class, rank)
            }
        };
        self.release(server);
        let mut job = self.serving[server].1;
        if job.stop(sim.cancel(server), sim.now()) {
            job.left = match self.on_preemption {
                OnPreemption::Resume => job.left,
                OnPreemption::Restart => job.work,
                OnPreemption::Resample => UNKNOWN,
            };
        }
        let line = &mut self.lines.of[class];
        if line.size() < self.classes[class].buffer {
            line.displaced.push(job);
        } else {
            report_dropped(class, sim);
        }
        self.report_class(class, sim);
        server
    }

    #[inline]
    fn busy(&self) -> usize {
        self.serving.len() - self.idle.len()
    }

    #[inline(always)]
    fn report_class(&self, class: usize, sim: &mut Context) {
        let waiting = self.lines.of[class].size();
        let present = waiting
            + if ONE_CLASS {
                self.busy()
            } else {
                self.classes[class].in_service
            };
        sim.set_count(Measure::Queue.of(class), waiting);
        sim.set_count(Measure::Number.of(class), present);
    }

    #[inline(always)]
    fn report_servers(&self, sim: &mut Context) {
        if sim.wants(Measure::Utilization.overall()) {
            let share = self.busy() as f64 / self.serving.len() as f64;
            sim.set_level(Measure::Utilization.overall(), share);
        }
        sim.set_level(Measure::Empty.overall(), f64::from(self.busy() == 0));
    }
}

impl<const ONE_CLASS: bool> Process for Station<ONE_CLASS> {
    fn start(&mut self, sim: &mut Context) {
        for class in 0..self.classes.len() {
            sim.schedule_drawn(self.serving.len() + class, gaps_of(class));
        }
        while let Some(class) = self.lines.next_class()
            && let Some(server) = self.idle.pop()
        {
            self.serve_next(server, class, sim);
        }
        self.report_servers(sim);
    }

    #[inline(always)]
    fn fire(&mut self, timer: usize, sim: &mut Context) {
        match timer.checked_sub(self.serving.len()) {
            Some(class) => self.arrive(Self::known(class), sim),
            None => self.finish(timer, sim),
        }
    }

    fn shift_clock(&mut self, by: f64) {
        self.serving
            .iter_mut()
            .for_each(|(_, job)| job.shift_clock(by));
        self.lines.shift_clock(by);
        self.roster.shift_clock(by);
    }

    #[inline]
    fn backlog(&self) -> f64 {
        self.lines.work()
    }

    fn is_warm(&self) -> bool {
        self.lines.is_warm()
    }

    fn timer_name(&self, timer: usize) -> String {
        match timer.checked_sub(self.serving.len()) {
            Some(class) => format!("{} arrives", self.classes[class].name),
            None => format!("{} departs", self.classes[self.serving[timer].0].name),
        }
    }

    fn describe(&self) -> String {
        let class = |(index, state): (usize, &ClassState)| {
            let waiting = self.lines.describe(index);
            format!(
                "{}: {} served, {waiting} waiting",
                state.name, state.in_service
            )
        };
        let classes: Vec<String> = self.classes.iter().enumerate().map(class).collect();
        classes.join("; ")
    }
}
