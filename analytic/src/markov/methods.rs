//! Which method solves a chain: a direct one, a QBD, or a truncation.

use super::expansion::Expansion;
use super::findings::{Finding, measure};
use super::{cuts, levels};
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::chain::{BALANCED, Care};
use crate::solvers::large::{self, Solution};
use crate::solvers::truncation::{ACCURACY, Coordinate};
use crate::{SolveError, Solved};
use regenq_models::Fault;

/// `axes` says what a truncation must know, or why there is no point in one.
pub fn answer(
    chain: &Expansion,
    findings: &mut [Finding],
    axes: impl FnOnce() -> Solved<Vec<Coordinate>>,
    allowance: &Allowance,
) -> Solved<()> {
    let unbounded = chain.unbounded();
    if let [level] = unbounded[..] {
        levels::answer(chain, level, findings, allowance)?;
    }
    let mut open: Vec<&mut Finding> = findings
        .iter_mut()
        .filter(|finding| finding.is_open())
        .collect();
    let (method, values): (_, Vec<Option<Computed>>) = match unbounded[..] {
        _ if open.is_empty() || chain.outpaced.get().is_some() => return Ok(()),
        [] => {
            let values = finite(chain, &mut open, allowance)?;
            ("ctmc", values.into_iter().map(Some).collect())
        }
        _ => match cuts::solve(chain, &axes()?, &mut open, allowance) {
            Err(SolveError::Reducible(..)) => {
                return Err(reducible("some of its states never lead to each other"));
            }
            other => ("truncation", other?),
        },
    };
    for (finding, value) in open.into_iter().zip(values) {
        finding.value = value
            .filter(|_| finding.obstacle.is_none())
            .map(|value| (method, value));
    }
    Ok(())
}

fn reducible(how: &str) -> SolveError {
    let remedy = "the steady state would depend on chance; add a transition between them";
    Fault::new(format!("the chain is reducible: {how}"), remedy).into()
}

fn finite(
    chain: &Expansion,
    findings: &mut [&mut Finding],
    allowance: &Allowance,
) -> Solved<Vec<Computed>> {
    let moves = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| chain.plain_moves(state, go);
    let (states, rates) = large::explore(&chain.start, &chain.ranges, &moves, allowance)?;
    let law = match rates.solve(&[], Care::Proven(BALANCED), allowance) {
        Err(SolveError::Reducible(one, other)) => {
            let [one, other] = [one, other].map(|number| {
                let mut state = states.blank();
                states.get(number, &mut state);
                chain.rules.show(&state)
            });
            return Err(reducible(&format!(
                "neither of the states ({one}) and ({other}) leads to the other"
            )));
        }
        law => law?,
    };
    let mut solution = Solution { states, law };
    let values = measure(chain, &solution, findings, allowance)?;
    let was_iterated = solution.law.floor > 0.0;
    if was_iterated
        && values.iter().any(|value| value.accuracy() > ACCURACY)
        && let Ok(law) = rates.solve_to_all_digits(allowance)
    {
        solution.law = law;
        return measure(chain, &solution, findings, allowance);
    }
    Ok(values)
}
