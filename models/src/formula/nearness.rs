//! How far a condition is from holding, by its form alone.

use super::{Operation, Term};
use regenq_engine::Comparison;

/// A formula that is 0 where the condition holds, and falls by 1 for each unit that a side of a
/// comparison must still move.
pub fn nearness(condition: &Term) -> Term {
    Term::Apply(Operation::Negate, vec![distance(condition, true)])
}

fn apply(operation: Operation, one: Term, other: Term) -> Term {
    Term::Apply(operation, vec![one, other])
}

fn distance(condition: &Term, is_wanted: bool) -> Term {
    let Term::Apply(operation, operands) = condition else {
        return flat(condition, is_wanted);
    };
    let of_both = |operation| {
        let [one, other] = [0, 1].map(|side| distance(&operands[side], is_wanted));
        apply(operation, one, other)
    };
    match (*operation, is_wanted) {
        (Operation::Not, _) => distance(&operands[0], !is_wanted),
        (Operation::And | Operation::Multiply, true) | (Operation::Or, false) => {
            of_both(Operation::Add)
        }
        (Operation::And, false) | (Operation::Or, true) => of_both(Operation::Min),
        (Operation::Compare(comparison), _) => {
            let (left, right) = (operands[0].clone(), operands[1].clone());
            let gap = match (comparison, is_wanted) {
                (Comparison::Equal, true) | (Comparison::Unequal, false) => Term::Apply(
                    Operation::Abs,
                    vec![apply(Operation::Subtract, left, right)],
                ),
                (Comparison::Equal | Comparison::Unequal, _) => Term::Constant(0.0),
                (Comparison::AtLeast | Comparison::Above, true)
                | (Comparison::AtMost | Comparison::Below, false) => {
                    apply(Operation::Subtract, right, left)
                }
                _ => apply(Operation::Subtract, left, right),
            };
            // Where equality is not enough, the gap is one more.
            let is_strict = matches!(comparison, Comparison::Above | Comparison::Below);
            let is_inclusive = matches!(comparison, Comparison::AtLeast | Comparison::AtMost);
            let extra = f64::from(if is_wanted { is_strict } else { is_inclusive });
            let gap = apply(Operation::Add, gap, Term::Constant(extra));
            apply(Operation::Max, gap, flat(condition, is_wanted))
        }
        _ => flat(condition, is_wanted),
    }
}

/// A little where it is not as wanted, and else 0.
fn flat(condition: &Term, is_wanted: bool) -> Term {
    let (if_true, if_false) = if is_wanted { (0.0, 0.5) } else { (0.5, 0.0) };
    let operands = [
        condition.clone(),
        Term::Constant(if_true),
        Term::Constant(if_false),
    ];
    Term::Apply(Operation::If, operands.into())
}
