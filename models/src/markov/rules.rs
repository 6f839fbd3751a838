//! What the rules say in one state, or what is wrong with them there.
//!
//! This is their definition. Runs and solvers use the compiled form, which asks here for its faults.

use super::parameters::{Branch, Markov};
use crate::Fault;
use crate::fault::FaultKind;
use crate::formula::{Operation, Term, Timed, element_at};
use regenq_engine::internal::{BadRate, RateCurve, is_interrupted};
use rustc_hash::FxHashSet;

/// Reading a model tries its rules in this many states, so that most faults show at once.
const STATES_TRIED: usize = 500;
/// Larger values would not be exact as floating-point numbers.
pub const LARGEST_VALUE: f64 = 1e15;
pub const LARGEST_RATE: f64 = 1e100;
/// How far from a whole number a value may be, and from 1 a sum of probabilities.
pub const SLACK: f64 = 1e-9;
/// A state in words lists this many elements of an array.
const MOST_SHOWN: usize = 200;

impl Markov {
    /// Calls `visit` with the number, the rate and the next state of each possible transition, once
    /// for each of its branches. A transition that is timed by `after` counts as exponential here, and a
    /// rate that changes with the time as 1.
    pub fn moves(
        &self,
        state: &[i64],
        mut visit: impl FnMut(usize, f64, &[i64]),
    ) -> Result<(), Fault> {
        let mut next = state.to_vec();
        let mut can_leave = false;
        for index in 0..self.transitions.len() {
            let rate = self.rate_in(index, state)?;
            if rate > 0.0 {
                self.outcomes(index, state, &mut next, |share, next| {
                    can_leave |= next != state;
                    visit(index, rate * share, next);
                })?;
            }
        }
        if can_leave || self.may_stop {
            return Ok(());
        }
        let cause = format!(
            "the state {} is absorbing: no transition leaves it",
            self.show(state)
        );
        Err(Fault::new(
            cause,
            "add a transition out of it, or ask for at(…) or time_to(…), which need no steady state",
        ))
    }

    /// What [`Self::moves`] finds wrong in a state that is known to be at fault.
    #[cold]
    pub(super) fn fault_in(&self, state: &[i64]) -> Fault {
        let state = &state[..self.variables.len()];
        self.moves(state, |_, _, _| {}).err().unwrap_or_else(|| {
            let cause = format!(
                "in the state {}, a formula is at the edge of its range",
                self.show(state)
            );
            Fault::new(cause, "keep its numbers below 1e15")
        })
    }

    fn fault_of(&self, index: usize, state: &[i64], what: String, remedy: &str) -> Fault {
        let (name, state) = (self.transitions[index].title(), self.show(state));
        Fault::new(
            format!("in the state {state}, the transition `{name}` {what}"),
            remedy,
        )
    }

    /// The fault of a transition whose rate is none from some time on.
    #[doc(hidden)]
    #[cold]
    pub fn bad_rate(&self, index: usize, state: &[i64], fault: BadRate) -> Fault {
        let (name, state) = (self.transitions[index].title(), self.show(state));
        Fault::of_a_rate(format!(
            "in the state {state}, the rate of the transition `{name}` {fault}"
        ))
        .located(self.transitions[index].rate_location)
    }

    fn rate_in(&self, index: usize, state: &[i64]) -> Result<f64, Fault> {
        let transition = &self.transitions[index];
        let (rate, term) = match transition.when.at(state) {
            0.0 => return Ok(0.0),
            undefined if undefined.is_nan() => (undefined, &transition.when),
            _ => match &transition.varying_rate {
                Some(rate) => {
                    return Ok(f64::from(
                        Timed::new(rate).in_state(state).range(0.0, f64::INFINITY).1 > 0.0,
                    ));
                }
                None => (transition.rate.at(state), &transition.rate),
            },
        };
        if (0.0..LARGEST_RATE).contains(&rate) {
            return Ok(rate);
        }
        let mend = "mend `rate`, or rule this state out in `when`";
        let (what, remedy) = match self.missing_element(term, state) {
            Some(what) => (what, "rule this state out at the start of `when`"),
            None if rate < 0.0 => (format!("has a negative rate ({rate})"), mend),
            None => (format!("has no finite rate ({rate})"), mend),
        };
        let fault = self.fault_of(index, state, what, remedy);
        Err(fault
            .located(transition.rate_location)
            .located(transition.then_location))
    }

    /// Calls `visit` with the probability and the next state of each branch that can be taken.
    fn outcomes(
        &self,
        index: usize,
        state: &[i64],
        next: &mut [i64],
        mut visit: impl FnMut(f64, &[i64]),
    ) -> Result<(), Fault> {
        let transition = &self.transitions[index];
        let fault = |(what, remedy)| {
            self.fault_of(index, state, what, remedy)
                .located(transition.then_location)
        };
        let branches = transition.all_branches();
        check_probabilities(&branches, state).map_err(fault)?;
        for branch in branches.iter() {
            let probability = branch.probability.at(state);
            if probability > 0.0 {
                if let Some(overflow) = self.overflow(index, branch, state) {
                    return Err(overflow);
                }
                let remedy = "rule this state out in `when`, or widen the range under `state`";
                self.assign(&branch.settings, state, next)
                    .map_err(|what| fault((what, remedy)))?;
                visit(probability, next);
            }
        }
        Ok(())
    }

    /// The fault of a branch that takes an unbounded variable past the largest exact number. The rules
    /// allow that, so it is no error unless a run gets there.
    fn overflow(&self, index: usize, branch: &Branch, state: &[i64]) -> Option<Fault> {
        let variable = branch.settings.iter().find_map(|(target, value)| {
            let variable = variable_at(target, state)?;
            // An ordinary value that jumps so far is a mistake, such as a division by 0.
            let is_large = state[variable] > 1000 && self.variables[variable].most.is_none();
            (is_large && (LARGEST_VALUE + 1.0..f64::INFINITY).contains(&value.at(state)))
                .then_some(variable)
        })?;
        let what = format!(
            "takes `{}` past {LARGEST_VALUE:e}, the largest value of a variable",
            self.variables[variable].name
        );
        let fault = self.fault_of(
            index,
            state,
            what,
            "limit its growth with min(…), or keep its logarithm as the variable",
        );
        Some(
            fault
                .of_kind(FaultKind::Overflow)
                .located(self.transitions[index].then_location),
        )
    }

    pub(super) fn assign(
        &self,
        settings: &[(Term, Term)],
        state: &[i64],
        next: &mut [i64],
    ) -> Result<(), String> {
        next.copy_from_slice(state);
        let may_collide = settings
            .iter()
            .any(|(target, _)| !matches!(target, Term::Variable(_)));
        let mut are_set = FxHashSet::default();
        for (target, term) in settings {
            let Some(index) = variable_at(target, state) else {
                return Err(self
                    .missing_element(target, state)
                    .unwrap_or("has an index without a value".into()));
            };
            if may_collide && !are_set.insert(index) {
                return Err(format!("sets {} twice", self.variables[index].name));
            }
            let value = term.at(state);
            next[index] = self
                .admitted(index, value)
                .map_err(|what| self.missing_element(term, state).unwrap_or(what))?;
        }
        Ok(())
    }

    fn admitted(&self, index: usize, value: f64) -> Result<i64, String> {
        let variable = &self.variables[index];
        let (name, least) = (&variable.name, variable.least);
        let most = variable.most.map_or(LARGEST_VALUE, |most| most as f64);
        if !(least as f64..=most).contains(&value.round()) {
            let most = variable
                .most
                .map(|most| most.to_string())
                .unwrap_or_default();
            return Err(format!(
                "sets {name} = {value}, outside its range {least}..{most}"
            ));
        }
        if (value - value.round()).abs() > SLACK {
            return Err(format!(
                "sets {name} = {value}, which is not a whole number"
            ));
        }
        Ok(value.round() as i64)
    }

    /// Names the array, if an index outside it is why a formula has no value.
    fn missing_element(&self, term: &Term, state: &[i64]) -> Option<String> {
        let Term::Apply(operation, operands) = term else {
            return None;
        };
        let first = operands[0].at(state);
        match *operation {
            _ if !term.at(state).is_nan() => None,
            _ if first.is_nan() => self.missing_element(&operands[0], state),
            Operation::Element(size) if element_at(first, size).is_none() => {
                let array = match operands.get(1) {
                    Some(Term::Variable(index)) => self.variables[*index].array(),
                    _ => None,
                };
                let name = array.map_or("a list".into(), |name| format!("`{name}`"));
                Some(format!(
                    "asks for the element {first} of {name}, whose index runs over 1..{size}"
                ))
            }
            Operation::If => {
                self.missing_element(&operands[if first != 0.0 { 1 } else { 2 }], state)
            }
            _ => operands
                .iter()
                .find_map(|operand| self.missing_element(operand, state)),
        }
    }

    /// The value of a metric's formula in a state, which must be finite.
    pub fn finite(&self, term: &Term, state: &[i64]) -> Result<f64, Fault> {
        match term.at(state) {
            value if value.is_finite() => Ok(value),
            _ => Err(self.metric_fault(term, state)),
        }
    }

    /// The fault of a metric's formula that is not finite, or of a count that is none.
    #[doc(hidden)]
    #[cold]
    pub fn metric_fault(&self, term: &Term, state: &[i64]) -> Fault {
        let (what, remedy) = match term.at(state) {
            value if value.is_finite() => (
                format!("the count of a `time_in` is {value}"),
                "a count is a whole number, 0 or more",
            ),
            value => {
                let what = self
                    .missing_element(term, state)
                    .unwrap_or(format!("is {value}"));
                (
                    format!("a formula under `metrics` {what}"),
                    "give it a value there with if(…)",
                )
            }
        };
        // As with `2^n` far out, where the formula has a value but no floating-point number holds it.
        let exact = term.wide_value(&|index| state[index] as f64);
        let is_unbounded = |index: &usize| self.variables[*index].most.is_none();
        let overflows = exact.nearest().is_infinite()
            && !exact.is_ordinary()
            && term.variables().iter().any(is_unbounded);
        Fault::new(format!("in the state {}, {what}", self.show(state)), remedy)
            .of_kind(if overflows {
                FaultKind::Overflow
            } else {
                FaultKind::Other
            })
            .located(self.metrics_location)
    }

    /// A state in words, such as `n = 3, q = [1, 0]`.
    pub fn show(&self, state: &[i64]) -> String {
        let pairs: Vec<_> = self.variables.iter().zip(state).collect();
        let mut parts = Vec::new();
        for group in
            pairs.chunk_by(|one, next| one.0.array().is_some() && one.0.array() == next.0.array())
        {
            let mut values: Vec<String> = group
                .iter()
                .take(MOST_SHOWN)
                .map(|pair| pair.1.to_string())
                .collect();
            values.extend((group.len() > MOST_SHOWN).then(|| "…".into()));
            parts.push(match group[0].0.array() {
                Some(name) => format!("{name} = [{}]", values.join(", ")),
                None => format!("{} = {}", group[0].0.name, values[0]),
            });
        }
        parts.join(", ")
    }

    /// Adds to a fault in some state the transition that led there.
    pub fn reached_by(&self, mut fault: Fault, transition: Option<usize>) -> Fault {
        if let (None, Some(index)) = (fault.line, transition) {
            let transition = &self.transitions[index];
            fault.cause += &format!(" (the transition `{}` leads there)", transition.title());
            return fault.located(transition.then_location);
        }
        fault
    }

    pub(super) fn check_first_states(&self) -> Result<(), Fault> {
        // Of two clocks, one may always end first, and then the other's outcome is never asked for.
        if self.clocks().nth(1).is_some() {
            return (0..self.transitions.len())
                .try_for_each(|index| self.rate_in(index, &self.start).map(drop));
        }
        let most = STATES_TRIED.div_ceil(self.cost_of_moves());
        let mut seen = FxHashSet::from_iter([self.start.clone()]);
        let mut states = vec![(self.start.clone(), None)];
        for place in 0..most {
            let Some((state, entered_by)) =
                states.get(place).filter(|_| !is_interrupted()).cloned()
            else {
                break;
            };
            let moves = self.moves(&state, |transition, _, next| {
                if states.len() < most && seen.insert(next.to_vec()) {
                    states.push((next.to_vec(), Some(transition)));
                }
            });
            match moves {
                Err(fault) if fault.kind != FaultKind::Overflow => {
                    return Err(self.reached_by(fault, entered_by));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// The number of the variable that the left side of an assignment stands for.
fn variable_at(target: &Term, state: &[i64]) -> Option<usize> {
    match target {
        Term::Variable(index) => Some(*index),
        Term::Apply(Operation::Element(size), operands) => {
            variable_at(&operands[element_at(operands[0].at(state), *size)?], state)
        }
        _ => None,
    }
}

/// A fault is what the transition does wrong, and the remedy.
pub fn check_probabilities(
    branches: &[Branch],
    state: &[i64],
) -> Result<(), (String, &'static str)> {
    let mut total = 0.0;
    for branch in branches {
        match branch.probability.at(state) {
            share if share >= -SLACK => total += share,
            share => {
                return Err((
                    format!("has a branch with p = {share}"),
                    "a probability is between 0 and 1",
                ));
            }
        }
    }
    if (total - 1.0).abs() <= SLACK {
        return Ok(());
    }
    let total: f64 = format!("{total:.12e}").parse().unwrap_or(total);
    Err((
        format!("has branches whose `p` add up to {total}"),
        "make them add up to 1; a branch without `do` changes nothing",
    ))
}
