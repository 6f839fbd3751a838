//! Checks on the numbers that a distribution is made from.

/// Why a distribution cannot be made from the given numbers.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
pub struct InvalidParameter {
    /// The parameter at fault, if it is only one.
    pub(crate) parameter: Option<&'static str>,
    cause: String,
}

impl InvalidParameter {
    pub(crate) fn of(parameter: &'static str, cause: impl Into<String>) -> Self {
        Self {
            parameter: Some(parameter),
            cause: cause.into(),
        }
    }

    /// For parameters that do not fit each other.
    pub(crate) fn of_several(cause: impl Into<String>) -> Self {
        Self {
            parameter: None,
            cause: cause.into(),
        }
    }
}

pub type Checked<T> = Result<T, InvalidParameter>;

/// Within this range, the fourth powers that intervals need neither overflow nor vanish.
pub const SCALES: (f64, f64) = (1e-30, 1e30);

/// The most phases that a phase-type law or a Markovian arrival process may have.
pub const MOST_PHASES: usize = 200;

pub fn positive(name: &'static str, value: f64) -> Checked<f64> {
    if value > 0.0 {
        return within(name, value, SCALES);
    }
    let cause = format!("`{name}` must be above 0, not {value}");
    Err(InvalidParameter::of(name, cause))
}

pub fn within(name: &'static str, value: f64, (least, most): (f64, f64)) -> Checked<f64> {
    if (least..=most).contains(&value) {
        return Ok(value);
    }
    let cause = format!("`{name}` is {value:?}, outside the limits of {least:?} to {most:?}");
    Err(InvalidParameter::of(name, cause))
}

/// Checks probabilities that should add up to 1, and removes their rounding error.
pub fn normalized(name: &'static str, shares: &[f64]) -> Checked<Vec<f64>> {
    let total: f64 = shares.iter().sum();
    if shares.iter().all(|&share| share >= 0.0) && (total - 1.0).abs() <= 1e-6 {
        return Ok(shares.iter().map(|share| share / total).collect());
    }
    let cause = format!("`{name}` must be probabilities that add up to 1; these add up to {total}");
    Err(InvalidParameter::of(name, cause))
}

pub fn check_square(name: &'static str, matrix: &[Vec<f64>], size: usize) -> Checked<()> {
    let cause = if size == 0 || size > MOST_PHASES {
        format!("{size} phases are outside the limits of 1 to {MOST_PHASES}")
    } else if matrix.len() != size || matrix.iter().any(|row| row.len() != size) {
        format!("`{name}` must have {size} rows of {size} numbers")
    } else if matrix.iter().flatten().any(|rate| !rate.is_finite()) {
        format!("`{name}` must hold finite numbers")
    } else {
        return Ok(());
    };
    Err(InvalidParameter::of(name, cause))
}

/// The most laws that sums and mixtures may be made of, all told.
const MOST_PARTS: usize = 200;

pub fn check_parts(parts: usize) -> Checked<()> {
    if parts <= MOST_PARTS {
        return Ok(());
    }
    let cause = format!("a law made of {parts} others is past the limit of {MOST_PARTS}");
    Err(InvalidParameter::of_several(cause))
}
