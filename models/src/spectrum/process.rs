//! The channels at work.
//!
//! A secondary takes a secondary channel if one is free, and otherwise borrows a primary one.
//! A primary claims, at random, one of the primary channels that no other primary holds. A
//! secondary found there hands over to a free channel, or is cut off if there is none.

use super::Spectrum;
use crate::shared::class::{Forgetting, add_sources, gaps_of, service_of};
use crate::shared::job::{report_arrival, report_dropped, report_served};
use crate::shared::measure::Measure;
use crate::shared::slots::Slots;
use regenq_engine::{Context, Process, Setup, Simulator};

const PRIMARY: usize = 0;
const SECONDARY: usize = 1;
const NAMES: [&str; 2] = ["primary", "secondary"];
/// The source of the primaries' choices of channel.
const CLAIMS: usize = 4;

pub fn simulator(system: &Spectrum) -> Simulator {
    let shared = system.primary_channels;
    let channels = shared + system.secondary_channels;
    let classes = [system.primary.clone(), system.secondary.clone()];
    let vacant = Session {
        class: PRIMARY,
        channel: 0,
        duration: 0.0,
    };
    let band = Band {
        shared,
        sessions: vec![vacant; channels],
        spare_timers: (0..channels).collect(),
        occupant: vec![None; channels],
        claimable: Slots::new(shared, 0..shared),
        free_shared: Slots::new(shared, 0..shared),
        free_secondary: (shared..channels).collect(),
        active: [0; 2],
        forgets: Forgetting::of(&classes) == Forgetting::Always,
    };
    Simulator::new(
        add_sources(Setup::new(channels + 2), &classes, 1.0).choices(),
        band,
    )
}

#[derive(Clone, Copy)]
struct Session {
    class: usize,
    channel: usize,
    duration: f64,
}

#[derive(Clone)]
struct Band {
    /// Channels below this number are the primary ones.
    shared: usize,
    /// By the timer that ends them. The two timers after these bring the arrivals.
    sessions: Vec<Session>,
    spare_timers: Vec<usize>,
    /// The session on each channel.
    occupant: Vec<Option<usize>>,
    claimable: Slots,
    free_shared: Slots,
    free_secondary: Vec<usize>,
    active: [usize; 2],
    forgets: bool,
}

impl Band {
    fn take_free_channel(&mut self) -> Option<usize> {
        self.free_secondary.pop().or_else(|| self.free_shared.pop())
    }

    fn claim_channel(&mut self, sim: &mut Context) -> Option<usize> {
        let options = self.claimable.members().len();
        if options == 0 {
            return None;
        }
        let channel = self.claimable.members()[sim.choose(CLAIMS, options)];
        self.claimable.remove(channel);
        match self.occupant[channel] {
            None => self.free_shared.remove(channel),
            Some(borrower) => self.hand_over(borrower, sim),
        }
        Some(channel)
    }

    fn hand_over(&mut self, timer: usize, sim: &mut Context) {
        if let Some(channel) = self.take_free_channel() {
            self.sessions[timer].channel = channel;
            self.occupant[channel] = Some(timer);
        } else {
            sim.cancel(timer);
            report_dropped(SECONDARY, sim);
            self.spare_timers.push(timer);
            self.active[SECONDARY] -= 1;
        }
    }

    fn arrive(&mut self, class: usize, sim: &mut Context) {
        sim.schedule_drawn(self.sessions.len() + class, gaps_of(class));
        let channel = match class {
            PRIMARY => self.claim_channel(sim),
            _ => self.take_free_channel(),
        };
        report_arrival(class, channel.is_some(), sim);
        if let Some(channel) = channel
            && let Some(timer) = self.spare_timers.pop()
        {
            let duration = sim.draw(service_of(class));
            sim.schedule(timer, duration);
            self.sessions[timer] = Session {
                class,
                channel,
                duration,
            };
            self.occupant[channel] = Some(timer);
            self.active[class] += 1;
        }
    }

    fn finish(&mut self, timer: usize, sim: &mut Context) {
        let Session {
            class,
            channel,
            duration,
        } = self.sessions[timer];
        report_served(class, duration, sim);
        self.spare_timers.push(timer);
        self.active[class] -= 1;
        self.occupant[channel] = None;
        if channel >= self.shared {
            self.free_secondary.push(channel);
        } else {
            self.free_shared.insert(channel);
        }
        if class == PRIMARY {
            self.claimable.insert(channel);
        }
        if self.forgets && self.active == [0, 0] {
            sim.regenerate();
        }
    }

    fn report(&self, sim: &mut Context) {
        sim.set_count(Measure::Number.of(PRIMARY), self.active[PRIMARY]);
        sim.set_count(Measure::Number.of(SECONDARY), self.active[SECONDARY]);
        let busy = self.active[PRIMARY] + self.active[SECONDARY];
        sim.set_level(
            Measure::Utilization.overall(),
            busy as f64 / self.sessions.len() as f64,
        );
        sim.set_level(Measure::Empty.overall(), f64::from(busy == 0));
    }
}

impl Process for Band {
    fn start(&mut self, sim: &mut Context) {
        for class in [PRIMARY, SECONDARY] {
            sim.schedule_drawn(self.sessions.len() + class, gaps_of(class));
        }
        self.report(sim);
    }

    #[inline]
    fn fire(&mut self, timer: usize, sim: &mut Context) {
        match timer.checked_sub(self.sessions.len()) {
            Some(class) => self.arrive(class, sim),
            None => self.finish(timer, sim),
        }
        self.report(sim);
    }

    fn shift_clock(&mut self, _: f64) {}

    fn backlog(&self) -> f64 {
        (self.active[PRIMARY] + self.active[SECONDARY]) as f64
    }

    fn timer_name(&self, timer: usize) -> String {
        match timer.checked_sub(self.sessions.len()) {
            Some(class) => format!("{} arrives", NAMES[class]),
            None => format!("{} departs", NAMES[self.sessions[timer].class]),
        }
    }

    fn describe(&self) -> String {
        format!(
            "primary: {}; secondary: {}",
            self.active[PRIMARY], self.active[SECONDARY]
        )
    }
}
