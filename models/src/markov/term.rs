//! Formulas over numbered variables, with everything else already worked out.

use crate::shared::load::loss_share;
use regenq_engine::Comparison;

/// The most servers that `erlang_b` and `erlang_c` take.
const MOST_SERVERS: f64 = 1e6;

/// An operation on numbers. Truth is 1 and falsehood is 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the operator or function of that name")]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Negate,
    Compare(Comparison),
    And,
    Or,
    Not,
    If,
    Min,
    Max,
    Abs,
    Sqrt,
    Exp,
    Ln,
    Floor,
    Ceil,
    Factorial,
    ErlangB,
    ErlangC,
}

impl Operation {
    /// The result for the operands that `operand` gives by their place; not a number where it is
    /// undefined. `and`, `or` and `if` ask only for the operands that they need.
    pub fn apply(self, operand: impl Fn(usize) -> f64) -> f64 {
        let (first, second) = (operand(0), || operand(1));
        let truth = |value: f64| {
            if value.is_nan() {
                value
            } else {
                f64::from(value != 0.0)
            }
        };
        let both = |combine: &dyn Fn(f64) -> f64| match second() {
            undefined if undefined.is_nan() => undefined,
            second => combine(second),
        };
        match self {
            _ if first.is_nan() => first,
            Self::Add => first + second(),
            Self::Subtract => first - second(),
            Self::Multiply => first * second(),
            Self::Divide => first / second(),
            Self::Power => libm::pow(first, second()),
            Self::Negate => -first,
            Self::Compare(comparison) => both(&|second| comparison.holds(first, second).into()),
            Self::And if first == 0.0 => 0.0,
            Self::Or if first != 0.0 => 1.0,
            Self::And | Self::Or => truth(second()),
            Self::Not => f64::from(first == 0.0),
            Self::If => operand(if first != 0.0 { 1 } else { 2 }),
            Self::Min => both(&|second| first.min(second)),
            Self::Max => both(&|second| first.max(second)),
            Self::Abs => first.abs(),
            Self::Sqrt => first.sqrt(),
            Self::Exp => libm::exp(first),
            Self::Ln => libm::log(first),
            Self::Floor => first.floor(),
            Self::Ceil => first.ceil(),
            Self::Factorial if first < 0.0 || first.fract() != 0.0 => f64::NAN,
            Self::Factorial => (1..=first.min(171.0) as u32).map(f64::from).product(),
            Self::ErlangB => erlang_b(first, second()),
            Self::ErlangC => erlang_c(first, second()),
        }
    }
}

fn erlang_b(servers: f64, load: f64) -> f64 {
    let is_count = (0.0..=MOST_SERVERS).contains(&servers) && servers.fract() == 0.0;
    if is_count && load >= 0.0 {
        loss_share(servers as usize, load)
    } else {
        f64::NAN
    }
}

fn erlang_c(servers: f64, load: f64) -> f64 {
    let lost = erlang_b(servers, load);
    if load >= servers && !lost.is_nan() {
        return 1.0;
    }
    servers * lost / (servers - load * (1.0 - lost))
}

/// A formula.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Term {
    /// A number.
    Constant(f64),
    /// The variable with this number.
    Variable(usize),
    /// An operation on as many formulas as it takes.
    Apply(Operation, Vec<Term>),
}

impl Term {
    /// The value, given those of the variables.
    pub fn value(&self, variable: &impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Variable(index) => variable(*index),
            Self::Apply(operation, operands) => {
                operation.apply(|place| operands[place].value(variable))
            }
        }
    }

    /// The value in a state.
    pub fn at(&self, state: &[i64]) -> f64 {
        self.value(&|index| state[index] as f64)
    }

    /// Whether its form shows that it is a whole number and not negative.
    pub(super) fn is_count(&self, is_counter: &impl Fn(usize) -> bool) -> bool {
        use Operation::*;
        match self {
            Self::Constant(value) => *value >= 0.0 && value.fract() == 0.0,
            Self::Variable(index) => is_counter(*index),
            Self::Apply(Compare(_) | And | Or | Not, _) => true,
            Self::Apply(Add | Multiply | Min | Max | If, operands) => {
                operands.iter().all(|operand| operand.is_count(is_counter))
            }
            Self::Apply(..) => false,
        }
    }
}
