//! Identical servers shared by classes of customers.

mod process;
mod restarts;
mod roster;
mod stability;
mod tails;

use crate::shared::class::{self, MOST_CLASSES};
use crate::shared::measure::{self, Measure, Measure::*};
use crate::shared::stability::{Purpose, Stability};
use crate::shared::tails::Tails;
use crate::{Class, Fault, Fields, Key, Metric, Model, NoSimulation, Shape};
use regenq_engine::{Arrival, Simulator};
use std::sync::OnceLock;

/// Who is served next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discipline {
    /// The oldest customer.
    Fifo,
    /// The best class, when a server comes free.
    NonPreemptive,
    /// The best class, at once.
    Preemptive,
}

/// Which customer of the lowest class in service gives way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Victim {
    /// The one that arrived last.
    Newest,
    /// The one that arrived first.
    Oldest,
    /// Any, with equal chances.
    Random,
}

/// What a displaced customer needs when it comes back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnPreemption {
    /// The rest of its service.
    Resume,
    /// The same service again.
    Restart,
    /// A newly drawn service.
    Resample,
}

/// The parameters of the model `multiserver`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Multiserver {
    /// The number of servers.
    pub servers: usize,
    /// Who is served next.
    pub discipline: Discipline,
    /// Who gives way.
    pub victim: Victim,
    /// What becomes of its service.
    pub on_preemption: OnPreemption,
    /// The classes, best first.
    pub classes: Vec<Class>,
    /// The waiting places of each class; `None` for no limit.
    pub buffers: Vec<Option<usize>>,
    purpose: Purpose,
    /// The stability of each class as formulas give it, and as test runs do once it is needed.
    pub(crate) by_formula: Vec<Stability>,
    tested: OnceLock<Vec<Stability>>,
}

const DISCIPLINES: &[&str] = &["fifo", "non-preemptive", "preemptive"];
const VICTIMS: &[&str] = &["newest", "oldest", "random"];
const ON_PREEMPTION: &[&str] = &["resume", "restart", "resample"];
const CLASS_KEYS: &[Key] = &[
    class::NAME,
    class::ARRIVAL,
    class::SERVICE,
    Key::new("buffer", Shape::Limit, "waiting places").or("unlimited"),
];
const PER_CLASS: &[Measure] = &[
    Sojourn,
    Wait,
    FirstWait,
    Completion,
    Interruptions,
    Number,
    Queue,
    Throughput,
    Blocking,
    Dropped,
    Growth,
    MaxThroughput,
];
const OVERALL: &[Measure] = &[Utilization, Empty];

impl Model for Multiserver {
    const NAME: &'static str = "multiserver";
    const SUMMARY: &'static str =
        "identical servers shared by classes, with priorities and buffers";
    const KEYS: &'static [Key] = &[
        Key::new(
            "servers",
            Shape::Whole(1, 1_000_000),
            "the number of servers",
        ),
        Key::new("discipline", Shape::Word(DISCIPLINES), "who is served next").or("fifo"),
        Key::new(
            "victim",
            Shape::Word(VICTIMS),
            "who of the lowest class gives way",
        )
        .or("newest"),
        Key::new(
            "on_preemption",
            Shape::Word(ON_PREEMPTION),
            "what the victim needs later",
        )
        .or("resume"),
        Key::new(
            "class",
            Shape::Tables(CLASS_KEYS, MOST_CLASSES),
            "the classes, best first",
        ),
    ];

    fn read(fields: &Fields) -> Result<Self, Fault> {
        use {Discipline::*, OnPreemption::*, Victim::*};
        let tables = fields.tables("class")?;
        let limit = |places: usize| (places != usize::MAX).then_some(places);
        let buffers = tables.iter().map(|table| table.whole("buffer").map(limit));
        let disciplines = [Fifo, NonPreemptive, Preemptive];
        let rules = [Resume, Restart, Resample];
        let mut system = Self {
            servers: fields.whole("servers")?,
            discipline: fields.choice("discipline", DISCIPLINES, &disciplines)?,
            victim: fields.choice("victim", VICTIMS, &[Newest, Oldest, Random])?,
            on_preemption: fields.choice("on_preemption", ON_PREEMPTION, &rules)?,
            classes: Class::read_all(tables)?,
            buffers: buffers.collect::<Result<_, _>>()?,
            purpose: Purpose::default(),
            by_formula: Vec::new(),
            tested: OnceLock::new(),
        };
        system.by_formula = stability::of_classes(&system, false);
        Ok(system)
    }

    fn metrics(&self) -> Vec<Metric> {
        let mut metrics = Vec::new();
        for class in 0..self.classes.len() {
            let tails = tails::of_class(self, class);
            for &measure in PER_CLASS {
                metrics.push(measure.with_tails(self.class_metric(measure, class), tails));
            }
        }
        let tails = Tails::without_queue(&self.classes[0], &self.classes);
        let overloaded = self.stabilities().iter().any(Stability::is_unstable);
        for &measure in OVERALL {
            let metric = measure.metric().main_if(measure == Utilization);
            let metric = metric.fixed_if(overloaded || self.is_deterministic());
            metrics.push(measure.with_tails(metric, tails));
        }
        metrics
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        let backlog = |class| self.purpose.backlog(self.grows(class));
        let backlogs: Vec<_> = (0..self.classes.len()).map(backlog).collect();
        Ok(process::simulator(self, &backlogs))
    }

    fn for_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    fn glossary() -> Vec<(String, &'static str)> {
        measure::glossary(&[("NAME", PER_CLASS)], OVERALL)
    }
}

impl Multiserver {
    /// Whether the times and the backlog of a class are known to have a steady state. Where no
    /// formula tells, this makes a test run.
    pub fn is_stable(&self, class: usize) -> bool {
        self.stabilities()[class].is_stable()
    }

    fn stabilities(&self) -> &[Stability] {
        match self.purpose.allows_test_runs() {
            true => self
                .tested
                .get_or_init(|| stability::of_classes(self, true)),
            false => &self.by_formula,
        }
    }

    /// Whether the line of a class is known to grow for ever.
    fn grows(&self, class: usize) -> bool {
        self.stabilities()[class].is_unstable() && self.buffers[class].is_none()
    }

    /// Whether an unstable class gets no service at all.
    fn is_starved(&self, class: usize) -> bool {
        let is_behind =
            || self.discipline != Discipline::Fifo && (0..class).any(|better| self.grows(better));
        self.stabilities()[class].is_unstable() && (self.buffers[class].is_some() || is_behind())
    }

    /// Whether customers of a class can be put out of service.
    pub fn is_displaced(&self, class: usize) -> bool {
        let has_better = self.classes[..class]
            .iter()
            .any(|better| better.rate() > 0.0);
        self.discipline == Discipline::Preemptive && has_better
    }

    /// Whether being displaced leaves the law of a class's total service as it is.
    pub fn conserves_work(&self, class: usize) -> bool {
        match self.on_preemption {
            _ if !self.is_displaced(class) => true,
            OnPreemption::Resume => true,
            OnPreemption::Resample => self.classes[class].service.is_exponential(),
            OnPreemption::Restart => false,
        }
    }

    fn is_deterministic(&self) -> bool {
        self.classes.iter().all(|class| match &class.arrival {
            Arrival::Renewal(gaps) => gaps.is_constant() && class.service.is_constant(),
            other => *other == Arrival::Never,
        })
    }

    fn class_metric(&self, measure: Measure, index: usize) -> Metric {
        let (class, buffer) = (&self.classes[index], self.buffers[index]);
        let (displaced, trouble) = (
            self.is_displaced(index),
            self.stabilities()[index].trouble(),
        );
        let starved = self.is_starved(index);
        let (main, fixed) = match measure {
            Sojourn => (true, false),
            Wait => (buffer != Some(0), buffer == Some(0)),
            FirstWait | Queue => (false, buffer == Some(0)),
            Interruptions => (
                displaced && buffer != Some(0),
                !displaced || buffer == Some(0),
            ),
            Blocking => (buffer.is_some(), buffer.is_none() || starved),
            Dropped => (
                displaced && buffer.is_some(),
                !displaced || buffer.is_none(),
            ),
            Throughput => (trouble.is_some(), starved),
            _ => (false, false),
        };
        let mut metric = measure.metric_of(index, class, trouble.as_ref());
        if let (Dropped, true, Some(standing)) = (measure, starved, trouble) {
            metric = metric.with_standing(standing);
        }
        let repeats = displaced && self.on_preemption == OnPreemption::Restart;
        if repeats && class.service.decay_rate().is_finite() && measure.needs_stability() {
            metric = metric.with_caution(
                "restarts make long services heavy-tailed, so the interval may be too narrow",
            );
        }
        metric
            .main_if(main)
            .fixed_if(fixed || self.is_deterministic())
    }
}
