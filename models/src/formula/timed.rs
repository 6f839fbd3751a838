//! Formulas that have the time in them: their values, and bounds on those over a stretch of time.

use super::compiled::Compiled;
use super::interval::{Bounds, plain};
use super::term::{NOW, Operation, Term};
use regenq_engine::internal::RateCurve;
use std::cell::Cell;
use std::sync::Arc;

/// On a resolved stretch, an exponential or a high power changes by at most the first factor, and a
/// divisor by at most the second.
const MOST_GROWTH: f64 = 3000.0;
const MOST_GROWTH_OF_A_DIVISOR: f64 = 16.0;
/// An exponential or a high power that stays below this, or above its reciprocal, shapes no peak.
const VANISHING: f64 = 1e-26;
/// Powers up to this one are too flat to make a narrow peak.
const HIGHEST_LOW_POWER: f64 = 8.0;
/// A formula with a kink may pass its values at the two ends by this fraction of their difference.
const OVERSHOOT_AT_A_KINK: f64 = 0.1;

/// A formula over the time, and perhaps over the state.
#[derive(Clone, Debug)]
pub struct Timed(Node);

#[derive(Clone, Debug)]
enum Node {
    Now,
    Timeless(Compiled),
    Apply(Operation, Vec<Node>),
}

impl Timed {
    /// The form of a formula that is quick to follow through time.
    pub fn new(term: &Term) -> Self {
        Self(Node::of(term))
    }

    /// Its course while the state stays as it is.
    pub fn in_state<'a>(&'a self, state: &'a [i64]) -> impl RateCurve + 'a {
        InState(self, state)
    }

    /// The same as a value of its own.
    pub fn frozen(self: Arc<Self>, state: &[i64]) -> impl RateCurve + use<> {
        InState(self, state.to_vec())
    }

    /// All that it takes from a state. Two states with the same give it the same course.
    pub fn inputs(&self, state: &[i64]) -> Vec<u64> {
        let (mut inputs, mut open) = (Vec::new(), vec![&self.0]);
        while let Some(node) = open.pop() {
            match node {
                Node::Now => {}
                Node::Timeless(part) => inputs.push(part.at(state).to_bits()),
                Node::Apply(_, operands) => open.extend(operands),
            }
        }
        inputs
    }
}

struct InState<Formula, State>(Formula, State);

impl<Formula: std::ops::Deref<Target = Timed>, State: AsRef<[i64]>> RateCurve
    for InState<Formula, State>
{
    fn at(&self, time: f64) -> f64 {
        self.0.0.at(self.1.as_ref(), time)
    }

    fn range(&self, from: f64, to: f64) -> (f64, f64) {
        let bounds = self.0.0.bounds(self.1.as_ref(), from, to);
        (bounds.least, bounds.most)
    }

    fn is_continuous(&self, from: f64, to: f64) -> bool {
        !self.0.0.bounds(self.1.as_ref(), from, to).may_jump
    }

    fn is_resolved(&self, from: f64, to: f64) -> bool {
        let (state, may_hide_a_peak) = (self.1.as_ref(), Cell::new(false));
        let bounds = self.0.0.inspected_bounds(state, from, to, &|node, own| {
            may_hide_a_peak
                .set(may_hide_a_peak.get() || node.may_hide_a_peak(own, state, from, to));
        });
        !may_hide_a_peak.get() || bounds.only().is_some()
    }
}

impl Node {
    fn of(term: &Term) -> Self {
        match term {
            Term::Variable(NOW) => Self::Now,
            Term::Apply(operation, operands) if term.has_time() => {
                Self::Apply(*operation, operands.iter().map(Self::of).collect())
            }
            timeless => Self::Timeless(Compiled::new(timeless)),
        }
    }

    fn at(&self, state: &[i64], time: f64) -> f64 {
        match self {
            Self::Now => time,
            Self::Timeless(part) => part.at(state),
            Self::Apply(operation, operands) => {
                plain(*operation, |place| operands[place].at(state, time))
            }
        }
    }

    fn bounds(&self, state: &[i64], from: f64, to: f64) -> Bounds {
        self.inspected_bounds(state, from, to, &|_, _| {})
    }

    /// `inspect` sees each operation that bears on the result, with its bounds.
    fn inspected_bounds(
        &self,
        state: &[i64],
        from: f64,
        to: f64,
        inspect: &impl Fn(&Self, Bounds),
    ) -> Bounds {
        let (operation, operands) = match self {
            Self::Now => return Bounds::of(&[from, to]),
            Self::Timeless(part) => return Bounds::of(&[part.at(state)]),
            Self::Apply(operation, operands) => (*operation, operands),
        };
        let operand = |place: usize| operands[place].inspected_bounds(state, from, to, inspect);
        let bounds = Bounds::of_operation(operation, operand);
        inspect(self, bounds);
        bounds
    }

    /// Whether its own operation, whose result has the bounds `own`, can make a feature that is much
    /// narrower than the stretch. That takes a steep function or a kink, however low the peak is.
    fn may_hide_a_peak(&self, own: Bounds, state: &[i64], from: f64, to: f64) -> bool {
        let (Self::Apply(operation, operands), None) = (self, own.only()) else {
            return false;
        };
        let operand = |place: usize| operands[place].bounds(state, from, to);
        let grows = |bounds: Bounds, factor: f64| {
            let (one, other) = (bounds.least.abs(), bounds.most.abs());
            let largest = one.max(other);
            let smallest = if bounds.holds(0.0) {
                0.0
            } else {
                one.min(other)
            };
            largest > factor * smallest && largest > VANISHING && smallest < 1.0 / VANISHING
        };
        let overshoots = || {
            let ends = Bounds::of(&[self.at(state, from), self.at(state, to)]);
            (own.most - ends.most).max(ends.least - own.least)
                > OVERSHOOT_AT_A_KINK * (ends.most - ends.least)
        };
        match operation {
            Operation::Exp => grows(own, MOST_GROWTH),
            Operation::Power => match operand(1).only() {
                Some(0.0..=HIGHEST_LOW_POWER) => false,
                Some(..0.0) => grows(own, MOST_GROWTH_OF_A_DIVISOR),
                _ => grows(own, MOST_GROWTH),
            },
            Operation::Divide => grows(operand(1), MOST_GROWTH_OF_A_DIVISOR),
            Operation::Abs => operand(0).holds(0.0) && overshoots(),
            Operation::Min | Operation::Max => {
                let (one, other) = (operand(0), operand(1));
                one.least < other.most && other.least < one.most && overshoots()
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;
    use regenq_engine::Comparison;

    fn random_term(depth: usize, rng: &mut Pcg64Mcg) -> Term {
        use Operation::*;
        const NUMBERS: [f64; 7] = [0.0, 1.0, 2.0, -3.0, 0.5, 2.5, 40.0];
        let unary = [Negate, Not, Abs, Exp, Floor, Ceil, Sin, Cos, Sqrt, Ln]
            .map(|operation| (operation, 1));
        let binary = [
            Add, Subtract, Multiply, Divide, Power, And, Or, Min, Max, Mod,
        ]
        .map(|operation| (operation, 2));
        let others = [
            (Compare(Comparison::Below), 2),
            (Compare(Comparison::Equal), 2),
            (If, 3),
            (Steps(3), 3),
        ];
        let all = [&unary[..], &binary, &others].concat();
        let (operation, count) = all[rng.random_range(0..all.len())];
        match rng.random_range(0..2 + 3 * depth) {
            0 => Term::Constant(NUMBERS[rng.random_range(0..NUMBERS.len())]),
            1 => Term::Variable(NOW),
            _ => {
                let clock = [Term::Variable(NOW), Term::Constant(0.7)]
                    .into_iter()
                    .filter(|_| operation == Steps(3));
                Term::Apply(
                    operation,
                    clock
                        .chain((0..count).map(|_| random_term(depth - 1, rng)))
                        .collect(),
                )
            }
        }
    }

    #[test]
    fn every_value_lies_within_the_bounds_of_its_stretch() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        for _ in 0..100_000 {
            let term = random_term(3, &mut rng);
            let timed = Timed::new(&term);
            let curve = timed.in_state(&[]);
            let from = rng.random_range(0.0..10.0);
            let to = from + 10f64.powf(rng.random_range(-3.0..1.5));
            let (least, most) = curve.range(from, to);
            for time in [
                from,
                to,
                rng.random_range(from..to),
                rng.random_range(from..to),
            ] {
                let value = curve.at(time);
                let slack = 1e-9 * value.abs().max(1.0);
                assert!(
                    !value.is_finite() || (least - slack..=most + slack).contains(&value),
                    "{term:?} is {value} at {time}, outside {least}..{most} for {from}..{to}"
                );
            }
        }
    }
}
