//! The probabilities on both sides of a value. Each keeps its digits, however small it is.

use super::{Distribution, Family};
use libm::{exp, expm1, log, pow};
use statrs::function::gamma::{gamma_lr, gamma_ur};

/// The sum behind [`Distribution::moment_beyond`] takes steps of this ratio.
const STEP_RATIO: f64 = 1.1;
/// Each step costs the cube of the phases, so with more of them the sum is not taken.
const MOST_PHASES_SUMMED: usize = 32;

impl Distribution {
    /// `P(X > x)`.
    pub fn survival(&self, x: f64) -> f64 {
        self.sides(x).1
    }

    /// `P(X <= x)` and `P(X > x)`.
    pub(crate) fn sides(&self, x: f64) -> (f64, f64) {
        let (least, most) = self.support();
        if x >= most {
            return (1.0, 0.0);
        }
        if x < least {
            return (0.0, 1.0);
        }
        match &self.family {
            Family::Constant => (1.0, 0.0),
            Family::Exponential => after_hazard(x / self.mean),
            Family::Gamma { shape } => gamma_sides(*shape, x, shape / self.mean),
            Family::Hyperexponential { shares, rates } => {
                let (mut below, mut above) = (0.0, 0.0);
                for (share, rate) in shares.iter().zip(rates) {
                    let branch = after_hazard(rate * x);
                    below += share * branch.0;
                    above += share * branch.1;
                }
                (below, above)
            }
            Family::Uniform { min, max } => ((x - min) / (max - min), (max - x) / (max - min)),
            Family::Lognormal { mu, sigma } => {
                let z = (log(x) - mu) / (sigma * std::f64::consts::SQRT_2);
                (libm::erfc(-z) / 2.0, libm::erfc(z) / 2.0)
            }
            Family::Weibull { shape, scale } => after_hazard(pow(x / scale, *shape)),
            Family::Pareto { shape, min } => after_hazard(shape * log(x / min)),
            Family::Geometric { p, step } => after_hazard(-libm::log1p(-p) * (x / step).floor()),
            Family::PhaseType(phases) => phases.sides(x),
            Family::Samples(values) => {
                let below = values.partition_point(|&value| value <= x) as f64;
                let count = values.len() as f64;
                (below / count, (count - below) / count)
            }
        }
    }

    /// The least and the greatest value; the latter may be infinite.
    pub(crate) fn support(&self) -> (f64, f64) {
        match &self.family {
            Family::Constant => (self.mean, self.mean),
            Family::Uniform { min, max } => (*min, *max),
            Family::Samples(values) => (values[0], values[values.len() - 1]),
            Family::Pareto { min, .. } => (*min, f64::INFINITY),
            Family::Geometric { step, .. } => (*step, f64::INFINITY),
            _ => (0.0, f64::INFINITY),
        }
    }

    /// Roughly `E[max(X^order − from^order, 0)]`: the part of a moment that lies beyond a value.
    /// The moment of twice the order must be finite.
    pub(crate) fn moment_beyond(&self, order: u32, from: f64) -> f64 {
        if matches!(&self.family, Family::PhaseType(phases) if phases.start.len() > MOST_PHASES_SUMMED)
        {
            return 0.0;
        }
        let power = |x: f64| pow(x, order.into());
        let (double, negligible) = (self.moment(2 * order), 1e-6 * self.moment(order));
        let mut x = from.max(1e-3 * self.mean);
        let (mut sum, mut above) = (0.0, self.survival(x));
        // By Cauchy and Schwarz, this bounds all that is left.
        while (double * above).sqrt() > negligible && x < 1e60 {
            let next = STEP_RATIO * x;
            let above_next = self.survival(next);
            sum += (power(next) - power(x)) * (above + above_next) / 2.0;
            (x, above) = (next, above_next);
        }
        sum
    }
}

fn after_hazard(hazard: f64) -> (f64, f64) {
    (-expm1(-hazard), exp(-hazard))
}

/// statrs takes small arguments for 0 and refuses infinite ones, so both ends are done here.
fn gamma_sides(shape: f64, x: f64, rate: f64) -> (f64, f64) {
    match x * rate {
        // The first term of the series; the second is smaller by the argument.
        ..1e-14 => {
            let logarithm = shape * (log(x) + log(rate)) - libm::lgamma(shape + 1.0);
            (exp(logarithm), -expm1(logarithm))
        }
        1e100.. => (1.0, 0.0),
        scaled => (gamma_lr(shape, scaled), gamma_ur(shape, scaled)),
    }
}
