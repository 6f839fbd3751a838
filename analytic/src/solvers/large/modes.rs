//! Rare modes that last long, such as an outage, in which the chain is carried far past a cut.
//!
//! Their probability may hide below that of the rest of the edge, and still weigh much in a mean.

use super::solution::Solution;
use super::states::Range;
use crate::Solved;
use crate::solvers::cut::Moves;

/// Each value of a coordinate with fewer values than this is taken for a mode.
const MOST_VALUES: i64 = 256;
/// A mode is cut short if this share of its probability lies on the edge.
const CUT_SHORT: f64 = 1e-3;

#[derive(Clone, Default)]
struct Mode {
    probability: f64,
    on_the_edge: f64,
    /// How often anything happens in it, and how often it is entered and left.
    events: f64,
    entries: f64,
    exits: f64,
}

impl Mode {
    /// Stays that the region ends early would give it too little, so they count with their own length.
    fn true_probability(&self) -> f64 {
        self.probability * (self.entries / self.exits).max(1.0)
    }
}

/// The probability of the modes that are cut short, each times the events in one stay: roughly what the mean of a
/// queue may lack.
pub fn missed_in_rare_modes(
    solution: &Solution,
    ranges: &[Range],
    moves: &impl Moves,
) -> Solved<f64> {
    let modes_of = |(axis, &(least, most)): (usize, &Range)| {
        let span = most
            .map(|most| most - least)
            .filter(|span| *span < MOST_VALUES)?;
        Some((axis, least, vec![Mode::default(); span as usize + 1]))
    };
    let mut axes: Vec<_> = ranges.iter().enumerate().filter_map(modes_of).collect();
    if axes.is_empty() {
        return Ok(0.0);
    }
    solution.each(|_, state, probability| {
        let mut is_on_the_edge = false;
        moves(state, &mut |next, rate| {
            is_on_the_edge |= solution.states.find(next).is_none();
            for (axis, least, modes) in &mut axes {
                let [from, to] = [state, next].map(|state| (state[*axis] - *least) as usize);
                modes[from].events += probability * rate;
                if from != to {
                    modes[from].exits += probability * rate;
                    modes[to].entries += probability * rate;
                }
            }
        })?;
        for (axis, least, modes) in &mut axes {
            let mode = &mut modes[(state[*axis] - *least) as usize];
            mode.probability += probability;
            mode.on_the_edge += probability * f64::from(is_on_the_edge);
        }
        Ok(())
    })?;
    let modes = axes.iter().flat_map(|(.., modes)| modes);
    let cut_short =
        modes.filter(|mode| mode.on_the_edge > CUT_SHORT * mode.probability && mode.exits > 0.0);
    Ok(cut_short
        .map(|mode| mode.true_probability() * mode.events / mode.exits)
        .sum())
}
