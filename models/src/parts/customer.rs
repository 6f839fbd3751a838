//! The record of one customer.

use regenq_engine::internal::draw_rest;
use regenq_engine::{Context, RandomSource};

/// Marks a duration that has not been drawn yet.
const UNKNOWN: f64 = -1.0;

/// A customer, with the clocks of its visit to one station.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Customer {
    /// The place of its class among the classes.
    pub class: usize,
    /// Whatever the model wants to know it by. It goes along from station to station.
    pub id: u64,
    /// The clock's reading when it entered the system.
    pub entered: f64,
    /// The same for this station.
    pub arrived: f64,
    /// When it last entered or left service, or else when it arrived.
    pub(crate) since: f64,
    pub(crate) waited: f64,
    pub(crate) first_wait: f64,
    /// The time from its first service until `since`.
    under_way: f64,
    pub(crate) interruptions: u32,
    requirement: f64,
    pub(crate) remaining: f64,
}

impl Customer {
    /// One that enters the system when the clock reads `now`. Its `id` is 0.
    #[inline(always)]
    pub fn new(class: usize, now: f64) -> Self {
        Self {
            class,
            id: 0,
            entered: now,
            arrived: now,
            since: now,
            waited: 0.0,
            first_wait: 0.0,
            under_way: 0.0,
            interruptions: 0,
            requirement: UNKNOWN,
            remaining: UNKNOWN,
        }
    }

    /// The same customer at the start of a visit.
    #[inline(always)]
    pub(crate) fn arriving(&self, now: f64) -> Self {
        Self {
            id: self.id,
            entered: self.entered,
            ..Self::new(self.class, now)
        }
    }

    /// The service that it needs in all; 0 until a station has drawn that.
    pub fn requirement(&self) -> f64 {
        self.requirement.max(0.0)
    }

    /// What is left of that.
    pub fn remaining(&self) -> f64 {
        self.remaining.max(0.0)
    }

    /// Draws its requirement, unless that is known.
    #[inline(always)]
    pub(crate) fn draw_requirement(&mut self, services: RandomSource, sim: &mut Context) {
        self.require_if_unknown(|| services.draw(sim));
    }

    #[inline(always)]
    pub(crate) fn require_if_unknown(&mut self, service: impl FnOnce() -> f64) {
        if self.remaining == UNKNOWN {
            self.require(service());
        }
    }

    #[inline(always)]
    pub(crate) fn require(&mut self, service: f64) {
        (self.requirement, self.remaining) = (service, service);
    }

    /// Enters service, and returns the work that remains.
    #[inline(always)]
    pub(crate) fn start(&mut self, services: RandomSource, sim: &mut Context) -> f64 {
        self.enter_service(sim.now());
        self.draw_requirement(services, sim);
        self.remaining
    }

    #[inline(always)]
    pub(crate) fn enter_service(&mut self, now: f64) {
        let pause = now - self.since;
        self.waited += pause;
        self.since = now;
        if self.interruptions == 0 {
            self.first_wait = self.waited;
        } else {
            self.under_way += pause;
        }
    }

    /// Leaves service unfinished. Returns whether that was an interruption: a service that ends
    /// at the instant it began never took place.
    #[inline]
    pub(crate) fn stop(&mut self, remaining: f64, now: f64) -> bool {
        let was_served = now > self.since;
        if was_served {
            self.interruptions = self.interruptions.saturating_add(1);
            self.note_progress(remaining, now);
        }
        was_served
    }

    /// Ends one stretch of service, with this much work left.
    #[inline]
    pub(crate) fn note_progress(&mut self, remaining: f64, now: f64) {
        self.under_way += now - self.since;
        (self.remaining, self.since) = (remaining, now);
    }

    /// Accounts for the time that it has lost by sharing its server.
    pub(crate) fn note_delay(&mut self, delay: f64) {
        self.waited += delay;
        self.under_way += delay;
    }

    /// The time to its first service, and from then on if the work left takes `last_stretch`.
    #[inline(always)]
    pub(crate) fn times(&self, last_stretch: f64) -> (f64, f64) {
        (self.first_wait, self.under_way + last_stretch)
    }

    /// Draws anew the work that is `left` now, given what it has had, and returns that if it could.
    #[inline]
    pub(crate) fn redraw(
        &mut self,
        services: RandomSource,
        left: f64,
        sim: &mut Context,
    ) -> Option<f64> {
        let (had, since_its_start) = ((self.requirement - left).max(0.0), self.remaining - left);
        let rest = draw_rest(services, Some(had), sim)?;
        (self.requirement, self.remaining) = (had + rest, since_its_start.max(0.0) + rest);
        Some(rest)
    }

    /// Loses the service that it has had.
    pub(crate) fn restart(&mut self) {
        self.remaining = self.requirement;
    }

    /// Will need a newly drawn service.
    pub(crate) fn resample(&mut self) {
        self.remaining = UNKNOWN;
    }

    /// See [`Process::shift_clock`](regenq_engine::Process::shift_clock).
    pub fn shift_clock(&mut self, by: f64) {
        self.entered -= by;
        self.arrived -= by;
        self.since -= by;
    }
}
