//! Questions about a system's life from time 0, which need no steady state.

use crate::formula::Term;
use regenq_engine::Summary;

/// What is asked of a system from time 0. Its texts are names of metrics.
#[derive(Clone, Debug, PartialEq)]
pub enum Transient {
    /// A level at one time.
    At(String, f64),
    /// A metric between two times.
    Over(String, f64, f64),
    /// The time until a condition first holds.
    TimeTo(Condition),
    /// Whether one condition holds strictly before another.
    Before(Condition, Condition),
    /// A formula over summaries of `At` and `Over`, each taken within one replication. Its distribution
    /// is that over the replications.
    PerReplication(Term, Vec<(Transient, Summary)>),
}

/// Something that is true or false of a system at each instant.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    /// The names of the metrics whose values it looks at.
    pub levels: Vec<String>,
    /// Its variables are those.
    pub term: Term,
}

impl Condition {
    /// Whether it holds for these values of its levels.
    #[inline]
    pub fn holds(&self, levels: &[f64]) -> bool {
        self.term.ordinary_value(levels).abs() > 0.0
    }
}

impl Transient {
    /// The names of the metrics of the system that it is about.
    pub fn metrics(&self) -> Vec<&str> {
        match self {
            Self::At(metric, _) | Self::Over(metric, ..) => vec![metric],
            Self::TimeTo(goal) => goal.levels.iter().map(String::as_str).collect(),
            Self::Before(goal, rival) => goal
                .levels
                .iter()
                .chain(&rival.levels)
                .map(String::as_str)
                .collect(),
            Self::PerReplication(_, parts) => {
                parts.iter().flat_map(|(part, _)| part.metrics()).collect()
            }
        }
    }

    /// Whether it is a `before`.
    pub fn has_a_rival(&self) -> bool {
        matches!(self, Self::Before(..))
    }

    /// The last time that it names.
    pub fn horizon(&self) -> f64 {
        match self {
            Self::At(_, time) | Self::Over(_, _, time) => *time,
            Self::TimeTo(_) | Self::Before(..) => 0.0,
            Self::PerReplication(_, parts) => {
                let horizons = parts.iter().map(|(part, _)| part.horizon());
                horizons.fold(0.0, f64::max)
            }
        }
    }
}
