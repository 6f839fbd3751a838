//! A process's handle on the clock, the calendar, the random streams and the statistics.

use crate::recorder::Recorder;
use crate::run::Counts;
use crate::source::{CONTROLS_PER_SOURCE, Source};
use crate::statistics::Drawn;
use crate::{Calendar, Process, Setup};

/// The clock restarts once it reads this many times the shortest mean time.
const CLOCK_SPAN: f64 = 16384.0;

/// What a [`Process`] acts through.
pub struct Context {
    now: f64,
    calendar: Calendar,
    sources: Vec<Source>,
    pub(crate) recorder: Recorder,
    /// The counts since they were last reset. Their `time` is that of the clock's zero.
    counts: Counts,
    clock_limit: f64,
    /// The loop pauses at this count of events, or at the first regeneration past the goal.
    pause_at: u64,
    goal: Counts,
    controlled: bool,
    backlog: f64,
    pub(crate) failure: Option<String>,
    /// One bit for each rarity of the setup that this block has met.
    pub(crate) rarities_met: u64,
}

/// Why the event loop stopped.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pause {
    Regenerated,
    OutOfEvents,
    NothingScheduled,
    Failed,
}

impl Context {
    pub(crate) fn new(setup: &Setup, seed: u64, chunk: u64, recorder: Recorder) -> Self {
        let source = |(index, law)| Source::new(law, seed, chunk, index);
        Self {
            now: 0.0,
            calendar: Calendar::new(setup.timers).with_tie_window(setup.tie_window()),
            sources: setup.sources.iter().enumerate().map(source).collect(),
            recorder,
            counts: Counts::default(),
            clock_limit: CLOCK_SPAN * setup.shortest,
            pause_at: 0,
            goal: Counts::ENDLESS,
            controlled: false,
            backlog: 0.0,
            failure: None,
            rarities_met: 0,
        }
    }

    /// The clock. Only differences mean anything: see [`Process::shift_clock`].
    #[inline]
    pub fn now(&self) -> f64 {
        self.now
    }

    /// Sets a timer to fire after `delay`, or moves it if it is already set.
    ///
    /// # Panics
    /// If the delay is negative or not a number.
    #[inline]
    pub fn schedule(&mut self, timer: usize, delay: f64) {
        assert!(delay >= 0.0, "a timer cannot be set in the past");
        self.calendar.set(timer, self.now + delay);
    }

    /// Sets a timer to fire after a time drawn from `source`.
    #[inline]
    pub fn schedule_drawn(&mut self, timer: usize, source: usize) {
        let delay = self.draw(source);
        self.calendar.set(timer, self.now + delay);
    }

    /// Stops a timer and returns the time that it had left: infinity if it was idle.
    #[inline]
    pub fn cancel(&mut self, timer: usize) -> f64 {
        let left = self.calendar.due(timer) - self.now;
        self.calendar.cancel(timer);
        left
    }

    /// Whether a timer is set.
    #[inline]
    pub fn is_scheduled(&self, timer: usize) -> bool {
        self.calendar.due(timer) < f64::INFINITY
    }

    /// The next value of a source of the [`Setup`].
    #[inline]
    pub fn draw(&mut self, source: usize) -> f64 {
        let source = &mut self.sources[source];
        let draw = source.draw();
        if self.controlled {
            source.note_surprise(draw, self.backlog);
        }
        draw
    }

    /// One of `0..options` with equal chances, from a source added by [`Setup::choices`].
    #[inline]
    pub fn choose(&mut self, source: usize, options: usize) -> usize {
        ((self.draw(source) * options as f64) as usize).min(options - 1)
    }

    /// `false` only if nothing was asked of a series, so that reporting it may be skipped.
    #[inline]
    pub fn wants(&self, series: usize) -> bool {
        self.recorder.wants(series)
    }

    /// Reports one value of a series that is averaged over observations.
    #[inline]
    pub fn observe(&mut self, series: usize, value: f64) {
        self.recorder.observe(series, value);
    }

    /// Adds to a series that is a total per unit time.
    #[inline]
    pub fn add(&mut self, series: usize, amount: f64) {
        self.recorder.observe(series, amount);
    }

    /// Reports the new level of a series that is averaged over time. Levels start at 0.
    #[inline]
    pub fn set_level(&mut self, series: usize, level: f64) {
        self.recorder.set_level(series, level, self.now);
    }

    /// [`Self::set_level`] for a number of customers.
    #[inline]
    pub fn set_count(&mut self, series: usize, count: usize) {
        // A signed number converts to floating point in one instruction.
        self.set_level(series, count as i64 as f64);
    }

    /// Counts an arrival, for runs whose length is a number of customers.
    #[inline]
    pub fn count_customer(&mut self) {
        self.counts.customers += 1;
    }

    /// Says that after the current event the future is independent of the past, and has the same
    /// law as after every other such event. A process that never says so gets batch means.
    #[inline]
    pub fn regenerate(&mut self) {
        self.counts.cycles += 1;
        if self.counts().reaches(&self.goal) {
            self.pause_at = 0;
        }
    }

    /// Ends the run because the model is at fault, with a message for its author.
    pub fn fail(&mut self, cause: String) {
        self.failure = Some(cause);
        self.pause_at = 0;
    }

    #[inline]
    pub(crate) fn counts(&self) -> Counts {
        Counts {
            time: self.counts.time + self.now,
            ..self.counts
        }
    }

    pub(crate) fn reset_counts(&mut self) {
        self.counts = Counts {
            time: -self.now,
            ..Counts::default()
        };
    }

    pub(crate) fn script(&mut self, source: usize, draws: &[f64]) {
        self.sources[source].begin_with(draws);
    }

    pub(crate) fn collect_controls(&mut self) {
        self.controlled = true;
    }

    pub(crate) fn take_controls(&mut self, source: usize) -> [f64; CONTROLS_PER_SOURCE] {
        std::mem::take(&mut self.sources[source].controls)
    }

    pub(crate) fn take_drawn(&mut self) -> Vec<Drawn> {
        self.sources.iter_mut().map(Source::take_drawn).collect()
    }

    /// Fires timers until a regeneration past `goal`, or until `most_events` have been counted.
    /// `before_firing` sees each timer; it compiles to nothing outside traces.
    #[inline]
    pub(crate) fn advance<P: Process>(
        &mut self,
        process: &mut P,
        goal: Counts,
        most_events: u64,
        mut before_firing: impl FnMut(&P, usize),
    ) -> Pause {
        self.goal = goal;
        self.pause_at = if self.failure.is_none() {
            most_events
        } else {
            0
        };
        while self.counts.events < self.pause_at {
            let Some((timer, time)) = self.calendar.pop() else {
                return Pause::NothingScheduled;
            };
            self.now = time;
            if time > self.clock_limit {
                process.shift_clock(time);
                self.restart_clock();
            }
            if self.controlled {
                self.backlog = process.backlog();
            }
            self.counts.events += 1;
            before_firing(process, timer);
            process.fire(timer, self);
        }
        match self.pause_at {
            _ if self.failure.is_some() => Pause::Failed,
            0 => Pause::Regenerated,
            _ => Pause::OutOfEvents,
        }
    }

    #[cold]
    fn restart_clock(&mut self) {
        self.calendar.shift(self.now);
        self.recorder.shift_clock(self.now);
        self.counts.time += self.now;
        self.now = 0.0;
    }
}
