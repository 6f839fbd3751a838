//! The law of a `time_in`, from the chain of one tagged unit.

use super::expansion::{Expansion, Kind};
use super::rewards::Gauge;
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::departures::{FLOOR, Hop, Line, Stop};
use crate::solvers::large::Solution;
use crate::solvers::law::{Law, order_of};
use crate::{SolveError, Solved};
use regenq_engine::internal::factorial;
use regenq_engine::{Comparison, Summary};

const MOST_STATES: usize = 1_000_000;
const LARGEST_STEP: usize = 100_000;
/// The relative error of following a unit, beyond that of the chain's probabilities.
const ACCURACY: f64 = 1e-11;

/// Some summaries of the time in one count.
pub fn summaries(
    chain: &Expansion,
    solution: &Solution,
    count: &Gauge,
    summaries: &[Summary],
    allowance: &Allowance,
) -> Vec<Solved<Computed>> {
    let line = line(chain, solution, count);
    let law =
        line.as_ref()
            .map_err(Clone::clone)
            .and_then(|line| match chain.has_general_clocks() {
                true => Err(SolveError::TooLarge(
                    "with a clock that is not of phase type, a `time_in` has only its moments"
                        .into(),
                )),
                false => line.law(allowance),
            });
    let accuracy = 2.0 * solution.law.accuracy + ACCURACY;
    let of_summary = |&summary: &Summary| {
        let (value, accuracy) = match (&law, &line, order_of(summary)) {
            (Ok(law), ..) => (
                from_law(law, summary)?,
                accuracy * law.magnification(summary),
            ),
            (_, Ok(line), Some(order)) => {
                moment(chain, line, order).map(|(value, own)| (value, own + accuracy))?
            }
            (Err(error), ..) => return Err(error.clone()),
        };
        Ok(Computed {
            value,
            error: accuracy * value.abs(),
        })
    };
    summaries.iter().map(of_summary).collect()
}

fn from_law(law: &impl Law, summary: Summary) -> Solved<f64> {
    let is_resolved = match summary {
        Summary::Probability(_, time) => {
            law.summary(Summary::Probability(Comparison::Above, time))
                .is_some_and(|tail| tail >= FLOOR)
                || law.summary(summary).is_some_and(|share| share > 0.5)
        }
        Summary::Quantile(level) => 1.0 - level >= FLOOR,
        _ => true,
    };
    let value = law.summary(summary).filter(|_| is_resolved);
    value.ok_or_else(|| {
        SolveError::TooLarge(format!(
            "the tail of a `time_in` is followed only down to {FLOOR:e}"
        ))
    })
}

/// A moment and its relative error, by linear systems, which do not mind stiffness.
fn moment(chain: &Expansion, line: &Line, order: u32) -> Solved<(f64, f64)> {
    let passage = line.passage()?;
    let law = passage.duration_law(false)?;
    let value = match chain.has_general_clocks() {
        // Ticks keep the law of what happens, but not that of the time between. The marks do: their
        // number in a time T is Poisson, with the factorial moments (rate · T)^order.
        true => {
            factorial(order) * passage.sets_of_marks(order)? / chain.mark_rate.powi(order as i32)
        }
        false => law.summary(Summary::Moment(order)).unwrap_or(f64::NAN),
    };
    Ok((value, law.accuracy()))
}

fn line(chain: &Expansion, solution: &Solution, count: &Gauge) -> Solved<Line> {
    let too_large =
        || SolveError::TooLarge("the chain of a unit in this count is too large".into());
    if solution.states.len() > MOST_STATES {
        return Err(too_large());
    }
    let mut stops = vec![Stop::default(); solution.states.len()];
    solution.each(|number, state, _| {
        stops[number].count = count.at(state)? as usize;
        Ok(())
    })?;
    solution.each(|from, state, probability| {
        let (now, mut is_moderate) = (stops[from].count, true);
        chain.moves(state, &mut |kind, rate, next| {
            // Past a cut the unit counts as gone, so that none is stuck there.
            let to = solution
                .states
                .find(next)
                .filter(|&to| solution.law.probabilities[to] > 0.0);
            let then = to.map_or(0, |to| stops[to].count);
            let (to, entering) = (to.unwrap_or(from), then.saturating_sub(now));
            is_moderate &= entering <= LARGEST_STEP;
            let (entries, entering) = (&mut stops[to].entries, entering.min(LARGEST_STEP));
            entries.resize(entries.len().max(entering), 0.0);
            entries[..entering]
                .iter_mut()
                .for_each(|flow| *flow += probability * rate);
            stops[from].hops.extend((now > 0).then_some(Hop {
                to,
                rate,
                leaving: now.saturating_sub(then),
                is_marked: kind == Kind::Mark,
            }));
        })?;
        if is_moderate {
            Ok(())
        } else {
            Err(too_large())
        }
    })?;
    if stops.iter().all(|stop| stop.entries.is_empty()) {
        return Err(SolveError::TooLarge(
            "in the long run no unit enters this count".into(),
        ));
    }
    Line::new(stops)
}
