//! Carries out `[[find]]`, on solved values only.

use super::Loaded;
use regenq_analytic::{Sheet, SolveError};
use regenq_models::{Fault, Standing};
use regenq_scenarios::{Find, Goal, Measured, Scope};
use std::collections::HashMap;
use std::sync::Mutex;

/// A range without a change of sign between its ends is scanned at this many places.
const SCAN_STEPS: usize = 24;
const TOLERANCE: f64 = 1e-11;
/// A goal counts as met to this share of its size.
const MISS: f64 = 1e-7;
const MOST_PASSES: usize = 40;

/// Results by the search and by all that it can see, which many points have in common.
pub type Cache = Mutex<HashMap<(usize, String), f64>>;

type Found<T> = Result<T, Fault>;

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
                self.whole_number(low.ceil(), high.floor())?
            }
            (_, Some(earlier)) if self.gap(earlier)?.abs() <= MISS / 10.0 => earlier,
            _ => self.root(low, high)?,
        };
        cache().insert(key, value);
        Ok(value)
    }

    /// The number that the search steers by; infinite where the metric is unstable.
    fn measure(&self, value: f64, case: Option<usize>) -> Found<f64> {
        let scope = self
            .find
            .view(&self.find.with_value(&self.scope, value)?, case)?;
        let system = (self.loaded.model.read)(&scope.system(self.loaded.model.keys)?.0)?;
        let metrics = system.metrics();
        let (place, summary) = self.find.metric.resolve(&metrics, &scope)?;
        if matches!(metrics[place].standing(summary), Standing::Unstable(_)) {
            return Ok(f64::INFINITY);
        }
        let sheet = Sheet::new(vec![(metrics[place].name().into(), summary)]);
        let mut sheet = match &self.find.measured {
            Measured::Reference(name) | Measured::ErrorOf(name) => {
                sheet.with_radii(radius_of(name))
            }
            _ => sheet.without_second_opinions(),
        };
        system.solve(&mut sheet);
        let answer = sheet.into_answers().remove(0);
        let missing = |what: String| {
            let why = answer
                .obstacle
                .as_ref()
                .map(|why| format!(": {why}"))
                .unwrap_or_default();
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
    fn gap(&self, value: f64) -> Found<f64> {
        let (got, wanted) = match self.goal {
            Goal::Crossing(one, other) => (
                self.measure(value, Some(one))?,
                self.measure(value, Some(other))?,
            ),
            Goal::Equals(wanted) | Goal::AtMost(wanted) | Goal::AtLeast(wanted) => {
                (self.measure(value, None)?, wanted)
            }
            _ => (f64::NAN, f64::NAN),
        };
        Ok(match got - wanted {
            0.0 => 0.0,
            difference if difference.is_infinite() => difference.signum(),
            difference if wanted == 0.0 => difference / (1.0 + difference.abs()),
            difference => difference / (got.abs() + wanted.abs()),
        })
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
    /// if all meet it.
    fn whole_number(&self, low: f64, high: f64) -> Found<f64> {
        let sign = if matches!(self.goal, Goal::AtMost(_)) {
            1.0
        } else {
            -1.0
        };
        let meets = |value: f64| self.gap(value).map(|gap| sign * gap <= 1e-12);
        let (mut good, mut bad) = match (low <= high && meets(low)?, low <= high && meets(high)?) {
            (true, true) => return Ok(low),
            (true, false) => (low, high),
            (false, true) => (high, low),
            (false, false) => return Err(self.no_solution(low, high)),
        };
        for _ in 0..64 {
            let middle = ((good + bad) / 2.0).floor();
            if middle == good || middle == bad {
                break;
            }
            *(if meets(middle)? { &mut good } else { &mut bad }) = middle;
        }
        Ok(good)
    }

    fn root(&self, low: f64, high: f64) -> Found<f64> {
        // A range often starts at a rate of 0, where there is nothing to measure.
        let low = if low == 0.0 && self.gap(low).is_err() {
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
        let gap = |share: f64| self.gap(value_at(share));
        // An error rises and falls, so only a scan finds where it first reaches the target.
        let coarse = if matches!(self.find.measured, Measured::ErrorOf(_)) {
            SCAN_STEPS
        } else {
            1
        };
        for steps in [coarse, SCAN_STEPS] {
            let mut left = (0.0, gap(0.0)?);
            for step in 1..=steps {
                let share = step as f64 / steps as f64;
                let right = (share, gap(share)?);
                if left.1 * right.1 <= 0.0 {
                    let (share, miss) = refine(left, right, gap)?;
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

/// The approximations that must be asked for are named after their radius.
fn radius_of(reference: &str) -> Vec<usize> {
    let radius = reference
        .strip_prefix("gqsa-")
        .and_then(|radius| radius.parse().ok());
    Vec::from_iter(radius.or((reference == "qsa").then_some(0)))
}

/// The Illinois method between two places whose gaps differ in sign. Returns a place and its gap.
fn refine(
    mut kept: (f64, f64),
    mut latest: (f64, f64),
    gap: impl Fn(f64) -> Found<f64>,
) -> Found<(f64, f64)> {
    if kept.1 == 0.0 {
        return Ok(kept);
    }
    for _ in 0..200 {
        if latest.1.abs() <= TOLERANCE || latest.1.is_nan() || (latest.0 - kept.0).abs() < 1e-15 {
            break;
        }
        let place = latest.0 - latest.1 * (latest.0 - kept.0) / (latest.1 - kept.1);
        let next = (place, gap(place)?);
        kept = if next.1 * latest.1 < 0.0 {
            latest
        } else {
            (kept.0, kept.1 / 2.0)
        };
        latest = next;
    }
    Ok(latest)
}
