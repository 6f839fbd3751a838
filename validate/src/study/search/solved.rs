//! A search that steers by solved values.

use super::probe::Search;
use super::roots::{Found, last_whole, refine, relative_gap};
use regenq_models::Fault;
use regenq_scenarios::{Goal, Measured};

/// A range without a change of sign between its ends is scanned at this many places.
const SCAN_STEPS: usize = 24;

/// A goal counts as met to this share of its size.
const MISS: f64 = 1e-7;

impl Search<'_> {
    /// `earlier` is its result before other searches moved their vars.
    pub fn by_solving(&self, earlier: Option<f64>) -> Found<f64> {
        let (low, high) = self.range()?;
        match earlier {
            _ if self.is_whole() => self.whole_number(low, high),
            Some(earlier) if self.gap(earlier, f64::INFINITY)?.abs() <= MISS / 10.0 => Ok(earlier),
            _ => self.root(low, high),
        }
    }

    /// How far the goal is missed, between −1 and 1; not a number if both sides are unstable.
    /// An unstable metric counts as `unstable`, which is infinite with either sign.
    fn gap(&self, value: f64, unstable: f64) -> Found<f64> {
        let measure = |case| {
            self.measure(value, case).map(|measured| {
                if measured.is_infinite() {
                    unstable
                } else {
                    measured
                }
            })
        };
        Ok(match self.goal {
            Goal::Crossing(one, other) => relative_gap(measure(Some(one))?, measure(Some(other))?),
            _ => self.gap_of(measure(None)?),
        })
    }

    fn gap_of(&self, measured: f64) -> f64 {
        match self.goal {
            Goal::Equals(wanted) | Goal::AtMost(wanted) | Goal::AtLeast(wanted) => {
                relative_gap(measured, wanted)
            }
            _ => f64::NAN,
        }
    }

    fn no_solution(&self, low: f64, high: f64) -> Fault {
        let shown = |value| match self.measure(value, None) {
            Ok(f64::INFINITY) => "unstable".into(),
            Ok(measured) => crate::output::numbers::significant(measured, 6),
            Err(_) => "unknown".into(),
        };
        self.misses_its_goal((low, high), &shown)
    }

    /// The last whole number that meets the goal on the side where it stops being met; the lowest
    /// if all meet it. An unstable point meets no goal.
    fn whole_number(&self, low: f64, high: f64) -> Found<f64> {
        let sign = if matches!(self.goal, Goal::AtMost(_)) {
            1.0
        } else {
            -1.0
        };
        let is_stable = |value: f64| Ok(self.measure(value, None)?.is_finite());
        let meets = |value: f64| {
            let measured = self.measure(value, None)?;
            Ok(measured.is_finite() && sign * self.gap_of(measured) <= 1e-12)
        };
        if low > high {
            return Err(self.no_solution(low, high));
        }
        let (good, bad) = match (meets(low)?, meets(high)?) {
            (true, true) => return Ok(low),
            (true, false) => (low, high),
            (false, true) => (high, low),
            // The goal may be met only between a point that misses it and one that is unstable.
            (false, false) => match (is_stable(low)?, is_stable(high)?) {
                (true, false) => (last_whole(low, high, is_stable)?, low),
                (false, true) => (last_whole(high, low, is_stable)?, high),
                _ => return Err(self.no_solution(low, high)),
            },
        };
        if !meets(good)? {
            return Err(self.no_solution(low, high));
        }
        last_whole(good, bad, meets)
    }

    fn root(&self, low: f64, high: f64) -> Found<f64> {
        // A range often starts at a rate of 0, where there is nothing to measure.
        let low = if low == 0.0 && self.gap(low, f64::INFINITY).is_err() {
            1e-12 * high
        } else {
            low
        };
        // Over decades, search in the logarithm.
        let is_wide = low > 0.0 && high > 20.0 * low;
        let value_at = |share: f64| match share {
            1.0 => high,
            _ if is_wide => low * (high / low).powf(share),
            _ => low + (high - low) * share,
        };

        // An error rises and falls, so only a scan finds where it first reaches the target.
        let coarse = if matches!(self.find.measured, Measured::ErrorOf(_)) {
            SCAN_STEPS
        } else {
            1
        };
        // Toward the stability limit a delay rises, but the share served in time falls.
        let tries = [
            (coarse, f64::INFINITY),
            (SCAN_STEPS, f64::INFINITY),
            (SCAN_STEPS, f64::NEG_INFINITY),
        ];
        for (steps, unstable) in tries {
            let gap = |share: f64| self.gap(value_at(share), unstable);
            let mut left = (0.0, gap(0.0)?);
            for step in 1..=steps {
                let share = step as f64 / steps as f64;
                let right = (share, gap(share)?);
                if left.1 * right.1 <= 0.0 {
                    let (share, miss) = match refine(left, right, gap) {
                        // The change of sign was only the stability limit, next to which solvers give up.
                        Err(_) if left.1.abs() == 1.0 || right.1.abs() == 1.0 => (share, f64::NAN),
                        other => other?,
                    };
                    if miss.abs() <= MISS {
                        // Twelve digits, so that the last bits of a solver do not show.
                        return Ok(format!("{:.11e}", value_at(share))
                            .parse()
                            .unwrap_or(f64::NAN));
                    }
                }
                left = right;
            }
        }
        Err(self.no_solution(low, high))
    }
}
