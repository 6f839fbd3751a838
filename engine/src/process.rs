//! What a model gives the engine.

use crate::statistics::Rarity;
use crate::{Arrival, Context, Distribution};

/// A system that changes when its timers fire.
pub trait Process {
    /// Sets the first timers.
    fn start(&mut self, sim: &mut Context);

    /// Handles a timer that has come due. The timer is idle until it is scheduled again.
    fn fire(&mut self, timer: usize, sim: &mut Context);

    /// Subtracts `by` from every clock reading that the process has kept.
    ///
    /// The engine keeps its clock small, so that long runs lose no digits.
    fn shift_clock(&mut self, by: f64);

    /// Roughly how much work is waiting. Control variates use it to shorten runs, and batch
    /// means to see how long the system remembers. A poor answer costs speed, not correctness.
    fn backlog(&self) -> f64 {
        0.0
    }

    /// Whether the start is forgotten as far as the process can tell. Nothing is measured before.
    #[doc(hidden)]
    fn is_warm(&self) -> bool {
        true
    }

    /// What a timer stands for, in a trace.
    fn timer_name(&self, timer: usize) -> String {
        format!("timer {timer}")
    }

    /// The state, in a trace.
    fn describe(&self) -> String {
        String::new()
    }
}

/// The timers and the sources of randomness of a [`Process`].
///
/// Sources are numbered from 0 in the order in which they are added.
#[derive(Clone, Debug)]
pub struct Setup {
    pub(crate) timers: usize,
    pub(crate) sources: Vec<Arrival>,
    /// For each source of times or of work, how fast that is used up.
    pub(crate) speeds: Vec<Option<f64>>,
    pub(crate) rarities: Vec<Rarity>,
    /// The shortest and the longest of the times that matter.
    pub(crate) shortest: f64,
    pub(crate) memory: f64,
    grain: Option<f64>,
}

impl Setup {
    /// A process with this many timers.
    pub fn new(timers: usize) -> Self {
        Self {
            timers,
            sources: Vec::new(),
            speeds: Vec::new(),
            rarities: Vec::new(),
            shortest: f64::INFINITY,
            memory: 0.0,
            grain: None,
        }
    }

    /// Adds a source of durations.
    pub fn source(self, law: Distribution) -> Self {
        self.amounts(law, 1.0)
    }

    /// Adds a source of amounts of work, which are typically done at `speed`.
    pub fn amounts(self, law: Distribution, speed: f64) -> Self {
        let mut setup = self.time_scale(law.mean() / speed);
        setup.memory = setup.memory.max(law.memory() / speed);
        setup.note_grain(law.family.grain().map(|grain| grain / speed));
        setup.with_source(Arrival::Renewal(law), Some(speed))
    }

    /// Adds a source of numbers that are not times, such as those behind a random choice.
    pub fn numbers(self, law: Distribution) -> Self {
        self.with_source(Arrival::Renewal(law), None)
    }

    /// Adds a source of numbers between 0 and 1, for [`Context::choose`].
    pub fn choices(self) -> Self {
        self.numbers(Distribution::uniform(0.0, 1.0).expect("0 is below 1"))
    }

    /// Adds a source of gaps between arrivals.
    pub fn arrivals(mut self, arrival: Arrival) -> Self {
        self.shortest = self.shortest.min(1.0 / arrival.rate());
        self.memory = self.memory.max(arrival.memory());
        if let Arrival::Renewal(gaps) = &arrival {
            self.note_grain(gaps.family.grain());
        }
        self.with_source(arrival, None)
    }

    /// Names a time over which the system changes, if no source shows it.
    ///
    /// A run lasts many times the longest of these; the shortest sets the clock's resolution.
    pub fn time_scale(mut self, time: f64) -> Self {
        self.shortest = self.shortest.min(time);
        self.memory = self.memory.max(time);
        self
    }

    fn with_source(mut self, source: Arrival, speed: Option<f64>) -> Self {
        self.sources.push(source);
        self.speeds.push(speed);
        self
    }

    fn note_grain(&mut self, grain: Option<f64>) {
        self.grain = self.grain.into_iter().chain(grain).reduce(f64::min);
    }

    /// Far above the rounding error of the clock, and far below any intended difference.
    pub(crate) fn tie_window(&self) -> f64 {
        self.grain.map_or(0.0, |grain| 1e-8 * grain)
    }

    /// The sources whose draws are independent, random and light-tailed enough to be controls.
    pub(crate) fn control_sources(&self) -> Vec<usize> {
        let usable = |source: &usize| match &self.sources[*source] {
            Arrival::Renewal(law) => !law.is_constant() && law.tail_index() > 4.0,
            _ => false,
        };
        (0..self.sources.len()).filter(usable).collect()
    }
}
