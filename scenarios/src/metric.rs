//! A metric as a file asks for it: a name, perhaps inside `quantile`, `prob` or `moment`.

use crate::expression::{COMPARISONS, NoVars, Numbers};
use crate::names::unknown;
use crate::tree::Node;
use crate::{Read, Scope, lookup};
use regenq_engine::Summary;
use regenq_models::markov::Operation;
use regenq_models::{Fault, Metric};
use serde::{Deserialize, Serialize};

const MOST_MOMENT_ORDER: f64 = 8.0;

/// A request for a metric.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct MetricSpec {
    /// As the file spelled it.
    pub spelling: String,
    #[serde(skip)]
    node: Option<Node>,
}

impl MetricSpec {
    /// A request that is on no line of a file.
    pub fn new(spelling: &str) -> Self {
        Self {
            spelling: spelling.into(),
            node: None,
        }
    }

    pub(crate) fn read(node: &Node) -> Read<Self> {
        Ok(Self {
            spelling: node.as_text("metric")?,
            node: Some(node.clone()),
        })
    }

    /// The place of the metric among a system's, and the summary that is asked of it.
    pub fn resolve(&self, metrics: &[Metric], scope: &Scope) -> Read<(usize, Summary)> {
        let names = metrics.iter().map(Metric::name);
        if let Some(place) = lookup(&self.spelling, names.clone()) {
            return Ok((place, Summary::Mean));
        }
        let (name, summary) = self
            .parts(scope)
            .map_err(|fault| fault.located(self.part(&self.spelling).location))?;
        let (location, name) = (self.part(name).location, name.trim());
        let place = lookup(name, names.clone())
            .ok_or_else(|| unknown("metric", name, names).located(location))?;
        if metrics[place].target(summary).is_none() {
            let cause = format!("`{name}` is one number, with no distribution");
            return Err(
                Fault::new(cause, "quantile, prob and moment are for times and counts")
                    .located(location),
            );
        }
        Ok((place, summary))
    }

    /// A slice of the spelling, with its place in the file.
    fn part(&self, part: &str) -> Node {
        match &self.node {
            Some(node) => node.part(&self.spelling, part),
            None => Node::text(part),
        }
    }

    /// The summary that is asked of a log's series, which is called `x` or by its title.
    #[doc(hidden)]
    pub fn of_series(&self, title: &str) -> Read<Summary> {
        let is_series = |name: &str| lookup(name.trim().trim_matches('`'), ["x", title]).is_some();
        if is_series(&self.spelling) {
            return Ok(Summary::Mean);
        }
        match self.parts(&NoVars::default())? {
            (name, summary) if is_series(name) => Ok(summary),
            _ => Err(Fault::new(
                format!("`{}` is not a metric of the series", self.spelling),
                "write x, quantile(x, 0.95), prob(x > 20) or moment(x, 2)",
            )),
        }
    }

    fn parts(&self, vars: &impl Numbers) -> Read<(&str, Summary)> {
        let call = self
            .spelling
            .strip_suffix(')')
            .and_then(|call| call.split_once('('));
        let Some((function, inside)) = call else {
            return Ok((&self.spelling, Summary::Mean));
        };
        let malformed = || {
            let remedy = "write quantile(M, 0.99), prob(M > 2), prob(M == 0) or moment(M, 2)";
            Fault::new(format!("`{}` is not a metric", self.spelling), remedy)
        };
        let second = || {
            inside
                .split_once(',')
                .map(|(name, rest)| (name, self.part(rest)))
                .ok_or_else(malformed)
        };
        match function.trim().to_lowercase().as_str() {
            "mean" => Ok((inside, Summary::Mean)),
            "quantile" => {
                let (name, level) = second()?;
                let level = vars.checked("quantile", &level, "between 0 and 1", |q| {
                    0.0 < q && q < 1.0
                })?;
                Ok((name, Summary::Quantile(level)))
            }
            "moment" => {
                let (name, order) = second()?;
                let order = vars.whole("moment", &order, 1.0, MOST_MOMENT_ORDER)? as u32;
                Ok((
                    name,
                    if order == 1 {
                        Summary::Mean
                    } else {
                        Summary::Moment(order)
                    },
                ))
            }
            "prob" => {
                let split = |(token, operation): &(&str, Operation)| {
                    Some((inside.rsplit_once(token)?, *operation))
                };
                let Some(((name, threshold), Operation::Compare(comparison))) =
                    COMPARISONS.iter().find_map(split)
                else {
                    return Err(malformed());
                };
                let threshold = vars.finite("prob", &self.part(threshold))?;
                Ok((name, Summary::Probability(comparison, threshold)))
            }
            _ => Err(malformed()),
        }
    }
}
