//! Primary and secondary sessions on shared channels, with handover and forced termination.
//!
//! After Tello-Oquendo, Pla and Martinez-Bauset, "Approximate analysis of wireless systems based
//! on time-scale decomposition".

mod process;

use crate::shared::class;
use crate::shared::measure::{self, Measure, Measure::*};
use crate::{Class, Fault, Fields, Key, Metric, Model, NoSimulation, Shape};
use regenq_engine::Simulator;

/// The parameters of the model `spectrum`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spectrum {
    /// The channels that primaries may claim, and secondaries borrow.
    pub primary_channels: usize,
    /// The channels that only secondaries use.
    pub secondary_channels: usize,
    /// The licensed sessions.
    pub primary: Class,
    /// The opportunistic sessions.
    pub secondary: Class,
}

const CLASS_KEYS: &[Key] = &[class::ARRIVAL, class::SERVICE];
const OF_PRIMARY: &[Measure] = &[Blocking, Throughput, Number, Sojourn];
const OF_SECONDARY: &[Measure] = &[Blocking, Dropped, Throughput, Number, Sojourn];
const OVERALL: &[Measure] = &[Utilization, Empty];

impl Model for Spectrum {
    const NAME: &'static str = "spectrum";
    const SUMMARY: &'static str = "shared channels with handover and forced termination";
    const KEYS: &'static [Key] = &[
        Key::new(
            "primary_channels",
            Shape::Whole(1, 100_000),
            "channels open to both",
        ),
        Key::new(
            "secondary_channels",
            Shape::Whole(0, 100_000),
            "channels for secondaries only",
        ),
        Key::new("primary", Shape::Table(CLASS_KEYS), "the licensed sessions"),
        Key::new(
            "secondary",
            Shape::Table(CLASS_KEYS),
            "the opportunistic sessions",
        ),
    ];

    fn read(fields: &Fields) -> Result<Self, Fault> {
        Ok(Self {
            primary_channels: fields.whole("primary_channels")?,
            secondary_channels: fields.whole("secondary_channels")?,
            primary: Class::read("primary", fields.table("primary")?, "service")?,
            secondary: Class::read("secondary", fields.table("secondary")?, "service")?,
        })
    }

    fn metrics(&self) -> Vec<Metric> {
        let classes = [self.primary.clone(), self.secondary.clone()];
        let is_main = |measure| matches!(measure, Blocking | Dropped | Throughput);
        measure::loss_metrics(&classes, [OF_PRIMARY, OF_SECONDARY], OVERALL, is_main)
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        Ok(process::simulator(self))
    }

    fn glossary() -> Vec<(String, &'static str)> {
        measure::glossary(
            &[("primary", OF_PRIMARY), ("secondary", OF_SECONDARY)],
            OVERALL,
        )
    }
}
