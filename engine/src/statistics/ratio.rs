//! The regenerative ratio estimator and its intervals.

use crate::roots::Bracket;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// Which confidence interval to give.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IntervalKind {
    /// Corrected for the skewness of cycles by Hall's transformation.
    #[default]
    SkewCorrected,
    /// The symmetric interval of the central limit theorem.
    Classical,
}

const ORDER: usize = 4;
/// The pivot is moved before the total length has grown this many times.
const MOST_GROWTH: f64 = 16.0;

/// Estimates `E[reward] / E[length]` from independent cycles, in constant memory.
///
/// ```
/// use regenq_engine::{IntervalKind, RatioEstimator};
///
/// let mut cycles = RatioEstimator::default();
/// for (reward, length) in [(3.0, 2.0), (1.0, 1.0), (8.0, 3.0)] {
///     cycles.push(reward, length);
/// }
/// assert_eq!(cycles.ratio(), 2.0);
/// let (low, high) = cycles.interval(0.95, IntervalKind::Classical).unwrap();
/// assert!(low < 2.0 && 2.0 < high);
/// ```
#[derive(Clone, Debug, Default)]
pub struct RatioEstimator {
    /// `sums[i][j]` is the sum of `(reward − pivot · length)^i · length^j`. With the pivot near
    /// the ratio, nothing cancels however many cycles there are.
    sums: [[f64; ORDER + 1]; ORDER + 1],
    pivot: f64,
    /// The total length when the pivot was last moved.
    pivot_length: f64,
    rewards: f64,
    cycles: u64,
}

impl RatioEstimator {
    /// Adds a cycle.
    pub fn push(&mut self, reward: f64, length: f64) {
        // The ratio of a few short cycles may be far from that of all.
        let total = self.sums[0][1] + length;
        if total.abs() > MOST_GROWTH * self.pivot_length.abs() {
            self.move_pivot((self.rewards + reward) / total);
            self.pivot_length = total;
        }
        let deviation = reward - self.pivot * length;
        let mut deviation_power = 1.0;
        for (i, row) in self.sums.iter_mut().enumerate() {
            let mut term = deviation_power;
            for sum in &mut row[..=ORDER - i] {
                *sum += term;
                term *= length;
            }
            deviation_power *= deviation;
        }
        self.rewards += reward;
        self.cycles += 1;
        if self.cycles.is_power_of_two() {
            *self = self.centred();
        }
    }

    /// Adds all the cycles of another estimator.
    pub fn merge(&mut self, other: &Self) {
        let mut other = other.clone();
        if self.sums[0][1] < other.sums[0][1] {
            std::mem::swap(self, &mut other);
        }
        other.move_pivot(self.pivot);
        let additions = other.sums.iter().flatten();
        for (sum, addition) in self.sums.iter_mut().flatten().zip(additions) {
            *sum += addition;
        }
        self.rewards += other.rewards;
        self.cycles += other.cycles;
    }

    /// The number of cycles.
    pub fn cycles(&self) -> u64 {
        self.cycles
    }

    /// The total reward over the total length; not a number while that is 0.
    pub fn ratio(&self) -> f64 {
        self.rewards / self.sums[0][1]
    }

    /// The confidence interval, once there are two cycles and some length.
    pub fn interval(&self, confidence: f64, kind: IntervalKind) -> Option<(f64, f64)> {
        let critical = critical_value(1.0 - confidence, f64::INFINITY);
        Some(self.spread()?.interval(critical, kind))
    }

    /// How many equal cycles would pin the variance down as well as these unequal ones do.
    /// Below a few dozen, a handful of cycles decide the interval.
    pub fn effective_cycles(&self) -> f64 {
        self.spread().map_or(0.0, |spread| spread.effective_count)
    }

    pub(crate) fn spread(&self) -> Option<Spread> {
        if self.cycles < 2 || !self.ratio().is_finite() {
            return None;
        }
        let sums = self.centred().sums;
        let (count, length) = (self.cycles as f64, sums[0][1]);
        let mut spread = Spread {
            value: self.ratio(),
            ..Spread::default()
        };
        if sums[2][0] > 0.0 {
            let root = sums[2][0].sqrt();
            let skewness = sums[3][0] / root / sums[2][0];
            spread.error = root * (count / (count - 1.0)).sqrt() / length.abs();
            spread.curvature = skewness / 3.0 - sums[1][1] / (root * length);
            spread.shift = skewness / 6.0;
            spread.effective_count = (sums[2][0] / sums[4][0] * sums[2][0]).clamp(1.0, count);
        }
        Some(spread)
    }

    fn centred(&self) -> Self {
        let mut centred = self.clone();
        if self.ratio().is_finite() {
            centred.move_pivot(self.ratio());
            centred.pivot_length = self.sums[0][1];
        }
        centred
    }

    /// Rewrites the sums around another pivot, by the binomial theorem.
    fn move_pivot(&mut self, pivot: f64) {
        let (old, step) = (self.sums, self.pivot - pivot);
        for i in 1..=ORDER {
            for j in 0..=ORDER - i {
                let mut factor = 1.0;
                for k in 1..=i {
                    factor *= step * (i + 1 - k) as f64 / k as f64;
                    self.sums[i][j] += factor * old[i - k][j + k];
                }
            }
        }
        self.pivot = pivot;
    }
}

/// An estimate with what is known of its sampling law.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread {
    pub value: f64,
    /// The standard error.
    pub error: f64,
    /// The two coefficients of Hall's transformation.
    pub curvature: f64,
    pub shift: f64,
    pub effective_count: f64,
}

impl Spread {
    pub fn skewness(&self) -> f64 {
        6.0 * self.shift
    }

    /// Whether its error is more than rounding.
    pub fn varies(&self) -> bool {
        self.error > 1e-15 * self.value.abs()
    }

    /// Bounds at a small risk. Far out in the tails the normal law is too hopeful, so the skewed and
    /// the symmetric interval are joined.
    pub fn plausible(&self, risk: f64, freedom: f64) -> (f64, f64) {
        // A run that has missed the long cycles understates its error along with its value.
        let doubt = 1.0 + (3.0 * self.error / self.value.abs()).min(1.0);
        let critical = doubt * critical_value(risk, freedom);
        let skewed = self.interval(critical, IntervalKind::SkewCorrected);
        let symmetric = self.interval(critical, IntervalKind::Classical);
        (skewed.0.min(symmetric.0), skewed.1.max(symmetric.1))
    }

    pub fn interval(&self, critical: f64, kind: IntervalKind) -> (f64, f64) {
        let bound = |x: f64| match kind {
            IntervalKind::Classical => self.value - self.error * x,
            IntervalKind::SkewCorrected => self.value - self.error * self.hall(x),
        };
        (bound(critical), bound(-critical))
    }

    /// `(∛(1 + 3a(x − b)) − 1) / a`, in a form that holds at `a = 0` too.
    fn hall(&self, x: f64) -> f64 {
        let root = libm::cbrt(1.0 + 3.0 * self.curvature * (x - self.shift));
        3.0 * (x - self.shift) / (root * root + root + 1.0)
    }
}

/// The value that Student's statistic exceeds in size with probability `risk`.
///
/// It has fewer digits than it could, because the last depend on the processor's logarithm.
pub(crate) fn critical_value(risk: f64, freedom: f64) -> f64 {
    let normal = (-Normal::standard().inverse_cdf(risk / 2.0) * 1e10).round() / 1e10;
    let (true, Ok(student)) = (freedom < 1e5, StudentsT::new(0.0, 1.0, freedom)) else {
        return normal;
    };
    let mut bracket = Bracket::new((normal, 1.0), (1.0 / risk, -1.0));
    while bracket.high > bracket.low * (1.0 + 1e-6) {
        let middle = (bracket.low * bracket.high).sqrt();
        bracket.narrow(middle, 2.0 * student.sf(middle) - risk);
    }
    bracket.high
}

#[cfg(test)]
mod tests {
    use super::critical_value;

    #[test]
    fn critical_values_match_the_tables() {
        for (risk, freedom, table) in [
            (0.05, 1.0, 12.7062),
            (0.05, 3.0, 3.1824),
            (0.05, 31.0, 2.0395),
            (0.001, 10.0, 4.5869),
            (0.05, f64::INFINITY, 1.959964),
        ] {
            let value = critical_value(risk, freedom);
            assert!((value / table - 1.0).abs() < 1e-4, "{value} for {table}");
        }
    }
}
