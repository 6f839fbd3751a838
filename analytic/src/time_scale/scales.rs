//! What the two models have in common.

use crate::Entry;
use regenq_models::Class;
use regenq_models::parts::Measure;

/// Probabilities by level, and within a level by phase.
pub type Joint = Vec<Vec<f64>>;

pub trait TwoScales {
    /// The metrics of the fast class and of the system that follow from the law.
    const METRICS: &'static [Measure];

    fn slow(&self) -> &Class;
    fn fast(&self) -> &Class;
    fn top_level(&self) -> usize;
    /// The most customers of the fast class at a level. A step up cuts off those past it.
    fn top_phase(&self, level: usize) -> usize;
    /// The rate at which they depart.
    fn departure_rate(&self, level: usize, phase: usize) -> f64;
    /// The share of the capacity that is in use.
    fn utilization(&self, level: usize, phase: usize) -> f64;
    /// Writes the metrics of the fast class and of the system.
    fn write(&self, law: &Joint, entry: &mut Entry);
}
