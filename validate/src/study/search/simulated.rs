//! A search that steers by simulation. It halves its range, and its steps share one risk.

use super::probe::Search;
use super::roots::{Found, descend};
use super::sighting::{Comparison, Side};
use super::whole::WholeSearch;
use crate::output::numbers::significant;
use crate::study::loaded::Setting;
use regenq_models::internal::FaultKind;
use regenq_scenarios::Goal;
use std::cell::RefCell;

/// A real number is hemmed in by so many halvings at most, and then by so many more from each side.
const MOST_HALVINGS: usize = 40;
const HALVINGS_FROM_EACH_SIDE: usize = 4;
/// If both ends of the range miss the goal, the bottom of a valley is looked for to this fraction of it.
const RESOLUTION: f64 = 1.0 / 64.0;

/// The sides that a search has seen, each at a value of its var.
struct Survey<'a> {
    search: &'a Search<'a>,
    range: (f64, f64),
    risk_of_a_step: f64,
    seen: RefCell<Vec<(f64, Comparison)>>,
}

impl Search<'_> {
    /// `earlier` is its result before other searches moved their vars.
    pub fn by_simulating(&self, earlier: Option<&Setting>) -> Found<Setting> {
        let (low, high) = self.range()?;
        let confidence = self.view(low, None)?.options()?.confidence;
        let steps = match self.is_whole() {
            true => 4.0 * (high - low + 1.0).log2().ceil() + 2.0,
            false => (MOST_HALVINGS + 2 * HALVINGS_FROM_EACH_SIDE + 3) as f64,
        };
        let survey = Survey {
            search: self,
            range: (low, high),
            risk_of_a_step: (1.0 - confidence) / steps,
            seen: RefCell::default(),
        };
        let found = match earlier {
            _ if self.is_whole() => survey.whole_number()?,
            Some(earlier) if survey.side(earlier.value)? == Side::Near => {
                return Ok(earlier.clone());
            }
            _ => survey.real_number()?,
        };
        let Some((value, remark)) = found else {
            return survey.no_solution();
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
    fn at(&self, value: f64) -> Found<Comparison> {
        if let Some((_, known)) = self.seen.borrow().iter().find(|seen| seen.0 == value) {
            return Ok(known.clone());
        }
        let comparison = self.search.side_at(value, self.risk_of_a_step)?;
        self.seen.borrow_mut().push((value, comparison.clone()));
        Ok(comparison)
    }

    fn side(&self, value: f64) -> Found<Side> {
        Ok(self.at(value)?.side)
    }

    fn no_solution(&self) -> Found<Setting> {
        let (find, (low, high)) = (self.search.find, self.range);
        let (var, metric) = (&find.var, &find.metric.spelling);
        let seen = self.seen.borrow().clone();
        // The goal may be met at such a place, and only an end of the range can be the nearest end.
        let is_unclear = |(value, comparison): &&(f64, Comparison)| {
            let is_an_end = *value == self.measurable_low() || *value == high;
            comparison.side == Side::Near && !(find.settles_for_nearest && is_an_end)
        };
        if let Some((value, near)) = seen.iter().find(is_unclear) {
            let cause = format!(
                "no solution can be told by simulation: at {var} = {value}, `{metric}` is {}",
                near.sighting.describe()
            );
            let remedy = "change `between` or the target, or allow longer runs under [run]";
            return Err(find.fault(cause, remedy).of_kind(FaultKind::NoSolution));
        }
        let shown =
            |value| (self.at(value)).map_or("unknown".into(), |seen| seen.sighting.describe());
        let distance = |end: f64| {
            Ok(self
                .at(if end == low {
                    self.measurable_low()
                } else {
                    end
                })?
                .distance)
        };
        let mut nearest = self.search.without_solution(
            self.range,
            seen.iter().map(|seen| seen.0).collect(),
            &distance,
            &shown,
        )?;
        nearest.remark = (nearest.remark).map(|remark| format!("by simulation, {remark}"));
        Ok(nearest)
    }

    /// A range of real numbers often starts at a rate of 0, where there is nothing to measure.
    fn measurable_low(&self) -> f64 {
        let (low, high) = self.range;
        let is_clear = || matches!(self.side(low), Ok(Side::Below | Side::Above));
        match low != 0.0 || self.search.is_whole() || is_clear() {
            true => low,
            false => 1e-3 * high,
        }
    }

    /// A number that is known to meet the goal, next to one that is not.
    fn whole_number(&self) -> Found<Option<(f64, String)>> {
        let wanted = match self.search.goal {
            Goal::AtMost(_) => Side::Below,
            _ => Side::Above,
        };
        let miss = |value: f64| {
            Ok(match self.at(value)? {
                seen if seen.side == Side::Unstable => None,
                seen if seen.side == wanted => Some(0.0),
                seen => Some(seen.distance.max(f64::MIN_POSITIVE)),
            })
        };
        let Some(solution) = WholeSearch::new(self.range, &miss).solve(0)? else {
            return Ok(None);
        };
        let (value, mut remark) = (solution.value, String::new());
        if let Some(neighbour) = solution.neighbour
            && self.side(neighbour)? == Side::Near
        {
            remark = format!(
                ": {value} meets the goal, but cannot be told apart from {neighbour}, where `{}` is {}",
                self.search.find.metric.spelling,
                self.at(neighbour)?.sighting.describe()
            );
        }
        remark.extend((solution.remark(&self.search.find.var)).map(|more| format!("; {more}")));
        Ok(Some((value, remark)))
    }

    /// Two numbers that lie on either side of the goal, or of the stability limit.
    fn bracket(&self) -> Found<Option<(f64, f64)>> {
        let (low, high) = (self.measurable_low(), self.range.1);
        let ends = [self.at(low)?, self.at(high)?];
        if ends.iter().any(|end| end.side == Side::Near) {
            return Ok(None);
        } else if ends[0].side != ends[1].side {
            return Ok(Some((low, high)));
        }
        let middle = |below: f64, above: f64| {
            (above - below > RESOLUTION * (high - low)).then(|| (below + above) / 2.0)
        };
        let distance = |value: f64| {
            Ok(match self.at(value)? {
                seen if ![ends[0].side, Side::Near, Side::Unstable].contains(&seen.side) => 0.0,
                seen => seen.distance.max(f64::MIN_POSITIVE),
            })
        };
        let seen = vec![(low, ends[0].distance), (high, ends[1].distance)];
        Ok(descend(seen, middle, distance)?.map(|(_, beyond)| (low, beyond)))
    }

    /// The middle of two numbers that are known to lie on either side of the goal.
    fn real_number(&self) -> Found<Option<(f64, String)>> {
        let Some((mut low, mut high)) = self.bracket()? else {
            return Ok(None);
        };
        let ends = [self.side(low)?, self.side(high)?];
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
            return Ok(None);
        }
        let digits =
            (3.0 + (high.abs().max(low.abs()) / (high - low)).log10()).clamp(3.0, 12.0) as usize;
        let value = format!("{:.digits$e}", (low + high) / 2.0)
            .parse()
            .unwrap_or(low);
        let [low, high] = bracket.map(|end| significant(end, digits as _));
        Ok(Some((value, format!(": it lies between {low} and {high}"))))
    }
}
