//! Whether a chain has far too many states, found without listing them.
//!
//! Among `n` states, two independent random ones are the same with a probability of at least `1 / n`,
//! whatever their common distribution. So random walks that hardly ever cross prove that `n` is large.

use super::states::Transitions;
use crate::Solved;
use crate::budget::go_on;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;

pub const WALKS: usize = 16;
/// A chain at the limit would cross at least this many times more often than one that is refused.
const MARGIN: f64 = 2.0;
const LEAST_EXPECTED: f64 = 50.0;

/// Whether walks of this many `steps` prove that the chain has more than `limit` states.
pub fn has_more_states(
    start: &[i64],
    moves: &dyn Transitions,
    steps: usize,
    limit: usize,
) -> Solved<bool> {
    let pairs = (WALKS * (WALKS - 1) / 2) as f64 * ((steps / 2) as f64).powi(2);
    let expected = pairs / limit as f64;
    if expected < LEAST_EXPECTED {
        return Ok(false);
    }
    // Two states with one hash count as a crossing, which only weakens the proof.
    let (mut earlier_visits, mut crossings) = (FxHashMap::<u64, f64>::default(), 0.0);
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    for _ in 0..WALKS {
        let (mut state, mut visited) = (start.to_vec(), Vec::new());
        for step in 0..steps {
            go_on()?;
            state = any_next(&state, moves, &mut rng)?;
            // All walks meet near their start.
            visited.extend((step >= steps / 2).then(|| FxBuildHasher.hash_one(&state)));
        }
        let met = visited.iter().filter_map(|hash| earlier_visits.get(hash));
        crossings += met.sum::<f64>();
        if MARGIN * crossings >= expected {
            return Ok(false);
        }
        for hash in visited {
            *earlier_visits.entry(hash).or_default() += 1.0;
        }
    }
    Ok(true)
}

/// Each transition has the same probability, whatever its rate.
fn any_next(state: &[i64], moves: &dyn Transitions, rng: &mut Pcg64Mcg) -> Solved<Vec<i64>> {
    let (mut chosen, mut count) = (state.to_vec(), 0u32);
    moves(state, &mut |next, rate| {
        count += u32::from(rate > 0.0);
        if rate > 0.0 && rng.random_range(0..count) == 0 {
            next.clone_into(&mut chosen);
        }
    })?;
    Ok(chosen)
}
