//! Where a function changes its sign, or a condition stops holding.

use regenq_models::Fault;

const TOLERANCE: f64 = 1e-11;

pub type Found<T> = Result<T, Fault>;

/// How far one number is from another, between −1 and 1.
pub fn relative_gap(got: f64, wanted: f64) -> f64 {
    match got - wanted {
        0.0 => 0.0,
        difference if difference.is_infinite() => difference.signum(),
        difference if wanted == 0.0 => difference / (1.0 + difference.abs()),
        difference => difference / (got.abs() + wanted.abs()),
    }
}

/// From a whole number that passes toward one that does not, the last that passes.
pub fn last_whole(mut good: f64, mut bad: f64, passes: impl Fn(f64) -> Found<bool>) -> Found<f64> {
    for _ in 0..64 {
        let middle = ((good + bad) / 2.0).floor();
        if middle == good || middle == bad {
            break;
        }
        *(if passes(middle)? { &mut good } else { &mut bad }) = middle;
    }
    Ok(good)
}

/// The Illinois method between two places whose gaps differ in sign. Returns a place and its gap.
pub fn refine(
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

/// Looks between places that all miss a goal for one that reaches it, by descending from the nearest.
/// This finds the bottom of a U-shaped function.
///
/// `seen` has pairs of a place and its `distance`, which is at most 0 where the goal is reached. `middle`
/// gives a place between two others, if there is one. Returns the place that was found, after its
/// neighbour below.
pub fn descend(
    mut seen: Vec<(f64, f64)>,
    middle: impl Fn(f64, f64) -> Option<f64>,
    distance: impl Fn(f64) -> Found<f64>,
) -> Found<Option<(f64, f64)>> {
    seen.sort_by(|one, other| one.0.total_cmp(&other.0));
    loop {
        let finite = (0..seen.len()).filter(|&place| seen[place].1.is_finite());
        let Some(best) = finite.min_by(|&one, &other| seen[one].1.total_cmp(&seen[other].1)) else {
            return Ok(None);
        };
        // The intervals on the two sides of the best place, each by the index of its upper end.
        let width = |upper: usize| seen[upper].0 - seen[upper - 1].0;
        let sides = [best, best + 1].into_iter();
        let open = sides
            .filter(|upper| (1..seen.len()).contains(upper))
            .filter_map(|upper| Some((upper, middle(seen[upper - 1].0, seen[upper].0)?)));
        let Some((upper, place)) =
            open.max_by(|one, other| width(one.0).total_cmp(&width(other.0)))
        else {
            return Ok(None);
        };
        match distance(place)? {
            ..=0.0 => return Ok(Some((seen[upper - 1].0, place))),
            missed => seen.insert(upper, (place, missed)),
        }
    }
}
