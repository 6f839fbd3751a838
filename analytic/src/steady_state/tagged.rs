//! The time of a tagged customer who arrives in the steady state.

use crate::dynamics::{GOAL, Moves, Outcomes, TaggedCustomer};
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::law::order_of;
use crate::solvers::states::States;
use crate::solvers::stationary::Solution;
use crate::transient::{Asked, from_entries};
use crate::{SolveError, Solved};

const WORK_OF_AN_ENTRY: f64 = 1000.0;

/// `left_out` is the probability of the states that the solution lacks.
pub fn answer(
    customer: &TaggedCustomer,
    solution: &Solution,
    left_out: f64,
    questions: &[Asked],
    allowance: &Allowance,
) -> Solved<Vec<Solved<Computed>>> {
    let entries = entries(customer, solution, allowance)?;
    if entries.is_empty() {
        let nobody = SolveError::TooLarge("in the long run no such customer arrives".into());
        return Ok(vec![Err(nobody); questions.len()]);
    }
    let (accuracy, floor) = (solution.distribution.accuracy, solution.distribution.floor);
    let misplaced = left_out + accuracy * floor * solution.states.len() as f64;
    let mut values = from_entries(
        customer,
        &entries,
        (misplaced, accuracy),
        questions,
        allowance,
    );

    // A moment comes from the customers whose time is not 0, who may be few.
    let rate = |entry: &(Vec<i64>, f64)| entry.1;
    let delayed: f64 = entries
        .iter()
        .filter(|entry| entry.0 != GOAL)
        .map(rate)
        .sum();
    let of_the_delayed = misplaced * entries.iter().map(rate).sum::<f64>() / delayed;
    for (value, asked) in values.iter_mut().zip(questions) {
        if let (Ok(value), Some(_), true) = (value, asked.and_then(order_of), misplaced > 0.0) {
            value.error += if delayed > 0.0 {
                of_the_delayed * value.value
            } else {
                misplaced
            };
        }
    }
    Ok(values)
}

/// The states in which customers enter their chain, with the long-run rates of that.
fn entries(
    customer: &TaggedCustomer,
    solution: &Solution,
    allowance: &Allowance,
) -> Solved<Outcomes> {
    let (mut states, mut rates) = (States::new(&[]), Vec::new());
    solution.each(|_, state, probability| {
        let mut moves = Moves::default();
        (customer.entries)(state, &mut moves)?;
        allowance.spend(WORK_OF_AN_ENTRY * (1 + moves.list.len()) as f64 + moves.extra_work)?;
        for step in moves.list {
            let (number, _) = states.number(&step.next);
            rates.resize(states.len(), 0.0);
            rates[number] += probability * step.rate;
        }
        Ok(())
    })?;
    let entries = rates
        .into_iter()
        .enumerate()
        .filter(|&(_, rate)| rate > 0.0);
    Ok(entries
        .map(|(number, rate)| (states.get(number), rate))
        .collect())
}
