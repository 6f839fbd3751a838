//! A general clock as a count of ticks.
//!
//! While it runs, all that else happens is exponential, and can be put on the ticks of one Poisson
//! stream. The clock then matters only through how many ticks fall into its time, and the chain need
//! only count them. That chain has the time averages of the chain embedded at the clock's starts.

use crate::error::go_on;
use crate::solvers::poisson::Points;
use crate::{SolveError, Solved};
use regenq_engine::Distribution;
use regenq_engine::internal::support;

const MOST_TICKS: usize = 30_000;

#[derive(Clone)]
pub struct Ticks {
    pub rate: f64,
    /// After so many ticks: the chances that the clock ends before the next, and that it does not.
    /// The last pair holds for all later ticks too.
    chances: Vec<(f64, f64)>,
    /// The relative error that this gives the mean square of the count.
    pub distortion: f64,
    /// Whether what lies past the last pair is negligible.
    pub is_complete: bool,
}

impl Ticks {
    /// Each `refinement` follows the tail of the law twice as far.
    pub fn new(law: &Distribution, rate: f64, refinement: i32) -> Solved<Self> {
        let (points, mean) = (Points::within(law, rate)?, rate * law.mean());
        let negligible = 1e-12 * 1e-4f64.powi(refinement) * mean.min(1.0);
        let is_negligible =
            |count: usize| points.more_than(count - 1) * (count as f64).powi(2) <= negligible;
        let furthest = match support(law).1.is_finite() || law.decay_rate() > 0.0 {
            true => MOST_TICKS,
            false => ((4.0 * mean + 32.0) * 2f64.powi(refinement)) as usize,
        };
        let mut last = 2;
        while last < furthest.min(MOST_TICKS) && !is_negligible(last) {
            last += 1 + last / 16;
        }
        if last >= MOST_TICKS {
            let why = format!("too many other transitions fit into one time of {law}");
            return Err(SolveError::TooLarge(why));
        }
        let mut at_least = points.more_than(last - 1);
        let further = if at_least > 0.0 {
            points.beyond(last) / at_least
        } else {
            0.0
        };
        let mut square = at_least * ((last as f64 + further).powi(2) + further * (1.0 + further));
        let mut chances = vec![(1.0 / (1.0 + further), further / (1.0 + further))];
        for count in (0..last).rev() {
            go_on()?;
            let (exactly, more) = (points.exactly(count), at_least);
            at_least += exactly;
            square += exactly * (count as f64).powi(2);
            chances.push(if at_least > 0.0 {
                (exactly / at_least, more / at_least)
            } else {
                (1.0, 0.0)
            });
        }
        chances.reverse();
        Ok(Self {
            rate,
            chances,
            distortion: (square / (mean + rate * rate * law.moment(2)) - 1.0).abs(),
            is_complete: is_negligible(last),
        })
    }

    pub fn last(&self) -> i64 {
        self.chances.len() as i64 - 1
    }

    /// What the clock waits for after so many ticks, with the chances: a later tick, or 0 for none.
    pub fn after(&self, ticks: i64) -> [(i64, f64); 2] {
        let (ends, goes_on) = self.chances[ticks as usize];
        [(0, ends), (self.last().min(ticks + 1), goes_on)]
    }
}
