//! Reading a model from a scenario, and following its sample path.

use regenq_engine::{Query, Simulator, Step, Summary};
use regenq_models::{Metric, Model};
use regenq_scenarios::{Scenario, Source};

/// A time that no scripted timeline reaches.
pub const NEVER: f64 = 1e9;

/// The model at the first point of a scenario.
pub fn system<M: Model>(text: &str) -> M {
    let scenario = Scenario::parse(Source::from_text("test", text), &[]).unwrap();
    M::read(&scenario.scope(0).system(M::KEYS).unwrap().0).unwrap()
}

/// The query for the mean of a metric.
pub fn query(metrics: &[Metric], name: &str) -> Query {
    let metric = metrics
        .iter()
        .find(|metric| metric.name() == name)
        .expect(name);
    metric.target(Summary::Mean).unwrap().queries()[0]
}

/// A simulator whose first sources give these draws. The sources are each class's inter-arrival
/// times and services, then the link's down and up periods.
pub fn scripted<M: Model>(text: &str, draws: &[&[f64]]) -> Simulator {
    let simulator = system::<M>(text).simulator().unwrap();
    simulator
        .sources()
        .zip(draws)
        .fold(simulator, |simulator, (source, draws)| {
            simulator.with_script(source, draws)
        })
}

/// The steps of a sample path up to the time `end`.
pub fn steps_until(simulator: &Simulator, end: f64) -> Vec<Step> {
    let mut walk = simulator.walk(1, &[]);
    std::iter::from_fn(|| walk.step().ok())
        .take_while(|step| step.time <= end)
        .collect()
}

/// The departures up to the time 100, such as `high 8, low 14`.
pub fn departures(simulator: &Simulator) -> String {
    let ending = |step: Step| {
        let who = step
            .event
            .strip_suffix("departs")
            .or(step.event.strip_suffix("ends"))?;
        Some(format!("{who}{}", (step.time * 1e6).round() / 1e6))
    };
    steps_until(simulator, 100.0)
        .into_iter()
        .filter_map(ending)
        .collect::<Vec<_>>()
        .join(", ")
}
