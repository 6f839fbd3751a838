//! What a retrial queue is, and what it measures beyond a station.

use crate::Class;
use crate::parts::{Measure, Stability};
use crate::purpose::Purpose;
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
    pub(super) purpose: Purpose,
    /// The stability of each orbit as formulas give it, and as a test run does once it is needed.
    pub(crate) by_formula: Vec<Stability>,
    pub(super) tested: OnceLock<Vec<Stability>>,
}

impl Retrial {
    /// Whether blocked customers of a class retry.
    pub fn has_orbit(&self, class: usize) -> bool {
        self.retrial_rates[class].is_some()
    }
}

/// Customers in the orbit, averaged over time.
pub const ORBIT: Measure = Measure::count("orbit", "customers in the orbit, averaged over time");
/// The orbit as arrivals of any class find it.
pub const ORBIT_AT_ARRIVALS: Measure = Measure::observed_count(
    "orbit_at_arrivals",
    "the orbit as arrivals of any class find it",
);
