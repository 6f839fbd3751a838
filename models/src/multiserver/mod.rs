//! Identical servers shared by classes of customers.

mod keys;
mod metrics;
mod parameters;
mod process;
mod rest;
mod restarts;
mod stability;
mod tails;

pub use crate::parts::{OnPreemption, Victim};
pub use parameters::{Discipline, Multiserver, Rest};

use crate::parts::measure;
use crate::purpose::Purpose;
use crate::{Fault, Fields, Key, Metric, Model, NoSimulation};
use regenq_engine::Simulator;

impl Model for Multiserver {
    const NAME: &'static str = "multiserver";
    const SUMMARY: &'static str =
        "one station: disciplines, buffers, impatience, batches and vacations";
    const KEYS: &'static [Key] = keys::KEYS;

    fn read(fields: &Fields) -> Result<Self, Fault> {
        let mut system = keys::read(fields)?;
        system.by_formula = stability::of_classes(&system, false);
        Ok(system)
    }

    fn metrics(&self) -> Vec<Metric> {
        metrics::all(self)
    }

    fn simulator(&self) -> Result<Simulator, NoSimulation> {
        let backlog = |class| self.purpose.backlog(self.grows(class));
        let backlogs: Vec<_> = (0..self.classes.len()).map(backlog).collect();
        match self.overload_out_of_reach() {
            Some(why) if self.purpose != Purpose::Trace => Err(NoSimulation::Unstable(why)),
            _ => Ok(process::simulator(self, &backlogs)),
        }
    }

    fn for_purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    fn glossary() -> Vec<(String, &'static str)> {
        measure::glossary(&[("NAME", metrics::PER_CLASS)], metrics::OVERALL)
    }
}
