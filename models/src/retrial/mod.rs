//! One server without a queue: a customer that finds it busy joins its class's orbit and retries.
//!
//! After Nekrasova, "Regeneration estimation in partially stable two class retrial queue".

mod process;
mod stability;

use crate::shared::class::{self, MOST_CLASSES};
use crate::shared::measure::{self, Measure, Measure::*};
use crate::shared::stability::{Purpose, Stability};
use crate::shared::tails::{Tails, service_tail};
use crate::{Class, Fault, Fields, Key, Metric, Model, NoSimulation, Shape, Standing};
use regenq_engine::Simulator;
use std::sync::OnceLock;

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
    purpose: Purpose,
    /// The stability of each orbit as formulas give it, and as a test run does once it is needed.
    by_formula: Vec<Stability>,
    tested: OnceLock<Vec<Stability>>,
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
            purpose: Purpose::default(),
            by_formula: Vec::new(),
            tested: OnceLock::new(),
        };
        system.by_formula = stability::by_formula(&system, tables)?;
        Ok(system)
    }

    fn metrics(&self) -> Vec<Metric> {
        let stabilities = self.stabilities();
        let overloaded = stabilities.iter().any(Stability::is_unstable);
        let mut metrics = Vec::new();
        for (index, class) in self.classes.iter().enumerate() {
            let (trouble, has_orbit) = (stabilities[index].trouble(), self.has_orbit(index));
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
                let metric = measure.metric_of(index, class, trouble.as_ref());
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
        let stabilities = self.stabilities();
        if let (Policy::Linear, true) = (self.policy, self.purpose != Purpose::Trace)
            && let Some(Stability::Unstable(why)) =
                stabilities.iter().find(|orbit| orbit.is_unstable())
        {
            return Err(NoSimulation::Unstable(why.clone()));
        }
        let backlog = |orbit: &Stability| self.purpose.backlog(orbit.is_unstable());
        let backlogs: Vec<_> = stabilities.iter().map(backlog).collect();
        Ok(process::simulator(self, &backlogs))
    }

    fn for_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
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
    /// Whether the orbit of a class, if it has one, is known to have a steady state. Where no formula
    /// tells, this makes a test run.
    pub fn is_stable(&self, class: usize) -> bool {
        self.stabilities()[class].is_stable()
    }

    fn stabilities(&self) -> &[Stability] {
        match self.purpose.allows_test_runs() {
            true => self.tested.get_or_init(|| stability::tested(self)),
            false => &self.by_formula,
        }
    }

    /// Whether blocked customers of a class retry.
    pub fn has_orbit(&self, class: usize) -> bool {
        self.retrial_rates[class].is_some()
    }
}
