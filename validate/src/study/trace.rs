//! The first events of a point.

use super::Study;
use super::point::Point;
use crate::Error;
use regenq_engine::{RunError, Step};
use serde::Serialize;

/// An event, and the state after it.
#[derive(Serialize)]
pub struct TracedStep {
    time: f64,
    event: String,
    state: String,
    regenerates: bool,
}

impl From<Step> for TracedStep {
    fn from(step: Step) -> Self {
        Self {
            time: step.time,
            event: step.event,
            state: step.state,
            regenerates: step.regenerated,
        }
    }
}

impl Study {
    /// The first events at one point, counted from 1, of the first scenario.
    pub(crate) fn trace(&self, number: usize, events: usize) -> Result<Vec<TracedStep>, Error> {
        self.within_timeout(|_| {
            let [loaded] = &self.scenarios[..] else {
                return Err(Error::input(
                    "trace",
                    "that names several scenarios",
                    "name one",
                ));
            };
            let points = loaded.scenario.points();
            if !(1..=points).contains(&number) {
                return Err(Error::input(
                    "--point",
                    format!("there is no point {number}"),
                    format!("choose from 1 to {points}"),
                ));
            }
            let point = Point::prepare(loaded, number - 1, &self.settings);
            if self.is_stopped() {
                return Err(Error::Unfinished(self.halt().into()));
            }
            let point = point.map_err(|fault| loaded.error_at(number - 1, fault))?;
            let simulator = point
                .traced()?
                .simulator()
                .map_err(|why| Error::Unfinished(why.to_string()))?;
            let mut walk = simulator.walk(point.options.seed, &[]);
            let mut steps = Vec::new();
            while steps.len() < events && !self.is_stopped() {
                match walk.step() {
                    Ok(step) => steps.push(step.into()),
                    // A system may come to an end.
                    Err(RunError::Idle) if !steps.is_empty() => break,
                    Err(why) => return Err(Error::Unfinished(why.to_string())),
                }
            }
            Ok(steps)
        })
    }
}
