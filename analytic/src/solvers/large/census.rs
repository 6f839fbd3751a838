//! Whether a chain has far too many states, found without listing them.
//!
//! Among `n` states, two independent random ones are the same with a chance of at least `1 / n`,
//! whatever their common law. So walks that hardly ever cross each other prove that `n` is large.

use super::states::{Range, States, too_many_states};
use crate::Solved;
use crate::solvers::cut::Moves;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

const WALKS: usize = 16;
const MOST_STEPS: usize = 16_000;
/// All walks together look at about so many transitions.
const MOST_LOOKS: usize = 6_000_000;
/// A chain at the limit would cross at least this many times more often than one that is refused.
const MARGIN: f64 = 2.0;
const LEAST_EXPECTED: f64 = 50.0;

/// `each` is the usual number of transitions out of a state.
pub fn check(
    start: &[i64],
    ranges: &[Range],
    moves: &impl Moves,
    each: usize,
    most_states: usize,
) -> Solved<()> {
    let size =
        |&(least, most): &Range| most.map_or(f64::INFINITY, |most| (most - least + 1) as f64);
    let steps = MOST_STEPS.min(MOST_LOOKS / (WALKS * each * ranges.len().div_ceil(32)));
    let pairs = (WALKS * (WALKS - 1) / 2) as f64 * ((steps / 2) as f64).powi(2);
    let expected = pairs / most_states as f64;
    if ranges.iter().map(size).product::<f64>() <= most_states as f64 || expected < LEAST_EXPECTED {
        return Ok(());
    }
    let (mut seen, mut rng) = (States::new(ranges), Pcg64Mcg::seed_from_u64(0));
    let (mut earlier_visits, mut crossings) = (Vec::new(), 0.0);
    for _ in 0..WALKS {
        let (mut state, mut visited) = (start.to_vec(), Vec::new());
        for step in 0..steps {
            state = any_next(&state, moves, &mut rng)?;
            // All walks meet near their start.
            visited.extend((step >= steps / 2).then(|| seen.number(&state).0));
        }
        earlier_visits.resize(seen.len(), 0.0);
        crossings += visited
            .iter()
            .map(|&number| earlier_visits[number])
            .sum::<f64>();
        visited
            .iter()
            .for_each(|&number| earlier_visits[number] += 1.0);
    }
    if MARGIN * crossings < expected {
        return Err(too_many_states());
    }
    Ok(())
}

/// Each transition has the same chance, whatever its rate.
fn any_next(state: &[i64], moves: &impl Moves, rng: &mut Pcg64Mcg) -> Solved<Vec<i64>> {
    let (mut chosen, mut count) = (state.to_vec(), 0u32);
    moves(state, &mut |next, rate| {
        count += u32::from(rate > 0.0);
        if rate > 0.0 && rng.random_range(0..count) == 0 {
            chosen.copy_from_slice(next);
        }
    })?;
    Ok(chosen)
}
