//! The value of a formula in one row.

use super::sum::{Adder, decimal_sum};
use crate::InputError;
use crate::files::cells::{Notation, is_gap, is_word};
use crate::files::fixed_point;
use crate::files::table::Table;
use regenq_models::markov::Operation;

/// A var matches a cell to the five digits that MATLAB writes.
const NEAR: f64 = 5e-5;
/// A sum of doubles keeps nine decimals if the sizes of its terms add up to less than this.
const NINE_DECIMALS_BELOW: f64 = 4e6;

/// What a formula comes to in one row.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Value(f64),
    /// Nothing, as this column is blank or `NA`.
    Gap(usize),
}

pub enum Part {
    Number(f64),
    Column(usize),
    /// Whether a cell is this text, or has its value.
    IsText(usize, String, Option<f64>),
    IsWord(usize),
    IsNear(usize, f64),
    AreEqual(usize, usize),
    Unary(Operation, Box<Part>),
    /// Operations from left to right.
    Chain(Box<Part>, Vec<(Operation, Part)>),
    If(Box<[Part; 3]>),
}

impl Part {
    pub fn is_text(column: usize, text: &str) -> Self {
        Self::IsText(
            column,
            text.trim().into(),
            Notation::default().value(text.trim()),
        )
    }

    /// A word where a number is needed counts as a missing value; the caller may refuse it.
    pub fn evaluate(&self, table: &dyn Table, adder: &Adder) -> Result<Outcome, InputError> {
        let truth = |holds: bool| Outcome::Value(holds.into());
        let value_if_any = |column: usize| table.value(column).ok().flatten();
        Ok(match self {
            Self::Number(number) => Outcome::Value(*number),
            Self::Column(column) => match table.value(*column) {
                Err(_) if is_word(&table.label(*column)?) => Outcome::Gap(*column),
                value => value?.map_or(Outcome::Gap(*column), Outcome::Value),
            },
            Self::IsWord(column) => truth(is_word(&table.label(*column)?)),
            Self::IsText(column, text, value) => {
                let cell = table.label(*column)?;
                let is_same_value = || value.is_some() && value_if_any(*column) == *value;
                truth(cell == **text || (is_gap(text) && is_gap(&cell)) || is_same_value())
            }
            Self::IsNear(column, wanted) => truth(value_if_any(*column).is_some_and(|value| {
                let are_whole = value.fract() == 0.0 && wanted.fract() == 0.0;
                (value - wanted).abs() <= if are_whole { 0.0 } else { NEAR * wanted.abs() }
            })),
            Self::AreEqual(one, other) => {
                let is_same_value =
                    || value_if_any(*one).is_some_and(|value| value_if_any(*other) == Some(value));
                truth(table.label(*one)? == table.label(*other)? || is_same_value())
            }
            Self::Unary(operation, operand) => match operand.evaluate(table, adder)? {
                Outcome::Value(value) => Outcome::Value(operation.apply(|_| value)),
                gap => gap,
            },
            Self::Chain(first, rest) => {
                let mut left = first.evaluate(table, adder)?;
                for (place, (operation, operand)) in rest.iter().enumerate() {
                    if !decides(*operation, left) {
                        let right = operand.evaluate(table, adder)?;
                        let exact = || {
                            let before =
                                chain_in_billionths(first, &rest[..place], Some(left), table)?;
                            Some((before, operand.billionths(table, Some(right))?))
                        };
                        left = match exactly(*operation, left, right, exact) {
                            Some(value) => Outcome::Value(value),
                            None => combined(*operation, left, right, adder),
                        };
                    } else if *operation == Operation::Or {
                        left = truth(true);
                    }
                }
                left
            }
            Self::If(parts) => match parts[0].evaluate(table, adder)? {
                Outcome::Value(holds) if !holds.is_nan() => {
                    parts[if holds != 0.0 { 1 } else { 2 }].evaluate(table, adder)?
                }
                undefined => undefined,
            },
        })
    }

    /// Its exact value, if it only adds and subtracts numbers of at most nine decimals. A `known`
    /// outcome saves reading a cell again.
    fn billionths(&self, table: &dyn Table, known: Option<Outcome>) -> Option<i128> {
        match (self, known) {
            (Self::Number(number), _) => fixed_point::of_whole(*number),
            (Self::Column(column), Some(Outcome::Value(value))) => table.billionths(*column, value),
            (Self::Column(column), _) => table.billionths(*column, table.value(*column).ok()??),
            (Self::Chain(first, rest), _) => chain_in_billionths(first, rest, known, table),
            _ => None,
        }
    }

    /// The first column that it subtracts, which is often a clock.
    pub fn subtracted_column(&self) -> Option<usize> {
        match self {
            Self::Unary(_, operand) => operand.subtracted_column(),
            Self::Chain(first, rest) => first.subtracted_column().or_else(|| {
                rest.iter().find_map(|step| match step {
                    (Operation::Subtract, Self::Column(column)) => Some(*column),
                    (_, operand) => operand.subtracted_column(),
                })
            }),
            Self::If(parts) => parts.iter().find_map(Self::subtracted_column),
            _ => None,
        }
    }
}

fn chain_in_billionths(
    first: &Part,
    rest: &[(Operation, Part)],
    known: Option<Outcome>,
    table: &dyn Table,
) -> Option<i128> {
    let start = first.billionths(table, known.filter(|_| rest.is_empty()))?;
    rest.iter().try_fold(start, |left, (operation, operand)| {
        in_billionths(*operation, left, operand.billionths(table, None)?)
    })
}

fn in_billionths(operation: Operation, left: i128, right: i128) -> Option<i128> {
    match operation {
        Operation::Add => left.checked_add(right),
        Operation::Subtract => left.checked_sub(right),
        Operation::Min => Some(left.min(right)),
        Operation::Max => Some(left.max(right)),
        Operation::Compare(comparison) => {
            let holds = comparison.holds(left.checked_sub(right)?.signum() as f64, 0.0);
            Some(i128::from(holds) * fixed_point::BILLION)
        }
        _ => None,
    }
}

/// A sum or a comparison of large numbers, such as time stamps, from their `exact` values.
fn exactly(
    operation: Operation,
    left: Outcome,
    right: Outcome,
    exact: impl FnOnce() -> Option<(i128, i128)>,
) -> Option<f64> {
    let (Outcome::Value(left), Outcome::Value(right)) = (left, right) else {
        return None;
    };
    let adds = matches!(
        operation,
        Operation::Add | Operation::Subtract | Operation::Compare(_)
    );
    if !adds || left.abs() + right.abs() < NINE_DECIMALS_BELOW {
        return None;
    }
    let (left, right) = exact()?;
    in_billionths(operation, left, right).map(fixed_point::to_double)
}

/// Whether this operand settles `and` or `or`, whatever the other one is.
fn decides(operation: Operation, operand: Outcome) -> bool {
    match (operation, operand) {
        (Operation::And, Outcome::Value(value)) => value == 0.0,
        (Operation::Or, Outcome::Value(value)) => value.abs() > 0.0,
        _ => false,
    }
}

fn combined(operation: Operation, left: Outcome, right: Outcome, adder: &Adder) -> Outcome {
    match (left, right) {
        (Outcome::Value(left), Outcome::Value(right)) => Outcome::Value(match operation {
            Operation::Add => adder.add(left, right),
            Operation::Subtract => adder.add(left, -right),
            // By the difference, since in a time stamp a billionth is seconds.
            Operation::Compare(comparison) if (left - right).is_finite() => {
                comparison.holds(decimal_sum(left, -right).0, 0.0).into()
            }
            _ => operation.apply(|place| [left, right][place]),
        }),
        _ if decides(operation, right) => Outcome::Value((operation == Operation::Or).into()),
        (Outcome::Gap(column), _) | (_, Outcome::Gap(column)) => Outcome::Gap(column),
    }
}
