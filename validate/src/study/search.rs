//! Carries out `[[find]]`, on solved values only.

use super::loaded::Loaded;
use super::question::overloaded_classes;
use super::roots::{Found, last_whole, refine, relative_gap};
use regenq_analytic::{Sheet, SolveError};
use regenq_engine::internal::{is_interrupted, snapped};
use regenq_models::internal::Purpose;
use regenq_models::{Estimability, Fault};
use regenq_scenarios::{Find, Goal, Measured, Scope};

/// A range without a change of sign between its ends is scanned at this many places.
const SCAN_STEPS: usize = 24;

/// A goal counts as met to this share of its size.
const MISS: f64 = 1e-7;
const MOST_PASSES: usize = 40;

pub fn with_values<'a>(loaded: &'a Loaded, point: usize, values: &[f64]) -> Found<Scope<'a>> {
    let mut pairs = loaded.scenario.finds.iter().zip(values);
    pairs.try_fold(loaded.scenario.scope(point), |scope, (find, &value)| {
        find.with_value(&scope, value)
    })
}

/// Does the searches in order, and again for as long as a later one disturbs an earlier one.
pub fn values(loaded: &Loaded, point: usize) -> Found<Vec<f64>> {
    let finds = &loaded.scenario.finds;
    let mut values = Vec::new();
    for find in finds {
        let scope = with_values(loaded, point, &values)?;
        values.push(
            scope
                .number(&find.var)
                .or_else(|_| find.between(&scope).map(|ends| ends.0))?,
        );
    }
    for pass in 0..MOST_PASSES {
        let before = values.clone();
        for (index, find) in finds.iter().enumerate() {
            let scope = with_values(loaded, point, &values)?;
            let search = Search {
                loaded,
                find,
                goal: find.goal(&scope)?,
                scope,
            };
            values[index] = search.cached(index, (pass > 0).then_some(values[index]))?;
        }
        if finds.len() < 2 || (pass > 0 && values == before) {
            return Ok(values);
        }
    }
    Err(finds[0].fault(
        "the searches keep disturbing each other",
        "make fewer of them depend on each other",
    ))
}

struct Search<'a> {
    loaded: &'a Loaded,
    find: &'a Find,
    goal: Goal,
    scope: Scope<'a>,
}

impl Search<'_> {
    fn cached(&self, index: usize, earlier: Option<f64>) -> Found<f64> {
        let (low, high) = self.find.between(&self.scope)?;
        let view = self
            .find
            .view(&self.find.with_value(&self.scope, low)?, None)?;
        let key = (
            index,
            format!("{} {:?} {high} {earlier:?}", view.fingerprint(), self.goal),
        );
        let cache = || {
            self.loaded
                .searches
                .lock()
                .unwrap_or_else(|poisoned| poisoned.into_inner())
        };
        if let Some(&value) = cache().get(&key) {
            return Ok(value);
        }
        let value = match (self.goal, earlier) {
            (Goal::AtMost(_) | Goal::AtLeast(_), _) => {
                self.whole_number(snapped(low).ceil(), snapped(high).floor())?
            }
            (_, Some(earlier)) if self.gap(earlier, f64::INFINITY)?.abs() <= MISS / 10.0 => earlier,
            _ => self.root(low, high)?,
        };
        if !is_interrupted() {
            cache().insert(key, value);
        }
        Ok(value)
    }

    /// The number that the search steers by; infinite where the metric is unstable.
    fn measure(&self, value: f64, case: Option<usize>) -> Found<f64> {
        let scope = self
            .find
            .view(&self.find.with_value(&self.scope, value)?, case)?;
        let system = self.loaded.system(&scope, Purpose::Solve)?;
        let metrics = system.metrics();
        let (place, summary) = self.find.metric.resolve(&metrics, &scope)?;
        let is_of_overloaded = || {
            // A metric of the whole system is spoilt by any class.
            let class = metrics[place]
                .name()
                .rsplit_once('.')
                .map(|(class, _)| class);
            overloaded_classes(&metrics)
                .iter()
                .any(|overloaded| class.is_none_or(|class| class == overloaded))
        };
        let is_one_sided = matches!(self.goal, Goal::AtMost(_) | Goal::AtLeast(_));
        let unknown = match metrics[place].estimability(summary) {
            Estimability::Unstable(_) => return Ok(f64::INFINITY),
            _ if metrics[place].is_stability_limit => None,
            _ if is_one_sided && is_of_overloaded() => return Ok(f64::INFINITY),
            Estimability::Unknown(why) => Some(why),
            _ => None,
        };
        let sheet = Sheet::new(vec![(metrics[place].name().into(), summary)])
            .with_options(scope.solve_options(&self.loaded.solve_keys)?);
        let mut sheet = match &self.find.measured {
            Measured::Reference(name) | Measured::ErrorOf(name) => sheet.with_only_reference(name),
            _ => sheet.without_second_opinions(),
        };
        system.solve(&mut sheet);
        if is_interrupted() {
            return Err(self.find.fault("interrupted", "run it again"));
        }
        let answer = sheet.into_answers().remove(0);
        let missing = |what: String| {
            let why = unknown
                .clone()
                .or(answer.obstacle.as_ref().map(SolveError::to_string));
            let why = why.map(|why| format!(": {why}")).unwrap_or_default();
            let (metric, var) = (&self.find.metric.spelling, &self.find.var);
            let remedy =
                "a search steers by solved values; see `regenq describe` for when there are some";
            self.find.fault(
                format!("`{metric}` has no {what} at {var} = {value}{why}"),
                remedy,
            )
        };
        let exact = || {
            answer
                .exact()
                .map(|exact| exact.value)
                .ok_or_else(|| missing("exact value".into()))
        };
        let named = |name: &String| {
            let reference = answer
                .references
                .iter()
                .find(|reference| reference.name == *name);
            reference
                .map(|reference| reference.value)
                .ok_or_else(|| missing(format!("reference `{name}`")))
        };
        match &self.find.measured {
            _ if matches!(answer.obstacle, Some(SolveError::Unstable(_))) => Ok(f64::INFINITY),
            Measured::Reference(name) => named(name),
            Measured::ErrorOf(name) => Ok((named(name)? / exact()? - 1.0).abs()),
            _ => exact(),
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
        let (var, metric) = (&self.find.var, &self.find.metric.spelling);
        let state = match self.goal {
            Goal::Crossing(..) => format!("the two cases do not cross in `{metric}`"),
            _ => format!(
                "the search sees {} at the one end and {} at the other",
                shown(low),
                shown(high)
            ),
        };
        let cause = format!(
            "no solution: no `{var}` between {low} and {high} brings `{metric}` to its target; {state}"
        );
        self.find
            .fault(cause, "widen `between`, or change the target")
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
