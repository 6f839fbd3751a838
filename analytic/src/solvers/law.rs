//! Whole distributions, from which any summary follows.

use super::threshold;
use regenq_engine::{Comparison, Distribution, Summary};

pub trait Law {
    /// `None` where the law does not know this summary accurately.
    fn summary(&self, summary: Summary) -> Option<f64>;
}

/// The law of a whole number: listed values, then perhaps a geometric tail.
pub struct CountLaw {
    /// Pairs of a value and its probability, by rising value.
    masses: Vec<(f64, f64)>,
    /// Past the last listed value, each is this much less likely than the one before.
    tail_ratio: f64,
    /// Probabilities below this may be wrong, as the list is cut off.
    floor: f64,
}

impl CountLaw {
    /// The probabilities of 0, 1, 2 and so on.
    pub fn new(probabilities: &[f64]) -> Self {
        let pair = |(count, &mass): (usize, &f64)| (count as f64, mass);
        Self::from_masses(probabilities.iter().enumerate().map(pair).collect())
    }

    pub fn from_masses(mut masses: Vec<(f64, f64)>) -> Self {
        masses.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self {
            masses,
            tail_ratio: 0.0,
            floor: 0.0,
        }
    }

    pub fn with_geometric_tail(mut self, ratio: f64) -> Self {
        self.tail_ratio = ratio;
        self
    }

    pub fn reliable_above(mut self, floor: f64) -> Self {
        self.floor = floor;
        self
    }

    fn last(&self) -> (f64, f64) {
        self.masses.last().copied().unwrap_or_default()
    }

    /// The mass of the geometric tail at the values from `first` on.
    fn tail_from(&self, first: f64) -> f64 {
        let (last, mass) = self.last();
        mass * self.tail_ratio.powf((first - last).max(1.0)) / (1.0 - self.tail_ratio)
    }

    fn probability(&self, comparison: Comparison, threshold: f64) -> f64 {
        let listed = self
            .masses
            .iter()
            .filter(|pair| comparison.holds(pair.0, threshold));
        let at_least = self.tail_from(threshold.ceil());
        let (above, all) = (self.tail_from(threshold.floor() + 1.0), self.tail_from(0.0));
        listed.map(|pair| pair.1).sum::<f64>() + select(comparison, all, at_least, above)
    }

    fn moment(&self, order: u32) -> f64 {
        let listed = self
            .masses
            .iter()
            .map(|(value, mass)| value.powi(order as i32) * mass);
        // In the tail, the value is `last + 1` or, with probability `ratio`, one more than such
        // a value. So each moment follows from the lower ones.
        let (first, ratio) = (self.last().0 + 1.0, self.tail_ratio);
        let mut moments = vec![1.0];
        for k in 1..=order {
            let (mut lower_terms, mut binomial) = (0.0, 1.0);
            for (j, moment) in (0..k).zip(&moments) {
                lower_terms += binomial * moment;
                binomial *= f64::from(k - j) / f64::from(j + 1);
            }
            moments.push(first.powi(k as i32) + lower_terms * ratio / (1.0 - ratio));
        }
        listed.sum::<f64>() + self.tail_from(0.0) * moments[order as usize]
    }

    fn quantile(&self, level: f64) -> Option<f64> {
        let mut below = 0.0;
        for (value, mass) in &self.masses {
            below += mass;
            if below >= level * (1.0 - 1e-13) {
                return Some(*value);
            }
        }
        let steps = ((1.0 - level) / self.tail_from(0.0)).ln() / self.tail_ratio.ln();
        (self.tail_ratio > 0.0).then(|| self.last().0 + steps.ceil())
    }
}

impl Law for CountLaw {
    fn summary(&self, summary: Summary) -> Option<f64> {
        match summary {
            Summary::Mean => Some(self.moment(1)),
            Summary::Moment(order) => Some(self.moment(order)),
            Summary::Probability(comparison, threshold) => {
                Some(self.probability(comparison, threshold)).filter(|&p| p >= self.floor)
            }
            Summary::Quantile(level) => self.quantile(level),
            _ => None,
        }
    }
}

/// The mass that meets a comparison, from all of it and the parts from and past the threshold.
fn select(comparison: Comparison, all: f64, at_least: f64, above: f64) -> f64 {
    match comparison {
        Comparison::Above => above,
        Comparison::AtLeast => at_least,
        Comparison::Equal => at_least - above,
        Comparison::Unequal => all - (at_least - above),
        Comparison::AtMost => all - above,
        Comparison::Below => all - at_least,
    }
}

/// The law of a time that has a density, apart from a possible mass at 0.
pub struct TimeLaw<Tail, Moment> {
    /// `P(X > x)` for `x >= 0`; not a number where it is not known.
    pub tail: Tail,
    pub moment: Moment,
}

impl<Tail: Fn(f64) -> f64, Moment: Fn(u32) -> f64> Law for TimeLaw<Tail, Moment> {
    fn summary(&self, summary: Summary) -> Option<f64> {
        let tail = |x: f64| if x < 0.0 { 1.0 } else { (self.tail)(x) };
        match summary {
            Summary::Mean => Some((self.moment)(1)),
            Summary::Moment(order) => Some((self.moment)(order)),
            Summary::Probability(comparison, x) => {
                let at_least = if x <= 0.0 { 1.0 } else { tail(x) };
                Some(select(comparison, 1.0, at_least, tail(x)))
            }
            Summary::Quantile(level) if tail(0.0) <= 1.0 - level => Some(0.0),
            Summary::Quantile(level) => {
                // Markov's inequality bounds the quantile.
                let bound = (self.moment)(1) / (1.0 - level);
                let quantile =
                    threshold(0.0, bound, |x| tail(x) <= 1.0 - level || tail(x).is_nan());
                (!tail(quantile).is_nan()).then_some(quantile)
            }
            _ => None,
        }
    }
}

/// A service time, as the law of a metric that is just that.
impl Law for Distribution {
    fn summary(&self, summary: Summary) -> Option<f64> {
        let Summary::Probability(comparison, x) = summary else {
            let (tail, moment) = (|x| self.survival(x), |order| self.moment(order));
            return TimeLaw { tail, moment }.summary(summary);
        };
        // The simulation takes values within a billionth as equal, and a law may have atoms.
        let (at_least, above) = (
            self.survival(x * (1.0 - 1e-9)),
            self.survival(x * (1.0 + 1e-9)),
        );
        let has_atom = at_least - above > 1e-6 * at_least;
        Some(match has_atom {
            true => select(comparison, 1.0, at_least, above),
            false => select(comparison, 1.0, self.survival(x), self.survival(x)),
        })
    }
}
