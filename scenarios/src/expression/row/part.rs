//! The value of a formula in one row.

use crate::InputError;
use crate::files::cells::{Notation, is_gap};
use crate::files::table::Table;
use regenq_models::markov::Operation;

/// A var matches a cell to the five digits that MATLAB writes.
const NEAR: f64 = 5e-5;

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

    pub fn evaluate(&self, table: &dyn Table) -> Result<Outcome, InputError> {
        let truth = |holds: bool| Outcome::Value(holds.into());
        let value_if_any = |column: usize| table.value(column).ok().flatten();
        Ok(match self {
            Self::Number(number) => Outcome::Value(*number),
            Self::Column(column) => table
                .value(*column)?
                .map_or(Outcome::Gap(*column), Outcome::Value),
            Self::IsText(column, text, value) => {
                let cell = table.text(*column);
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
                truth(table.text(*one) == table.text(*other) || is_same_value())
            }
            Self::Unary(operation, operand) => match operand.evaluate(table)? {
                Outcome::Value(value) => Outcome::Value(operation.apply(|_| value)),
                gap => gap,
            },
            Self::Chain(first, rest) => {
                let mut left = first.evaluate(table)?;
                for (operation, right) in rest {
                    if !decides(*operation, left) {
                        left = combined(*operation, left, right.evaluate(table)?);
                    } else if *operation == Operation::Or {
                        left = truth(true);
                    }
                }
                left
            }
            Self::If(parts) => match parts[0].evaluate(table)? {
                Outcome::Value(holds) if !holds.is_nan() => {
                    parts[if holds != 0.0 { 1 } else { 2 }].evaluate(table)?
                }
                undefined => undefined,
            },
        })
    }
}

/// Whether this operand settles `and` or `or`, whatever the other one is.
fn decides(operation: Operation, operand: Outcome) -> bool {
    match (operation, operand) {
        (Operation::And, Outcome::Value(value)) => value == 0.0,
        (Operation::Or, Outcome::Value(value)) => value.abs() > 0.0,
        _ => false,
    }
}

fn combined(operation: Operation, left: Outcome, right: Outcome) -> Outcome {
    match (left, right) {
        (Outcome::Value(left), Outcome::Value(right)) => Outcome::Value(match operation {
            Operation::Add => decimal_sum(left, right),
            Operation::Subtract => decimal_sum(left, -right),
            // By the difference, since in a time stamp a billionth is seconds.
            Operation::Compare(comparison) if (left - right).is_finite() => {
                comparison.holds(decimal_sum(left, -right), 0.0).into()
            }
            _ => operation.apply(|place| [left, right][place]),
        }),
        _ if decides(operation, right) => Outcome::Value((operation == Operation::Or).into()),
        (Outcome::Gap(column), _) | (_, Outcome::Gap(column)) => Outcome::Gap(column),
    }
}

/// A sum without the digits that its terms cannot vouch for, so that `4000.3 - 3998.3` is 2.
fn decimal_sum(left: f64, right: f64) -> f64 {
    const SCALES: [f64; 23] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
        1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
    ];
    let (sum, rounding) = (left + right, f64::EPSILON * (left.abs() + right.abs()));
    match SCALES.partition_point(|scale| scale * rounding <= 1.0) {
        0 => sum,
        digits if digits < SCALES.len() => (sum * SCALES[digits - 1]).round() / SCALES[digits - 1],
        _ if sum.abs() <= rounding => 0.0,
        _ => sum,
    }
}
