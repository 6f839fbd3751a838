//! Rules with unbounded variables, cut off ever further out.
//!
//! A box is tried first, as long as it is small: it passes thresholds and valleys that probabilities
//! alone would not lead through. After that the chain is cut off by probability.

use super::expansion::Expansion;
use super::findings::{Finding, measure};
use super::rewards;
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::cut::Moves;
use crate::solvers::large::{Region, Solution, missed_in_rare_modes};
use crate::solvers::truncation::{self, ACCURACY, Coordinate, Limits};
use crate::{SolveError, Solved};
use regenq_engine::Summary;

/// How many values of states all boxes may look at, and the multiplications for each: with one
/// unbounded variable, with two, and with more.
const BOXES: [(f64, f64); 3] = [(1e8, 2e10), (6e6, 2e9), (2e6, 3e8)];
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
/// Where a variable is multiplied, boxes with ever less probability on their edge are tried. All that
/// lies beyond is taken to weigh at most this many times as much as the last step within.
const FOR_POWER_TAILS: [f64; 4] = [1e-13, 1e-17, 1e-21, 1e-25];
const STEPS_BEYOND: f64 = 20.0;

/// A value that is `None` could not be told from 0.
pub fn solve(
    chain: &Expansion,
    axes: &[Coordinate],
    findings: &mut [&mut Finding],
    allowance: &Allowance,
) -> Solved<Vec<Option<Computed>>> {
    let moves = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| chain.plain_moves(state, go);
    let (values, multiplications) = BOXES[axes.len().min(BOXES.len()) - 1];
    let mut in_a_box = |on_a_cut: f64| {
        let limits = Limits {
            multiplications,
            ..Limits::with(on_a_cut)
        };
        let mut last_box = None;
        let (values, _) = chain.limited(values, || {
            truncation::solve_until(limits, &chain.start, axes, moves, |law| {
                allowance.take_time(1e3 * law.len() as f64)?;
                let solution = last_box.insert(Solution::of(law, &chain.ranges));
                let measured = || measure(chain, solution, findings, allowance);
                chain.limited(f64::INFINITY, measured).0
            })
        });
        let mut values = values?;
        if let Some(solution) = last_box {
            allow_for_rare_modes(chain, &solution, values.iter_mut().flatten())?;
            let errors = errors_of_power_tails(chain, &solution, findings, allowance)?;
            for (value, error) in values.iter_mut().zip(errors) {
                value.iter_mut().for_each(|value| value.error += error);
            }
        }
        Ok(values)
    };
    let mut values = in_a_box(ACCURACY / 100.0);
    for on_a_cut in FOR_POWER_TAILS
        .into_iter()
        .filter(|_| chain.rules.has_multiplicative_growth())
    {
        let is_rough = |value: &Computed| value.accuracy() > 3.0 * ACCURACY;
        if values.iter().flatten().flatten().any(is_rough) {
            values = in_a_box(on_a_cut).or(values);
        }
    }
    match values {
        Err(SolveError::TooLarge(_)) if chain.outpaced.get().is_none() => {
            let region = Region::around(&chain.start, &chain.ranges, axes, moves, allowance);
            by_probability(chain, axes, region, findings, allowance)
        }
        other => other,
    }
}

/// By question, what may lie beyond the truncation if a variable is multiplied. Its tail then falls like a
/// power, so that states with next to no probability may carry much of a mean, or make it infinite. The
/// states that a step leaves the truncation from show how much.
fn errors_of_power_tails(
    chain: &Expansion,
    solution: &Solution,
    findings: &mut [&mut Finding],
    allowance: &Allowance,
) -> Solved<Vec<f64>> {
    if !chain.rules.has_multiplicative_growth() {
        return Ok(Vec::new());
    }
    let (mut inner, unbounded) = (Vec::new(), chain.unbounded());
    solution.each(|_, state, probability| {
        let mut leaps_out = false;
        chain.plain_moves(state, &mut |next, _| {
            let is_leap = |&axis: &usize| next[axis] > state[axis] + 1;
            leaps_out |= unbounded.iter().any(is_leap) && solution.states.find(next).is_none();
        })?;
        inner.extend((!leaps_out).then(|| (state.to_vec(), probability)));
        Ok(())
    })?;
    let total: f64 = inner.iter().map(|pair| pair.1).sum();
    inner.iter_mut().for_each(|pair| pair.1 /= total);
    let whole = measure(chain, solution, findings, allowance)?;
    let inner = measure(
        chain,
        &Solution::of(&inner, &chain.ranges),
        findings,
        allowance,
    )?;
    let error =
        |(whole, inner): (&Computed, &Computed)| STEPS_BEYOND * (whole.value - inner.value).abs();
    Ok(whole.iter().zip(&inner).map(error).collect())
}

/// Returns the relative error that this has added.
fn allow_for_rare_modes<'v>(
    chain: &Expansion,
    solution: &Solution,
    values: impl Iterator<Item = &'v mut Computed>,
) -> Solved<f64> {
    let moves = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| chain.plain_moves(state, go);
    let error = 10.0 * missed_in_rare_modes(solution, &chain.ranges, &moves)?;
    values.for_each(|value| value.error += error * value.value.abs());
    Ok(error)
}

/// What one size of the region gave.
struct Round {
    size: usize,
    edge: f64,
    values: Vec<Computed>,
}

fn by_probability(
    chain: &Expansion,
    axes: &[Coordinate],
    mut region: Region<impl Moves>,
    findings: &mut [&mut Finding],
    allowance: &Allowance,
) -> Solved<Vec<Option<Computed>>> {
    let (mut rounds, mut best): (Vec<Round>, _) = (Vec::new(), None);
    let (mut size, mut missed_before) = (FIRST_SIZE, f64::INFINITY);
    let limit = loop {
        let before = allowance.time_left();
        match region.grow_to(size) {
            Err(SolveError::TooLarge(why)) => break why,
            other => other?,
        }
        let values = measure(chain, &region.solution, findings, allowance)?;
        if region.is_whole() {
            return Ok(values.into_iter().map(Some).collect());
        }
        let edge = region.on_the_edge();
        rounds.push(Round { size, edge, values });
        if let Some(values) = judged(&rounds).filter(|_| has_climbed(&region.solution, axes)) {
            region.check_is_one_class()?;
            let mut values = with_landmarks(chain, &region, axes, findings, values);
            let missed = allow_for_rare_modes(chain, &region.solution, values.iter_mut())?;
            let errors = errors_of_power_tails(chain, &region.solution, findings, allowance)?;
            values
                .iter_mut()
                .zip(errors)
                .for_each(|(value, error)| value.error += error);
            // No region will hold a mode that a doubling does nothing for.
            let is_stuck =
                missed > ACCURACY && 2.0 * missed > std::mem::replace(&mut missed_before, missed);
            let is_final = |value: &Computed| match value.value {
                unknown if unknown == 0.0 || !unknown.is_finite() => size > SIZE_FOR_A_ZERO,
                // One that is still without a single digit will not get enough.
                _ if size > SIZE_FOR_HASTE => !(10.0 * ACCURACY..1e3).contains(&value.accuracy()),
                _ => value.accuracy() <= ACCURACY && edge < ACCURACY / 100.0,
            };
            if region.solution.law.accuracy.is_finite()
                && (best.insert(values).iter().all(is_final) || is_stuck)
            {
                break String::new();
            }
        }
        size *= 2;
        let left = allowance.time_left();
        // Twice the states take about three times the work.
        let affordable = (1.0 + left / (1.5 * (before - left)).max(1.0)).log(3.0);
        let doublings = affordable
            .min((2.0 * MOST_STATES as f64 / size as f64).log2())
            .floor();
        if doublings < 1.0 || (best.is_none() && is_hopeless(&rounds, doublings)) {
            break format!(
                "with {} states, {edge:.0e} of the probability is still on the edge",
                region.size()
            );
        }
    };
    let known = |value: Computed| {
        let error = value.error.max(ACCURACY * value.value.abs());
        (value.value != 0.0).then_some(Computed { error, ..value })
    };
    match best {
        Some(values) => Ok(values.into_iter().map(known).collect()),
        None => Err(SolveError::TooLarge(format!(
            "too many states for a truncation: {limit}"
        ))),
    }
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

/// The state that is furthest along an axis, and its probability.
fn furthest(solution: &Solution, axis: &Coordinate) -> (Vec<i64>, f64) {
    let mut furthest = (Vec::new(), 0.0);
    let _ = solution.each(|_, state, probability| {
        if furthest.0.is_empty()
            || (state[axis.index], probability) > (furthest.0[axis.index], furthest.1)
        {
            furthest = (state.to_vec(), probability);
        }
        Ok(())
    });
    furthest
}

fn has_climbed(solution: &Solution, axes: &[Coordinate]) -> bool {
    axes.iter()
        .all(|axis| furthest(solution, axis).0[axis.index] >= axis.climbs_to)
}

/// A metric may have a great weight past a threshold that the region has not reached.
fn with_landmarks(
    chain: &Expansion,
    region: &Region<impl Moves>,
    axes: &[Coordinate],
    findings: &[&mut Finding],
    mut values: Vec<Computed>,
) -> Vec<Computed> {
    for (axis, slope) in axes.iter().zip(&region.slopes) {
        let (near, probability) = furthest(&region.solution, axis);
        let (mut far, distance) = (near.clone(), axis.landmark + 1 - near[axis.index]);
        far[axis.index] = axis.landmark + 1;
        let chance = probability * (-slope * distance as f64).exp();
        let means = findings
            .iter()
            .zip(&mut values)
            .filter(|(finding, _)| finding.question.1 == Summary::Mean);
        for (finding, value) in means.filter(|_| distance > 0) {
            // The state is made up, so its faults mean nothing.
            let with_it = rewards::mean(chain, finding.question.0, |reward| {
                let mut mean = region.solution.mean(|state| reward.at(chain, state))?;
                mean.value += chance * reward.at(chain, &far).unwrap_or(0.0);
                Ok(mean)
            });
            value.error +=
                with_it.map_or(0.0, |with_it| 10.0 * (with_it.value - value.value).abs());
        }
    }
    values
}
