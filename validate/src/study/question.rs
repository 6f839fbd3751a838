//! What is asked at a point, and what its checks claim.

use super::logged::Logged;
use crate::Kind;
use regenq_engine::Summary;
use regenq_models::internal::Transient;
use regenq_models::markov::Term;
use regenq_models::{Estimability, Fault, Metric};
use regenq_scenarios::internal::{Directory, Quantity};
use regenq_scenarios::{Check, CheckKind, MetricSpec, Scope};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

const DEFAULT_TOLERANCE: f64 = 1e-6;

pub struct Question {
    pub spelling: String,
    pub metric: Metric,
    pub summary: Summary,
    /// The metrics of the system that it is about, each with a summary.
    pub parts: Vec<(String, Summary)>,
    /// Its variables are the parts. Without it, there is just one part.
    pub formula: Option<Term>,
    /// What each part is, if they are about the time from the start.
    pub transients: Vec<Arc<Transient>>,
}

impl Question {
    pub fn new(
        spec: &MetricSpec,
        metrics: &[Metric],
        directory: &Directory,
        scope: &Scope,
    ) -> Result<Self, Fault> {
        let Quantity {
            parts,
            transients,
            formula,
        } = spec.quantity(metrics, directory, scope)?;
        let parts: Vec<_> = parts
            .iter()
            .map(|&(place, summary)| {
                (
                    metrics
                        .get(place)
                        .unwrap_or_else(|| &transients[place - metrics.len()]),
                    summary,
                )
            })
            .collect();
        let (metric, summary) = match &formula {
            None => (parts[0].0.clone(), parts[0].1),
            Some(formula) => (
                Metric::of_formula(&spec.spelling, formula, &parts),
                Summary::Mean,
            ),
        };
        let named = parts
            .iter()
            .map(|(metric, summary)| (metric.name().into(), *summary));
        Ok(Self {
            spelling: spec.spelling.clone(),
            metric,
            summary,
            parts: named.collect(),
            formula,
            transients: parts
                .iter()
                .filter_map(|(metric, _)| metric.transient().cloned())
                .collect(),
        })
    }

    pub fn is_from_start(&self) -> bool {
        !self.transients.is_empty()
    }

    pub fn estimability(&self) -> Estimability {
        self.metric.estimability(self.summary)
    }

    pub fn is_simulated(&self) -> bool {
        matches!(
            self.estimability(),
            Estimability::Steady | Estimability::Unknown(_)
        )
    }
}

/// A check at one point.
#[derive(Clone, Serialize, Deserialize)]
pub struct Claim {
    pub question: usize,
    pub name: String,
    pub kind: Kind,
    /// `None` if it is not a finite number.
    pub value: Option<f64>,
    /// A bound on the rounding error of the value; `None` if rounding has left no value.
    pub rounding_error: Option<f64>,
    pub may_be_missing: bool,
    pub tolerance: Option<f64>,
    pub differs: Option<String>,
    /// For the estimate from a log, once that has been read.
    pub logged: Option<Logged>,
}

impl Claim {
    /// The tolerance of its test; an approximation without one is not tested.
    pub fn tested_to(&self) -> Option<f64> {
        self.tolerance
            .or((self.kind != Kind::Approximation).then_some(DEFAULT_TOLERANCE))
    }
}

pub fn claim(check: &Check, question: usize, scope: &Scope) -> Result<Claim, Fault> {
    let (value, rounding_error) = check.value_with_error(scope)?.unzip();
    Ok(Claim {
        question,
        name: check.name.clone(),
        kind: match check.kind {
            CheckKind::LowerBound => Kind::LowerBound,
            CheckKind::UpperBound => Kind::UpperBound,
            CheckKind::Approximation => Kind::Approximation,
            _ => Kind::Claim,
        },
        value: value.filter(|value| value.is_finite()),
        rounding_error,
        may_be_missing: check.is_table(),
        tolerance: check.tolerance(scope)?,
        differs: check.differs.clone(),
        logged: None,
    })
}

/// The classes whose number has no law at all, as opposed to one with an infinite mean.
pub fn overloaded_classes(metrics: &[Metric]) -> Vec<String> {
    let has_no_law = |metric: &&Metric| {
        matches!(
            metric.estimability(Summary::Quantile(0.5)),
            Estimability::Unstable(_)
        )
    };
    let classes = metrics
        .iter()
        .filter(has_no_law)
        .filter_map(|metric| metric.name().strip_suffix("number"));
    classes
        .map(|class| class.trim_end_matches('.').into())
        .collect()
}
