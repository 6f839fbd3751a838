//! Distributions of times: their parameters, moments, transforms and draws.

mod moments;
mod phase_type;
mod quadrature;
mod samples;
mod sampling;
mod tails;
mod transform;

pub use phase_type::PhaseType;
pub(crate) use phase_type::{check_square, solve_linear};
use samples::Samples;
pub(crate) use sampling::{pick, unit_exponential};
use std::fmt;
use std::sync::Arc;

/// Why a distribution cannot be made from the given numbers.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidParameter(pub(crate) String);

type Checked<T> = Result<T, InvalidParameter>;

/// Within this range, the fourth powers that intervals need neither overflow nor vanish.
const SCALES: (f64, f64) = (1e-30, 1e30);

/// The law of a time or a size: not negative, with a positive and finite mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Distribution {
    family: Family,
    mean: f64,
}

#[derive(Clone, Debug, PartialEq)]
enum Family {
    Constant,
    Exponential,
    Gamma { shape: f64 },
    Hyperexponential { shares: Vec<f64>, rates: Vec<f64> },
    Uniform { min: f64, max: f64 },
    Lognormal { mu: f64, sigma: f64 },
    Weibull { shape: f64, scale: f64 },
    Pareto { shape: f64, min: f64 },
    Geometric { p: f64, step: f64 },
    PhaseType(Arc<PhaseType>),
    Samples(Arc<Samples>),
}

pub(crate) fn positive(name: &str, value: f64) -> Checked<f64> {
    if value > 0.0 {
        within(name, value, SCALES)
    } else {
        let cause = format!("`{name}` must be above 0, not {value}");
        Err(InvalidParameter(cause))
    }
}

fn within(name: &str, value: f64, (least, most): (f64, f64)) -> Checked<f64> {
    if (least..=most).contains(&value) {
        return Ok(value);
    }
    Err(InvalidParameter(format!(
        "`{name}` is {value:?}, outside the limits of {least:?} to {most:?}"
    )))
}

/// Checks probabilities that should add up to 1, and removes their rounding error.
fn normalized(name: &str, shares: &[f64]) -> Checked<Vec<f64>> {
    let total: f64 = shares.iter().sum();
    if shares.iter().all(|&share| share >= 0.0) && (total - 1.0).abs() <= 1e-6 {
        return Ok(shares.iter().map(|share| share / total).collect());
    }
    Err(InvalidParameter(format!(
        "`{name}` must be probabilities that add up to 1; these add up to {total}"
    )))
}

impl Distribution {
    fn new(family: Family, mean: f64) -> Checked<Self> {
        let mean = positive("mean", mean)?;
        Ok(Self { family, mean })
    }

    /// Always the same value.
    pub fn constant(value: f64) -> Checked<Self> {
        Self::new(Family::Constant, positive("value", value)?)
    }

    /// Exponential with this mean.
    pub fn exponential(mean: f64) -> Checked<Self> {
        Self::new(Family::Exponential, mean)
    }

    /// Exponential with this rate.
    pub fn exponential_rate(rate: f64) -> Checked<Self> {
        Self::exponential(1.0 / positive("rate", rate)?)
    }

    /// The sum of `stages` equal exponential times.
    pub fn erlang(stages: u32, mean: f64) -> Checked<Self> {
        Self::gamma_of_shape(within("k", stages.into(), (1.0, 1e6))?, mean)
    }

    /// Gamma, by its mean and squared coefficient of variation.
    pub fn gamma(mean: f64, scv: f64) -> Checked<Self> {
        Self::gamma_of_shape(1.0 / within("scv", scv, (1e-6, 1e3))?, mean)
    }

    fn gamma_of_shape(shape: f64, mean: f64) -> Checked<Self> {
        if shape == 1.0 {
            return Self::exponential(mean);
        }
        Self::new(Family::Gamma { shape }, mean)
    }

    /// An exponential time whose rate is `rates[i]` with probability `shares[i]`.
    pub fn hyperexponential(shares: &[f64], rates: &[f64]) -> Checked<Self> {
        if shares.len() != rates.len() {
            let cause = "`p` and `rates` must be equally long";
            return Err(InvalidParameter(cause.into()));
        }
        let (mut kept_shares, mut kept_rates, mut mean) = (Vec::new(), Vec::new(), 0.0);
        for (share, &rate) in normalized("p", shares)?.into_iter().zip(rates) {
            mean += share / positive("rates", rate)?;
            if share > 0.0 {
                kept_shares.push(share);
                kept_rates.push(rate);
            }
        }
        let family = Family::Hyperexponential {
            shares: kept_shares,
            rates: kept_rates,
        };
        Self::new(family, mean)
    }

    /// Two exponential branches that each carry half of the mean.
    pub fn balanced_hyperexponential(mean: f64, scv: f64) -> Checked<Self> {
        let mean = positive("mean", mean)?;
        if within("scv", scv, (1.0, 1e6))? == 1.0 {
            return Self::exponential(mean);
        }
        let common = (1.0 + ((scv - 1.0) / (scv + 1.0)).sqrt()) / 2.0;
        let shares = [common, 1.0 - common];
        Self::hyperexponential(&shares, &shares.map(|share| 2.0 * share / mean))
    }

    /// Uniform between two bounds.
    pub fn uniform(min: f64, max: f64) -> Checked<Self> {
        if !(0.0 <= min && min <= max) {
            let cause = format!("0 <= `min` <= `max` must hold, but they are {min} and {max}");
            return Err(InvalidParameter(cause));
        }
        if min == max {
            return Self::constant(min);
        }
        Self::new(Family::Uniform { min, max }, (min + max) / 2.0)
    }

    /// Lognormal, by its mean and squared coefficient of variation.
    pub fn lognormal(mean: f64, scv: f64) -> Checked<Self> {
        let variance = libm::log1p(within("scv", scv, (1e-9, 1e6))?);
        let mu = libm::log(positive("mean", mean)?) - variance / 2.0;
        let sigma = variance.sqrt();
        Self::new(Family::Lognormal { mu, sigma }, mean)
    }

    /// Weibull, by its shape and mean.
    pub fn weibull(shape: f64, mean: f64) -> Checked<Self> {
        let shape = within("shape", shape, (0.1, 1e3))?;
        let scale = mean / libm::tgamma(1.0 + 1.0 / shape);
        Self::new(Family::Weibull { shape, scale }, mean)
    }

    /// Pareto of type I: `P(X > x) = (min / x)^shape`, with `min` set by the mean.
    pub fn pareto(shape: f64, mean: f64) -> Checked<Self> {
        if shape <= 1.0 {
            let cause = format!("with `shape` = {shape} the mean is infinite; it must exceed 1");
            return Err(InvalidParameter(cause));
        }
        let min = mean * (positive("shape", shape)? - 1.0) / shape;
        Self::new(Family::Pareto { shape, min }, mean)
    }

    /// `step` times the number of trials up to and including the first success.
    pub fn geometric(p: f64, step: f64) -> Checked<Self> {
        let (p, step) = (within("p", p, (1e-5, 1.0))?, positive("step", step)?);
        if p == 1.0 {
            return Self::constant(step);
        }
        Self::new(Family::Geometric { p, step }, step / p)
    }

    /// The time until a Markov chain with the sub-generator `rates` is absorbed.
    pub fn phase_type(start: &[f64], rates: &[Vec<f64>]) -> Checked<Self> {
        let phases = PhaseType::checked(normalized("start", start)?, rates)?;
        let mean = phases.moment(1);
        Self::new(Family::PhaseType(Arc::new(phases)), mean)
    }

    /// Each of the given values with equal probability.
    pub fn samples(mut values: Vec<f64>) -> Checked<Self> {
        if values.is_empty() {
            return Err(InvalidParameter("there are no samples".into()));
        }
        for &value in &values {
            within("a sample", value, (0.0, SCALES.1))?;
        }
        values.sort_by(f64::total_cmp);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        Self::new(Family::Samples(Samples::new(values).into()), mean)
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// Whether the law is exponential, and so without memory.
    pub fn is_exponential(&self) -> bool {
        self.family == Family::Exponential
    }

    /// Whether the law has only one value.
    pub fn is_constant(&self) -> bool {
        self.family == Family::Constant
    }

    /// The law in a few words, for a note.
    pub(crate) fn brief(&self) -> String {
        let text = self.to_string();
        match text.split_once('(') {
            Some(_) if text.len() <= 60 => text,
            parts => format!(
                "{}(…) of mean {:.4}",
                parts.map_or("samples", |parts| parts.0),
                self.mean
            ),
        }
    }

    /// The spacing of the values, for a law whose draws can tie with others.
    pub(crate) fn grain(&self) -> Option<f64> {
        match &self.family {
            Family::Constant | Family::Samples(_) => Some(self.mean),
            Family::Geometric { step, .. } => Some(*step),
            _ => None,
        }
    }
}

/// Writes the law as a scenario file would.
impl fmt::Display for Distribution {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mean = self.mean;
        match &self.family {
            Family::Constant => write!(out, "constant({mean})"),
            Family::Exponential => write!(out, "exponential(mean={mean})"),
            Family::Gamma { shape } if shape.fract() == 0.0 => {
                write!(out, "erlang(k={shape}, mean={mean})")
            }
            Family::Gamma { shape } => write!(out, "gamma(mean={mean}, scv={})", 1.0 / shape),
            Family::Hyperexponential { shares, rates } => {
                write!(out, "hyperexponential(p={shares:?}, rates={rates:?})")
            }
            Family::Uniform { min, max } => write!(out, "uniform(min={min}, max={max})"),
            Family::Lognormal { sigma, .. } => {
                let scv = libm::expm1(sigma * sigma);
                write!(out, "lognormal(mean={mean}, scv={scv})")
            }
            Family::Weibull { shape, .. } => write!(out, "weibull(shape={shape}, mean={mean})"),
            Family::Pareto { shape, .. } => write!(out, "pareto(shape={shape}, mean={mean})"),
            Family::Geometric { p, step } => write!(out, "geometric(p={p}, step={step})"),
            Family::PhaseType(phases) => {
                let (start, rates) = (&phases.start, &phases.rates);
                write!(out, "phase_type(start={start:?}, rates={rates:?})")
            }
            Family::Samples(values) => write!(out, "{} samples of mean {mean}", values.len()),
        }
    }
}
