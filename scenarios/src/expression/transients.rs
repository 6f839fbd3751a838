//! `at`, `over`, `time_to` and `before`: the metrics of a system's life from time 0.

use super::arguments::positional;
use super::evaluate::{Evaluator, Frame};
use super::evaluated::Evaluated;
use super::syntax::{Argument, Expr};
use crate::Read;
use crate::tree::Node;
use regenq_engine::internal::{averaging_of, is_one_query};
use regenq_engine::{Averaging, Summary};
use regenq_models::internal::{Condition, Transient};
use regenq_models::markov::Term;
use regenq_models::{Fault, Metric};

pub const TIME_FUNCTIONS: [&str; 4] = ["at", "over", "time_to", "before"];
const LATEST: f64 = 1e15;

/// Whether a text calls one of these functions.
pub fn calls_a_time_function(text: &str) -> bool {
    let is_one = |before: &str| {
        let name = before
            .trim_end()
            .rsplit(|c: char| !c.is_alphanumeric() && c != '_')
            .next();
        name.is_some_and(|name| TIME_FUNCTIONS.contains(&name.to_lowercase().as_str()))
    };
    text.match_indices('(')
        .any(|(place, _)| is_one(&text[..place]))
}

impl Evaluator<'_> {
    pub(super) fn time_call(&mut self, name: &str, arguments: &[Argument]) -> Read<Evaluated> {
        if self.state.known.of_model.is_empty() {
            return Err(Fault::new(
                format!("`{name}` makes a metric, and cannot stand here"),
                "ask for it under [run], or name it under [metrics]",
            ));
        } else if self.frame.is_some() {
            return Err(Fault::new(
                format!("`{name}` stands inside at, over, time_to or before"),
                "take these of the model's own metrics",
            ));
        }
        let taking = |names: &[&str]| positional(name, arguments, names);
        let race = match name {
            "at" => {
                let parts = taking(&["metric", "time"])?;
                let time = self.instant(parts[1])?;
                return self.framed(name, Frame::At(time), parts[0]);
            }
            "over" => {
                let parts = taking(&["metric", "from", "to"])?;
                let (from, to) = (self.instant(parts[1])?, self.instant(parts[2])?);
                if to <= from {
                    let cause = format!("the window from {from} to {to} holds no time");
                    return Err(Fault::new(
                        cause,
                        "let it end after it begins; at(M, t) is for one instant",
                    ));
                }
                return self.framed(name, Frame::Over(from, to), parts[0]);
            }
            "time_to" => Transient::TimeTo(self.condition(taking(&["condition"])?[0])?),
            _ => {
                let parts = taking(&["condition", "condition"])?;
                Transient::Before(self.condition(parts[0])?, self.condition(parts[1])?)
            }
        };
        let place = self.transient(race)?;
        Ok(self.summary(place, Summary::Mean))
    }

    fn instant(&mut self, expr: &Expr) -> Read<f64> {
        let time = self
            .value(expr)?
            .checked("a time", "between 0 and 1e15", |time| {
                (0.0..=LATEST).contains(&time)
            });
        // Adding 0 makes −0 equal to 0.
        Ok(self.blame(&expr.span, time)? + 0.0)
    }

    fn framed(&mut self, name: &str, frame: Frame, inside: &Expr) -> Read<Evaluated> {
        self.frame = Some(frame);
        let value = self.value(inside);
        self.frame = None;
        match value? {
            term @ Evaluated::Term(..) => Ok(term),
            other => Err(Fault::new(
                format!("`{name}` is taken of {}", other.describe()),
                "give it a metric, such as `job.number`",
            )),
        }
    }

    fn condition(&mut self, expr: &Expr) -> Read<Condition> {
        self.frame = Some(Frame::Condition(Vec::new()));
        let value = self.value(expr);
        match (self.frame.take(), value?) {
            (Some(Frame::Condition(levels)), Evaluated::Term(term, _)) => {
                Ok(Condition { levels, term })
            }
            _ => {
                let fault = Fault::new(
                    "this condition is the same at all times",
                    "compare a count, as in job.number >= 10",
                );
                self.blame(&expr.span, Err(fault))
            }
        }
    }

    /// A formula over the counts at one instant, as an `importance` is.
    pub fn over_counts(&mut self, node: &Node) -> Read<Condition> {
        self.frame = Some(Frame::Condition(Vec::new()));
        let value = self.node(node);
        match (self.frame.take(), value?) {
            (Some(Frame::Condition(levels)), Evaluated::Term(term, _)) => {
                Ok(Condition { levels, term })
            }
            _ => Err(node.fault(
                "this `importance` is the same at all times",
                "write a formula over counts, as in job.number",
            )),
        }
    }

    /// The place of such a metric. These follow those of the model.
    fn transient(&mut self, asked: Transient) -> Read<usize> {
        let of_model = self.state.known.of_model;
        let is_it = |metric: &Metric| metric.transient().is_some_and(|known| **known == asked);
        let place = self
            .transients
            .iter()
            .position(is_it)
            .unwrap_or(self.transients.len());
        if place == self.transients.len() {
            self.transients.push(asked.metric(of_model)?);
        }
        Ok(of_model.len() + place)
    }

    /// The metric at a place, if it is an `at` or an `over`, with what it asks.
    fn instant_or_window(&self, place: usize) -> Option<(&Metric, &Transient)> {
        let own = place.checked_sub(self.state.known.of_model.len())?;
        let metric = &self.transients[own];
        let asked = &**metric.transient()?;
        matches!(asked, Transient::At(..) | Transient::Over(..)).then_some((metric, asked))
    }

    /// Whether a summary of a formula over these parts is about the value that the formula has in each
    /// replication, and no part gives that summary by itself.
    pub(super) fn differs_by_replication(
        &self,
        formula: &Term,
        parts: &[(usize, Summary)],
        summary: Summary,
    ) -> bool {
        let metrics = parts
            .iter()
            .map(|&(place, _)| self.instant_or_window(place));
        let Some(metrics) = metrics.collect::<Option<Vec<_>>>() else {
            return false;
        };
        let is_given = match (formula, &metrics[..], parts) {
            // All windows are equally long, so an average over time is the mean of their averages.
            (Term::Variable(_), [(only, _)], [(_, own)]) if summary == Summary::Moment(1) => {
                only.target(*own).is_some_and(|target| {
                    is_one_query(&target)
                        && averaging_of(&target.queries()[0]) != Averaging::Observations
                })
            }
            (Term::Variable(_), [(only, Transient::At(..))], [(_, Summary::Mean)]) => {
                only.target(summary).is_some()
            }
            _ => false,
        };
        self.frame.is_none() && !parts.is_empty() && !is_given
    }

    /// The place of the metric whose value in each replication is a formula over these parts.
    pub(super) fn per_replication(
        &mut self,
        formula: Term,
        parts: &[(usize, Summary)],
    ) -> Read<usize> {
        if parts
            .iter()
            .any(|part| matches!(part.1, Summary::Quantile(_)))
        {
            return Err(Fault::new(
                "the distribution of each window's own quantile is not available",
                "ask for a fraction instead, as in prob(over(prob(M > x), from, to) > 0.05)",
            ));
        }
        let asked = |&(place, summary): &(usize, Summary)| {
            Some((self.instant_or_window(place)?.1.clone(), summary))
        };
        let parts = parts.iter().filter_map(asked).collect();
        self.transient(Transient::PerReplication(formula, parts))
    }

    /// What the metric of the model at a place stands for here.
    pub(super) fn in_frame(&mut self, place: usize) -> Read<Evaluated> {
        let name = || self.state.known.of_model[place].name().to_string();
        let place = match &mut self.frame {
            None => place,
            &mut Some(Frame::At(time)) => self.transient(Transient::At(name(), time))?,
            &mut Some(Frame::Over(from, to)) => {
                self.transient(Transient::Over(name(), from, to))?
            }
            Some(Frame::Condition(levels)) => {
                let number = levels
                    .iter()
                    .position(|known| *known == name())
                    .unwrap_or(levels.len());
                levels.extend((number == levels.len()).then(name));
                return Ok(Evaluated::Term(Term::Variable(number), 1));
            }
        };
        Ok(self.summary(place, Summary::Mean))
    }

    pub(super) fn is_in_a_condition(&self) -> bool {
        matches!(self.frame, Some(Frame::Condition(_)))
    }
}
