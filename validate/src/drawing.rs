//! A system as boxes and arrows, as the results store it.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Drawing {
    pub places: Vec<DrawnPlace>,
    pub classes: Vec<String>,
    pub arrows: Vec<DrawnArrow>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DrawnPlace {
    pub name: String,
    pub details: String,
    pub has_servers: bool,
    pub utilization: Option<Gauge>,
}

/// An exact value, or an estimate with half the width of its interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gauge {
    pub value: f64,
    pub half_width: Option<f64>,
}

/// An end without a place is outside.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DrawnArrow {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub class: usize,
    pub share: f64,
}
