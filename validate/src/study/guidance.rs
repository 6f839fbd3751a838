//! What splitting is told of a system and its scenario.

use crate::registry::System;
use regenq_engine::internal::{Guide, with_guides};
use regenq_engine::{Experiment, Options, Simulator, Target};
use regenq_models::internal::advisor;

/// The experiment of a system's simulator, with the guides that its metrics suggest or the user gives.
pub fn guided_experiment(
    (system, simulator): (&dyn System, Simulator),
    targets: Vec<Target>,
    options: Options,
    importance: Option<Guide>,
) -> Experiment {
    let experiment = Experiment::new(simulator, targets).with_options(options);
    with_guides(experiment, advisor(&system.metrics()), importance)
}
