//! A test run that decides stability.

use super::Stability;
use super::measures::GROWTH;
use regenq_engine::{Averaging, Experiment, Length, Options, Query, Simulator, Summary, Target};

/// Decides stability where no formula does, by the saturation rule: a class is stable if, with a
/// backlog that never runs out, it is served faster than it arrives.
pub fn saturation_test(saturated: Simulator, name: &str) -> Stability {
    let growth = Query::named(&GROWTH.name_in(name), Averaging::Rate, Summary::Mean);
    let mut options = Options::default();
    options.length = Length::Precision(0.25);
    options.max_events = 200_000_000;
    let experiment = Experiment::new(saturated, vec![Target::new(growth)]).with_options(options);
    let estimate = experiment
        .run()
        .ok()
        .and_then(|run| run.estimates[0].clone());
    match estimate.and_then(|estimate| estimate.plausible) {
        Some((_, most)) if most < 0.0 => Stability::Stable,
        Some((least, _)) if least > 0.0 => Stability::Unstable(format!(
            "in a test run with a backlog that never runs out, `{name}` arrives faster than it is served"
        )),
        _ => Stability::Unknown(format!(
            "no formula gives the stability limit of `{name}`, and a test run could not tell on which side it is"
        )),
    }
}
