//! Moments, and how fast a tail falls.

use super::{Distribution, Family};
use libm::{exp, pow};

impl Distribution {
    /// `E[X^order]`, which may be infinite.
    pub fn moment(&self, order: u32) -> f64 {
        if order == 1 {
            return self.mean;
        }
        let k = f64::from(order);
        let rising = |from: f64| -> f64 { (0..order).map(|i| from + f64::from(i)).product() };
        match &self.family {
            Family::Constant => pow(self.mean, k),
            Family::Exponential => rising(1.0) * pow(self.mean, k),
            Family::Gamma { shape } => rising(*shape) * pow(self.mean / shape, k),
            Family::Hyperexponential { shares, rates } => {
                let branches = shares.iter().zip(rates);
                rising(1.0) * branches.map(|(p, rate)| p / pow(*rate, k)).sum::<f64>()
            }
            Family::Uniform { min, max } => {
                let term = |i: u32| pow(*min, i.into()) * pow(*max, k - f64::from(i));
                (0..=order).map(term).sum::<f64>() / (k + 1.0)
            }
            Family::Lognormal { mu, sigma } => exp(k * mu + k * k * sigma * sigma / 2.0),
            Family::Weibull { shape, scale } => pow(*scale, k) * libm::tgamma(1.0 + k / shape),
            Family::Pareto { shape, .. } if k >= *shape => f64::INFINITY,
            Family::Pareto { shape, min } => pow(*min, k) * shape / (shape - k),
            Family::Geometric { p, step } => pow(*step, k) * moment_of_trials(*p, order),
            Family::PhaseType(phases) => phases.moment(order),
            Family::Samples(values) => values.moment(order),
        }
    }

    /// Moments of this order and above are infinite. Infinity for all laws but Pareto.
    pub fn tail_index(&self) -> f64 {
        match self.family {
            Family::Pareto { shape, .. } => shape,
            _ => f64::INFINITY,
        }
    }

    /// `E[exp(sX)]` is finite for `s` below this rate: 0 for heavy tails.
    pub fn decay_rate(&self) -> f64 {
        match &self.family {
            Family::Constant | Family::Uniform { .. } | Family::Samples(_) => f64::INFINITY,
            Family::Exponential => 1.0 / self.mean,
            Family::Gamma { shape } => shape / self.mean,
            Family::Hyperexponential { rates, .. } => {
                rates.iter().copied().fold(f64::INFINITY, f64::min)
            }
            Family::Weibull { shape, .. } if *shape > 1.0 => f64::INFINITY,
            Family::Weibull { shape, scale } if *shape == 1.0 => 1.0 / scale,
            Family::Weibull { .. } | Family::Lognormal { .. } | Family::Pareto { .. } => 0.0,
            Family::Geometric { p, step } => -libm::log1p(-p) / step,
            Family::PhaseType(phases) => phases.decay_rate(),
        }
    }

    /// How long a draw stays in a system's memory: its mean residual life, or at least its mean.
    pub fn memory(&self) -> f64 {
        let residual = self.moment(2) / (2.0 * self.mean);
        if residual.is_finite() {
            residual.max(self.mean)
        } else {
            self.mean
        }
    }
}

/// After a failure the count starts anew, one higher: `E[N^k] = p + (1 − p) E[(1 + N)^k]`.
fn moment_of_trials(p: f64, order: u32) -> f64 {
    let mut moments = vec![1.0];
    for k in 1..=order {
        let (mut lower_terms, mut binomial) = (0.0, 1.0);
        for (j, moment) in (0..k).zip(&moments) {
            lower_terms += binomial * moment;
            binomial *= f64::from(k - j) / f64::from(j + 1);
        }
        moments.push(1.0 + lower_terms * (1.0 - p) / p);
    }
    moments[order as usize]
}
