//! The value of a formula at one point of a sweep.
//!
//! What depends on the state of a Markov model cannot be known yet. It comes out as a term, with
//! all that can be known folded into constants.

use super::arithmetic::on_laws;
use super::parse::parse;
use super::syntax::{Expr, Syntax};
use super::{Environment, Evaluated};
use crate::tree::{Content, Node};
use crate::{Read, lookup};
use regenq_engine::{Comparison, Summary};
use regenq_models::internal::{DOUBLE_PRECISION, Real, precise_cost};
use regenq_models::markov::{Ingredient, Operation, Term};
use regenq_models::{Fault, Metric, internal};
use std::cell::Cell;
use std::ops::Range;

const DEEPEST_TERM: usize = 1000;

/// A name under `state`.
pub struct Declared {
    pub name: String,
    /// The number of its variable, or of its first.
    pub first: usize,
    /// That of an array.
    pub size: Option<usize>,
}

/// The names that a formula has besides the vars.
#[derive(Clone, Copy, Default)]
pub struct State<'a> {
    pub variables: &'a [Declared],
    /// Under `[system.metrics]`, the metrics. There the variables may appear only inside `mean`.
    pub metrics: Option<&'a [(String, Node)]>,
    /// Under `[metrics]`, those of the system.
    pub known: Known<'a>,
    /// Whether the time must not stand in it.
    pub is_timeless: bool,
}

/// The metrics that a formula may name.
#[derive(Clone, Copy, Default)]
pub struct Known<'a> {
    pub of_model: &'a [Metric],
    /// The entries of `[metrics]`.
    pub named: &'a [(String, Node)],
}

impl<'a> Known<'a> {
    /// Those of the model come first.
    pub fn names(self) -> impl Iterator<Item = &'a str> + Clone {
        let named = self.named.iter().map(|(name, _)| name.as_str());
        self.of_model.iter().map(Metric::name).chain(named)
    }
}

/// What the name of a metric stands for inside `at`, `over`, `time_to` or `before`.
pub enum Frame {
    At(f64),
    Over(f64, f64),
    /// Its value at an instant. These have been named so far.
    Condition(Vec<String>),
}

pub struct Evaluator<'a> {
    pub(super) environment: &'a dyn Environment,
    pub(super) state: State<'a>,
    /// The indices of `for`, and of the sums that are under way.
    pub indices: Vec<(String, f64)>,
    /// The place of an index that stands for a variable, while the form of an integrand is examined.
    pub(super) symbolic_index: Option<usize>,
    pub(super) is_in_an_integral: bool,
    /// The precision of its arithmetic.
    pub(super) bits: usize,
    /// The worst of the inaccurate numbers whose error bounds it has had to drop.
    pub(super) used: Cell<Option<Real>>,
    /// Whether it has refused a number for having no digits left.
    pub has_lost_digits: bool,
    /// The averages that the formula has named so far.
    pub ingredients: Vec<Ingredient>,
    /// The same for summaries of the known metrics, each with the place of its metric.
    pub summaries: Vec<(usize, Summary)>,
    /// The metrics from time 0 that it has made. Their places follow those of the model's.
    pub transients: Vec<Metric>,
    pub(super) frame: Option<Frame>,
    /// The innermost part of the formula that has failed.
    pub(super) failed_at: Option<Range<usize>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(environment: &'a dyn Environment, state: State<'a>) -> Self {
        Self {
            environment,
            state,
            indices: Vec::new(),
            symbolic_index: None,
            is_in_an_integral: false,
            bits: DOUBLE_PRECISION,
            used: Cell::new(None),
            has_lost_digits: false,
            ingredients: Vec::new(),
            summaries: Vec::new(),
            transients: Vec::new(),
            frame: None,
            failed_at: None,
        }
    }

    pub(super) fn unrefined_node(&mut self, node: &Node) -> Read<Evaluated> {
        let value = match &node.content {
            Content::Number(number) => Ok(Evaluated::Number(*number)),
            Content::Text(text) => {
                let value = self.unrefined(&parse(text, node)?);
                self.within(node, value)
            }
            Content::List(items) => items
                .iter()
                .map(|item| self.unrefined_node(item))
                .collect::<Read<_>>()
                .map(Evaluated::List),
            Content::Table(_) => Err(Fault::new(
                "a table has no meaning here",
                "to sweep, put the range under [vars]",
            )),
        };
        value.map_err(|fault| fault.located(node.location))
    }

    pub(super) fn formula(&mut self, expr: &Expr, node: &Node) -> Read<Evaluated> {
        let value = self.value(expr);
        self.within(node, value)
    }

    /// Places a fault at the part of this node that is to blame.
    pub(super) fn within<T>(&mut self, node: &Node, result: Read<T>) -> Read<T> {
        result.map_err(|fault| match self.failed_at.take() {
            Some(span) => fault.located(node.location_of(span)),
            None => fault,
        })
    }

    /// Makes a fault point at a part of the formula, unless it points at a part of that.
    pub(super) fn blame<T>(&mut self, span: &Range<usize>, result: Read<T>) -> Read<T> {
        if result.is_err() {
            self.failed_at.get_or_insert(span.clone());
        }
        result
    }

    /// The value of a part of a formula at the present precision, with error bounds on its numbers.
    pub(super) fn unrefined(&mut self, expr: &Expr) -> Read<Evaluated> {
        let value = self.value_of(expr);
        self.blame(&expr.span, value)
    }

    /// The value of something that arithmetic is done on.
    pub(super) fn operand(&mut self, expr: &Expr) -> Read<Evaluated> {
        let value = match self.unrefined(expr)? {
            Evaluated::Arrival(_) => Err(Fault::new(
                "a stream of arrivals takes no arithmetic",
                "put the arithmetic into its rates, or give each stream a class",
            )),
            other => Ok(other),
        };
        self.blame(&expr.span, value)
    }

    fn value_of(&mut self, expr: &Expr) -> Read<Evaluated> {
        let environment = self.environment;
        let _deeper = environment.budget().descend()?;
        match &expr.syntax {
            Syntax::Number(number) => Ok(Evaluated::Number(*number)),
            Syntax::Text(text) => Ok(Evaluated::Text(text.clone())),
            Syntax::Bare(text) => {
                match lookup(text, environment.var_names().iter().map(String::as_str)) {
                    Some(place) => environment.value_at(place, self.bits),
                    None => Ok(Evaluated::Text(text.clone())),
                }
            }
            Syntax::Name(name) => self.named(name),
            Syntax::List(items) => items
                .iter()
                .map(|item| self.unrefined(item))
                .collect::<Read<_>>()
                .map(Evaluated::List),
            Syntax::Unary(operation, operand) => {
                let operand = self.operand(operand)?;
                self.apply(*operation, vec![operand])
            }
            Syntax::Chain(first, rest) => match self.compared_words(first, rest) {
                Some(words) => self.apply(rest[0].0, words),
                None => self.chain(first, rest),
            },
            Syntax::Index(whole, index) => self.element(whole, index),
            Syntax::Call(name, arguments) => self.call(name, arguments, expr.span.start),
        }
    }

    fn chain(&mut self, first: &Expr, rest: &[(Operation, Expr)]) -> Read<Evaluated> {
        let mut left = self.operand(first)?;
        for (operation, right) in rest {
            left = match (operation, &left) {
                (Operation::And, Evaluated::Number(0.0)) => left,
                (Operation::Or, Evaluated::Number(truth)) if truth.abs() > 0.0 => {
                    Evaluated::Number(1.0)
                }
                (Operation::Or, Evaluated::Real(truth))
                    if truth.relative_error() < 1.0 && truth.value().nearest().abs() > 0.0 =>
                {
                    Evaluated::Number(1.0)
                }
                _ => {
                    let right = self.operand(right)?;
                    self.apply(*operation, vec![left, right])?
                }
            };
        }
        Ok(left)
    }

    fn arithmetic(&self, operation: Operation, first: &Real, second: &Real) -> Read<Evaluated> {
        let (budget, size) = (self.environment.budget(), first.value().nearest());
        if matches!(operation, Operation::ErlangB | Operation::ErlangC) {
            budget.spend((size as usize).min(1_000_000) / 10)?;
        }
        if self.bits > DOUBLE_PRECISION {
            budget.spend_precise(precise_cost(operation, size, self.bits))?;
        }
        Ok(Real::apply(operation, first, second, self.bits).into())
    }

    pub(super) fn apply(&self, operation: Operation, operands: Vec<Evaluated>) -> Read<Evaluated> {
        if let (
            Operation::Compare(comparison @ (Comparison::Equal | Comparison::Unequal)),
            [Evaluated::Text(left), Evaluated::Text(right)],
        ) = (operation, &operands[..])
        {
            let same = self.are_same_word(left, right);
            return Ok(Evaluated::Number(f64::from(
                same == (comparison == Comparison::Equal),
            )));
        }
        if let [first, ..] = &operands[..]
            && let (Some(left), true) = (first.real(self.bits), operands.len() <= 2)
            && let Some(right) = operands
                .get(1)
                .map_or(Some(left.clone()), |second| second.real(self.bits))
        {
            return self.arithmetic(operation, &left, &right);
        }
        let operands: Vec<Evaluated> = operands
            .into_iter()
            .map(|operand| self.used(operand))
            .collect();
        if operands
            .iter()
            .any(|operand| matches!(operand, Evaluated::Distribution(_)))
        {
            return on_laws(operation, &operands);
        }
        if let Some(numbers) = operands
            .iter()
            .map(Evaluated::wide)
            .collect::<Option<Vec<_>>>()
        {
            return Ok(internal::apply(operation, &numbers).into());
        }
        let (mut terms, mut depth) = (Vec::with_capacity(operands.len()), 0);
        for operand in operands {
            let (term, own_depth) = operand.term("an operand")?;
            terms.push(term);
            depth = depth.max(own_depth + 1);
        }
        if depth > DEEPEST_TERM {
            let cause = format!(
                "a formula over the state is past the limit of {DEEPEST_TERM} operations in a row"
            );
            return Err(Fault::new(cause, "simplify it"));
        }
        Ok(Evaluated::Term(Term::Apply(operation, terms), depth))
    }
}
