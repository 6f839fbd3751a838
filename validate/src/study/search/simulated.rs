//! A search that steers by simulation. It halves its range, and its steps share one risk.

use super::probe::Search;
use super::roots::{Found, last_whole};
use super::sighting::{Side, Sighting};
use crate::output::numbers::significant;
use crate::study::loaded::Setting;
use regenq_models::Fault;
use regenq_scenarios::Goal;
use std::cell::RefCell;

/// A real number is hemmed in by so many halvings at most, and then by so many more from each side.
const MOST_HALVINGS: usize = 40;
const HALVINGS_FROM_EACH_SIDE: usize = 4;

/// The sides that a search has seen, each at a value of its var.
struct Survey<'a> {
    search: &'a Search<'a>,
    range: (f64, f64),
    risk_of_a_step: f64,
    seen: RefCell<Vec<(f64, Side, Sighting)>>,
}

impl Search<'_> {
    /// `earlier` is its result before other searches moved their vars.
    pub fn by_simulating(&self, earlier: Option<&Setting>) -> Found<Setting> {
        let (low, high) = self.range()?;
        let confidence = self.view(low, None)?.options()?.confidence;
        let steps = match self.is_whole() {
            true => 2.0 * (high - low + 1.0).log2().ceil() + 2.0,
            false => (MOST_HALVINGS + 2 * HALVINGS_FROM_EACH_SIDE + 3) as f64,
        };
        let survey = Survey {
            search: self,
            range: (low, high),
            risk_of_a_step: (1.0 - confidence) / steps,
            seen: RefCell::default(),
        };
        let (value, remark) = match earlier {
            _ if self.is_whole() => survey.whole_number()?,
            Some(earlier) if survey.side(earlier.value)? == Side::Near => {
                return Ok(earlier.clone());
            }
            _ => survey.real_number()?,
        };
        let (var, percent) = (&self.find.var, (confidence * 1e8).round() / 1e6);
        Ok(Setting {
            value,
            remark: Some(format!(
                "`{var}` was found by simulation, at {percent}% confidence{remark}"
            )),
        })
    }
}

impl Survey<'_> {
    fn at(&self, value: f64) -> Found<(Side, Sighting)> {
        if let Some((_, side, sighting)) = self.seen.borrow().iter().find(|seen| seen.0 == value) {
            return Ok((*side, sighting.clone()));
        }
        let (side, sighting) = self.search.side_at(value, self.risk_of_a_step)?;
        self.seen.borrow_mut().push((value, side, sighting.clone()));
        Ok((side, sighting))
    }

    fn side(&self, value: f64) -> Found<Side> {
        Ok(self.at(value)?.0)
    }

    fn no_solution(&self) -> Fault {
        let shown = |value| {
            self.at(value)
                .map_or("unknown".into(), |seen| seen.1.describe())
        };
        let seen = self.seen.borrow().clone();
        let Some((value, _, sighting)) = seen.iter().find(|seen| seen.1 == Side::Near) else {
            return self.search.misses_its_goal(self.range, &shown);
        };
        let find = self.search.find;
        let (var, metric) = (&find.var, &find.metric.spelling);
        find.fault(
            format!(
                "no solution can be told by simulation: at {var} = {value}, `{metric}` is {}",
                sighting.describe()
            ),
            "change `between` or the target, or allow longer runs under [run]",
        )
    }

    /// One that is known to meet the goal, next to one that is not.
    fn whole_number(&self) -> Found<(f64, String)> {
        let (low, high) = self.range;
        let wanted = match self.search.goal {
            Goal::AtMost(_) => Side::Below,
            _ => Side::Above,
        };
        let meets = |value: f64| Ok(self.side(value)? == wanted);
        let is_stable = |value: f64| Ok(self.side(value)? != Side::Unstable);
        let (good, bad) = match (meets(low)?, meets(high)?) {
            (true, true) => return Ok((low, String::new())),
            (true, false) => (low, high),
            (false, true) => (high, low),
            // The goal may be met only between a point that misses it and one that is unstable.
            (false, false) => match (is_stable(low)?, is_stable(high)?) {
                (true, false) => (last_whole(low, high, is_stable)?, low),
                (false, true) => (last_whole(high, low, is_stable)?, high),
                _ => return Err(self.no_solution()),
            },
        };
        if !meets(good)? {
            return Err(self.no_solution());
        }
        let value = last_whole(good, bad, meets)?;
        let neighbour = value + (bad - good).signum();
        let remark = match self.at(neighbour)? {
            (Side::Near, sighting) => format!(
                ": {value} meets the goal, but cannot be told apart from {neighbour}, where `{}` is {}",
                self.search.find.metric.spelling,
                sighting.describe()
            ),
            _ => String::new(),
        };
        Ok((value, remark))
    }

    /// The middle of two numbers that are known to lie on either side of the goal.
    fn real_number(&self) -> Found<(f64, String)> {
        let (mut low, mut high) = self.range;
        // A range often starts at a rate of 0, where there is nothing to measure.
        if low == 0.0 && !matches!(self.side(low), Ok(Side::Below | Side::Above)) {
            low = 1e-3 * high;
        }
        let ends = [self.side(low)?, self.side(high)?];
        if ends[0] == ends[1] || ends.contains(&Side::Near) {
            return Err(self.no_solution());
        }
        // An unstable point lies on the side of the end that is unstable, or that is not below.
        let unstable_end = ends.iter().position(|&side| side == Side::Unstable);
        let end_beside = |value: f64| -> Found<Option<usize>> {
            Ok(match self.side(value)? {
                Side::Near => None,
                side => (ends.iter().position(|&end| end == side))
                    .or(unstable_end)
                    .or(Some(usize::from(ends[0] == Side::Below))),
            })
        };
        let mut bracket = [low, high];
        let between = |one: f64, other: f64| match one.min(other) {
            least if least > 0.0 && one.max(other) > 20.0 * least => (one * other).sqrt(),
            _ => (one + other) / 2.0,
        };
        for _ in 0..MOST_HALVINGS {
            let middle = between(bracket[0], bracket[1]);
            if let Some(end) = end_beside(middle)? {
                bracket[end] = middle;
                continue;
            }
            for (end, sure) in bracket.iter_mut().enumerate() {
                let mut near = middle;
                for _ in 0..HALVINGS_FROM_EACH_SIDE {
                    let next = between(*sure, near);
                    *(if end_beside(next)? == Some(end) {
                        &mut *sure
                    } else {
                        &mut near
                    }) = next;
                }
            }
            break;
        }
        [low, high] = bracket;
        if self.side(low)? == Side::Unstable || self.side(high)? == Side::Unstable {
            return Err(self.no_solution());
        }
        let digits =
            (3.0 + (high.abs().max(low.abs()) / (high - low)).log10()).clamp(3.0, 12.0) as usize;
        let value = format!("{:.digits$e}", (low + high) / 2.0)
            .parse()
            .unwrap_or(low);
        let [low, high] = bracket.map(|end| significant(end, digits as _));
        Ok((value, format!(": it lies between {low} and {high}")))
    }
}
