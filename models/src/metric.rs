//! What can be measured in a system, and whether it has a steady state.

use regenq_engine::{Averaging, Query, Summary, Target};

/// What kind of number a metric is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nature {
    /// A duration. It has quantiles, probabilities and moments.
    Time,
    /// A whole number, 0 or more. It has quantiles, probabilities and moments.
    Count,
    /// A number between 0 and 1.
    Share,
    /// Any other number.
    Number,
}

/// Whether a number exists and can be simulated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Standing {
    /// It has a finite steady state.
    Steady,
    /// It has none, for this reason.
    Unstable(String),
    /// Simulation cannot give it an honest interval, for this reason.
    NotEstimable(String),
    /// It is solved and not simulated, for this reason.
    SolvedOnly(String),
    /// It may have none, for this reason. It is simulated, but the estimate proves nothing.
    Unknown(String),
}

/// A named quantity of a system.
#[derive(Clone)]
pub struct Metric {
    name: String,
    nature: Nature,
    origin: Origin,
    main: bool,
    fixed: bool,
    standing: Standing,
    /// Moments of this order and above are infinite.
    finite_below: f64,
    /// Estimators of moments of this order and above have infinite variance; order 0 stands
    /// for probabilities and quantiles.
    estimable_below: f64,
    caution: Option<String>,
    /// Values below this cannot be told from each other.
    blur: Option<f64>,
    /// The least and the greatest value, where more is known than its nature says.
    range: (f64, f64),
}

#[derive(Clone)]
enum Origin {
    Series(usize, Averaging),
    Combined(Target),
}

impl Metric {
    /// A metric that the process reports as the series with this number.
    pub fn new(
        name: impl Into<String>,
        series: usize,
        averaging: Averaging,
        nature: Nature,
    ) -> Self {
        Self {
            name: name.into(),
            nature,
            origin: Origin::Series(series, averaging),
            main: true,
            fixed: false,
            standing: Standing::Steady,
            finite_below: f64::INFINITY,
            estimable_below: f64::INFINITY,
            caution: None,
            blur: None,
            range: (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// A metric that is a function of several averages.
    pub fn combined(name: impl Into<String>, target: Target) -> Self {
        Self {
            origin: Origin::Combined(target),
            ..Self::new(name, 0, Averaging::Time, Nature::Number)
        }
    }

    /// Says whether a scenario that names no metrics gets this one. By default it does.
    pub fn main_if(mut self, main: bool) -> Self {
        self.main = main;
        self
    }

    /// Says whether the rules fix the value, like the blocking of an unlimited queue.
    pub fn fixed_if(mut self, fixed: bool) -> Self {
        self.fixed |= fixed;
        self
    }

    /// Says whether the metric exists and can be simulated.
    pub fn with_standing(mut self, standing: Standing) -> Self {
        self.standing = standing;
        self
    }

    pub(crate) fn with_tail(mut self, finite_below: f64, estimable_below: f64) -> Self {
        self.finite_below = self.finite_below.min(finite_below);
        self.estimable_below = self.estimable_below.min(estimable_below);
        self
    }

    pub(crate) fn within(mut self, least: f64, most: f64) -> Self {
        self.range = (least, most);
        self
    }

    pub(crate) fn with_blur(mut self, blur: Option<f64>) -> Self {
        self.blur = blur;
        self
    }

    pub(crate) fn with_caution(mut self, caution: &str) -> Self {
        self.caution = Some(caution.into());
        self
    }

    /// The name, such as `secondary.wait`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What kind of number it is.
    pub fn nature(&self) -> Nature {
        self.nature
    }

    /// Whether a scenario that names no metrics gets this one.
    pub fn is_main(&self) -> bool {
        self.main
    }

    /// A reason to read its interval with care.
    pub fn caution(&self) -> Option<&str> {
        self.caution.as_deref()
    }

    /// Whether this summary of the metric exists and can be simulated.
    pub fn standing(&self, summary: Summary) -> Standing {
        let (order, what) = match summary {
            Summary::Mean => (1.0, "the mean".to_string()),
            Summary::Moment(order) => (order.into(), format!("moment {order}")),
            _ => (0.0, "this".to_string()),
        };
        let is_blurred = matches!((summary, self.blur), (Summary::Probability(_, threshold), Some(blur)) if threshold < blur);
        match &self.standing {
            Standing::Steady if self.fixed => Standing::Steady,
            Standing::Steady if is_blurred => Standing::NotEstimable(
                "many gaps and services are both too short for the clock to tell who waits".into(),
            ),
            Standing::Steady | Standing::Unknown(_) if order >= self.finite_below => {
                Standing::Unstable(format!(
                    "{what} is infinite: a heavy tail leaves only the moments below order {:.3} finite",
                    self.finite_below
                ))
            }
            Standing::Steady | Standing::Unknown(_) if order >= self.estimable_below => {
                Standing::NotEstimable(format!(
                    "a heavy tail gives the estimator of {what} an infinite variance, so no interval holds"
                ))
            }
            other => other.clone(),
        }
    }

    /// What to ask of the engine for this summary; `None` if the metric has only a mean.
    pub fn target(&self, summary: Summary) -> Option<Target> {
        let has_law = matches!(self.nature, Nature::Time | Nature::Count);
        if summary != Summary::Mean && !has_law {
            return None;
        }
        let target = match &self.origin {
            Origin::Series(series, averaging) => {
                Target::new(Query::new(*series, *averaging, summary))
            }
            Origin::Combined(target) => target.clone(),
        };
        let target = match self.nature {
            Nature::Time => target.within(0.0, f64::INFINITY),
            Nature::Count => target.within(0.0, f64::INFINITY).whole_numbers(),
            Nature::Share => target.within(0.0, 1.0),
            Nature::Number => target,
        };
        let target = match summary {
            Summary::Mean | Summary::Quantile(_) => target.within(self.range.0, self.range.1),
            _ => target,
        };
        Some(if self.fixed { target.fixed() } else { target })
    }
}
