//! Numbers with a bound on their rounding error.
//!
//! This is midpoint-radius arithmetic, as in Johansson, "Arb: efficient arbitrary-precision
//! midpoint-radius interval arithmetic". In double precision the midpoint is the very number that
//! plain arithmetic gives.

use super::precise::{self, Digits};
use super::term::{Operation, Term};
use super::wide::Wide;
use std::f64::consts::{LN_2, LOG2_E, PI};
use std::sync::Arc;

/// The bits of an ordinary number. Any greater precision is slow.
pub const DOUBLE_PRECISION: usize = 53;
/// Up to here, every whole number is an `f64`.
const LARGEST_WHOLE: f64 = (1u64 << DOUBLE_PRECISION) as f64;
/// A number that no precision can tell from 0 counts as 0 if it is known to be this small.
pub const NEGLIGIBLE: f64 = 1e-12;
/// The same limit, as a power of 2, where more precision can help. No `f64` is so small.
const NEGLIGIBLE_EXPONENT: f64 = -1100.0;

/// A number, and how far the true one may lie from it.
#[derive(Clone, Debug)]
pub struct Real {
    value: Wide,
    /// The distance is from `digits` if there are any, and else from `value`.
    error: Wide,
    digits: Option<Arc<Digits>>,
    /// Whether some of the error comes from a function that exists only in double precision.
    is_limited: bool,
}

fn wide(number: f64) -> Wide {
    number.into()
}

impl Real {
    /// A number without error.
    pub fn exact(value: f64) -> Self {
        Self::limited(value, 0.0)
    }

    /// A number with an error that more precision cannot reduce.
    pub fn limited(value: impl Into<Wide>, error: f64) -> Self {
        Self {
            value: value.into(),
            error: wide(if error.is_nan() { f64::INFINITY } else { error }),
            digits: None,
            is_limited: error != 0.0,
        }
    }

    /// The shortest decimal number that is read as `value`, which is what a user has written.
    pub fn written(value: f64, bits: usize) -> Self {
        let is_short_in_binary = value.abs() < 1e5 && (value * 1024.0).fract() == 0.0;
        let is_whole = value.abs() < LARGEST_WHOLE && value.fract() == 0.0;
        if is_whole || is_short_in_binary || !value.is_finite() {
            return Self::exact(value);
        }
        Self::constant(value, bits, || precise::decimal(value, bits))
    }

    /// A result of a few operations in double precision. One with few decimal digits is taken as written.
    pub fn computed(value: f64, bits: usize) -> Self {
        match format!("{value:.11e}").parse() == Ok(value) || !value.is_finite() {
            true => Self::written(value, bits),
            false => Self::limited(value, 4.0 * f64::EPSILON * value.abs()),
        }
    }

    /// The number π.
    pub fn pi(bits: usize) -> Self {
        Self::constant(PI, bits, || Some(precise::pi(bits)))
    }

    fn constant(value: f64, bits: usize, digits: impl FnOnce() -> Option<Digits>) -> Self {
        let digits = (bits > DOUBLE_PRECISION).then(digits).flatten();
        let unit = match digits {
            Some(_) => precise::unit(bits),
            None => wide(f64::EPSILON / 2.0),
        };
        Self {
            value: wide(value),
            error: wide(value.abs()) * unit,
            digits: digits.map(Arc::new),
            is_limited: false,
        }
    }

    /// The number, to double precision.
    pub fn value(&self) -> Wide {
        self.value
    }

    /// The bound on its error.
    pub fn error(&self) -> f64 {
        self.error.nearest()
    }

    /// That bound as a fraction of the number.
    pub fn relative_error(&self) -> f64 {
        match (self.error / self.value.abs()).nearest() {
            _ if self.error == wide(0.0) => 0.0,
            undefined if undefined.is_nan() => f64::INFINITY,
            fraction => fraction,
        }
    }

    /// The number, if it is whole and has no error.
    pub fn as_whole(&self) -> Option<f64> {
        let value = self.value.nearest();
        let is_exact = self.error == wide(0.0) && self.digits.is_none() && self.value.is_ordinary();
        (is_exact && value.fract() == 0.0 && value.abs() < LARGEST_WHOLE).then_some(value)
    }

    /// Whether some of its error stays at any precision.
    pub fn is_limited(&self) -> bool {
        self.is_limited
    }

    /// The same number without further digits, which is exactly 0 if no `f64` could tell it from 0.
    pub fn in_double_precision(&self) -> Self {
        if !self.is_limited && self.is_negligible() {
            return Self::exact(0.0);
        }
        let dropped = f64::from(self.digits.is_some()) * f64::EPSILON / 2.0;
        Self {
            error: self.error + self.value.abs() * wide(dropped),
            digits: None,
            ..*self
        }
    }

    /// This value with the error that a more accurate one shows it to have.
    pub fn measured_against(&self, accurate: &Self) -> Self {
        Self {
            error: (self.value - accurate.value).abs() + accurate.in_double_precision().error,
            ..self.clone()
        }
    }

    fn may_be_zero(&self) -> bool {
        self.error > wide(0.0) && self.value.abs() <= self.error
    }

    fn is_negligible(&self) -> bool {
        self.may_be_zero()
            && match self.is_limited {
                true => self.error <= wide(NEGLIGIBLE),
                false => self.error <= Wide::exp2(NEGLIGIBLE_EXPONENT),
            }
    }

    /// The result of an operation on one operand or two, with this many bits.
    pub fn apply(operation: Operation, first: &Self, second: &Self, bits: usize) -> Self {
        if bits <= DOUBLE_PRECISION {
            return Self::apply_in_double_precision(operation, first, second);
        }
        // No precision decides on which side of 0 a true 0 lies, so it is made exact where that matters.
        let (first_is_sensitive, second_is_sensitive) = match operation {
            Operation::Divide => (false, true),
            Operation::Power => (second.value < wide(1.0), true),
            Operation::Add | Operation::Subtract | Operation::Multiply => (false, false),
            Operation::Negate | Operation::Abs | Operation::Min | Operation::Max => (false, false),
            _ => (true, true),
        };
        let zero = Self::exact(0.0);
        let [first, second] = [(first, first_is_sensitive), (second, second_is_sensitive)].map(
            |(operand, is_sensitive)| match is_sensitive && operand.is_negligible() {
                true => &zero,
                false => operand,
            },
        );
        let [left, right] = [first, second].map(|operand| match &operand.digits {
            Some(digits) => Some(Digits::clone(digits)),
            None => precise::from_wide(operand.value),
        });
        let digits = left
            .zip(right)
            .and_then(|(left, right)| precise::apply(operation, &left, &right, bits));
        let Some(digits) = digits else {
            let [first, second] = [first, second].map(Self::in_double_precision);
            return Self::apply_in_double_precision(operation, &first, &second);
        };
        let value = precise::to_wide(&digits);
        Self {
            value,
            error: propagated(operation, first, second, value) + value.abs() * precise::unit(bits),
            digits: Some(Arc::new(digits)),
            is_limited: first.is_limited || second.is_limited,
        }
    }

    fn apply_in_double_precision(operation: Operation, first: &Self, second: &Self) -> Self {
        let value = operation.apply_wide(|place| [first.value, second.value][place]);
        let error = if value.is_finite() {
            propagated(operation, first, second, value)
                + rounding(operation, first.value, second.value, value)
        } else if first.relative_error().max(second.relative_error()) < 1.0 {
            wide(0.0)
        } else {
            wide(f64::INFINITY)
        };
        let is_limited = matches!(operation, Operation::ErlangB | Operation::ErlangC);
        Self {
            value,
            error,
            digits: None,
            is_limited: error > wide(0.0) && (is_limited || first.is_limited || second.is_limited),
        }
    }

    /// The value of a formula in which each operation has one operand or two.
    pub fn of_term(term: &Term, variables: &[Self], bits: usize) -> Self {
        match term {
            Term::Constant(value) => Self::computed(*value, bits),
            Term::Variable(index) => variables[*index].clone(),
            Term::Apply(operation, operands) => {
                let operands: Vec<Self> = operands
                    .iter()
                    .map(|operand| Self::of_term(operand, variables, bits))
                    .collect();
                match &operands[..] {
                    [only] => Self::apply(*operation, only, only, bits),
                    [first, second] => Self::apply(*operation, first, second, bits),
                    _ => {
                        let value = operation.apply_wide(|place| operands[place].value);
                        Self::limited(value, operands.iter().map(Self::error).sum())
                    }
                }
            }
        }
    }
}

/// How far the errors of the operands can move a finite result.
fn propagated(operation: Operation, first: &Real, second: &Real, result: Wide) -> Wide {
    use Operation::*;
    let (zero, unbounded) = (wide(0.0), wide(f64::INFINITY));
    let (x, y, size) = (first.value.abs(), second.value.abs(), result.abs());
    let (dx, dy) = (first.error, second.error);
    if dx == zero && dy == zero {
        return zero;
    }
    let distance = || (first.value - second.value).abs();
    // A bound on e^t - 1.
    let growth = |t: Wide| match t.nearest() {
        ..1e-3 => t * wide(1.001),
        t => Wide::exp2(t * LOG2_E) - wide(1.0),
    };
    let error = match operation {
        Add | Subtract => dx + dy,
        Negate | Abs | Sin | Cos => dx,
        Multiply => x * dy + y * dx + dx * dy,
        Divide if y > dy => (dx + size * dy) / (y - dy),
        Min | Max if distance() > dx + dy => [dy, dx][usize::from(result == first.value)],
        Min | Max => dx + dy,
        Exp => size * growth(dx),
        Ln if x > dx => dx / (x - dx),
        Sqrt if x > dx => dx / size,
        Sqrt => (x + dx).power(0.5),
        Power if x > dx => {
            let of_base = dx / (x - dx);
            size * growth(y * of_base + dy * (wide(x.log2().abs() * LN_2) + of_base))
        }
        Power if y == zero && dy == zero => zero,
        Power if second.value > dy => (x + dx).power(y.nearest()),
        // Comparisons take numbers within a billionth as equal, so smaller errors change nothing.
        Compare(_) => wide(f64::from(
            distance() <= dx + dy && dx + dy > y * wide(1e-10),
        )),
        And | Or | Not => wide(f64::from(first.may_be_zero() || second.may_be_zero())),
        ErlangB | ErlangC if y > dy => size * (x + wide(1.0)) * dy / (y - dy),
        ErlangB | ErlangC => dy,
        Floor | Ceil | Factorial | Mod => {
            let at = |sign: f64| {
                let moved = [
                    first.value + dx * wide(sign),
                    second.value - dy * wide(sign),
                ];
                operation.apply_wide(|place| moved[place])
            };
            (at(1.0) - at(-1.0)).abs()
        }
        _ => unbounded,
    };
    if error >= zero { error } else { unbounded }
}

/// The error that an operation in double precision adds to a finite result.
fn rounding(operation: Operation, first: Wide, second: Wide, result: Wide) -> Wide {
    use Operation::*;
    let (x, y, z) = (first.nearest(), second.nearest(), result.nearest());
    let is_ordinary = |number: &Wide| number.is_ordinary() && number.is_finite();
    let are_ordinary = [first, second, result].iter().all(is_ordinary);
    let units = match operation {
        // The exact errors, by Knuth's two-sum and by a fused multiply-add.
        Add | Subtract if are_ordinary => {
            let (y, taken) = (if operation == Add { y } else { -y }, z - x);
            return wide(((x - (z - taken)) + (y - taken)).abs());
        }
        Multiply if are_ordinary => return wide(x.mul_add(y, -z).abs()),
        Divide if are_ordinary => return wide((z.mul_add(y, -x) / y).abs()),
        Power
            if x.fract() == 0.0 && y.fract() == 0.0 && (1.0..LARGEST_WHOLE).contains(&z.abs()) =>
        {
            0.0
        }
        Exp if first == wide(0.0) => 0.0,
        Factorial if z < LARGEST_WHOLE => 0.0,
        // Outside the ordinary range, these go through the logarithm of the result.
        Power | Sqrt | Exp | Factorial if !are_ordinary && result != wide(0.0) => {
            4.0 * (1.0 + result.abs().log2().abs())
        }
        // These take their operand as an `f64`, in which a tiny one underflows.
        Sin | Mod if !first.is_ordinary() => return first.abs(),
        Factorial | ErlangB | ErlangC => x + 4.0,
        Add | Subtract | Multiply | Divide | Power | Sqrt | Exp | Ln | Sin | Cos | Mod => 1.0,
        _ => 0.0,
    };
    result.abs() * wide(units * f64::EPSILON)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    fn random_term(depth: usize, rng: &mut Pcg64Mcg) -> Term {
        use Operation::*;
        const NUMBERS: [f64; 9] = [0.0, 1.0, 3.0, -2.0, 0.1, 0.3, 1e-9, 1.000000001, 700.5];
        const OPERATIONS: [Operation; 14] = [
            Add, Subtract, Subtract, Multiply, Divide, Power, Min, Max, Abs, Sqrt, Exp, Ln, Sin,
            Cos,
        ];
        if depth == 0 || rng.random_range(0..5) == 0 {
            return Term::Constant(NUMBERS[rng.random_range(0..NUMBERS.len())]);
        }
        let operation = OPERATIONS[rng.random_range(0..OPERATIONS.len())];
        let count = if operation.is_unary() { 1 } else { 2 };
        let operands = (0..count).map(|_| random_term(depth - 1, rng));
        Term::Apply(operation, operands.collect())
    }

    #[test]
    fn the_bound_in_double_precision_holds_the_precise_value() {
        let (mut rng, mut compared) = (Pcg64Mcg::seed_from_u64(1), 0);
        for _ in 0..10_000 {
            let term = random_term(3, &mut rng);
            let [plain, precise] =
                [DOUBLE_PRECISION, 256].map(|bits| Real::of_term(&term, &[], bits));
            let expected = term.value(&|_| f64::NAN);
            assert!(
                plain.value.nearest() == expected || expected.is_nan(),
                "{term:?}"
            );
            if plain.value.is_finite()
                && precise.relative_error() < 1e-20
                && precise.value.is_finite()
            {
                let allowed = plain.error * wide(1.01) + precise.in_double_precision().error;
                assert!(
                    (plain.value - precise.value).abs() <= allowed,
                    "{term:?}: {plain:?}, {precise:?}"
                );
                compared += 1;
            }
        }
        assert!(compared > 5000, "{compared}");
    }
}
