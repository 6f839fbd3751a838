//! Keeps rounding errors out of the values of formulas.
//!
//! Arithmetic carries a bound on its rounding error. Where a number is put to use and that bound is
//! too large, its formula is evaluated again with more bits, as in Ziv, "Fast evaluation of elementary
//! mathematical functions with correctly rounded last bit".

use super::syntax::Expr;
use super::{Evaluated, Evaluator};
use crate::Read;
use crate::tree::Node;
use regenq_models::Fault;
use regenq_models::internal::{DOUBLE_PRECISION, NEGLIGIBLE, Real};

/// The precisions that are tried in turn, in bits.
const PRECISIONS: [usize; 3] = [256, 1280, 4096];
/// Relative errors: the one that is good enough, the one that each row mentions, and the one that
/// leaves no digit.
const ACCURATE: f64 = 1e-9;
const NOTEWORTHY: f64 = 1e-6;
const USELESS: f64 = 0.1;

/// Whether a number has lost all its digits. One that is 0 but for rounding has none to lose.
pub fn has_no_digits(number: &Real) -> bool {
    number.relative_error() > USELESS && number.error() > NEGLIGIBLE
}

/// One evaluation of a formula.
struct Attempt {
    value: Read<Evaluated>,
    /// The worst of the inaccurate numbers that were built into a term or a distribution.
    used: Option<Real>,
}

impl Attempt {
    /// Its least accurate number, unless all are accurate.
    fn worst(&self) -> Option<&Real> {
        let own = self.value.as_ref().ok().and_then(least_accurate);
        own.into_iter().chain(&self.used).reduce(less_accurate)
    }
}

fn less_accurate<'r>(one: &'r Real, other: &'r Real) -> &'r Real {
    match one.relative_error() >= other.relative_error() {
        true => one,
        false => other,
    }
}

fn least_accurate(value: &Evaluated) -> Option<&Real> {
    match value {
        Evaluated::Real(number) if number.relative_error() > ACCURATE => Some(number),
        Evaluated::List(items) => items
            .iter()
            .filter_map(least_accurate)
            .reduce(less_accurate),
        _ => None,
    }
}

/// A precise value in double precision. Where the `first` value proves right, it keeps its very bits.
fn shortened(value: Evaluated, first: Option<&Evaluated>) -> Evaluated {
    match (value, first) {
        (Evaluated::Real(number), Some(Evaluated::Real(first))) => {
            let first = first.measured_against(&number);
            match first.relative_error() <= ACCURATE / 10.0 {
                true => first.into(),
                false => number.in_double_precision().into(),
            }
        }
        (Evaluated::Real(number), _) => number.in_double_precision().into(),
        (Evaluated::List(items), _) => Evaluated::List(
            items
                .into_iter()
                .map(|item| shortened(item, None))
                .collect(),
        ),
        (other, _) => other,
    }
}

impl Evaluator<'_> {
    /// The value of a node, with plain numbers.
    pub fn node(&mut self, node: &Node) -> Read<Evaluated> {
        let value = self.refined_node(node).and_then(|value| self.plain(value));
        value.map_err(|fault| fault.located(node.location))
    }

    /// The value of a node, with numbers that are as accurate as can be and keep their error bounds.
    pub fn refined_node(&mut self, node: &Node) -> Read<Evaluated> {
        self.refined(&|evaluator| evaluator.unrefined_node(node))
            .map_err(|fault| fault.located(node.location))
    }

    /// The value of a node from one evaluation with this many bits.
    pub fn node_with_bits(mut self, node: &Node, bits: usize) -> Read<Evaluated> {
        self.bits = bits;
        self.unrefined_node(node)
    }

    /// The value of a part of a formula, with plain numbers.
    pub(super) fn value(&mut self, expr: &Expr) -> Read<Evaluated> {
        let value = self.refined(&|evaluator| evaluator.unrefined(expr));
        let value = value.and_then(|value| self.plain(value));
        self.blame(&expr.span, value)
    }

    fn refined(&mut self, evaluate: &dyn Fn(&mut Self) -> Read<Evaluated>) -> Read<Evaluated> {
        let mut best = self.attempt(DOUBLE_PRECISION, evaluate);
        if best.worst().is_some() {
            best = self.improved(best, evaluate);
        }
        let value = best.value?;
        best.used.map_or(Ok(()), |used| self.admit(&used))?;
        Ok(value)
    }

    fn attempt(&mut self, bits: usize, evaluate: &dyn Fn(&mut Self) -> Read<Evaluated>) -> Attempt {
        let outer = (std::mem::replace(&mut self.bits, bits), self.used.take());
        let value = evaluate(self);
        self.bits = outer.0;
        let used = self.used.replace(outer.1);
        Attempt { value, used }
    }

    fn improved(
        &mut self,
        mut best: Attempt,
        evaluate: &dyn Fn(&mut Self) -> Read<Evaluated>,
    ) -> Attempt {
        let (budget, first) = (self.environment.budget(), best.value.clone().ok());
        for bits in PRECISIONS {
            let Some(error_before) = best.worst().map(Real::error) else {
                break;
            };
            let blamed = self.failed_at.take();
            let attempt = budget.with_precise_steps(|| self.attempt(bits, evaluate));
            let Some(Attempt {
                value: Ok(value),
                used,
            }) = attempt
            else {
                self.failed_at = blamed;
                break;
            };
            let value = Ok(shortened(value, first.as_ref()));
            best = Attempt { value, used };
            let is_stuck = |worst: &Real| {
                worst.is_limited()
                    && worst.error().is_finite()
                    && worst.error() > error_before / 2.0
            };
            if best.worst().is_some_and(is_stuck) {
                break;
            }
        }
        best
    }

    /// Drops the error bounds from a value that cannot be improved, and reports those that matter.
    pub fn plain(&mut self, value: Evaluated) -> Read<Evaluated> {
        least_accurate(&value).map_or(Ok(()), |worst| self.admit(worst))?;
        Ok(value.without_bounds())
    }

    /// Drops the error bound from an operand, and asks for more precision if that bound is too large.
    pub(super) fn used(&self, value: Evaluated) -> Evaluated {
        let value = shortened(value, None);
        if let Some(number) = least_accurate(&value) {
            self.ask_for_precision(number);
        }
        value.without_bounds()
    }

    pub(super) fn ask_for_precision(&self, number: &Real) {
        let known = self.used.take();
        let worst = less_accurate(number, known.as_ref().unwrap_or(number));
        self.used.set(Some(worst.clone()));
    }

    fn admit(&mut self, number: &Real) -> Read<()> {
        let (value, error) = (number.value().nearest(), number.error());
        if has_no_digits(number) {
            self.has_lost_digits = true;
            return Err(Fault::new(
                format!(
                    "this formula loses all its digits to rounding: it gives {value:.3e}, with an error of up to {error:.0e}"
                ),
                "rewrite it so that it does not subtract nearly equal numbers",
            ));
        } else if number.relative_error() > NOTEWORTHY && error > NEGLIGIBLE {
            let remark =
                "a formula loses digits to rounding, and fewer than six of them are certain";
            self.environment.remark(remark.into());
        }
        Ok(())
    }
}
