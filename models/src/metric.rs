//! What can be measured in a system, and whether it has a steady state.

use crate::formula::{Bounds, Operation, Term};
use crate::transient::Transient;
use regenq_engine::internal::formula_of;
use regenq_engine::{Averaging, Query, Summary, Target};
use std::sync::Arc;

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
pub enum Estimability {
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
    /// Whether it tells where the system stops being stable, and so means as much beyond.
    #[doc(hidden)]
    pub is_stability_limit: bool,
    /// Whether it counts all customers of one class.
    pub(crate) is_population: bool,
    estimability: Estimability,
    /// Moments of this order and above are infinite.
    finite_below: f64,
    /// Estimators of moments of this order and above have infinite variance; order 0 stands
    /// for probabilities and quantiles.
    estimable_below: f64,
    caution: Option<String>,
    /// What its definition assumes about the system, which the user must confirm.
    assumption: Option<String>,
    /// An assumption of its quantiles, probabilities and moments, but not of its mean.
    distribution_assumption: Option<String>,
    /// Values below this cannot be told from each other.
    resolution: Option<f64>,
    /// The least and the greatest value, where more is known than its nature says.
    range: (f64, f64),
    /// What stands for its mean in the long run, if its series does not.
    long_run_mean: Option<Target>,
    transient: Option<Arc<Transient>>,
    is_of_the_long_run_alone: bool,
}

#[derive(Clone)]
enum Origin {
    Series(String, Averaging),
    Other(Arc<dyn Fn(Summary) -> Target + Send + Sync>),
}

impl Metric {
    /// A metric that the process reports as the series of the same name.
    pub fn of_series(name: &str, averaging: Averaging, nature: Nature) -> Self {
        Self::from_origin(name.into(), Origin::Series(name.into(), averaging), nature)
    }

    pub(crate) fn with_targets(
        name: String,
        nature: Nature,
        target: impl Fn(Summary) -> Target + Send + Sync + 'static,
    ) -> Self {
        Self::from_origin(name, Origin::Other(Arc::new(target)), nature)
    }

    fn from_origin(name: String, origin: Origin, nature: Nature) -> Self {
        Self {
            name,
            nature,
            origin,
            is_stability_limit: false,
            is_population: false,
            main: true,
            fixed: false,
            estimability: Estimability::Steady,
            finite_below: f64::INFINITY,
            estimable_below: f64::INFINITY,
            caution: None,
            assumption: None,
            distribution_assumption: None,
            resolution: None,
            range: (f64::NEG_INFINITY, f64::INFINITY),
            long_run_mean: None,
            transient: None,
            is_of_the_long_run_alone: false,
        }
    }

    /// A metric that is a function of several averages.
    pub fn combined(name: impl Into<String>, target: Target) -> Self {
        Self::with_targets(name.into(), Nature::Number, move |_| target.clone())
    }

    /// A formula whose variables are these summaries of metrics. It is as hard to estimate as the
    /// hardest of them.
    #[doc(hidden)]
    pub fn of_formula(name: &str, formula: &Term, parts: &[(&Metric, Summary)]) -> Self {
        let terms = parts
            .iter()
            .filter_map(|(metric, summary)| metric.target(*summary));
        let target = formula_target(formula, terms.collect());
        let hardness = |estimability: &Estimability| match estimability {
            Estimability::Steady => 0,
            Estimability::Unknown(_) => 1,
            Estimability::NotEstimable(_) => 2,
            Estimability::SolvedOnly(_) => 3,
            Estimability::Unstable(_) => 4,
        };
        let of_parts = parts
            .iter()
            .map(|(metric, summary)| metric.estimability(*summary));
        Self {
            estimability: of_parts
                .max_by_key(hardness)
                .unwrap_or(Estimability::Steady),
            caution: parts.iter().find_map(|(metric, _)| metric.caution.clone()),
            assumption: parts
                .iter()
                .filter_map(|(metric, summary)| metric.assumptions(*summary))
                .max_by_key(String::len),
            is_stability_limit: parts.iter().all(|(metric, _)| metric.is_stability_limit),
            ..Self::combined(name, target)
        }
    }

    /// The same metric of a part of the system, such as `cpu.job.wait` for `job.wait`.
    pub fn of_part(mut self, part: &str) -> Self {
        self.name = qualified(part, &self.name);
        if let Origin::Series(series, _) = &mut self.origin {
            *series = qualified(part, series);
        }
        self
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
    pub fn with_estimability(mut self, estimability: Estimability) -> Self {
        self.estimability = estimability;
        self
    }

    pub(crate) fn with_tail(mut self, finite_below: f64, estimable_below: f64) -> Self {
        self.finite_below = self.finite_below.min(finite_below);
        self.estimable_below = self.estimable_below.min(estimable_below);
        self
    }

    /// The same, but no easier to estimate than another.
    pub(crate) fn estimable_only_with(mut self, other: Self) -> Self {
        self.caution = self.caution.or(other.caution);
        self.resolution = self.resolution.or(other.resolution);
        self.with_tail(f64::INFINITY, other.estimable_below)
    }

    /// Says why the system is not simulated, unless the metric has a reason of its own.
    pub(crate) fn unsimulated(self, why: &str) -> Self {
        match self.estimability(Summary::Quantile(0.5)) {
            Estimability::Steady | Estimability::Unknown(_) => {
                self.with_estimability(Estimability::NotEstimable(why.into()))
            }
            _ => self,
        }
    }

    /// Takes its mean from Little's law: that of a count over that of a throughput. Those include the
    /// customers who are still waiting.
    pub(crate) fn with_mean_from(mut self, count: &Self, throughput: &Self) -> Self {
        let parts = [count, throughput].map(|part| part.target(Summary::Mean));
        let queries = parts.iter().flatten().flat_map(Target::queries);
        let mean = Target::combined(queries.copied().collect(), |means| means[0] / means[1]);
        self.long_run_mean = Some(mean);
        self
    }

    /// For a series that is reported otherwise than its measure usually is.
    pub(crate) fn averaged_by(mut self, averaging: Averaging) -> Self {
        if let Origin::Series(_, own) = &mut self.origin {
            *own = averaging;
        }
        self
    }

    pub(crate) fn within(mut self, least: f64, most: f64) -> Self {
        self.range = (least, most);
        self
    }

    /// For a count that is not always whole.
    pub(crate) fn without_law(mut self) -> Self {
        self.nature = Nature::Number;
        self
    }

    pub(crate) fn with_resolution(mut self, resolution: Option<f64>) -> Self {
        self.resolution = resolution;
        self
    }

    pub(crate) fn with_caution(mut self, caution: &str) -> Self {
        self.caution.get_or_insert_with(|| caution.into());
        self
    }

    pub(crate) fn with_assumption(mut self, assumption: String) -> Self {
        self.assumption = Some(assumption);
        self
    }

    pub(crate) fn with_distribution_assumption(mut self, assumption: &str) -> Self {
        self.distribution_assumption = Some(assumption.into());
        self
    }

    pub(crate) fn with_assumptions_of(mut self, other: &Self) -> Self {
        self.assumption.clone_from(&other.assumption);
        self.distribution_assumption
            .clone_from(&other.distribution_assumption);
        self
    }

    /// What the definition of this summary assumes. It concerns exact values and estimates alike.
    #[doc(hidden)]
    pub fn assumptions(&self, summary: Summary) -> Option<String> {
        let is_mean = matches!(summary, Summary::Mean | Summary::Moment(1));
        let of_distribution = self.distribution_assumption.as_deref().filter(|_| !is_mean);
        let all: Vec<&str> = (of_distribution.into_iter())
            .chain(self.assumption.as_deref())
            .collect();
        (!all.is_empty()).then(|| all.join("; "))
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

    /// Whether it is known to be an average over observations, and not over time.
    #[doc(hidden)]
    pub fn is_over_customers(&self) -> bool {
        matches!(self.origin, Origin::Series(_, Averaging::Observations))
            && self.long_run_mean.is_none()
    }

    /// What it asks of the system from time 0, unless it is about the long run.
    #[doc(hidden)]
    pub fn transient(&self) -> Option<&Arc<Transient>> {
        self.transient.as_ref()
    }

    pub(crate) fn asking(mut self, transient: Transient) -> Self {
        self.transient = Some(Arc::new(transient));
        self
    }

    /// Says that it has no meaning within a window of time.
    pub(crate) fn of_the_long_run_alone(mut self) -> Self {
        self.is_of_the_long_run_alone = true;
        self
    }

    pub(crate) fn is_of_the_long_run_alone(&self) -> bool {
        self.is_of_the_long_run_alone || self.is_stability_limit
    }

    pub(crate) fn is_fixed(&self) -> bool {
        self.fixed
    }

    pub(crate) fn range(&self) -> (f64, f64) {
        self.range
    }

    /// The summary of its own series, with nothing that is known of its value.
    pub(crate) fn bare_target(&self, summary: Summary) -> Target {
        match &self.origin {
            Origin::Series(series, averaging) => {
                Target::new(Query::named(series, *averaging, summary))
            }
            Origin::Other(target) => target(summary),
        }
    }

    /// A reason to read its interval with care.
    pub fn caution(&self) -> Option<&str> {
        self.caution.as_deref()
    }

    /// Whether this summary of the metric exists and can be simulated.
    pub fn estimability(&self, summary: Summary) -> Estimability {
        let (order, what) = match summary {
            Summary::Mean => (1.0, "the mean".to_string()),
            Summary::Moment(order) => (order.into(), format!("moment {order}")),
            _ => (0.0, "this".to_string()),
        };
        let is_unresolved = matches!((summary, self.resolution), (Summary::Probability(_, threshold), Some(resolution)) if threshold < resolution);
        match &self.estimability {
            Estimability::Steady if self.fixed => Estimability::Steady,
            Estimability::Steady if is_unresolved => Estimability::NotEstimable(
                "many gaps and services are both too short for the clock to tell who waits".into(),
            ),
            Estimability::Steady | Estimability::Unknown(_) if order >= self.finite_below => {
                Estimability::Unstable(format!(
                    "{what} is infinite: a heavy tail leaves only the moments below order {:.3} finite",
                    self.finite_below
                ))
            }
            Estimability::Steady | Estimability::Unknown(_) if order >= self.estimable_below => {
                Estimability::NotEstimable(format!(
                    "a heavy tail gives the estimator of {what} an infinite variance, so no interval holds"
                ))
            }
            other => other.clone(),
        }
    }

    /// What to ask of the engine for this summary; `None` if the metric has only a mean.
    pub fn target(&self, summary: Summary) -> Option<Target> {
        let has_law = matches!(self.nature, Nature::Time | Nature::Count)
            || matches!(
                self.transient.as_deref(),
                Some(Transient::PerReplication(..))
            );
        if summary != Summary::Mean && !has_law {
            return None;
        }
        let target = match (&self.long_run_mean, summary) {
            (Some(mean), Summary::Mean) => mean.clone(),
            _ => self.bare_target(summary),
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

/// What to ask of the engine for a formula whose variables are these targets.
pub(crate) fn formula_target(formula: &Term, terms: Vec<Target>) -> Target {
    use Operation::*;
    let has_kink_or_jump = formula.uses(&|operation| {
        !matches!(
            operation,
            Add | Subtract
                | Multiply
                | Divide
                | Power
                | Negate
                | Sqrt
                | Exp
                | Ln
                | Sin
                | Cos
                | ErlangB
                | ErlangC
        )
    });
    let (function, enclosed) = (formula.clone(), formula.clone());
    let target = formula_of(terms, !has_kink_or_jump, move |values| {
        function.value(&|place| values[place])
    });
    // The bounds on these two are always 0 and 1, however narrow the intervals of their arguments.
    if formula.uses(&|operation| matches!(operation, ErlangB | ErlangC)) {
        return target;
    }
    target.with_enclosure(move |intervals| {
        let bounds = Bounds::of_term(&enclosed, intervals);
        (bounds.least, bounds.most)
    })
}

/// A name after a prefix, if there is one.
pub fn qualified(prefix: &str, name: &str) -> String {
    match (prefix, name) {
        ("", only) | (only, "") => only.into(),
        _ => format!("{prefix}.{name}"),
    }
}
