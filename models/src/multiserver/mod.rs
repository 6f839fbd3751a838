//! Identical servers shared by classes of customers.

mod parameters;
mod process;
mod restarts;
mod stability;
mod tails;

pub use crate::parts::{OnPreemption, Victim};
pub use parameters::{Discipline, Multiserver};

use crate::parts::class::{self, MOST_CLASSES};
use crate::parts::measure;
use crate::parts::measures::*;
use crate::parts::{Measure, Stability, Tails};
use crate::purpose::Purpose;
use crate::{Class, Estimability, Fault, Fields, Key, Metric, Model, NoSimulation, Shape, WordKey};
use regenq_engine::Simulator;
use std::sync::OnceLock;

const DISCIPLINE: WordKey<Discipline, 3> = WordKey::new(
    "discipline",
    "who is served next",
    [
        ("fifo", Discipline::Fifo),
        ("non-preemptive", Discipline::NonPreemptive),
        ("preemptive", Discipline::Preemptive),
    ],
);
const VICTIM: WordKey<Victim, 3> = WordKey::new(
    "victim",
    "who of the lowest class gives way",
    [
        ("newest", Victim::Newest),
        ("oldest", Victim::Oldest),
        ("random", Victim::Random),
    ],
);
const ON_PREEMPTION: WordKey<OnPreemption, 3> = WordKey::new(
    "on_preemption",
    "what the victim needs later",
    [
        ("resume", OnPreemption::Resume),
        ("restart", OnPreemption::Restart),
        ("resample", OnPreemption::Resample),
    ],
);
const CLASS_KEYS: &[Key] = &[
    class::NAME,
    class::ARRIVAL,
    class::SERVICE,
    Key::new("buffer", Shape::Limit, "waiting places").or("unlimited"),
];
const PER_CLASS: &[Measure] = &[
    SOJOURN,
    WAIT,
    FIRST_WAIT,
    COMPLETION,
    INTERRUPTIONS,
    NUMBER,
    QUEUE,
    THROUGHPUT,
    BLOCKING,
    DROPPED,
    GROWTH,
    MAX_THROUGHPUT,
];
const OVERALL: &[Measure] = &[UTILIZATION, EMPTY];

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
        DISCIPLINE.key(),
        VICTIM.key(),
        ON_PREEMPTION.key(),
        Key::new(
            "class",
            Shape::Tables(CLASS_KEYS, MOST_CLASSES),
            "the classes, best first",
        ),
    ];

    fn read(fields: &Fields) -> Result<Self, Fault> {
        let tables = fields.tables("class")?;
        let limit = |places: usize| (places != usize::MAX).then_some(places);
        let buffers = tables.iter().map(|table| table.whole("buffer").map(limit));

        let mut system = Self {
            servers: fields.whole("servers")?,
            discipline: DISCIPLINE.read(fields)?,
            victim: VICTIM.read(fields)?,
            on_preemption: ON_PREEMPTION.read(fields)?,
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
        let alone: Vec<Tails> = self.classes.iter().map(Tails::of).collect();
        for (class, tails) in tails::of_classes(self, &alone).into_iter().enumerate() {
            metrics.extend(
                PER_CLASS
                    .iter()
                    .map(|&measure| self.class_metric(measure, class, tails)),
            );
        }
        let overloaded = self.stabilities().iter().any(Stability::is_unstable);
        for &measure in OVERALL {
            let metric = measure
                .of_system(&Stability::Stable, Tails::among(&alone, 0))
                .main_if(measure == UTILIZATION);
            metrics.push(metric.fixed_if(overloaded || self.is_deterministic()));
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
    fn class_metric(&self, measure: Measure, index: usize, tails: Tails) -> Metric {
        let (class, buffer) = (&self.classes[index], self.buffers[index]);
        let (displaced, stability) = (self.is_displaced(index), &self.stabilities()[index]);
        let starved = self.is_starved(index);
        let (main, fixed) = match measure {
            SOJOURN => (true, false),
            WAIT => (buffer != Some(0), buffer == Some(0)),
            FIRST_WAIT | QUEUE => (false, buffer == Some(0)),
            INTERRUPTIONS => (
                displaced && buffer != Some(0),
                !displaced || buffer == Some(0),
            ),
            BLOCKING => (buffer.is_some(), buffer.is_none() || starved),
            DROPPED => (
                displaced && buffer.is_some(),
                !displaced || buffer.is_none(),
            ),
            THROUGHPUT => (!stability.is_stable(), starved),
            _ => (false, false),
        };
        let mut metric = measure.of_class(class, stability, tails);
        if let (DROPPED, true, Stability::Unstable(why)) = (measure, starved, stability) {
            metric = metric.with_estimability(Estimability::Unstable(why.clone()));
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
