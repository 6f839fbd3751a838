//! What a caller decides for all scenarios at once.

use crate::Error;
use crate::output::shell_command;
use crate::results::word;
use regenq_engine::Length;
use regenq_scenarios::Scenario;
use serde::{Deserialize, Serialize};

const MOST_THREADS: usize = 4096;
const MOST_EFFORT: f64 = 1e9;
const LONGEST_TIMEOUT: f64 = 1e9;

/// Which of the two answers to compute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mode {
    /// Both.
    #[default]
    Run,
    /// Only the estimates.
    Simulate,
    /// Only the references.
    Solve,
}

/// Settings that take the place of those in the scenarios.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// Which answers to compute.
    pub mode: Mode,
    /// Pairs of a var and its new value, written as in a file.
    pub overrides: Vec<(String, String)>,
    /// The seed.
    pub seed: Option<u64>,
    /// When a run stops.
    pub length: Option<Length>,
    /// The number of threads; 0 for one per core. It never changes a result.
    pub threads: usize,
    /// The wall time in seconds after which the study ends with the numbers that it has.
    #[serde(default)]
    pub timeout: Option<f64>,
    /// The factor on the solvers' work limits.
    #[serde(default)]
    pub effort: Option<f64>,
    /// Whether nothing will show the picture of a network, which may take a run of its own.
    #[serde(default)]
    pub(crate) skips_drawings: bool,
}

impl Settings {
    pub(super) fn check(&self) -> Result<(), Error> {
        let is_outside = |value: Option<f64>, most: f64| {
            value.is_some_and(|value| !(value > 0.0 && value <= most))
        };
        let (name, limits) = match self.length {
            _ if is_outside(self.timeout, LONGEST_TIMEOUT) => (
                "timeout",
                format!("above 0 and at most {LONGEST_TIMEOUT:e} seconds"),
            ),
            _ if is_outside(self.effort, MOST_EFFORT) => {
                ("effort", format!("above 0 and at most {MOST_EFFORT:e}"))
            }
            _ if self.threads > MOST_THREADS => ("threads", format!("at most {MOST_THREADS}")),
            Some(Length::Precision(share)) if !(share > 0.0 && share < 1.0) => {
                ("precision", "between 0 and 1, such as 0.01".into())
            }
            Some(Length::Time(time)) if !(time > 0.0 && time.is_finite()) => {
                ("time", "above 0".into())
            }
            Some(Length::Customers(0)) => ("customers", "at least 1".into()),
            Some(Length::Cycles(0)) => ("cycles", "at least 1".into()),
            _ => return Ok(()),
        };
        Err(Error::input(
            name,
            "it is outside its limits",
            format!("it must be {limits}"),
        ))
    }

    /// The command line that gives a scenario these settings.
    pub(super) fn command(&self, scenario: &Scenario) -> String {
        let overrides = scenario
            .overrides
            .iter()
            .map(|(var, value)| ("--set", format!("{var}={value}")));
        let length = match self.length {
            Some(Length::Precision(share)) => Some(("--precision", share.to_string())),
            Some(Length::Customers(count)) => Some(("--customers", count.to_string())),
            Some(Length::Cycles(count)) => Some(("--cycles", count.to_string())),
            Some(Length::Time(time)) => Some(("--time", time.to_string())),
            _ => None,
        };
        let seed = self.seed.map(|seed| ("--seed", seed.to_string()));
        let flags = [("--effort", self.effort), ("--timeout", self.timeout)];
        let limits = flags.map(|(flag, value)| Some((flag, value?.to_string())));
        shell_command(
            &word(self.mode),
            &scenario.source.name,
            overrides
                .chain(seed)
                .chain(length)
                .chain(limits.into_iter().flatten()),
        )
    }
}
