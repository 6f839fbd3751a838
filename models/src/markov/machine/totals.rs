//! Long sums over the state, such as the jobs in all queues, as variables of their own.
//!
//! Such a total is kept up to date part by part, and all formulas that have the sum share it.

use crate::formula::{Operation, Term};
use rustc_hash::FxHashMap;

/// A shorter sum is quicker to add up again.
const LEAST_PARTS: usize = 8;
/// With larger factors, a total might not be exact.
const LARGEST_FACTOR: f64 = 1e6;

pub struct Totals {
    /// The number of the first one's variable.
    first: usize,
    /// The parts of each. They may have earlier totals in them.
    pub parts: Vec<Vec<Term>>,
    numbers: FxHashMap<String, usize>,
}

impl Totals {
    pub fn after(variables: usize) -> Self {
        Self {
            first: variables,
            parts: Vec::new(),
            numbers: FxHashMap::default(),
        }
    }

    /// The same formula with a variable in place of each long sum of whole numbers.
    pub fn shortened(&mut self, term: &Term) -> Term {
        let Term::Apply(operation, operands) = term else {
            return term.clone();
        };
        let parts = parts_of(term);
        if parts.len() < LEAST_PARTS || !parts.iter().all(|part| is_whole(part)) {
            return Term::Apply(
                *operation,
                operands
                    .iter()
                    .map(|operand| self.shortened(operand))
                    .collect(),
            );
        }
        let parts: Vec<Term> = parts.into_iter().map(|part| self.shortened(part)).collect();
        let number = *self
            .numbers
            .entry(format!("{parts:?}"))
            .or_insert(self.parts.len());
        if number == self.parts.len() {
            self.parts.push(parts);
        }
        Term::Variable(self.first + number)
    }
}

fn parts_of(sum: &Term) -> Vec<&Term> {
    let (mut pending, mut parts) = (vec![sum], Vec::new());
    while let Some(term) = pending.pop() {
        match term {
            Term::Apply(Operation::Add, operands) => pending.extend(operands),
            part => parts.push(part),
        }
    }
    parts
}

/// Whether its form shows that it is a whole number of moderate size in every state.
fn is_whole(term: &Term) -> bool {
    use Operation::*;
    let is_small = |factor: &Term| {
        matches!(
            factor,
            Term::Constant(_) | Term::Apply(Compare(_) | And | Or | Not, _)
        )
    };
    match term {
        Term::Constant(value) => value.fract() == 0.0 && value.abs() <= LARGEST_FACTOR,
        Term::Variable(_) => true,
        Term::Apply(Multiply, factors) => {
            factors.iter().any(is_small) && factors.iter().all(is_whole)
        }
        Term::Apply(
            Add | Subtract | Negate | Abs | Min | Max | If | Compare(_) | And | Or | Not,
            operands,
        ) => operands.iter().all(is_whole),
        Term::Apply(..) => false,
    }
}
