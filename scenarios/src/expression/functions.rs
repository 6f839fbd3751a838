//! The functions of formulas.

use super::distributions::SIGNATURES;
use super::parse::{Argument, Expr};
use super::{Evaluator, State, Value};
use crate::{Read, closest};
use regenq_engine::{Arrival, Distribution};
use regenq_models::Fault;
use regenq_models::markov::{Ingredient, Operation, Term};

/// The functions of numbers, with the names of their arguments.
const NUMERIC: &[(&str, Operation, &[&str])] = &[
    ("abs", Operation::Abs, &["x"]),
    ("sqrt", Operation::Sqrt, &["x"]),
    ("exp", Operation::Exp, &["x"]),
    ("ln", Operation::Ln, &["x"]),
    ("floor", Operation::Floor, &["x"]),
    ("ceil", Operation::Ceil, &["x"]),
    ("factorial", Operation::Factorial, &["n"]),
    ("erlang_b", Operation::ErlangB, &["servers", "load"]),
    ("erlang_c", Operation::ErlangC, &["servers", "load"]),
];
const OTHERS: &[&str] = &["if", "min", "max", "sum", "mean", "moment", "lst"];
/// A transform may be a quadrature; it counts as this many steps.
const STEPS_OF_A_TRANSFORM: usize = 1000;

fn positional<'e>(name: &str, arguments: &'e [Argument], names: &[&str]) -> Read<Vec<&'e Expr>> {
    if arguments.len() == names.len() && arguments.iter().all(|argument| argument.name.is_none()) {
        return Ok(arguments.iter().map(|argument| &argument.value).collect());
    }
    let cause = format!("`{name}` takes {} argument(s), by position", names.len());
    Err(Fault::new(
        cause,
        format!("write {name}({})", names.join(", ")),
    ))
}

impl Evaluator<'_> {
    pub(super) fn call(&mut self, name: &str, arguments: &[Argument]) -> Read<Value> {
        let taking = |names: &[&str]| positional(name, arguments, names);
        if let Some((_, operation, names)) = NUMERIC.iter().find(|function| function.0 == name) {
            let operands = taking(names)?
                .into_iter()
                .map(|operand| self.value(operand));
            let operands = operands.collect::<Read<_>>()?;
            return self.apply(*operation, operands);
        }
        let in_metrics = self.state.metrics.is_some();
        match name {
            "if" => self.choice(&taking(&["condition", "then", "otherwise"])?),
            "min" | "max" => self.extreme(name, &taking(&vec!["x"; arguments.len().max(2)])?),
            "sum" => self.sum(&taking(&["i", "from", "to", "term"])?),
            "mean" | "prob" if in_metrics => self.average(taking(&["formula"])?[0]),
            "rate" if in_metrics => match taking(&["transition"])?[0] {
                Expr::Bare(name) | Expr::Text(name) => {
                    Ok(self.ingredient(Ingredient::Rate(name.clone())))
                }
                _ => Err(Fault::new("`rate` takes a name", "write rate(transition)")),
            },
            "mean" => mean_of(self.value(taking(&["distribution"])?[0])?),
            "moment" | "lst" => self.transform(
                name,
                &taking(&["distribution", if name == "lst" { "s" } else { "k" }])?,
            ),
            _ if SIGNATURES.iter().any(|signature| signature.0 == name) => {
                self.distribution(name, arguments)
            }
            "log" => Err(Fault::new(
                "the base of `log` is ambiguous",
                "write ln(x), or ln(x) / ln(10)",
            )),
            _ => {
                let known = NUMERIC
                    .iter()
                    .map(|function| function.0)
                    .chain(OTHERS.iter().copied());
                let known = known.chain(SIGNATURES.iter().map(|signature| signature.0));
                Err(Fault::new(
                    format!("unknown function `{name}`"),
                    closest(name, known),
                ))
            }
        }
    }

    fn choice(&mut self, parts: &[&Expr]) -> Read<Value> {
        match self.value(parts[0])? {
            Value::Number(undefined) if undefined.is_nan() => Ok(Value::Number(undefined)),
            Value::Number(truth) => self.value(parts[if truth != 0.0 { 1 } else { 2 }]),
            condition => {
                let operands = vec![condition, self.value(parts[1])?, self.value(parts[2])?];
                self.apply(Operation::If, operands)
            }
        }
    }

    fn extreme(&mut self, name: &str, parts: &[&Expr]) -> Read<Value> {
        let operation = if name == "min" {
            Operation::Min
        } else {
            Operation::Max
        };
        let mut best = self.value(parts[0])?;
        for part in &parts[1..] {
            let next = self.value(part)?;
            best = self.apply(operation, vec![best, next])?;
        }
        Ok(best)
    }

    fn sum(&mut self, parts: &[&Expr]) -> Read<Value> {
        let Expr::Name(index) = parts[0] else {
            return Err(Fault::new(
                "a sum starts with the name of its index",
                "write sum(i, 0, n, term)",
            ));
        };
        let from = self
            .value(parts[1])?
            .whole("the start of a sum", -1e15, 1e15)? as i64;
        let to = self
            .value(parts[2])?
            .whole("the end of a sum", -1e15, 1e15)? as i64;
        let mut total = Value::Number(0.0);
        for value in from..=to {
            self.indices.push((index.clone(), value as f64));
            let term = self.value(parts[3]);
            self.indices.pop();
            total = self.apply(Operation::Add, vec![total, term?])?;
        }
        Ok(total)
    }

    fn transform(&mut self, name: &str, parts: &[&Expr]) -> Read<Value> {
        self.scope.spend(STEPS_OF_A_TRANSFORM)?;
        let (law, argument) = (gaps_or_law(self.value(parts[0])?)?, self.value(parts[1])?);
        if name == "moment" {
            return Ok(Value::Number(law.moment(argument.whole(
                "the order of a moment",
                0.0,
                100.0,
            )? as u32)));
        }
        match argument.number("the argument of `lst`")? {
            s if s >= 0.0 && s.is_finite() => Ok(Value::Number(law.lst(s))),
            s => Err(Fault::new(
                format!("lst is taken at {s}"),
                "its argument must be 0 or more",
            )),
        }
    }

    /// `mean(…)` under `[system.metrics]`: a time average, unless it is that of a distribution.
    fn average(&mut self, inside: &Expr) -> Read<Value> {
        let outer = self.state;
        self.state = State {
            metrics: None,
            ..outer
        };
        let value = self.value(inside);
        self.state = outer;
        match value? {
            value @ (Value::Term(..) | Value::Number(_) | Value::Wide(_)) => {
                Ok(self.ingredient(Ingredient::Mean(value.term("")?.0)))
            }
            other => mean_of(other),
        }
    }

    fn ingredient(&mut self, ingredient: Ingredient) -> Value {
        let place = self
            .ingredients
            .iter()
            .position(|known| *known == ingredient);
        let place = place.unwrap_or_else(|| {
            self.ingredients.push(ingredient);
            self.ingredients.len() - 1
        });
        Value::Term(Term::Variable(place), 1)
    }
}

fn gaps_or_law(value: Value) -> Read<Distribution> {
    match value {
        Value::Arrival(Arrival::Renewal(gaps)) => Ok(gaps),
        other => other.distribution("the first argument"),
    }
}

fn mean_of(value: Value) -> Read<Value> {
    Ok(Value::Number(match value {
        Value::Arrival(arrival) => 1.0 / arrival.rate(),
        other => other.distribution("the argument of `mean`")?.mean(),
    }))
}
