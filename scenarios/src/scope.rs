//! The vars at one point of a sweep, each worked out when it is first needed.

use crate::expression::{Evaluator, State, Value, parse};
use crate::tree::{Content, Node};
use crate::{Read, Scenario, closest, lookup};
use regenq_models::Fault;
use serde::{Deserialize, Serialize};
use std::cell::{self, RefCell};
use std::fmt;

/// Limits on working out one point, through all the vars involved.
const MOST_DEPTH: usize = 200;
const MOST_STEPS: usize = 10_000_000;

/// The value of a var, as results show it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Cell {
    /// A finite number.
    Number(f64),
    /// Anything else, as the file spelled it.
    Text(String),
}

impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) if *number != 0.0 && !(1e-4..1e15).contains(&number.abs()) => {
                write!(out, "{number:e}")
            }
            Self::Number(number) => write!(out, "{number}"),
            Self::Text(text) => out.write_str(text),
        }
    }
}

#[derive(Clone)]
enum Slot {
    Unknown,
    Pending,
    Known(Value),
}

/// One point of a scenario's sweep.
pub struct Scope<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) case: Option<usize>,
    /// Which of its values each var takes.
    pub(crate) choices: Vec<usize>,
    pinned: Vec<(usize, Value)>,
    slots: RefCell<Vec<Slot>>,
    depth: cell::Cell<usize>,
    steps: cell::Cell<usize>,
}

/// Counts one level of evaluation for as long as it lives.
pub(crate) struct Descent<'a>(&'a cell::Cell<usize>);

impl Drop for Descent<'_> {
    fn drop(&mut self) {
        self.0.set(self.0.get() - 1);
    }
}

impl<'a> Scope<'a> {
    pub(crate) fn new(scenario: &'a Scenario, case: Option<usize>, choices: Vec<usize>) -> Self {
        Self {
            scenario,
            case,
            slots: RefCell::new(vec![Slot::Unknown; choices.len()]),
            choices,
            pinned: Vec::new(),
            depth: 0.into(),
            steps: 0.into(),
        }
    }

    /// The same point in another case.
    pub(crate) fn in_case(&self, case: Option<usize>) -> Self {
        Self {
            pinned: self.pinned.clone(),
            ..Self::new(self.scenario, case, self.choices.clone())
        }
    }

    /// The same point, with one var held at a value.
    pub(crate) fn pinning(&self, var: usize, value: Value) -> Self {
        let mut scope = self.in_case(self.case);
        scope.pinned.retain(|(other, _)| *other != var);
        scope.pinned.push((var, value));
        scope.pinned.sort_by_key(|(var, _)| *var);
        scope
    }

    /// A text that is the same for two scopes just if all their vars are.
    pub fn fingerprint(&self) -> String {
        let is_pinned = |var: usize| self.pinned.iter().any(|(pinned, _)| *pinned == var);
        let free: Vec<_> = self
            .choices
            .iter()
            .enumerate()
            .filter(|(var, _)| !is_pinned(*var))
            .collect();
        format!("{:?} {free:?} {:?}", self.case, self.pinned)
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        self.scenario.sweep.vars.iter().map(|var| var.name.as_str())
    }

    pub(crate) fn case_name(&self) -> Option<&'a str> {
        self.case
            .map(|case| self.scenario.sweep.cases[case].name.as_str())
    }

    pub(crate) fn place_of(&self, name: &str) -> Read<usize> {
        let unknown = || {
            Fault::new(
                format!("there is no var `{name}`"),
                closest(name, self.names()),
            )
        };
        lookup(name, self.names()).ok_or_else(unknown)
    }

    pub(crate) fn var(&self, name: &str) -> Option<Read<Value>> {
        lookup(name, self.names()).map(|place| self.value_at(place))
    }

    /// The value of a var that is a number.
    pub fn number(&self, name: &str) -> Read<f64> {
        self.value_at(self.place_of(name)?)?
            .number(&format!("`{name}`"))
    }

    fn definition(&self, place: usize) -> Option<&'a Node> {
        self.scenario
            .sweep
            .definition(place, self.case, self.choices[place])
    }

    pub(crate) fn value_at(&self, place: usize) -> Read<Value> {
        let name = &self.scenario.sweep.vars[place].name;
        if let Some((_, value)) = self.pinned.iter().find(|(var, _)| *var == place) {
            return Ok(value.clone());
        }
        let slot = std::mem::replace(&mut self.slots.borrow_mut()[place], Slot::Pending);
        let value = match (slot, self.definition(place)) {
            (Slot::Known(value), _) => Ok(value),
            (Slot::Pending, _) => Err(Fault::new(
                format!("`{name}` depends on itself"),
                "break the circle of vars",
            )),
            (Slot::Unknown, Some(node)) => self.var_value(name, node),
            (Slot::Unknown, None) => {
                let case = self
                    .case_name()
                    .map(|case| format!(" in the case `{case}`"))
                    .unwrap_or_default();
                Err(Fault::new(
                    format!("`{name}` has no value{case}"),
                    "give it one under [vars]",
                ))
            }
        };
        self.slots.borrow_mut()[place] = value.clone().map_or(Slot::Unknown, Slot::Known);
        self.spend(value.as_ref().map_or(0, Value::size))?;
        value
    }

    /// Text such as `non-preemptive` is a word, unless some part of it is another var.
    fn var_value(&self, name: &str, node: &Node) -> Read<Value> {
        if let Content::Text(text) = &node.content {
            let is_wordlike = text.starts_with(char::is_alphabetic)
                && text
                    .chars()
                    .all(|c| c.is_alphanumeric() || " -_.".contains(c));
            let is_other_var = |part: &str| part != name && self.names().any(|known| known == part);
            let formula = self.evaluate(node);
            if formula.is_err() && is_wordlike && !text.split(['-', ' ']).any(is_other_var) {
                return Ok(Value::Text(text.clone()));
            }
            return formula;
        }
        self.evaluate(node)
    }

    pub(crate) fn evaluate(&self, node: &Node) -> Read<Value> {
        self.evaluate_with(node, &mut Evaluator::new(self, State::default()))
    }

    pub(crate) fn evaluate_with(&self, node: &Node, evaluator: &mut Evaluator) -> Read<Value> {
        let value = match &node.content {
            Content::Number(number) => Ok(Value::Number(*number)),
            Content::Text(text) => parse(text).and_then(|expr| evaluator.value(&expr)),
            Content::List(items) => items
                .iter()
                .map(|item| self.evaluate(item))
                .collect::<Read<_>>()
                .map(Value::List),
            Content::Table(_) => Err(Fault::new(
                "a table has no meaning here",
                "to sweep, put the range under [vars]",
            )),
        };
        value.map_err(|fault| fault.at(node.line))
    }

    /// The number of a key, which must be finite and pass a test; `wanted` says which.
    pub(crate) fn checked(
        &self,
        key: &str,
        node: &Node,
        wanted: &str,
        passes: fn(f64) -> bool,
    ) -> Read<f64> {
        let number = self
            .evaluate(node)?
            .number(&format!("`{key}`"))
            .map_err(|fault| fault.at(node.line))?;
        if number.is_finite() && passes(number) {
            return Ok(number);
        }
        Err(node.fault(
            format!("`{key}` is {number}"),
            format!("it must be {wanted}"),
        ))
    }

    pub(crate) fn finite(&self, key: &str, node: &Node) -> Read<f64> {
        self.checked(key, node, "a finite number", |_| true)
    }

    pub(crate) fn whole(&self, key: &str, node: &Node, least: f64, most: f64) -> Read<f64> {
        self.evaluate(node)?
            .whole(&format!("`{key}`"), least, most)
            .map_err(|fault| fault.at(node.line))
    }

    /// Whether a condition holds; one that is left out does.
    pub(crate) fn holds(&self, key: &str, node: Option<&Node>) -> Read<bool> {
        node.map_or(Ok(true), |node| Ok(self.finite(key, node)? != 0.0))
    }

    /// The columns of this point in the results: its case, and every var that has a value.
    pub fn cells(&self) -> Read<Vec<(String, Cell)>> {
        let case = self
            .case_name()
            .map(|name| ("case".to_string(), Cell::Text(name.into())));
        let mut cells = Vec::from_iter(case);
        for (place, name) in self.names().enumerate() {
            if self.definition(place).is_none() && self.pinned.iter().all(|(var, _)| *var != place)
            {
                continue;
            }
            cells.push((name.to_string(), self.cell_at(place)?));
        }
        Ok(cells)
    }

    /// One of those columns, if it can be worked out.
    pub fn cell(&self, name: &str) -> Option<Cell> {
        match name {
            "case" => self.case_name().map(|name| Cell::Text(name.into())),
            _ => self.cell_at(self.place_of(name).ok()?).ok(),
        }
    }

    fn cell_at(&self, place: usize) -> Read<Cell> {
        let definition = self.definition(place).map(|node| &node.content);
        Ok(match (self.value_at(place)?, definition) {
            (Value::Number(number), _) if number.is_finite() => Cell::Number(number),
            (Value::Number(number), _) => Cell::Text(number.to_string()),
            (Value::Wide(number), _) => Cell::Text(number.to_string()),
            (Value::Text(text), _) => Cell::Text(text),
            (_, Some(Content::Text(spelling))) => Cell::Text(spelling.clone()),
            (value, _) => Cell::Text(listed(&value)),
        })
    }

    pub(crate) fn descend(&self) -> Read<Descent<'_>> {
        self.spend(1)?;
        if self.depth.get() >= MOST_DEPTH {
            let cause = format!(
                "formulas that use each other are nested past the limit of {MOST_DEPTH} levels"
            );
            return Err(Fault::new(
                cause,
                "do two of them use each other in a circle?",
            ));
        }
        self.depth.set(self.depth.get() + 1);
        Ok(Descent(&self.depth))
    }

    pub(crate) fn spend(&self, steps: usize) -> Read<()> {
        self.steps.set(self.steps.get() + steps);
        if self.steps.get() > MOST_STEPS {
            let cause =
                format!("the formulas of one point are past the limit of {MOST_STEPS} steps");
            return Err(Fault::new(cause, "shorten the sums"));
        }
        Ok(())
    }
}

fn listed(value: &Value) -> String {
    match value {
        Value::List(items) => format!(
            "[{}]",
            items.iter().map(listed).collect::<Vec<_>>().join(", ")
        ),
        Value::Number(number) => number.to_string(),
        other => other.describe(),
    }
}
