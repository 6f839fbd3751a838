//! Where a function changes its sign, or a condition stops holding.

use regenq_engine::internal::Bracket;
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
pub fn last_whole(good: f64, bad: f64, passes: impl Fn(f64) -> Found<bool>) -> Found<f64> {
    let (mut bracket, end_that_passes): (_, fn(Bracket) -> f64) = match good < bad {
        true => (Bracket::new((good, 1.0), (bad, -1.0)), |bracket| {
            bracket.low
        }),
        false => (Bracket::new((bad, -1.0), (good, 1.0)), |bracket| {
            bracket.high
        }),
    };
    for _ in 0..64 {
        let middle = bracket.midpoint().floor();
        if middle == bracket.low || middle == bracket.high {
            break;
        }
        bracket.narrow(middle, if passes(middle)? { 1.0 } else { -1.0 });
    }
    Ok(end_that_passes(bracket))
}

/// Finds a root by false position, between two points whose gaps differ in sign. Each point comes with its gap.
pub fn refine(
    low: (f64, f64),
    high: (f64, f64),
    gap: impl Fn(f64) -> Found<f64>,
) -> Found<(f64, f64)> {
    if low.1 == 0.0 {
        return Ok(low);
    }
    let (mut bracket, mut latest) = (Bracket::new(low, high), high);
    for _ in 0..200 {
        bracket.narrow(latest.0, latest.1);
        if latest.1.abs() <= TOLERANCE || latest.1.is_nan() || bracket.width().abs() < 1e-15 {
            break;
        }
        let point = bracket.false_position();
        latest = (point, gap(point)?);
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
