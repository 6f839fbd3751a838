//! Truncation to the most likely states, whose number is doubled until the values converge.

use super::modes::allow_for_rare_modes;
use super::problem::{ACCURACY, Coordinate, Measures, Outcome, Problem};
use super::region::Region;
use super::solution::Solution;
use crate::budget::needs_more_effort;
use crate::solvers::Computed;
use crate::{SolveError, Solved};

const FIRST_SIZE: usize = 2000;
const MOST_STATES: usize = 2_100_000;
/// With more probability than this on the edge, no value is given.
const MOST_ON_THE_EDGE: f64 = 1e-6;
/// From this size on, the region is given up if it would outgrow its limit.
const SIZE_FOR_A_FORECAST: usize = 30_000;
/// Past this size, one digit more is not worth the time.
const SIZE_FOR_HASTE: usize = 100_000;
/// A value that is still 0 is given up at this size.
const SIZE_FOR_A_ZERO: usize = 30_000;

/// What one size of the region gave.
struct Round {
    size: usize,
    edge: f64,
    values: Vec<Computed>,
}

/// While the region is small, it grows until the probability on its edge is below `wanted_edge`.
pub fn solve(
    problem: Problem,
    axes: &[Coordinate],
    wanted_edge: f64,
    measures: &mut dyn Measures,
) -> Solved<Outcome> {
    let (allowance, transitions) = (problem.allowance, problem.charged_transitions());
    let mut region = Region::around(problem.start, problem.ranges, axes, &transitions, allowance);
    let (mut rounds, mut best): (Vec<Round>, Option<Outcome>) = (Vec::new(), None);
    let (mut size, mut missed_before) = (FIRST_SIZE, f64::INFINITY);
    loop {
        let before = allowance.time_left();
        match region.grow_to(size) {
            Err(SolveError::TooLarge(why)) => return best.ok_or_else(|| too_large(&why)),
            other => other?,
        }
        let values = measures.values(&region.solution)?;
        if region.is_whole() {
            return Ok(Outcome {
                solution: region.solution,
                values,
                on_the_edge: None,
            });
        }
        let edge = region.on_the_edge();
        rounds.push(Round { size, edge, values });
        if let Some(mut values) = judged(&rounds).filter(|_| has_climbed(&region.solution, axes)) {
            region.check_is_one_class()?;
            let missed = allow_for_rare_modes(problem, axes, &region.solution, &mut values)?;
            measures.add_errors(&region.solution, &region.slopes, &mut values)?;
            // No region will hold a mode that a doubling does nothing for.
            let is_stuck =
                missed > ACCURACY && 2.0 * missed > std::mem::replace(&mut missed_before, missed);
            let is_final = |value: &Computed| match value.value {
                unknown if unknown == 0.0 || !unknown.is_finite() => size > SIZE_FOR_A_ZERO,
                // One that is still without a single digit will not get enough.
                _ if size > SIZE_FOR_HASTE => !(10.0 * ACCURACY..1e3).contains(&value.accuracy()),
                _ => value.accuracy() <= ACCURACY && edge < wanted_edge.min(ACCURACY / 100.0),
            };
            if region.solution.distribution.accuracy.is_finite() {
                let is_done = values.iter().all(is_final) || is_stuck;
                for value in &mut values {
                    value.error = value.error.max(ACCURACY * value.value.abs());
                }
                let outcome = Outcome {
                    solution: region.solution.clone(),
                    values,
                    on_the_edge: Some(edge),
                };
                if is_done {
                    return Ok(outcome);
                }
                best = Some(outcome);
            }
        }
        size *= 2;
        let left = allowance.time_left();
        // Twice the states take about three times the work.
        let affordable = (1.0 + left / (1.5 * (before - left)).max(1.0)).log(3.0);
        let storable = (2.0 * MOST_STATES as f64 / size as f64).log2().floor();
        let doublings = affordable.min(storable).floor();
        if doublings < 1.0 || (best.is_none() && is_hopeless(&rounds, doublings)) {
            let why = format!(
                "with {} states, {edge:.0e} of the probability is still on the edge",
                region.size()
            );
            return best.ok_or_else(|| match storable < 1.0 || is_hopeless(&rounds, storable) {
                true => too_large(&why),
                false => needs_more_effort(&too_large(&why).to_string()),
            });
        }
    }
}

fn too_large(why: &str) -> SolveError {
    SolveError::TooLarge(format!("too many states for a truncation: {why}"))
}

/// The last values, with the changes that are still to come in their errors. Those are taken to shrink
/// as the slower of the probability on the edge and the value's own changes have.
fn judged(rounds: &[Round]) -> Option<Vec<Computed>> {
    let [.., first, second, last] = rounds else {
        return None;
    };
    let of_edge = if last.edge == 0.0 {
        0.0
    } else {
        last.edge / second.edge
    };
    let of_value = |place: usize| {
        let [first, second, last] = [first, second, last].map(|round| round.values[place]);
        let (earlier, later) = (
            (second.value - first.value).abs(),
            (last.value - second.value).abs(),
        );
        let noise = 2.0 * last.error;
        // One change may be small by chance.
        let change = later.max(earlier * of_edge);
        let to_come = match of_edge.max(later / earlier) {
            _ if change <= noise => change,
            ratio if ratio < 0.7 => change * (4.0 * ratio / (1.0 - ratio)),
            _ => 100.0 * change,
        };
        Computed {
            value: last.value,
            error: last.error + to_come,
        }
    };
    (last.edge <= MOST_ON_THE_EDGE && of_edge < 0.5)
        .then(|| (0..last.values.len()).map(of_value).collect())
}

/// Whether the edge would still hold too much after so many doublings, if its logarithm goes on falling ever
/// faster, as it has.
fn is_hopeless(rounds: &[Round], doublings: f64) -> bool {
    let [.., first, _, last] = rounds else {
        return false;
    };
    let (from, to) = (-first.edge.ln(), -last.edge.ln());
    let growth = (to / from).sqrt().clamp(1.0, 2.0);
    last.size >= SIZE_FOR_A_FORECAST && to * growth.powf(doublings) < -MOST_ON_THE_EDGE.ln()
}

fn has_climbed(solution: &Solution, axes: &[Coordinate]) -> bool {
    axes.iter()
        .all(|axis| solution.furthest(axis.index).0[axis.index] >= axis.climbs_to)
}
