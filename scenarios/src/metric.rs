//! A metric as a file asks for it: a name, perhaps inside `quantile`, `prob`, `moment` or `variance`.

use crate::expression::summaries::Subject;
use crate::expression::{
    COMPARISONS, Evaluated, Evaluator, Known, NoVars, Numbers, State, calls_a_time_function,
    summaries,
};
use crate::names::{Directory, unknown};
use crate::tree::Node;
use crate::{Read, Scope, lookup};
use regenq_engine::Summary;
use regenq_models::markov::{Operation, Term};
use regenq_models::{Fault, Metric};
use serde::{Deserialize, Serialize};

/// What a request comes to.
pub struct Quantity {
    /// The places of metrics among the system's, and then among the transients, each with a summary of it.
    pub parts: Vec<(usize, Summary)>,
    /// The metrics from time 0 that it makes.
    pub transients: Vec<Metric>,
    /// Its variables are the parts. Without it, there is just one part.
    pub formula: Option<Term>,
}

/// What is written around the name of a metric.
enum Function {
    Summary(Summary),
    Variance,
}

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

    /// The place of the metric among a system's, and the summary that is asked of it. A formula over
    /// several summaries, such as a variance, is refused, and so is a metric from time 0.
    pub fn resolve(&self, metrics: &[Metric], scope: &Scope) -> Read<(usize, Summary)> {
        match self.quantity(metrics, &Directory::default(), scope)? {
            Quantity {
                parts,
                formula: None,
                ..
            } if parts[0].0 < metrics.len() => Ok(parts[0]),
            _ => Err(self.not_one_summary()),
        }
    }

    /// A fault of this request.
    #[doc(hidden)]
    pub fn fault(&self, cause: String, remedy: &str) -> Fault {
        self.part(&self.spelling).fault(cause, remedy)
    }

    /// The fault of a formula where only a summary will do.
    #[doc(hidden)]
    pub fn not_one_summary(&self) -> Fault {
        self.fault(
            format!(
                "`{}` is a formula over metrics, which has no use here",
                self.spelling
            ),
            "ask for its parts one by one",
        )
    }

    /// What it asks of a system with these metrics.
    #[doc(hidden)]
    pub fn quantity(
        &self,
        metrics: &[Metric],
        directory: &Directory,
        scope: &Scope,
    ) -> Read<Quantity> {
        let known = Known {
            of_model: metrics,
            named: &scope.body.metrics,
        };
        let is_taken =
            |(name, _): &&(String, Node)| metrics.iter().any(|metric| metric.name() == name);
        if let Some((name, node)) = known.named.iter().find(is_taken) {
            return Err(node.key_fault(
                format!("the model has a metric `{name}` already"),
                "choose another name",
            ));
        }
        let state = State {
            known,
            is_timeless: true,
            ..State::default()
        };
        let mut evaluator = Evaluator::new(scope, state);
        let is_known = directory.lookup(&self.spelling, known.names()).is_some();
        let whole = self.part(&self.spelling);
        let formula = if !is_known && calls_a_time_function(&self.spelling) {
            formula_of(&self.spelling, evaluator.node(&whole)?)
                .map_err(|fault| fault.located(whole.location))?
        } else if is_known {
            self.summarized(
                &self.spelling,
                Function::Summary(Summary::Mean),
                (known, directory),
                &mut evaluator,
            )?
        } else {
            let (name, function) = self
                .parts(scope)
                .map_err(|fault| fault.located(whole.location))?;
            self.summarized(name, function, (known, directory), &mut evaluator)?
        };
        let (parts, formula) = match formula {
            Term::Variable(only) => (vec![evaluator.summaries[only]], None),
            formula => (evaluator.summaries, Some(formula)),
        };
        let is_transient = |(place, _): &(usize, Summary)| *place >= metrics.len();
        if parts.iter().any(is_transient) && !parts.iter().all(is_transient) {
            return Err(self.fault(
                format!("`{}` mixes the long run with the time from the start, which take different runs", self.spelling),
                "ask for the two by themselves",
            ));
        }
        Ok(Quantity {
            parts,
            transients: evaluator.transients,
            formula,
        })
    }

    /// The formula for a function of the metric that a slice of the spelling names.
    fn summarized(
        &self,
        name: &str,
        function: Function,
        (known, directory): (Known, &Directory),
        evaluator: &mut Evaluator,
    ) -> Read<Term> {
        let (location, name) = (self.part(name).location, name.trim());
        let place = directory
            .lookup(name, known.names())
            .ok_or_else(|| unknown("metric", name, known.names()).located(location))?;
        let value = match function {
            Function::Summary(summary) => evaluator.summary_of(Subject::Known(place), summary),
            Function::Variance => evaluator.variance_of(Subject::Known(place)),
        };
        let definition = place
            .checked_sub(known.of_model.len())
            .map(|own| known.named[own].1.location);
        formula_of(name, value.map_err(|fault| fault.located(location))?)
            .map_err(|fault| fault.located(definition.unwrap_or(location)))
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
            (name, Function::Summary(summary)) if is_series(name) => Ok(summary),
            _ => Err(Fault::new(
                format!("`{}` is not a metric of the series", self.spelling),
                "write x, quantile(x, 0.95), prob(x > 20) or moment(x, 2)",
            )),
        }
    }

    fn parts(&self, vars: &impl Numbers) -> Read<(&str, Function)> {
        let call = self
            .spelling
            .strip_suffix(')')
            .and_then(|call| call.split_once('('));
        let Some((function, inside)) = call else {
            return Ok((&self.spelling, Function::Summary(Summary::Mean)));
        };
        let malformed = || {
            let remedy = format!(
                "write {}; name any other formula under [metrics]",
                summaries::FUNCTIONS
            );
            Fault::new(format!("`{}` is not a metric", self.spelling), remedy)
        };
        let second = || {
            inside
                .split_once(',')
                .map(|(name, rest)| (name, self.part(rest)))
                .ok_or_else(malformed)
        };
        let by_second = |summary: fn(&Evaluated) -> Read<Summary>| {
            let (name, second) = second()?;
            let summary = summary(&vars.evaluate(&second)?)
                .map_err(|fault| fault.located(second.location))?;
            Ok((name, Function::Summary(summary)))
        };
        // In `prob(…) * (…)` the first bracket closes before the end.
        let mut depth = 0;
        for sign in inside.matches(['(', ')']) {
            depth += if sign == "(" { 1 } else { -1 };
            if depth < 0 {
                return Err(malformed());
            }
        }
        match function.trim().to_lowercase().as_str() {
            "mean" => Ok((inside, Function::Summary(Summary::Mean))),
            "variance" => Ok((inside, Function::Variance)),
            "quantile" => by_second(summaries::quantile),
            "moment" => by_second(summaries::moment),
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
                Ok((
                    name,
                    Function::Summary(Summary::Probability(comparison, threshold)),
                ))
            }
            _ => Err(malformed()),
        }
    }
}

/// A jump has no tangent, so its interval would have no width, however uncertain the side.
fn formula_of(name: &str, value: Evaluated) -> Read<Term> {
    use Operation::{And, Ceil, Compare, Factorial, Floor, If, Not, Or};
    let jumps = |operation| {
        matches!(
            operation,
            And | Ceil | Compare(_) | Factorial | Floor | If | Not | Or
        )
    };
    match value {
        Evaluated::Term(term, _) if term.uses(&jumps) => Err(Fault::new(
            format!("`{name}` compares or rounds a metric, and such a jump has no interval"),
            "write prob(M > x) for a share, or test the comparison with a [[check]]",
        )),
        Evaluated::Term(term, _) => Ok(term),
        _ => Err(Fault::new(
            format!("`{name}` measures nothing"),
            "build it from the model's metrics, or put it under [vars]",
        )),
    }
}
