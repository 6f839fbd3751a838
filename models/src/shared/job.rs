//! One customer's clocks.

use super::measure::Measure;
use regenq_engine::Context;

/// Marks a duration that is not known yet.
pub const UNKNOWN: f64 = -1.0;

#[derive(Clone, Copy)]
pub struct Job {
    pub arrived: f64,
    /// When it last entered or left service, or else when it arrived.
    pub since: f64,
    waited: f64,
    first_wait: f64,
    /// The time from its first service until `since`.
    under_way: f64,
    pub interruptions: u32,
    /// The service that it needs in all, and what is left of that.
    pub work: f64,
    pub left: f64,
}

impl Job {
    #[inline]
    pub fn new(now: f64) -> Self {
        Self {
            arrived: now,
            since: now,
            waited: 0.0,
            first_wait: 0.0,
            under_way: 0.0,
            interruptions: 0,
            work: UNKNOWN,
            left: UNKNOWN,
        }
    }

    /// Enters service and returns the work left, drawing it from `source` if it is not known.
    #[inline(always)]
    pub fn start(&mut self, source: usize, sim: &mut Context) -> f64 {
        let pause = sim.now() - self.since;
        self.waited += pause;
        self.since = sim.now();
        if self.interruptions == 0 {
            self.first_wait = self.waited;
        } else {
            self.under_way += pause;
        }
        if self.left == UNKNOWN {
            self.work = sim.draw(source);
            self.left = self.work;
        }
        self.left
    }

    /// Leaves service unfinished. Returns whether that was an interruption: a service that ends
    /// at the instant it began never took place.
    #[inline]
    pub fn stop(&mut self, left: f64, now: f64) -> bool {
        let was_served = now > self.since;
        if was_served {
            self.interruptions = self.interruptions.saturating_add(1);
            self.note_progress(left, now);
        }
        was_served
    }

    /// Ends one stretch of service, with this much work left.
    #[inline]
    pub fn note_progress(&mut self, left: f64, now: f64) {
        self.under_way += now - self.since;
        (self.left, self.since) = (left, now);
    }

    /// The time to its first service, and from then on if the work left takes `last_stretch`.
    #[inline(always)]
    pub fn times(&self, last_stretch: f64) -> (f64, f64) {
        (self.first_wait, self.under_way + last_stretch)
    }

    /// Reports a completed customer. The last stretch of its service is given, not read off the
    /// clock, which would take a very short one for 0.
    #[inline(always)]
    pub fn depart(&self, class: usize, last_stretch: f64, sim: &mut Context) {
        let (first_wait, completion) = self.times(last_stretch);
        let sojourn = first_wait + completion;
        sim.observe(Measure::Sojourn.of(class), sojourn);
        sim.observe(Measure::Wait.of(class), self.waited);
        sim.observe(Measure::FirstWait.of(class), first_wait);
        sim.observe(Measure::Completion.of(class), completion);
        sim.observe(Measure::Interruptions.of(class), self.interruptions.into());
        sim.observe(Measure::Dropped.of(class), 0.0);
        sim.add(Measure::Throughput.of(class), 1.0);
        sim.add(Measure::Growth.of(class), -1.0);
    }

    pub fn shift_clock(&mut self, by: f64) {
        self.arrived -= by;
        self.since -= by;
    }
}

/// Reports a completed customer that was served from its arrival on.
#[inline]
pub fn report_served(class: usize, duration: f64, sim: &mut Context) {
    Job::new(0.0).depart(class, duration, sim);
}

/// Reports an arrival.
#[inline]
pub fn report_arrival(class: usize, admitted: bool, sim: &mut Context) {
    sim.count_customer();
    sim.observe(Measure::Blocking.of(class), f64::from(!admitted));
    sim.add(Measure::Growth.of(class), f64::from(admitted));
}

/// Reports a customer that was admitted and is now cut off.
pub fn report_dropped(class: usize, sim: &mut Context) {
    sim.observe(Measure::Dropped.of(class), 1.0);
    sim.add(Measure::Growth.of(class), -1.0);
}
