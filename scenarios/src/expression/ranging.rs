//! The functions in which a name of their own ranges over values: sums, products, integrals, roots.

use super::syntax::{Expr, Syntax};
use super::{Evaluated, Evaluator, quadrature};
use crate::Read;
use regenq_models::Fault;
use regenq_models::markov::Operation;

/// A longer sum over the state is made of several.
const DEEPEST_SUM: usize = 500;
/// Halving ends at a jump or a pole too, but there the term has not fallen to this share of its start.
const LARGEST_AT_A_ROOT: f64 = 1e-4;

/// The arguments of one of them.
pub(super) struct Ranging<'e> {
    function: &'e str,
    name: &'e str,
    from: &'e Expr,
    to: &'e Expr,
    term: &'e Expr,
}

impl<'e> Ranging<'e> {
    pub fn new(function: &'e str, parts: &[&'e Expr]) -> Read<Self> {
        let Syntax::Name(name) = &parts[0].syntax else {
            return Err(Fault::new(
                format!("`{function}` starts with the name of its index"),
                format!("write {function}(i, 0, n, term)"),
            ));
        };
        Ok(Self {
            function,
            name,
            from: parts[1],
            to: parts[2],
            term: parts[3],
        })
    }
}

impl Evaluator<'_> {
    fn term_at(&mut self, ranging: &Ranging, value: f64) -> Read<Evaluated> {
        self.indices.push((ranging.name.into(), value));
        let term = self.operand(ranging.term);
        self.indices.pop();
        term
    }

    fn number_at(&mut self, ranging: &Ranging, value: f64) -> Read<f64> {
        let Ranging { function, name, .. } = ranging;
        let number = match self.term_at(ranging, value)? {
            Evaluated::Number(number) if number.is_nan() => Err(Fault::new(
                format!("the term of `{function}` has no value at {name} = {value:e}"),
                "narrow the range, or guard the term with if(…)",
            )),
            Evaluated::Number(number) => Ok(number),
            other => other.number(&format!("the term of `{function}`")),
        };
        self.blame(&ranging.term.span, number)
    }

    /// A sum or a product.
    pub(super) fn series(&mut self, ranging: &Ranging, operation: Operation) -> Read<Evaluated> {
        let mut end = |which: &str, expr: &Expr| {
            let what = format!("the {which} of a {}", ranging.function);
            Read::Ok(self.value(expr)?.whole(&what, -1e15, 1e15)? as i64)
        };
        let (from, to) = (end("start", ranging.from)?, end("end", ranging.to)?);
        let empty = || Evaluated::Number(f64::from(operation == Operation::Multiply));
        let (mut total, mut earlier) = (empty(), Vec::new());
        for value in from..=to {
            let term = self.term_at(ranging, value as f64)?;
            total = self.apply(operation, vec![total, term])?;
            if matches!(total, Evaluated::Term(_, depth) if depth > DEEPEST_SUM) {
                earlier.push(std::mem::replace(&mut total, empty()));
            }
        }
        let join = |total, part| self.apply(operation, vec![part, total]);
        earlier.into_iter().try_fold(total, join)
    }

    /// Its start is finite, and its end is not below that.
    fn range_of(&mut self, ranging: &Ranging) -> Read<(f64, f64)> {
        let what = format!("an end of `{}`", ranging.function);
        let from = self.value(ranging.from)?.number(&what)?;
        let to = self.value(ranging.to)?.number(&what)?;
        if from.is_finite() && from <= to {
            return Ok((from, to));
        }
        Err(Fault::new(
            format!("`{}` ranges from {from} to {to}", ranging.function),
            "give a finite start, and an end that is not below it",
        ))
    }

    pub(super) fn integral(&mut self, ranging: &Ranging) -> Read<Evaluated> {
        let (from, to) = self.range_of(ranging)?;
        let is_inner = std::mem::replace(&mut self.is_in_an_integral, true);
        let budget = self.environment.budget();
        let mut term = |x| self.number_at(ranging, x);
        // Surveys within a survey would use up the steps of a point.
        let ends = match is_inner {
            true => Ok(vec![from, to]),
            false => quadrature::survey(from, to, &mut |x| budget.with_spare_steps(|| term(x))),
        };
        let value = ends.and_then(|ends| quadrature::integral(&ends, &mut term));
        self.is_in_an_integral = is_inner;
        value?.map(Evaluated::Number).ok_or_else(|| {
            Fault::new(
                "this integral does not settle to seven digits",
                "see that it converges; move a pole to 0, and end an oscillating tail",
            )
        })
    }

    /// By halving, until no number lies between the two ends.
    pub(super) fn root(&mut self, ranging: &Ranging) -> Read<Evaluated> {
        let (mut low, mut high) = self.range_of(ranging)?;
        let no_root = |cause: String| {
            let remedy = "give a finite range in which it passes through 0; \
                where there is none, guard the formula with if(…) or `when`";
            Err(Fault::new(format!("the term of `root` {cause}"), remedy))
        };
        let (at_low, at_high) = (
            self.number_at(ranging, low)?,
            self.number_at(ranging, high)?,
        );
        if at_low == 0.0 || at_high == 0.0 {
            return Ok(Evaluated::Number(if at_low == 0.0 { low } else { high }));
        }
        if (at_low < 0.0) == (at_high < 0.0) || high.is_infinite() {
            return no_root(format!("is {at_low} at {low}, and {at_high} at {high}"));
        }
        let mut largest = 0f64;
        for halvings in 0.. {
            let middle = low / 2.0 + high / 2.0;
            let value = self.number_at(ranging, middle)?;
            if value == 0.0 {
                return Ok(Evaluated::Number(middle));
            } else if middle <= low || middle >= high {
                if value.abs() <= LARGEST_AT_A_ROOT * largest {
                    return Ok(Evaluated::Number(middle));
                }
                break;
            }
            // The ends may be poles themselves, and near a pole inside all values are large.
            if halvings < 3 && value.is_finite() {
                largest = largest.max(value.abs());
            }
            match (value < 0.0) == (at_low < 0.0) {
                true => low = middle,
                false => high = middle,
            }
        }
        no_root(format!("jumps across 0 at {low}"))
    }
}
