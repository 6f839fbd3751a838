//! Whether a backlog has a steady state: yes, no, or not known.

use super::lines::Backlog;
use super::measure::Measure;
use crate::Standing;
use regenq_engine::{Averaging, Experiment, Length, Options, Query, Simulator, Summary, Target};

/// What is known of a class's backlog.
#[derive(Clone, Debug, PartialEq)]
pub enum Stability {
    /// It has a steady state.
    Stable,
    /// It has none, for this reason.
    Unstable(String),
    /// Neither is known, for this reason.
    Unknown(String),
}

/// What a system is wanted for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Purpose {
    /// Estimates, with an overloaded class as an endless backlog.
    #[default]
    Saturated,
    /// Estimates, with an overloaded class as it is, from empty.
    FromEmpty,
    /// Its first events.
    Trace,
    /// Formulas alone.
    Solve,
}

impl Purpose {
    /// Whether a test run may decide what no formula does.
    pub(crate) fn allows_test_runs(self) -> bool {
        matches!(self, Self::Saturated | Self::FromEmpty)
    }

    /// How to hold the line of a class.
    pub(crate) fn backlog(self, grows: bool) -> Backlog {
        match self {
            Self::Saturated if grows => Backlog::Endless,
            Self::FromEmpty if grows => Backlog::Counted,
            _ => Backlog::Listed,
        }
    }
}

impl Stability {
    /// Whether it is known to be stable.
    pub fn is_stable(&self) -> bool {
        *self == Self::Stable
    }

    /// Whether it is known not to be.
    pub fn is_unstable(&self) -> bool {
        matches!(self, Self::Unstable(_))
    }

    pub(crate) fn without_formula(class: &str) -> Self {
        Self::Unknown(format!("no formula gives the stability limit of `{class}`"))
    }

    /// The standing of the class's times and counts, unless they are steady.
    pub(crate) fn trouble(&self) -> Option<Standing> {
        match self {
            Self::Stable => None,
            Self::Unstable(why) => Some(Standing::Unstable(why.clone())),
            Self::Unknown(why) => Some(Standing::Unknown(why.clone())),
        }
    }
}

/// Decides stability where no formula does, by the saturation rule: a class is stable if, with a
/// backlog that never runs out, it is served faster than it arrives.
pub fn saturation_test(saturated: Simulator, class: usize, name: &str) -> Stability {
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
        Some((_, most)) if most < 0.0 => Stability::Stable,
        Some((least, _)) if least > 0.0 => Stability::Unstable(format!(
            "in a test run with a backlog that never runs out, `{name}` arrives faster than it is served"
        )),
        _ => Stability::Unknown(format!(
            "no formula gives the stability limit of `{name}`, and a test run could not tell on which side it is"
        )),
    }
}
