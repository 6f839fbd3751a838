//! One server on a link that fails and recovers, with priority classes.
//!
//! After Azarfar, Frigon and Sansò, "Priority queueing models for cognitive radio networks with
//! traffic differentiation".

pub(crate) mod process;

use crate::shared::class::{self, MOST_CLASSES};
use crate::shared::load::reaches;
use crate::shared::measure::{self, Measure, Measure::*};
use crate::shared::stability::Purpose;
use crate::shared::tails::{Tails, service_tail};
use crate::{Class, Fault, Fields, Key, Metric, Model, NoSimulation, Shape, Standing};
use regenq_engine::{Distribution, Simulator};

/// When the packet that holds the server yields it to a better class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Discipline {
    /// Never, and a free server goes to the oldest packet.
    Fifo,
    /// Never.
    NonPreemptive,
    /// While it has had no service.
    Exceptional,
    /// While the link is down.
    OnFailure,
    /// Always.
    Preemptive,
}

/// The parameters of the model `link`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Link {
    /// The operating periods.
    pub up: Distribution,
    /// The recovery periods.
    pub down: Distribution,
    /// Who holds the server.
    pub discipline: Discipline,
    /// The classes, best first.
    pub classes: Vec<Class>,
    pub(crate) purpose: Purpose,
}

const DISCIPLINES: &[&str] = &[
    "fifo",
    "non-preemptive",
    "exceptional",
    "on-failure",
    "preemptive",
];
const CLASS_KEYS: &[Key] = &[class::NAME, class::ARRIVAL, class::SERVICE];
const PER_CLASS: &[Measure] = &[
    Sojourn,
    Wait,
    FirstWait,
    Completion,
    HoldWait,
    HoldTime,
    Interruptions,
    Number,
    Queue,
    Throughput,
    Growth,
    MaxThroughput,
];
const OVERALL: &[Measure] = &[Utilization, Empty, BusyPeriod, Availability];

impl Model for Link {
    const NAME: &'static str = "link";
    const SUMMARY: &'static str = "one server on a link that fails and recovers, with priorities";
    const KEYS: &'static [Key] = &[
        Key::new("up", Shape::Distribution, "the operating periods"),
        Key::new("down", Shape::Distribution, "the recovery periods"),
        Key::new(
            "discipline",
            Shape::Word(DISCIPLINES),
            "when a packet yields",
        )
        .or("fifo"),
        Key::new(
            "class",
            Shape::Tables(CLASS_KEYS, MOST_CLASSES),
            "the classes, best first",
        ),
    ];

    fn read(fields: &Fields) -> Result<Self, Fault> {
        use Discipline::*;
        let disciplines = [Fifo, NonPreemptive, Exceptional, OnFailure, Preemptive];
        Ok(Self {
            up: fields.distribution("up")?,
            down: fields.distribution("down")?,
            discipline: fields.choice("discipline", DISCIPLINES, &disciplines)?,
            classes: Class::read_all(fields.tables("class")?)?,
            purpose: Purpose::default(),
        })
    }

    fn metrics(&self) -> Vec<Metric> {
        let mut metrics = Vec::new();
        let mut first_trouble = None;
        for (index, class) in self.classes.iter().enumerate() {
            let (trouble, tails) = (self.trouble(index), self.tails(index));
            let starved = first_trouble.is_some() && self.discipline != Discipline::Fifo;
            for &measure in PER_CLASS {
                let is_throughput = measure == Throughput;
                let metric = measure
                    .metric_of(index, class, trouble.as_ref())
                    .main_if(measure == Sojourn || (is_throughput && trouble.is_some()))
                    .fixed_if(is_throughput && starved);
                metrics.push(measure.with_tails(metric, tails));
            }
            first_trouble = first_trouble.or(trouble);
        }
        for &measure in OVERALL {
            let mut metric = measure.metric().main_if(measure == Empty);
            if let Some(trouble) = &first_trouble {
                metric = metric.fixed_if(measure == Empty);
                if measure == BusyPeriod {
                    metric = metric.with_standing(trouble.clone());
                }
            }
            metrics.push(measure.with_tails(metric, self.tails(self.classes.len() - 1)));
        }
        metrics
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        let backlog = |class| self.purpose.backlog(!self.is_stable(class));
        let backlogs: Vec<_> = (0..self.classes.len()).map(backlog).collect();
        Ok(process::simulator(self, [0.0, 1.0], &backlogs))
    }

    fn for_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    fn glossary() -> Vec<(String, &'static str)> {
        measure::glossary(&[("NAME", PER_CLASS)], OVERALL)
    }
}

impl Link {
    /// Whether the times and the backlog of a class have a steady state.
    pub fn is_stable(&self, class: usize) -> bool {
        self.trouble(class).is_none()
    }

    fn trouble(&self, class: usize) -> Option<Standing> {
        let rivals = match self.discipline {
            Discipline::Fifo => &self.classes[..],
            _ => &self.classes[..=class],
        };
        let load: f64 = rivals.iter().map(Class::load).sum();
        let availability = self.up.mean() / (self.up.mean() + self.down.mean());
        let overloaded = reaches(load, availability) && self.classes[class].rate() > 0.0;
        overloaded.then(|| {
            Standing::Unstable(format!(
                "the load served with or before `{}` is {load:.4}, and must be below the link's availability, {availability:.4}",
                self.classes[class].name
            ))
        })
    }

    fn tails(&self, class: usize) -> Tails {
        use Discipline::*;
        let classes = match self.discipline {
            // A failure soon ends the hold of a lower class.
            Preemptive | OnFailure => &self.classes[..=class],
            Fifo => &self.classes[..],
            // The classes below an overloaded one are never in the way.
            _ => {
                let overloaded = (class..self.classes.len()).find(|&other| !self.is_stable(other));
                &self.classes[..overloaded.map_or(self.classes.len(), |last| last + 1)]
            }
        };
        let mut tails = Tails::without_queue(&classes[class], classes);
        tails.queue = service_tail(classes).min(self.down.tail_index());
        tails.cycle = tails.cycle.min(tails.queue).min(self.up.tail_index());
        tails.own = match self.discipline {
            Preemptive | OnFailure => tails.queue,
            _ => tails.own.min(self.down.tail_index()),
        };
        tails
    }
}
