//! How many points of a Poisson stream fall within a time of any law.

use crate::budget::{check_effort, go_on};
use crate::{SolveError, Solved};
use regenq_engine::Distribution;
use regenq_engine::internal::{Curve, Tabulated};
use statrs::function::gamma::{gamma_lr, ln_gamma};

/// The relative error of the probabilities, and the absolute one.
pub const ACCURACY: f64 = 1e-10;
pub const FLOOR: f64 = 1e-21;
/// The most counts, times the pieces of the law.
const MOST_WORK: usize = 2_000_000;

/// The probability that a Poisson number with this mean is `count`.
pub fn probability(count: usize, mean: f64) -> f64 {
    match count as f64 {
        0.0 => (-mean).exp(),
        count => (count * mean.ln() - mean - ln_gamma(count + 1.0)).exp(),
    }
}

/// The table of a law's tail.
pub fn tabulated(law: &Distribution) -> Solved<Tabulated> {
    let why = "a law has too many values or phases to be integrated";
    Tabulated::of(law).ok_or_else(|| SolveError::TooLarge(why.into()))
}

pub struct Points {
    table: Tabulated,
    rate: f64,
}

impl Points {
    pub fn within(law: &Distribution, rate: f64) -> Solved<Self> {
        Ok(Self {
            table: tabulated(law)?,
            rate,
        })
    }

    /// The probabilities of at least 0, 1, … `most` points, or of fewer if the rest are negligible.
    pub fn at_least(&self, most: usize) -> Solved<Vec<f64>> {
        let mut tails = vec![1.0];
        while tails.len() <= most && tails[tails.len() - 1] > 1e-3 * FLOOR {
            go_on()?;
            let per_count = (self.table.tail.pieces.len() + 20) as f64 / MOST_WORK as f64;
            let spent = tails.len() as f64 * per_count;
            check_effort(spent, "too many arrivals or services fit into one time")?;
            tails.push(self.more_than(tails.len() - 1));
        }
        Ok(tails)
    }

    /// The probability of just so many points. However small, it keeps its digits.
    pub fn exactly(&self, count: usize) -> f64 {
        let edges = self.near(count);
        let (mass, _) = self
            .table
            .expect(&edges, |x| probability(count, self.rate * x));
        mass.max(0.0)
    }

    /// The probability of more points than that: the next must come before the time ends.
    pub fn more_than(&self, count: usize) -> f64 {
        self.integral(count, false, |mean| probability(count, mean))
    }

    /// Some times around that of a point, up to one by which it is all but sure to have come.
    fn near(&self, count: usize) -> [f64; 7] {
        let time =
            |steps: f64| (count as f64 + steps * (count as f64 + 4.0).sqrt()).max(0.0) / self.rate;
        [-12.0, -6.0, -2.0, 2.0, 6.0, 12.0, 30.0].map(time)
    }

    /// The mean number of points after the first `count`, which is not 0.
    pub fn beyond(&self, count: usize) -> f64 {
        let has_passed = |mean: f64| match mean {
            ..1e-14 => probability(count, mean),
            1e100.. => 1.0,
            _ => gamma_lr(count as f64, mean),
        };
        self.integral(count, true, has_passed)
    }

    /// `∫ rate · P(X > x) · f(rate · x) dx`, where `f` changes around `count` and then `stays` or fades.
    fn integral(&self, count: usize, stays: bool, f: impl Fn(f64) -> f64) -> f64 {
        let near = self.near(count);
        let end = self.table.end().min(if stays {
            f64::INFINITY
        } else {
            near[near.len() - 1]
        });
        let edges = self
            .table
            .tail
            .edges()
            .chain(near)
            .map(|edge| edge.min(end));
        let integrand = |x: f64| self.rate * self.table.tail.at(x) * f(self.rate * x);
        Curve::fit_area(edges.collect(), 0.1 * ACCURACY, integrand)
            .area()
            .0
            .max(0.0)
    }
}
