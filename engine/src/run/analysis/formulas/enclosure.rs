//! The least and the greatest value of a function on a box, by interval branch and bound, as in
//! Skelboe, "Computation of rational interval functions".

const MOST_SPLITS: usize = 200;

/// The two ends of an interval.
pub type Interval = (f64, f64);

/// Extends `known` to hold all values that a function takes on a box. An end stays as it is
/// unless it would move by more than `tolerance` times its distance from `center`.
///
/// `enclose` gives bounds on the function over any part of the box, which tighten as the part
/// shrinks, or `None` where the function has no value.
pub fn extended(
    known: Interval,
    center: f64,
    tolerance: f64,
    whole: &[Interval],
    enclose: &dyn Fn(&[Interval]) -> Option<Interval>,
) -> Interval {
    let least = |part: &[Interval]| enclose(part).map(|bounds| -bounds.0);
    let most = |part: &[Interval]| enclose(part).map(|bounds| bounds.1);
    (
        -raised(
            -known.0,
            tolerance * (center - known.0).abs(),
            whole,
            &least,
        ),
        raised(known.1, tolerance * (known.1 - center).abs(), whole, &most),
    )
}

fn raised(
    known: f64,
    tolerance: f64,
    whole: &[Interval],
    bound: &dyn Fn(&[Interval]) -> Option<f64>,
) -> f64 {
    let if_higher = |part: Vec<Interval>| {
        let bound = bound(&part).filter(|bound| *bound > known + tolerance)?;
        Some((bound, part))
    };
    let mut open = Vec::from_iter(if_higher(whole.to_vec()));
    for _ in 0..MOST_SPLITS {
        let highest = (0..open.len()).max_by(|&a, &b| open[a].0.total_cmp(&open[b].0));
        let Some((_, part)) = highest.map(|place| open.swap_remove(place)) else {
            break;
        };
        let fraction_left = |side: usize| {
            let width = whole[side].1 - whole[side].0;
            (part[side].1 - part[side].0) / width.max(f64::MIN_POSITIVE)
        };
        let widest = (0..part.len()).max_by(|&a, &b| fraction_left(a).total_cmp(&fraction_left(b)));
        let side = widest.unwrap_or(0);
        let (low, high) = part[side];
        let middle = low / 2.0 + high / 2.0;
        for half in [(low, middle), (middle, high)] {
            let mut smaller = part.clone();
            smaller[side] = half;
            open.extend(if_higher(smaller));
        }
    }
    open.iter().map(|part| part.0).fold(known, f64::max)
}
