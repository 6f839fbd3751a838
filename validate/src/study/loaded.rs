//! A scenario with its model.

use super::settings::{Mode, Settings};
use crate::Error;
use crate::registry::{EFFORT, Registered};
use regenq_models::internal::FaultKind;
use regenq_models::{Fault, Fields, Key};
use regenq_scenarios::Scenario;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::sync::Mutex;

/// The result of a search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    pub value: f64,
    /// What the rows must say: how sure it is, or that it is only the nearest to the goal.
    pub remark: Option<String>,
}

pub struct Loaded {
    pub scenario: Scenario,
    pub model: Registered,
    pub solve_keys: Vec<Key>,
    /// Whether a caller's function computes some check. It may use any var.
    pub has_computed_check: bool,
    /// The results of searches, by the search and all that it can see, which many points have in common.
    pub searches: Mutex<HashMap<(usize, String), Result<Setting, Fault>>>,
}

/// `solve` has no estimates to give, so its user would rather wait than get no number.
const EFFORT_OF_SOLVE: f64 = 10.0;

impl Loaded {
    /// The factor on the solvers' work limits, given the values under `[solve]`.
    pub fn effort(&self, options: &Fields, settings: &Settings) -> f64 {
        // A model from another crate may have a key of its own with this name.
        let mut own_keys = self.model.solve_keys.iter();
        let is_ours = own_keys.all(|key| key.name != EFFORT.name);
        let in_file = options.number(EFFORT.name).ok().filter(|_| is_ours);
        settings.effort.or(in_file).unwrap_or(match settings.mode {
            Mode::Solve => EFFORT_OF_SOLVE,
            _ => 1.0,
        })
    }

    /// Says at which point of the sweep a fault showed, unless it would at any.
    pub fn error_at(&self, point: usize, mut fault: Fault) -> Error {
        let scope = self.scenario.scope(point);
        let cell = |axis: &String| Some(format!("{axis} = {}", scope.cell(axis)?));
        let cells: Vec<String> = self.scenario.axes().iter().filter_map(cell).collect();
        if !cells.is_empty() && (point > 0 || fault.kind != FaultKind::UnknownName) {
            fault.cause += &format!(" (at {})", cells.join(", "));
        }
        self.scenario.source.error(fault).into()
    }
}
