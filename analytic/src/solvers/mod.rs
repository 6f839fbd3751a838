//! Numerical methods that know no model.

pub mod allowance;
pub mod census;
pub mod chain;
pub mod departures;
mod factorization;
pub mod law;
pub mod lindley;
pub mod passage;
pub mod phases;
pub mod poisson;
pub mod qbd;
pub mod renewal;
pub mod space;
pub mod stages;
pub mod states;
pub mod stationary;
pub mod sweeps;
pub mod transform;
pub mod truncation;

use regenq_models::markov::Term;

/// A number with a bound on its absolute error.
#[derive(Clone, Copy, Debug)]
pub struct Computed {
    pub value: f64,
    pub error: f64,
}

/// The relative error of a chain's probabilities, and so of sums in which nothing cancels.
pub const CHAIN_ROUNDING: f64 = 1e-13;

impl Computed {
    /// A number that is as accurate as the probabilities of a chain.
    pub fn from_chain(value: f64) -> Self {
        Self::sum([value])
    }

    /// The sum of such numbers.
    pub fn sum(terms: impl IntoIterator<Item = f64>) -> Self {
        let (mut value, mut size) = (0.0, 0.0);
        for term in terms {
            value += term;
            size += term.abs();
        }
        Self {
            value,
            error: CHAIN_ROUNDING * size,
        }
    }

    /// A number without error.
    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            error: self.error + other.error,
        }
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            value: self.value * factor,
            error: self.error * factor.abs(),
        }
    }

    /// The same with a further relative error.
    pub fn plus_share(self, share: f64) -> Self {
        Self {
            error: self.error + share * self.value.abs(),
            ..self
        }
    }

    /// A formula whose variables are such numbers. A difference of two magnifies their errors.
    pub fn of_formula(formula: &Term, parts: &[Self]) -> Self {
        let value = formula.value(&|index| parts[index].value);
        let error_from = |moved: usize| {
            let nudged = |index: usize| {
                parts[index].value
                    + if index == moved {
                        parts[moved].error
                    } else {
                        0.0
                    }
            };
            (formula.value(&nudged) - value).abs()
        };
        let error: f64 = (0..parts.len()).map(error_from).sum();
        Self {
            value,
            error: error + f64::EPSILON * value.abs(),
        }
    }

    /// Its ratio to another.
    pub fn over(self, other: Self) -> Self {
        let value = self.value / other.value;
        Self {
            value,
            error: self.error / other.value.abs() + value.abs() * other.accuracy(),
        }
    }

    /// The relative error.
    pub fn accuracy(self) -> f64 {
        if self.error == 0.0 {
            0.0
        } else {
            self.error / self.value.abs()
        }
    }
}
