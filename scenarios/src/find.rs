//! `[[find]]`: a var that is set so that a metric meets a target.

use crate::expression::{Evaluated, Numbers};
use crate::tree::{Node, Section};
use crate::{MetricSpec, Read, Scope, closest, keys, lookup};
use regenq_models::Fault;

/// What must come true.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Goal {
    /// The measured value is this.
    Equals(f64),
    /// It is at most this, for a whole number.
    AtMost(f64),
    /// It is at least this, for a whole number.
    AtLeast(f64),
    /// It is the same in the cases with these numbers.
    Crossing(usize, usize),
}

/// Which number a search steers by.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Measured {
    /// The first exact reference.
    Exact,
    /// The reference with this name.
    Reference(String),
    /// The size of the relative error of the reference with this name.
    ErrorOf(String),
}

/// A search.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Find {
    /// The var that it sets.
    pub var: String,
    /// The metric that it steers by.
    pub metric: MetricSpec,
    /// Which value of that metric.
    pub measured: Measured,
    /// Whether it takes the end of its range that is nearer to the goal, if there is no solution.
    #[doc(hidden)]
    pub settles_for_nearest: bool,
    section: Section,
}

impl Find {
    pub(crate) fn read(node: &Node) -> Read<Self> {
        let section = Section::new(node, keys::FIND, "[[find]]")?;
        Ok(Self {
            var: section.text("var")?.unwrap_or_default(),
            metric: MetricSpec::read(section.get("metric").unwrap_or(node))?,
            measured: match section.at_most_one(&["reference", "error_of"])? {
                Some(("reference", name)) => Measured::Reference(name.as_text("reference")?),
                Some((_, name)) => Measured::ErrorOf(name.as_text("error_of")?),
                None => Measured::Exact,
            },
            settles_for_nearest: match section.get("otherwise") {
                Some(word) => word.word("otherwise", &["fail", "nearest"])? == 1,
                None => false,
            },
            section,
        })
    }

    /// A fault of this search.
    pub fn fault(&self, cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault::new(cause, remedy).located(self.section.location)
    }

    /// What must come true at this point.
    pub fn goal(&self, scope: &Scope) -> Read<Goal> {
        let (key, node) = self
            .section
            .exactly_one(&["equals", "at_most", "at_least", "crossing"], "[[find]]")?;
        let cases = scope.body.sweep.cases.iter().map(|case| case.name.as_str());
        let case = |name: &String| {
            let unknown = || {
                node.fault(
                    format!("there is no case `{name}`"),
                    closest(name, cases.clone()),
                )
            };
            lookup(name, cases.clone()).ok_or_else(unknown)
        };
        match (key, &self.section.texts("crossing")?[..]) {
            ("equals", _) => scope.finite(key, node).map(Goal::Equals),
            ("at_most", _) => scope.finite(key, node).map(Goal::AtMost),
            ("at_least", _) => scope.finite(key, node).map(Goal::AtLeast),
            (_, [one, other]) => Ok(Goal::Crossing(case(one)?, case(other)?)),
            _ => Err(node.fault(
                "`crossing` must name two cases",
                "write crossing = [\"one\", \"other\"]",
            )),
        }
    }

    /// The ends of the range to search.
    pub fn between(&self, scope: &Scope) -> Read<(f64, f64)> {
        let ends = self
            .section
            .items("between")
            .iter()
            .map(|end| scope.finite("between", end));
        match ends.collect::<Read<Vec<f64>>>()?[..] {
            [low, high] if low < high => Ok((low, high)),
            _ => Err(self.fault(
                "`between` must be two numbers, the lower first",
                "write between = [1, 100]",
            )),
        }
    }

    /// The point with this search's var at a value.
    pub fn with_value<'a>(&self, scope: &Scope<'a>, value: f64) -> Read<Scope<'a>> {
        Ok(scope.pinning(scope.place_of(&self.var)?, Evaluated::Number(value)))
    }

    /// The point as the search sees it: with the vars under `at` held, and in the given case.
    pub fn view<'a>(&self, scope: &Scope<'a>, case: Option<usize>) -> Read<Scope<'a>> {
        let mut view = scope.in_case(case.or(scope.case));
        let held = self
            .section
            .get("at")
            .map(|node| node.entries("`at`"))
            .transpose()?;
        for (name, node) in held.unwrap_or(&[]) {
            let place = scope
                .place_of(name)
                .map_err(|fault| fault.located(node.key_location))?;
            let value = scope
                .evaluate(node)
                .or_else(|fault| node.as_text(name).map(Evaluated::Text).map_err(|_| fault))?;
            view = view.pinning(place, value);
        }
        Ok(view)
    }
}
