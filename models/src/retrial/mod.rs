//! One server without a queue: a customer that finds it busy joins its class's orbit and retries.
//!
//! After Nekrasova, "Regeneration estimation in partially stable two class retrial queue".

mod process;
mod stability;

use crate::shared::class::{self, MOST_CLASSES};
use crate::shared::measure::{self, Measure, Measure::*, Tails, service_tail};
use crate::{Class, Fault, Fields, Key, Metric, Model, NoSimulation, Shape, Standing};
use regenq_engine::Simulator;

/// How an orbit retries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// Only its oldest customer does, at the retrial rate.
    Constant,
    /// Each of its customers does, at the retrial rate.
    Linear,
}

/// The parameters of the model `retrial`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Retrial {
    /// How orbits retry.
    pub policy: Policy,
    /// The classes.
    pub classes: Vec<Class>,
    /// The retrial rate of each class; `None` if its blocked customers are lost.
    pub retrial_rates: Vec<Option<f64>>,
    troubles: Vec<Option<Standing>>,
}

const POLICIES: &[&str] = &["constant", "linear"];
const CLASS_KEYS: &[Key] = &[
    class::NAME,
    class::ARRIVAL,
    class::SERVICE,
    Key::new(
        "retrial_rate",
        Shape::NotNegative,
        "without it a blocked customer is lost",
    )
    .optional(),
];
const PER_CLASS: &[Measure] = &[
    Orbit,
    OrbitAtArrivals,
    Sojourn,
    Wait,
    FirstWait,
    Completion,
    Number,
    Queue,
    Throughput,
    Blocking,
    Growth,
    MaxThroughput,
];
const OVERALL: &[Measure] = &[Utilization, Empty];

impl Model for Retrial {
    const NAME: &'static str = "retrial";
    const SUMMARY: &'static str = "one server; blocked customers retry from their class's orbit";
    const KEYS: &'static [Key] = &[
        Key::new(
            "policy",
            Shape::Word(POLICIES),
            "whether one or all in an orbit retry",
        )
        .or("constant"),
        Key::new(
            "class",
            Shape::Tables(CLASS_KEYS, MOST_CLASSES),
            "the classes",
        ),
    ];

    fn read(fields: &Fields) -> Result<Self, Fault> {
        let tables = fields.tables("class")?;
        let mut system = Self {
            policy: fields.choice("policy", POLICIES, &[Policy::Constant, Policy::Linear])?,
            classes: Class::read_all(tables)?,
            retrial_rates: tables
                .iter()
                .map(|t| t.number("retrial_rate").ok())
                .collect(),
            troubles: Vec::new(),
        };
        system.troubles = stability::troubles(&system, tables)?;
        Ok(system)
    }

    fn metrics(&self) -> Vec<Metric> {
        let overloaded = self.troubles.iter().any(Option::is_some);
        let mut metrics = Vec::new();
        for (index, class) in self.classes.iter().enumerate() {
            let (trouble, has_orbit) = (self.troubles[index].as_ref(), self.has_orbit(index));
            let mut tails = Tails::without_queue(class, &self.classes);
            if has_orbit {
                tails.queue = service_tail(&self.classes);
            }
            for &measure in PER_CLASS {
                let (main, fixed) = match measure {
                    Orbit | Wait => (has_orbit, !has_orbit),
                    OrbitAtArrivals | FirstWait | Queue => (false, !has_orbit),
                    Blocking => (!has_orbit, has_orbit),
                    Growth => (trouble.is_some(), false),
                    _ => (false, false),
                };
                let metric = measure.metric_of(index, class, trouble);
                metrics.push(measure.with_tails(metric.main_if(main).fixed_if(fixed), tails));
            }
        }
        let tails = Tails::without_queue(&self.classes[0], &self.classes);
        for &measure in OVERALL {
            let metric = measure.metric().main_if(measure == Utilization);
            metrics
                .push(measure.with_tails(metric.fixed_if(overloaded && measure == Empty), tails));
        }
        if overloaded && self.policy == Policy::Linear {
            metrics = metrics.into_iter().map(without_simulation).collect();
        }
        metrics
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        match self.troubles.iter().flatten().next() {
            Some(Standing::Unstable(why)) if self.policy == Policy::Linear => {
                Err(NoSimulation::Unstable(why.clone()))
            }
            _ => {
                let endless: Vec<bool> = self.troubles.iter().map(Option::is_some).collect();
                Ok(process::simulator(self, &endless))
            }
        }
    }

    fn glossary() -> Vec<(String, &'static str)> {
        measure::glossary(&[("NAME", PER_CLASS)], OVERALL)
    }
}

fn without_simulation(metric: Metric) -> Metric {
    if metric.standing(regenq_engine::Summary::Mean) != Standing::Steady {
        return metric;
    }
    let why =
        "solved only: growing orbits retry ever faster, so no stretch of a run is like another";
    metric.with_standing(Standing::SolvedOnly(why.into()))
}

impl Retrial {
    /// Whether the orbit of a class, if it has one, has a steady state.
    pub fn is_stable(&self, class: usize) -> bool {
        self.troubles[class].is_none()
    }

    /// Whether blocked customers of a class retry.
    pub fn has_orbit(&self, class: usize) -> bool {
        self.retrial_rates[class].is_some()
    }
}
