//! One server whose speed alternates between two values. The interrupted link has the speeds 0
//! and 1; the overlay/underlay link has two others.

use super::{Discipline, Link};
use crate::shared::class::{Forgetting, add_sources, gaps_of, service_of};
use crate::shared::job::{Job, report_arrival};
use crate::shared::lines::{Backlog, Lines};
use crate::shared::measure::Measure;
use regenq_engine::{Context, Process, Setup, Simulator};

// At one instant a service ends, then the link changes, then the classes arrive, best first.
const SERVICE_ENDS: usize = 0;
const LINK_CHANGES: usize = 1;
const FIRST_ARRIVAL: usize = 2;

/// `speeds` are those while the link is down and while it is up.
pub fn simulator(link: &Link, speeds: [f64; 2], backlogs: &[Backlog]) -> Simulator {
    let count = link.classes.len();
    let setup = Setup::new(FIRST_ARRIVAL + count);
    let setup = add_sources(setup, &link.classes, speeds[0].max(speeds[1]))
        .source(link.down.clone())
        .source(link.up.clone());
    let by_age = link.discipline == Discipline::Fifo;
    let (lines, setup) = Lines::new(&link.classes, backlogs, by_age, setup, 2 * count + 2);
    let transmitter = Transmitter {
        names: link
            .classes
            .iter()
            .map(|class| class.name.clone())
            .collect(),
        discipline: link.discipline,
        speeds,
        up_is_memoryless: link.up.is_exponential(),
        forgetting: Forgetting::of(&link.classes),
        up: true,
        holder: None,
        sending: false,
        lines,
        hold_waits: vec![None; count],
        busy_since: 0.0,
    };
    Simulator::new(setup, transmitter)
}

#[derive(Clone)]
struct Transmitter {
    names: Vec<String>,
    discipline: Discipline,
    speeds: [f64; 2],
    up_is_memoryless: bool,
    forgetting: Forgetting,
    up: bool,
    /// Whenever a packet is present, one holds the server, even while nothing can be sent.
    holder: Option<(usize, Job)>,
    sending: bool,
    lines: Lines,
    /// How long the first packet of each class waited to hold the server, if it ever held it.
    hold_waits: Vec<Option<f64>>,
    busy_since: f64,
}

impl Transmitter {
    fn speed(&self) -> f64 {
        self.speeds[usize::from(self.up)]
    }

    fn arrive(&mut self, class: usize, sim: &mut Context) {
        sim.schedule_drawn(FIRST_ARRIVAL + class, gaps_of(class));
        report_arrival(class, true, sim);
        if self.holder.is_none() {
            self.busy_since = sim.now();
            if self.forgetting == Forgetting::AtArrivalOf(class) && self.up && self.up_is_memoryless
            {
                sim.regenerate();
            }
        }
        self.lines.of[class].join(sim.now());
    }

    fn finish(&mut self, sim: &mut Context) {
        let Some((class, job)) = self.holder.take() else {
            return;
        };
        self.sending = false;
        let last_stretch = job.left / self.speed();
        job.depart(class, last_stretch, sim);
        let (first_wait, completion) = job.times(last_stretch);
        let hold_wait = self.hold_waits[class].take().unwrap_or(0.0);
        let hold_time = (first_wait - hold_wait).max(0.0) + completion;
        sim.observe(Measure::HoldWait.of(class), hold_wait);
        sim.observe(Measure::HoldTime.of(class), hold_time);
        if self.lines.next_class().is_none() {
            let busy_period = (job.arrived - self.busy_since) + (first_wait + completion);
            sim.observe(Measure::BusyPeriod.overall(), busy_period);
        }
    }

    fn change_link(&mut self, sim: &mut Context) {
        let old_speed = self.speed();
        self.up = !self.up;
        self.begin_period(sim);
        let speed = self.speed();
        if let (true, Some((_, job))) = (self.sending && speed > 0.0, &mut self.holder) {
            job.note_progress(sim.cancel(SERVICE_ENDS) * old_speed, sim.now());
            sim.schedule(SERVICE_ENDS, job.left / speed);
        } else {
            self.pause(old_speed, sim);
        }
    }

    fn begin_period(&self, sim: &mut Context) {
        sim.schedule_drawn(LINK_CHANGES, 2 * self.names.len() + usize::from(self.up));
        sim.set_level(Measure::Availability.overall(), self.up.into());
    }

    fn pause(&mut self, speed: f64, sim: &mut Context) {
        if let (true, Some((_, job))) = (self.sending, &mut self.holder) {
            job.stop(sim.cancel(SERVICE_ENDS) * speed, sim.now());
            self.sending = false;
        }
    }

    fn yields(&self, job: &Job, now: f64) -> bool {
        match self.discipline {
            Discipline::Fifo | Discipline::NonPreemptive => false,
            Discipline::Exceptional => {
                job.interruptions == 0 && (!self.sending || job.since == now)
            }
            Discipline::OnFailure => !self.up,
            Discipline::Preemptive => true,
        }
    }

    /// Gives the server to whoever should hold it now, and sends if that is possible.
    fn assign(&mut self, sim: &mut Context) {
        let is_open = |(class, job): &(usize, Job)| *class > 0 && self.yields(job, sim.now());
        if self.holder.as_ref().is_none_or(is_open)
            && let Some(best) = self.lines.next_class()
            && self.holder.as_ref().is_none_or(|(class, _)| best < *class)
        {
            self.pause(self.speed(), sim);
            let job = self.lines.take(best, sim);
            self.hold_waits[best].get_or_insert(sim.now() - job.arrived);
            if let Some((class, displaced)) = self.holder.replace((best, job)) {
                self.lines.of[class].displaced.push(displaced);
            }
        }
        let speed = self.speed();
        if let (false, true, Some((class, job))) = (self.sending, speed > 0.0, &mut self.holder) {
            let work_left = job.start(service_of(*class), sim);
            sim.schedule(SERVICE_ENDS, work_left / speed);
            self.sending = true;
        }
    }

    fn report(&self, sim: &mut Context) {
        let holder = self.holder.as_ref().map(|(class, _)| *class);
        for (class, line) in self.lines.of.iter().enumerate() {
            let holds = holder == Some(class);
            let present = line.size() + usize::from(holds);
            sim.set_count(Measure::Number.of(class), present);
            sim.set_count(
                Measure::Queue.of(class),
                present - usize::from(holds && self.sending),
            );
        }
        let empty = holder.is_none();
        sim.set_level(Measure::Utilization.overall(), self.sending.into());
        sim.set_level(Measure::Empty.overall(), empty.into());
        sim.set_level(Measure::EmptyOverlay.overall(), (empty & self.up).into());
        sim.set_level(Measure::EmptyUnderlay.overall(), (empty & !self.up).into());
    }
}

impl Process for Transmitter {
    fn start(&mut self, sim: &mut Context) {
        self.begin_period(sim);
        for class in 0..self.names.len() {
            sim.schedule_drawn(FIRST_ARRIVAL + class, gaps_of(class));
        }
        self.assign(sim);
        self.report(sim);
    }

    #[inline]
    fn fire(&mut self, timer: usize, sim: &mut Context) {
        match timer {
            SERVICE_ENDS => self.finish(sim),
            LINK_CHANGES => self.change_link(sim),
            _ => self.arrive(timer - FIRST_ARRIVAL, sim),
        }
        self.assign(sim);
        self.report(sim);
        // An up period that is under way has an age, which matters unless it is exponential.
        let link_is_fresh = self.up && (self.up_is_memoryless || timer == LINK_CHANGES);
        if self.holder.is_none() && link_is_fresh && self.forgetting == Forgetting::Always {
            sim.regenerate();
        }
    }

    fn shift_clock(&mut self, by: f64) {
        self.busy_since -= by;
        self.lines.shift_clock(by);
        if let Some((_, job)) = &mut self.holder {
            job.shift_clock(by);
        }
    }

    fn backlog(&self) -> f64 {
        self.lines.work()
    }

    fn is_warm(&self) -> bool {
        self.lines.is_warm()
    }

    fn timer_name(&self, timer: usize) -> String {
        let named = |class: usize, verb: &str| format!("{} {verb}", self.names[class]);
        let name = match (timer, &self.holder) {
            (SERVICE_ENDS, Some((class, _))) => named(*class, "departs"),
            (SERVICE_ENDS | LINK_CHANGES, _) if self.up => "link goes down".into(),
            (SERVICE_ENDS | LINK_CHANGES, _) => "link comes up".into(),
            _ => named(timer - FIRST_ARRIVAL, "arrives"),
        };
        name.trim().into()
    }

    fn describe(&self) -> String {
        let mut parts = vec![String::from(if self.up { "up" } else { "down" })];
        for (class, name) in self.names.iter().enumerate() {
            let role = match self.holder {
                Some((holder, _)) if holder == class && self.sending => "sending, ",
                Some((holder, _)) if holder == class => "holding, ",
                _ => "",
            };
            let label = if name.is_empty() { "packets" } else { name };
            parts.push(format!(
                "{label}: {role}{} waiting",
                self.lines.describe(class)
            ));
        }
        parts.join("; ")
    }
}
