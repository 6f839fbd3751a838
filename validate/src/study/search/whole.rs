//! The search for a whole number, whether it steers by solved values or by simulation.

use super::roots::{Found, descend, last_whole};
use regenq_models::internal::FaultKind;
use std::cell::RefCell;

/// By how much a number misses the goal: at most 0 if it meets it, and `None` if it is unstable.
pub type Miss = Option<f64>;

/// A number that meets the goal.
pub struct Solution {
    pub value: f64,
    /// The number next to it that does not, unless the whole range meets the goal.
    pub neighbour: Option<f64>,
    /// The least stable number, if the goal is met from there up to `value`.
    pub met_from: Option<f64>,
}

impl Solution {
    /// Tells a user who expects the least number that this is the greatest.
    pub fn remark(&self, var: &str) -> Option<String> {
        let (least, value) = (self.met_from?, self.value);
        Some(format!(
            "the goal is met from the stability limit, {var} = {least}, up to {value}; this is the upper end"
        ))
    }
}

pub struct WholeSearch<'a> {
    low: f64,
    high: f64,
    miss: &'a dyn Fn(f64) -> Found<Miss>,
    seen: RefCell<Vec<(f64, Miss)>>,
}

impl<'a> WholeSearch<'a> {
    pub fn new((low, high): (f64, f64), miss: &'a dyn Fn(f64) -> Found<Miss>) -> Self {
        Self {
            low,
            high,
            miss,
            seen: RefCell::default(),
        }
    }

    /// The number next to where the goal stops being met: the lowest if that is so on both sides, or
    /// on neither. As a last resort, `scanned` evenly spaced numbers are tried.
    pub fn solve(&self, scanned: usize) -> Found<Option<Solution>> {
        let (low, high) = (self.low, self.high);
        let bracket = if low > high {
            None
        } else if !self.meets(low)? {
            self.bracket(scanned)?
        } else if self.meets(high)? {
            return Ok(Some(Solution {
                value: low,
                neighbour: None,
                met_from: None,
            }));
        } else {
            Some((low, high))
        };
        let Some((good, bad)) = bracket else {
            return Ok(None);
        };
        let mut solution = self.boundary(good, bad)?;
        // At the stability limit the goal does not stop being met, if it stops at the other side.
        let is_at_the_limit = bad < good && self.at(solution.value - 1.0)?.is_none();
        if is_at_the_limit && self.at(high)?.is_some_and(|miss| miss > 0.0) {
            let least = solution.value;
            solution = self.boundary(least, high)?;
            solution.met_from = (least < solution.value).then_some(least);
        }
        Ok(Some(solution))
    }

    fn at(&self, value: f64) -> Found<Miss> {
        if let Some(&(_, miss)) = self.seen.borrow().iter().find(|seen| seen.0 == value) {
            return Ok(miss);
        }
        let miss = (self.miss)(value)?;
        self.seen.borrow_mut().push((value, miss));
        Ok(miss)
    }

    fn meets(&self, value: f64) -> Found<bool> {
        Ok(self.at(value)?.is_some_and(|miss| miss <= 0.0))
    }

    fn boundary(&self, good: f64, bad: f64) -> Found<Solution> {
        let value = last_whole(good, bad, |value| self.meets(value))?;
        Ok(Solution {
            value,
            neighbour: Some(value + (bad - good).signum()),
            met_from: None,
        })
    }

    /// A number that meets the goal and one that does not, given that the lowest does not.
    fn bracket(&self, scanned: usize) -> Found<Option<(f64, f64)>> {
        let (low, high) = (self.low, self.high);
        // Steps that double from below, so that a generous upper end costs nothing.
        let (mut bad, mut value) = (low, low);
        while value < high {
            value = high.min(2.0 * value - low + 1.0);
            match self.meets(value) {
                Ok(true) => return Ok(Some((value, bad))),
                Ok(false) => bad = value,
                // The solution may lie far from this number.
                Err(fault) if fault.kind == FaultKind::NotSolved && value < high => {}
                Err(fault) => return Err(fault),
            }
        }
        // The goal may be met only next to the stability limit.
        let is_stable = |value: f64| Ok(self.at(value)?.is_some());
        if is_stable(low)? != is_stable(high)? {
            let (stable, unstable) = if is_stable(low)? {
                (low, high)
            } else {
                (high, low)
            };
            let last = last_whole(stable, unstable, is_stable)?;
            if self.meets(last)? {
                return Ok(Some((last, low)));
            }
        }
        self.inside(scanned)
    }

    /// A bracket for a metric that falls and then rises, such as a cost.
    fn inside(&self, scanned: usize) -> Found<Option<(f64, f64)>> {
        let distance = |value: f64| Ok(self.at(value)?.unwrap_or(f64::INFINITY));
        let middle =
            |below: f64, above: f64| Some(((below + above) / 2.0).floor()).filter(|&m| m > below);
        let seen = || -> Vec<(f64, f64)> {
            let seen = self.seen.borrow();
            let distances = seen.iter();
            distances
                .map(|&(value, miss)| (value, miss.unwrap_or(f64::INFINITY)))
                .collect()
        };
        if let Some((bad, good)) = descend(seen(), middle, distance)? {
            return Ok(Some((good, bad)));
        }
        // A metric with one valley may have more.
        let nearest = seen()
            .into_iter()
            .min_by(|one, other| one.1.total_cmp(&other.1));
        if nearest.is_some_and(|(value, _)| value == self.low || value == self.high) {
            return Ok(None);
        }
        let mut bad = self.low;
        for step in 1..scanned {
            let value = (self.low + (self.high - self.low) * step as f64 / scanned as f64).round();
            if self.meets(value)? {
                return Ok(Some((value, bad)));
            }
            bad = value;
        }
        Ok(None)
    }
}
