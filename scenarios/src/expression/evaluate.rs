//! The value of a formula at one point of a sweep.
//!
//! What depends on the state of a Markov model cannot be known yet. It comes out as a term, with
//! all that can be known folded into constants.

use super::parse::Expr;
use super::{Value, parse};
use crate::tree::Node;
use crate::{Read, Scope, closest, lookup};
use regenq_engine::Comparison;
use regenq_models::markov::{Ingredient, Operation, Term, Variable};
use regenq_models::{Fault, internal};

const MOST_TERM_NODES: usize = 1000;

/// The names that a Markov model adds to the vars.
#[derive(Clone, Copy, Default)]
pub struct State<'a> {
    pub variables: &'a [Variable],
    /// Under `[system.metrics]`, the metrics. There the variables may appear only inside `mean`.
    pub metrics: Option<&'a [(String, Node)]>,
}

pub struct Evaluator<'a> {
    pub(super) scope: &'a Scope<'a>,
    pub(super) state: State<'a>,
    /// The indices of the sums that are under way.
    pub(super) indices: Vec<(String, f64)>,
    /// The averages that the formula has named so far.
    pub ingredients: Vec<Ingredient>,
}

impl<'a> Evaluator<'a> {
    pub fn new(scope: &'a Scope<'a>, state: State<'a>) -> Self {
        Self {
            scope,
            state,
            indices: Vec::new(),
            ingredients: Vec::new(),
        }
    }

    pub fn value(&mut self, expr: &Expr) -> Read<Value> {
        let _deeper = self.scope.descend()?;
        match expr {
            Expr::Number(number) => Ok(Value::Number(*number)),
            Expr::Text(text) => Ok(Value::Text(text.clone())),
            Expr::Bare(text) => self
                .scope
                .var(text)
                .unwrap_or_else(|| Ok(Value::Text(text.clone()))),
            Expr::Name(name) => self.named(name),
            Expr::List(items) => items
                .iter()
                .map(|item| self.value(item))
                .collect::<Read<_>>()
                .map(Value::List),
            Expr::Unary(operation, operand) => {
                let operand = self.value(operand)?;
                self.apply(*operation, vec![operand])
            }
            Expr::Chain(first, rest) => self.chain(first, rest),
            Expr::Call(name, arguments) => self.call(name, arguments),
        }
    }

    fn chain(&mut self, first: &Expr, rest: &[(Operation, Expr)]) -> Read<Value> {
        let mut left = self.value(first)?;
        for (operation, right) in rest {
            left = match (operation, &left) {
                (Operation::And, Value::Number(0.0)) => left,
                (Operation::Or, Value::Number(truth)) if truth.abs() > 0.0 => Value::Number(1.0),
                _ => {
                    let right = self.value(right)?;
                    self.apply(*operation, vec![left, right])?
                }
            };
        }
        Ok(left)
    }

    fn named(&mut self, name: &str) -> Read<Value> {
        if let Some((_, index)) = self.indices.iter().rev().find(|(known, _)| known == name) {
            return Ok(Value::Number(*index));
        }
        let variables = self
            .state
            .variables
            .iter()
            .map(|variable| variable.name.as_str());
        let metrics = self.state.metrics.unwrap_or(&[]);
        let metric_names = metrics.iter().map(|(name, _)| name.as_str());
        // One list, so that the exact spelling wins wherever it is.
        let known = self.scope.names().chain(metric_names).chain(variables);
        let vars = self.scope.names().count();
        match lookup(name, known.clone()) {
            Some(place) if place < vars => self.scope.value_at(place),
            Some(place) if place < vars + metrics.len() => {
                let (name, node) = &metrics[place - vars];
                self.value(&parse(&node.as_text(name)?)?)
            }
            Some(place) if self.state.metrics.is_none() => {
                Ok(Value::Term(Term::Variable(place - vars), 1))
            }
            Some(_) => Err(Fault::new(
                format!("`{name}` changes with time"),
                format!("write mean({name})"),
            )),
            None => match name.to_lowercase().as_str() {
                "pi" | "π" => Ok(Value::Number(std::f64::consts::PI)),
                "inf" | "infinity" | "unlimited" => Ok(Value::Number(f64::INFINITY)),
                "true" => Ok(Value::Number(1.0)),
                "false" => Ok(Value::Number(0.0)),
                "case" if self.scope.case_name().is_some() => Ok(Value::Text(
                    self.scope.case_name().unwrap_or_default().into(),
                )),
                _ => Err(Fault::new(
                    format!("unknown name `{name}`"),
                    closest(name, known),
                )),
            },
        }
    }

    pub(super) fn apply(&self, operation: Operation, operands: Vec<Value>) -> Read<Value> {
        if let (
            Operation::Compare(comparison @ (Comparison::Equal | Comparison::Unequal)),
            [Value::Text(left), Value::Text(right)],
        ) = (operation, &operands[..])
        {
            let same = lookup(left, [right.as_str()]).is_some();
            return Ok(Value::Number(f64::from(
                same == (comparison == Comparison::Equal),
            )));
        }
        if let (Operation::ErlangB | Operation::ErlangC, Value::Number(servers)) =
            (operation, &operands[0])
        {
            self.scope.spend((*servers as usize).min(1_000_000) / 10)?;
        }
        if let Some(numbers) = operands.iter().map(Value::wide).collect::<Option<Vec<_>>>() {
            return Ok(match internal::apply(operation, &numbers) {
                result if result.is_ordinary() => Value::Number(result.nearest()),
                result => Value::Wide(result),
            });
        }
        let (mut terms, mut size) = (Vec::with_capacity(operands.len()), 1);
        for operand in operands {
            let (term, nodes) = operand.term("an operand")?;
            terms.push(term);
            size += nodes;
        }
        if size > MOST_TERM_NODES {
            let cause = format!(
                "a formula over the state is past the limit of {MOST_TERM_NODES} operations"
            );
            return Err(Fault::new(cause, "simplify it"));
        }
        Ok(Value::Term(Term::Apply(operation, terms), size))
    }
}
