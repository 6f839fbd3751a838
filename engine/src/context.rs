//! A process's handle on the clock, the calendar, the random streams and the statistics.

use crate::attendance::Attendance;
use crate::calendar::{Agenda, Calendar};
use crate::counts::Counts;
use crate::recorder::Recorder;
use crate::statistics::Drawn;
use crate::stream::{CONTROLS_PER_SOURCE, Stream, StreamSeed};

/// With more customers than this, restarting the clock costs about as much as the events in between.
const MANY_CUSTOMERS: usize = 1 << 14;
/// Each doubling of the clock's limit costs one bit, so the shortest time scale keeps about nine digits.
const MOST_CLOCK_LIMIT_DOUBLINGS: u8 = 9;

/// The running simulation, which a [`Process`](crate::Process) hands to its timers, sources and
/// series.
#[derive(Clone)]
pub struct Context {
    pub(crate) now: f64,
    /// The time from the start of the process to the clock's zero.
    pub(crate) clock_origin: f64,
    pub(crate) clock_limit: f64,
    clock_limit_doublings: u8,
    pub(crate) calendar: Calendar,
    pub(crate) agendas: Vec<Agenda>,
    /// The number of the next event on any agenda.
    pub(crate) next_event: u64,
    pub(crate) streams: Vec<Stream>,

    seed: StreamSeed,
    pub(crate) recorder: Recorder,
    /// The counts since they were last reset. Their `time` is that of the clock's zero.
    pub(crate) counts: Counts,
    /// The loop pauses at this count of events, or at the first regeneration past the goal.
    pub(crate) pause_at: u64,
    pub(crate) goal: Counts,
    pub(crate) controlled: bool,
    pub(crate) backlog: f64,
    pub(crate) failure: Option<String>,
    /// One bit for each rarity of the setup that this block has met.
    pub(crate) rarities_met: u64,
    /// The count of events at the last that changed only the rules, such as a change of shift.
    pub(crate) last_formality: u64,
    /// In a split run: the cohorts whose delays are followed, whether a replication has had a true
    /// event, and the phases in which a copy found the streams.
    pub(crate) attendances: Vec<Attendance>,
    pub(crate) has_begun: bool,
    phases: Vec<usize>,
}

impl Context {
    pub(crate) fn new(calendar: Calendar, seed: StreamSeed, recorder: Recorder) -> Self {
        Self {
            now: 0.0,
            clock_origin: 0.0,
            clock_limit: f64::MAX,
            clock_limit_doublings: 0,
            calendar,
            agendas: Vec::new(),
            next_event: 0,
            streams: Vec::new(),

            seed,
            recorder,
            counts: Counts::default(),
            pause_at: 0,
            goal: Counts::ENDLESS,
            controlled: false,
            backlog: 0.0,
            failure: None,
            rarities_met: 0,
            last_formality: 0,
            attendances: Vec::new(),
            has_begun: false,
            phases: Vec::new(),
        }
    }

    /// The clock. Only differences mean anything: see
    /// [`Process::shift_clock`](crate::Process::shift_clock).
    #[inline]
    pub fn now(&self) -> f64 {
        self.now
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

    /// Sets the clock back to 0, and everything that is due as far. That touches every stored
    /// customer, so a process with very many restarts its clock less often from now on.
    #[cold]
    pub(crate) fn restart_clock(&mut self, stored_customers: usize) {
        if stored_customers > MANY_CUSTOMERS
            && self.clock_limit_doublings < MOST_CLOCK_LIMIT_DOUBLINGS
        {
            self.clock_limit = f64::MAX.min(2.0 * self.clock_limit);
            self.clock_limit_doublings += 1;
        }
        self.calendar.shift(self.now);
        self.agendas
            .iter_mut()
            .for_each(|agenda| agenda.shift(self.now));
        self.recorder.shift_clock(self.now);
        self.counts.time += self.now;
        self.clock_origin += self.now;
        self.now = 0.0;
    }

    /// Makes room for a fresh process, whose reports are added to those so far.
    pub(crate) fn begin_again(&mut self) {
        self.agendas.iter_mut().for_each(Agenda::clear);
        self.calendar.clear();
        self.recorder.begin_again(self.now);
        self.counts.time += std::mem::take(&mut self.now);
        self.streams.iter_mut().for_each(Stream::restart);
        (self.clock_origin, self.backlog, self.has_begun) = (0.0, 0.0, false);
    }

    /// Becomes like another context of its run, and borrows its streams.
    pub(crate) fn set_out_from(&mut self, parent: &mut Self) {
        (self.now, self.clock_origin) = (parent.now, parent.clock_origin);
        (self.counts, self.next_event) = (parent.counts, parent.next_event);
        (self.last_formality, self.has_begun) = (parent.last_formality, parent.has_begun);
        self.calendar.clone_from(&parent.calendar);
        self.agendas.clone_from(&parent.agendas);
        self.attendances.clone_from(&parent.attendances);
        self.recorder.catch_up_with(&parent.recorder);
        std::mem::swap(&mut self.streams, &mut parent.streams);
        self.phases.clear();
        (self.phases).extend(self.streams.iter().map(|stream| stream.phase));
    }

    /// Gives them back, with the count of all events so far.
    pub(crate) fn return_streams(&mut self, parent: &mut Self) {
        for (stream, &phase) in self.streams.iter_mut().zip(&self.phases) {
            stream.phase = phase;
        }
        std::mem::swap(&mut self.streams, &mut parent.streams);
        parent.counts.events = self.counts.events;
    }

    /// Finds a rate that was at fault by now, or with `for_ever` at any time.
    pub(crate) fn check_rates(&self, for_ever: bool) -> Result<(), String> {
        let time = if for_ever {
            f64::INFINITY
        } else {
            self.clock_origin + self.now
        };
        self.streams
            .iter()
            .find_map(|stream| stream.fault_by(time))
            .map_or(Ok(()), Err)
    }

    /// Gives all sources streams that follow from the old ones, this instant and `number`.
    pub(crate) fn reseed(&mut self, number: u64) {
        self.seed = self.seed.child(self.counts.events).child(number);
        for (source, stream) in self.streams.iter_mut().enumerate() {
            stream.reseed(self.seed.generator(source));
        }
    }

    pub(crate) fn take_controls(&mut self, source: usize) -> [f64; CONTROLS_PER_SOURCE] {
        std::mem::take(&mut self.streams[source].controls)
    }

    pub(crate) fn take_drawn(&mut self) -> Vec<Drawn> {
        self.streams.iter_mut().map(Stream::take_drawn).collect()
    }
}
