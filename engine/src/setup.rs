//! Where a process gets its timers, sources of randomness and series.

use crate::calendar::{Agenda, Calendar};
use crate::recorder::{Recorder, Slot};
use crate::span::Span;
use crate::statistics::Rarity;
use crate::stream::{Stream, StreamSeed};
use crate::target::NameHash;
use crate::{
    Arrival, Averaging, Cohort, Context, Counter, Distribution, Events, Level, Observations, Query,
    RandomSource, Timer, Timers,
};
use rustc_hash::FxHashMap;

/// The clock restarts once it reads this many times the shortest mean time.
const CLOCK_SPAN: f64 = 16384.0;
const LONGEST_CLOCK_SPAN: f64 = 1e6;

/// What a model has said about the use of a source, for the guard against rare draws.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SourceUse {
    /// An upper bound on its draws per unit time in the long run, if one is known.
    pub most_rate: Option<f64>,
    /// For batch sizes, the mean service time of one customer.
    pub service_in_a_batch: Option<f64>,
    /// Whether its times delay nobody, as the operating periods of a link do not.
    pub delays_nobody: bool,
}

/// Hands out what a [`Process`](crate::Process) works with.
///
/// The order matters twice. Timers that are due at one instant fire in the order in which they
/// were added, and the place of a source among the sources decides its draws.
#[derive(Clone, Debug)]
pub struct Setup {
    pub(crate) timers: usize,
    agendas: usize,
    pub(crate) sources: Vec<Arrival>,
    /// For each source of times or of work, how fast that is used up.
    pub(crate) speeds: Vec<Option<f64>>,
    pub(crate) uses: Vec<SourceUse>,
    /// The sources of gaps between arrivals.
    pub(crate) gaps: Vec<usize>,
    series: Vec<(String, Averaging)>,
    /// By series, the cohort of those that have one.
    cohort_of: FxHashMap<usize, usize>,
    cohorts: usize,
    /// Whether the series that are added now are left out.
    pub(crate) is_muted: bool,
    pub(crate) rarities: Vec<Rarity>,
    /// The shortest and the longest of the times that matter.
    shortest: f64,
    pub(crate) memory: f64,
    grain: Option<f64>,
    /// About how many readings of the clock the process keeps.
    pub(crate) readings: f64,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            timers: 0,
            agendas: 0,
            sources: Vec::new(),
            speeds: Vec::new(),
            uses: Vec::new(),
            gaps: Vec::new(),
            series: Vec::new(),
            cohort_of: FxHashMap::default(),
            cohorts: 0,
            is_muted: false,
            rarities: Vec::new(),
            shortest: f64::INFINITY,
            memory: 0.0,
            grain: None,
            readings: 0.0,
        }
    }
}

impl Setup {
    /// Adds a timer.
    pub fn add_timer(&mut self) -> Timer {
        self.add_timers(1).of(0)
    }

    /// Adds a timer for each of `count` things.
    pub fn add_timers(&mut self, count: usize) -> Timers {
        let first = self.timers;
        self.timers += count;
        Timers { first, count }
    }

    /// Adds a kind of event of which any number may be pending. In a tie they count as one timer.
    pub fn add_events<T>(&mut self) -> Events<T> {
        self.agendas += 1;
        Events::new(self.add_timer(), self.agendas - 1)
    }

    /// Adds a source of durations.
    pub fn add_durations(&mut self, law: &Distribution) -> RandomSource {
        self.add_amounts(law, 1.0)
    }

    /// Adds a source of amounts of work, which are typically done at `speed`.
    pub fn add_amounts(&mut self, law: &Distribution, speed: f64) -> RandomSource {
        self.add_time_scale(law.mean() / speed);
        self.memory = self.memory.max(law.memory() / speed);
        self.note_grain(law.family.grain().map(|grain| grain / speed));
        self.add_source(Arrival::Renewal(law.clone()), Some(speed))
    }

    /// Adds a source of numbers that are not times.
    pub fn add_numbers(&mut self, law: &Distribution) -> RandomSource {
        self.add_source(Arrival::Renewal(law.clone()), None)
    }

    /// Adds a source of batch sizes, for customers with this mean service time.
    #[doc(hidden)]
    pub fn add_batch_sizes(&mut self, sizes: &Distribution, service: f64) -> RandomSource {
        let source = self.add_numbers(sizes);
        self.uses[source.0].service_in_a_batch = Some(service);
        source
    }

    /// Says that a source makes at most so many draws per unit time, in the long run.
    #[doc(hidden)]
    pub fn bound_rate_of(&mut self, source: RandomSource, rate: f64) {
        self.uses[source.0].most_rate = Some(rate);
    }

    /// Says that nobody waits for the times of a source to end.
    #[doc(hidden)]
    pub fn note_delays_nobody(&mut self, source: RandomSource) {
        self.uses[source.0].delays_nobody = true;
    }

    /// The names of the series, in their order.
    #[doc(hidden)]
    pub fn series_names(&self) -> impl Iterator<Item = &str> {
        self.series.iter().map(|(name, _)| name.as_str())
    }

    /// Adds a source of numbers between 0 and 1, as for [`RandomSource::choose`].
    pub fn add_choices(&mut self) -> RandomSource {
        self.add_numbers(&Distribution::uniform(0.0, 1.0).expect("0 is below 1"))
    }

    /// Adds a source of gaps between arrivals.
    pub fn add_gaps(&mut self, arrival: &Arrival) -> RandomSource {
        self.shortest = self.shortest.min(1.0 / arrival.rate());
        self.memory = self.memory.max(arrival.memory());
        if let Arrival::Renewal(gaps) = arrival {
            self.note_grain(gaps.family.grain());
        }
        self.gaps.push(self.sources.len());
        self.add_source(arrival.clone(), None)
    }

    /// Names a time over which the system changes, if no source shows it.
    ///
    /// A run lasts many times the longest of these; the shortest sets the clock's resolution.
    pub fn add_time_scale(&mut self, time: f64) {
        self.shortest = self.shortest.min(time);
        self.memory = self.memory.max(time);
    }

    /// Adds a series of observations. No two series may have one name.
    pub fn add_observations(&mut self, name: &str) -> Observations {
        Observations(self.add_series(name, Averaging::Observations))
    }

    /// Adds customers of which something is observed.
    pub fn add_cohort(&mut self) -> Cohort {
        if self.is_muted {
            return Cohort(usize::MAX);
        }
        self.cohorts += 1;
        Cohort(self.cohorts - 1)
    }

    /// Adds a series of observations that can be taken over the customers who arrive in a window of
    /// time. They must be reported with [`Observations::observe_of`].
    pub fn add_observations_of(&mut self, cohort: Cohort, name: &str) -> Observations {
        let observations = self.add_observations(name);
        self.cohort_of.insert(observations.0.index, cohort.0);
        observations
    }

    pub(crate) fn name_of(&self, series: usize) -> &str {
        &self.series[series].0
    }

    pub(crate) fn cohort_of(&self, series: usize) -> Option<usize> {
        self.cohort_of.get(&series).copied()
    }

    /// Adds a series that is averaged over time.
    pub fn add_level(&mut self, name: &str) -> Level {
        Level(self.add_series(name, Averaging::Time))
    }

    /// Adds a series that is a total per unit time.
    pub fn add_counter(&mut self, name: &str) -> Counter {
        Counter(self.add_series(name, Averaging::Rate))
    }

    fn add_series(&mut self, name: &str, averaging: Averaging) -> Slot {
        if self.is_muted {
            return Slot::NOWHERE;
        }
        self.series.push((name.into(), averaging));
        Slot::new(self.series.len() - 1)
    }

    fn add_source(&mut self, source: Arrival, speed: Option<f64>) -> RandomSource {
        self.sources.push(source);
        self.speeds.push(speed);
        self.uses.push(SourceUse::default());
        RandomSource(self.sources.len() - 1)
    }

    fn note_grain(&mut self, grain: Option<f64>) {
        self.grain = self.grain.into_iter().chain(grain).reduce(f64::min);
    }

    /// The sources whose draws are independent, random and light-tailed enough to be controls.
    pub(crate) fn control_sources(&self) -> Vec<usize> {
        let usable = |source: &usize| match &self.sources[*source] {
            Arrival::Renewal(law) => !law.is_constant() && law.tail_index() > 4.0,
            _ => false,
        };
        (0..self.sources.len()).filter(usable).collect()
    }

    /// Gives the queries that name a series its number, or says what is wrong with the process.
    pub(crate) fn look_up<'q>(
        &self,
        queries: impl Iterator<Item = &'q mut Query>,
    ) -> Result<(), SeriesError> {
        let mut numbers = FxHashMap::default();
        for (number, (name, _)) in self.series.iter().enumerate() {
            if numbers.insert(NameHash::of(name), number).is_some() {
                return Err(SeriesError::Repeated(name.clone()));
            }
        }
        for query in queries {
            let Some(wanted) = query.name.take() else {
                continue;
            };
            query.series = *numbers.get(&wanted).ok_or_else(|| {
                SeriesError::Missing(self.series.iter().map(|(name, _)| name.clone()).collect())
            })?;
            let (name, averaging) = &self.series[query.series];
            if *averaging != query.averaging {
                return Err(SeriesError::OtherAveraging(name.clone(), *averaging));
            }
            let takes_customers = matches!(
                (query.span, averaging),
                (Span::Over(..), Averaging::Observations)
            );
            if takes_customers && self.cohort_of(query.series).is_none() {
                return Err(SeriesError::NoCohort(name.clone()));
            }
        }
        Ok(())
    }

    pub(crate) fn context(&self, seed: StreamSeed, recorder: Recorder, is_split: bool) -> Context {
        // Far above the rounding error of the clock, and far below any intended difference.
        let tie_window = self.grain.map_or(0.0, |grain| 1e-8 * grain);
        let calendar = Calendar::for_load(self.timers, self.readings).with_tie_window(tie_window);
        let is_frugal = is_split || recorder.is_from_start();
        let stream = |(source, law)| Stream::new(law, seed.generator(source), is_frugal);
        let mut sim = Context::new(calendar, seed, recorder);
        sim.streams = self.sources.iter().enumerate().map(stream).collect();

        sim.agendas = vec![Agenda::default(); self.agendas];
        // A restart touches every reading, so a large system restarts less often.
        let span = CLOCK_SPAN
            .max(self.timers as f64)
            .max(self.readings.min(LONGEST_CLOCK_SPAN));
        sim.clock_limit = f64::MAX.min(span * self.shortest);
        sim
    }
}

/// Why the series of a process do not fit what is asked of them.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum SeriesError {
    #[error("the process has two series called `{0}`")]
    Repeated(String),
    #[error("a metric has no series of its name; the process has [{}]", .0.join(", "))]
    Missing(Vec<String>),
    #[error("the metric `{0}` must be averaged as its series is, by `Averaging::{1:?}`")]
    OtherAveraging(String, Averaging),
    #[error(
        "`{0}` has no window, since its model does not say when its customers arrived (see `Setup::add_observations_of`)"
    )]
    NoCohort(String),
}
