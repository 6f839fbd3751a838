//! Tools for stability conditions.

use super::measure::Measure;
use crate::Standing;
use regenq_engine::{Averaging, Experiment, Length, Options, Query, Simulator, Summary, Target};

/// Whether a load reaches a capacity. Equality up to rounding counts: it has no steady state.
pub fn reaches(load: f64, capacity: f64) -> bool {
    load >= capacity * (1.0 - 1e-13)
}

/// The share of Poisson arrivals that find all of `servers` busy, when nobody waits.
pub fn loss_share(servers: usize, load: f64) -> f64 {
    (1..=servers).fold(1.0, |lost, count| {
        load * lost / (count as f64 + load * lost)
    })
}

/// Decides stability where no formula does, by the saturation rule: a class is stable if, with a
/// backlog that never runs out, it is served faster than it arrives.
pub fn saturation_test(saturated: Simulator, class: usize, name: &str) -> Option<Standing> {
    let growth = Query::new(Measure::Growth.of(class), Averaging::Rate, Summary::Mean);
    let mut options = Options::default();
    options.length = Length::Precision(0.25);
    options.max_events = 200_000_000;
    let experiment = Experiment::new(saturated, vec![Target::new(growth)]).with_options(options);
    let estimate = experiment
        .run()
        .ok()
        .and_then(|run| run.estimates[0].clone());
    match estimate.and_then(|estimate| estimate.plausible) {
        Some((_, most)) if most < 0.0 => None,
        Some((least, _)) if least > 0.0 => Some(Standing::Unstable(format!(
            "in a test run with a backlog that never runs out, `{name}` arrives faster than it is served"
        ))),
        _ => Some(Standing::NotEstimable(format!(
            "no formula gives the stability limit of `{name}`, and a test run could not tell on which side it is"
        ))),
    }
}
