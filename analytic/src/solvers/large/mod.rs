//! Chains with millions of states: whole, or cut off by probability.

mod likely;
mod modes;
mod outside;
mod solution;
mod states;

pub use likely::Region;
pub use modes::missed_in_rare_modes;
pub use solution::Solution;
pub use states::{Range, States};

use super::allowance::Allowance;
use super::census::{WALKS, has_more_states};
use super::chain::Chain;
use super::cut::Moves;
use crate::Solved;
use regenq_engine::internal::tell_progress;
use states::{MOST_MOVES, MOST_STATES, too_many_states};

/// With so many states found, it is time to ask whether they will end.
const FIRST_LOOK: usize = 100_000;
/// The random walks that ask this have at most so many steps each, and transitions together.
const MOST_STEPS: usize = 16_000;
const MOST_LOOKS: usize = 6_000_000;

/// All the states that can be reached from one, and the chain on them.
pub fn explore(
    start: &[i64],
    ranges: &[Range],
    moves: &impl Moves,
    allowance: &Allowance,
) -> Solved<(States, Chain)> {
    let (mut states, mut chain) = (States::new(ranges), Chain::new(1));
    states.number(start);
    let (mut state, mut from, mut has_looked) = (states.blank(), 0, false);
    while from < states.len() {
        let before = chain.transitions();
        states.get(from, &mut state);
        moves(&state, &mut |next, rate| {
            if rate > 0.0 {
                let (to, is_new) = states.number(next);
                if is_new {
                    chain.add_state();
                }
                chain.add(from, to, rate);
            }
        })?;
        from += 1;
        // Sorting the transitions for the solver is twice as much work again.
        allowance.take_time(3.0 * states.work() * (chain.transitions() - before) as f64)?;
        let foreseen = chain.transitions() / from * states.len();
        if states.is_full()
            || chain.transitions() > MOST_MOVES
            || (states.len() > FIRST_LOOK && foreseen > 2 * MOST_MOVES)
        {
            return Err(too_many_states());
        }
        if states.len() > FIRST_LOOK && !std::mem::replace(&mut has_looked, true) {
            let each = chain.transitions().div_ceil(from);
            check_size(start, ranges, moves, each)?;
        }
        if from % (1 << 16) == 0 {
            tell_progress(|| format!("{} states found", states.len()));
        }
    }
    Ok((states, chain))
}

/// Refuses a chain that is proven too large. `each` is the usual number of transitions out of a state.
fn check_size(start: &[i64], ranges: &[Range], moves: &impl Moves, each: usize) -> Solved<()> {
    let size =
        |&(least, most): &Range| most.map_or(f64::INFINITY, |most| (most - least + 1) as f64);
    let limit = MOST_STATES.min(MOST_MOVES / each);
    let steps = MOST_STEPS.min(MOST_LOOKS / (WALKS * each * ranges.len().div_ceil(32)));
    match ranges.iter().map(size).product::<f64>() > limit as f64
        && has_more_states(start, moves, steps, limit)?
    {
        true => Err(too_many_states()),
        false => Ok(()),
    }
}
