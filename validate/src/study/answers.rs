//! What a theory says about questions, of which some are formulas over several of its values.

use super::question::Question;
use crate::Kind;
use crate::registry::System;
use regenq_analytic::internal::{derived_reference, lost_digits};
use regenq_analytic::{Answer, Reference, Sheet};
use regenq_engine::{Comparison, Summary};
use regenq_models::internal::{DOUBLE_PRECISION, Real};
use regenq_models::markov::{Operation, Term};

/// A formula this near 0, as a fraction of the error that its parts admit to, has cancelled.
const CANCELLED: f64 = 1e-3;
/// It then counts as 0 if that error is at most this fraction of its parts, or of 1. A formula that
/// magnifies the error further is about the digits that were lost.
const SMALL_BESIDE_ITS_PARTS: f64 = 5e-4;
/// Above this relative error, a formula is computed again from the complements of its probabilities.
const ACCURATE: f64 = 1e-7;
/// With this many bits, 1 less any `f64` between 0 and 1 is exact.
const BITS_FOR_COMPLEMENTS: usize = 1280;

/// All must be about the long run, or none. `prepare` gives the sheet its options.
pub fn answers(
    system: &dyn System,
    questions: &[&Question],
    prepare: impl FnOnce(Sheet) -> Sheet,
) -> Vec<Answer> {
    let complements: Vec<_> = questions
        .iter()
        .map(|question| complements(question))
        .collect();
    let (mut parts, mut transients) = (Vec::new(), Vec::new());
    for (question, complements) in questions.iter().zip(&complements) {
        parts.extend_from_slice(&question.parts);
        transients.extend_from_slice(&question.transients);
        for &(place, summary) in complements {
            parts.push((question.parts[place].0.clone(), summary));
            transients.extend(question.transients.get(place).cloned());
        }
    }
    let mut sheet = prepare(Sheet::new(parts));
    if transients.is_empty() {
        system.solve(&mut sheet);
    } else {
        sheet = sheet.with_transients(transients);
        system.solve_from_start(&mut sheet);
    }
    let mut answers = sheet.into_answers().into_iter();
    let of_question = |(question, complements): (&&Question, Vec<(usize, Summary)>)| {
        let own = answers.by_ref().take(question.parts.len());
        let mut parts: Vec<Part> = own
            .map(|answer| Part {
                answer,
                complement: None,
            })
            .collect();
        for (place, _) in complements {
            parts[place].complement = answers.next();
        }
        match &question.formula {
            Some(formula) => combined(formula, &parts),
            None => parts.remove(0).answer,
        }
    };
    questions.iter().zip(complements).map(of_question).collect()
}

/// The answer to one part of a formula.
struct Part {
    answer: Answer,
    /// For a probability that may cancel, the answer for the opposite event.
    complement: Option<Answer>,
}

/// The places of the probabilities whose digits may cancel in a formula, each with its complement.
/// A probability near 1 keeps its digits only there.
fn complements(question: &Question) -> Vec<(usize, Summary)> {
    use Comparison::*;
    fn may_cancel(term: &Term, place: usize, is_inside: bool) -> bool {
        let Term::Apply(operation, operands) = term else {
            return is_inside && *term == Term::Variable(place);
        };
        let is_negative = |term: &Term| {
            matches!(
                term,
                Term::Constant(..0.0) | Term::Apply(Operation::Negate, _)
            )
        };
        let cancels = match operation {
            Operation::Add => operands.iter().any(is_negative),
            other => matches!(other, Operation::Subtract | Operation::Ln),
        };
        operands
            .iter()
            .any(|operand| may_cancel(operand, place, is_inside || cancels))
    }
    let complement = |place: usize| {
        let Summary::Probability(comparison, threshold) = question.parts[place].1 else {
            return None;
        };
        let opposite = match comparison {
            Below => AtLeast,
            AtLeast => Below,
            AtMost => Above,
            Above => AtMost,
            Equal => Unequal,
            Unequal => Equal,
        };
        may_cancel(question.formula.as_ref()?, place, false)
            .then_some((place, Summary::Probability(opposite, threshold)))
    };
    (0..question.parts.len()).filter_map(complement).collect()
}

/// Exact where all parts are, and an approximation for each method that fills all the gaps.
fn combined(formula: &Term, parts: &[Part]) -> Answer {
    let mut answer = Answer::default();
    let answers = || parts.iter().map(|part| &part.answer);
    if let Some(open) = answers().find(|part| part.exact().is_none()) {
        let mut open_parts = answers().filter(|part| part.exact().is_none());
        answer.obstacle = open_parts.find_map(|part| part.obstacle.clone());
        answer.shortcomings = open.shortcomings.clone();
    } else {
        let mut names: Vec<&str> = Vec::new();
        for part in answers().filter_map(Answer::exact) {
            if !names.contains(&part.name.as_str()) {
                names.push(&part.name);
            }
        }
        let name = names.join("+");
        match evaluated(formula, parts, &name, Kind::Exact) {
            Some((reference, absolute_error)) => {
                answer.references.push(reference);
                answer.absolute_error = absolute_error;
            }
            None => answer.obstacle = Some(lost_digits(&name)),
        }
    }
    let references = answers().flat_map(|part| &part.references);
    for method in references.filter(|reference| reference.kind == Kind::Approximation) {
        if answer
            .references
            .iter()
            .all(|known| known.name != method.name)
        {
            let approximation = evaluated(formula, parts, &method.name, method.kind);
            answer.references.extend(approximation.map(|pair| pair.0));
        }
    }
    answer
}

/// A value that goes into a formula, either as it is or as the complement of a probability.
#[derive(Clone, Copy)]
struct Input<'a> {
    reference: &'a Reference,
    is_complement: bool,
}

/// The reference for a formula, with its absolute error if it has cancelled to 0. An approximation takes
/// each part from the method with this name if it can, and otherwise the exact value.
fn evaluated(formula: &Term, parts: &[Part], name: &str, kind: Kind) -> Option<(Reference, f64)> {
    let (mut direct, mut best, mut lacks_a_complement) = (Vec::new(), Vec::new(), false);
    for part in parts {
        let is_own = |own: &&Reference| kind != Kind::Exact && own.name == name;
        let reference = part
            .answer
            .references
            .iter()
            .find(is_own)
            .or(part.answer.exact())?;
        let complement = part
            .complement
            .as_ref()
            .and_then(|answer| match reference.kind {
                Kind::Exact => answer.exact(),
                _ => answer.references.iter().find(is_own),
            });
        let is_nearly_one = 1.0 - reference.value <= reference.accuracy;
        lacks_a_complement |= is_nearly_one && part.complement.is_some() && complement.is_none();
        let smaller = complement.filter(|complement| complement.value < reference.value);
        direct.push(Input {
            reference,
            is_complement: false,
        });
        best.push(Input {
            reference: smaller.unwrap_or(reference),
            is_complement: smaller.is_some(),
        });
    }
    let (mut value, mut error) = with_error(formula, &direct, DOUBLE_PRECISION);
    let is_accurate = value.is_finite() && error <= ACCURATE * value.abs();
    if !is_accurate && best.iter().any(|input| input.is_complement) {
        let precise = with_error(formula, &best, BITS_FOR_COMPLEMENTS);
        if precise.1 < error || !value.is_finite() {
            (value, error) = precise;
        }
    }
    let note = direct.iter().find_map(|input| input.reference.note.clone());
    if value == 0.0 && error == 0.0 {
        return Some((derived_reference(name, kind, (0.0, 0.0), note)?, 0.0));
    } else if value.abs() > CANCELLED * error || value.is_nan() {
        return Some((
            derived_reference(name, kind, (value, error / value.abs()), note)?,
            0.0,
        ));
    }
    let size: f64 = direct.iter().map(|input| input.reference.value.abs()).sum();
    if lacks_a_complement || error > SMALL_BESIDE_ITS_PARTS * size.max(1.0) {
        return None;
    }
    let note = format!("its parts cancel, so it is 0 to within {error:.0e}");
    Some((
        derived_reference(name, kind, (0.0, 0.0), Some(note))?,
        error,
    ))
}

/// The value of a formula, and the error that it has from its inputs and from its own rounding.
fn with_error(formula: &Term, inputs: &[Input], bits: usize) -> (f64, f64) {
    let number = |input: &Input, by: f64| {
        let value = Real::exact(input.reference.value * (1.0 + by * input.reference.accuracy));
        match input.is_complement {
            true => Real::apply(Operation::Subtract, &Real::exact(1.0), &value, bits),
            false => value,
        }
    };
    let mut numbers: Vec<Real> = inputs.iter().map(|input| number(input, 0.0)).collect();
    let result = Real::of_term(formula, &numbers, bits);
    let (value, mut error) = (result.value().nearest(), result.error());
    for (place, input) in inputs.iter().enumerate() {
        let changes = [-1.0, 1.0].map(|by| {
            numbers[place] = number(input, by);
            (Real::of_term(formula, &numbers, bits).value().nearest() - value).abs()
        });
        numbers[place] = number(input, 0.0);
        // The formula may have no value on one side, as the root of a variance of 0 has not.
        error += changes.into_iter().fold(0.0, f64::max);
    }
    (value, error)
}
