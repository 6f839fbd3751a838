//! A server that slows down, rather than stops, while the primary user is present.
//!
//! After Do and Hong, "Queuing analysis for overlay/underlay spectrum access in cognitive radio
//! networks".

use crate::link::{Discipline, Link, process};
use crate::shared::class;
use crate::shared::load::reaches;
use crate::shared::measure::{self, Measure, Measure::*};
use crate::shared::stability::Purpose;
use crate::shared::tails::Tails;
use crate::{Class, Fault, Fields, Key, Metric, Model, NoSimulation, Shape, Standing};
use regenq_engine::{Distribution, Simulator};

/// The parameters of the model `hybrid`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hybrid {
    /// The packets; their service is an amount of work.
    pub packets: Class,
    /// Work done per unit time while the primary is absent.
    pub overlay_rate: f64,
    /// Work done per unit time while it is present.
    pub underlay_rate: f64,
    /// The periods without the primary.
    pub absent: Distribution,
    /// The periods with it.
    pub present: Distribution,
    purpose: Purpose,
}

const OF_PACKETS: &[Measure] = &[
    Sojourn,
    Wait,
    FirstWait,
    Completion,
    Interruptions,
    Number,
    Queue,
    Throughput,
    Growth,
    MaxThroughput,
];
const OVERALL: &[Measure] = &[Utilization, Empty, EmptyOverlay, EmptyUnderlay];

impl Model for Hybrid {
    const NAME: &'static str = "hybrid";
    const SUMMARY: &'static str =
        "one server whose speed follows a primary user: overlay, underlay";
    const KEYS: &'static [Key] = &[
        class::ARRIVAL,
        Key::new(
            "overlay_rate",
            Shape::Positive,
            "speed while the primary is absent",
        ),
        Key::new(
            "underlay_rate",
            Shape::NotNegative,
            "speed while it is present",
        ),
        Key::new(
            "absent",
            Shape::Distribution,
            "the periods without the primary",
        ),
        Key::new("present", Shape::Distribution, "the periods with it"),
        Key::new("work", Shape::Distribution, "the size of a packet").or("exponential(mean=1)"),
    ];

    fn read(fields: &Fields) -> Result<Self, Fault> {
        Ok(Self {
            packets: Class::read("", fields, "work")?,
            overlay_rate: fields.number("overlay_rate")?,
            underlay_rate: fields.number("underlay_rate")?,
            absent: fields.distribution("absent")?,
            present: fields.distribution("present")?,
            purpose: Purpose::default(),
        })
    }

    fn metrics(&self) -> Vec<Metric> {
        let (trouble, tails) = (self.trouble(), self.tails());
        let mut metrics = Vec::new();
        for &measure in OF_PACKETS {
            let is_main = matches!(measure, Sojourn | Number);
            let metric = measure
                .metric_of(0, &self.packets, trouble.as_ref())
                .main_if(is_main || (measure == Throughput && trouble.is_some()))
                .fixed_if(measure == Interruptions && self.underlay_rate > 0.0);
            metrics.push(measure.with_tails(metric, tails));
        }
        for &measure in OVERALL {
            let is_fixed =
                trouble.is_some() && (measure != Utilization || self.underlay_rate > 0.0);
            let metric = measure
                .metric()
                .main_if(measure == Empty)
                .fixed_if(is_fixed);
            metrics.push(measure.with_tails(metric, tails));
        }
        metrics
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        let link = Link {
            up: self.absent.clone(),
            down: self.present.clone(),
            discipline: Discipline::Fifo,
            classes: vec![self.packets.clone()],
            purpose: self.purpose,
        };
        let speeds = [self.underlay_rate, self.overlay_rate];
        Ok(process::simulator(
            &link,
            speeds,
            &[self.purpose.backlog(!self.is_stable())],
        ))
    }

    fn for_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    fn glossary() -> Vec<(String, &'static str)> {
        measure::glossary(&[("", OF_PACKETS)], OVERALL)
    }
}

impl Hybrid {
    /// Whether the queue has a steady state.
    pub fn is_stable(&self) -> bool {
        self.trouble().is_none()
    }

    /// Condition (2).
    fn trouble(&self) -> Option<Standing> {
        let (absent, present) = (self.absent.mean(), self.present.mean());
        let speed =
            (self.overlay_rate * absent + self.underlay_rate * present) / (absent + present);
        let load = self.packets.load();
        reaches(load, speed).then(|| {
            Standing::Unstable(format!(
                "work arrives at the rate {load:.4}, which must be below the mean speed, {speed:.4}"
            ))
        })
    }

    fn tails(&self) -> Tails {
        let mut tails = Tails::without_queue(&self.packets, std::slice::from_ref(&self.packets));
        tails.queue = tails.own;
        for (speed, period) in [
            (self.overlay_rate, &self.absent),
            (self.underlay_rate, &self.present),
        ] {
            tails.cycle = tails.cycle.min(period.tail_index());
            if reaches(self.packets.load(), speed) {
                tails.queue = tails.queue.min(period.tail_index());
            }
            if speed == 0.0 {
                tails.own = tails.own.min(period.tail_index());
            }
        }
        tails
    }
}
