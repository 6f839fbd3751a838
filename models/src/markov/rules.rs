//! What the rules say in one state. The simulation and the solvers both ask here.

use super::parameters::Markov;
use crate::Fault;
use crate::formula::Term;
use rustc_hash::FxHashSet;

/// Reading a model tries its rules in this many states, so that most faults show at once.
const STATES_TRIED: usize = 500;
/// Larger values would not be exact as floating-point numbers.
const LARGEST_VALUE: f64 = 1e15;

impl Markov {
    /// Calls `visit` with the number, the rate and the next state of each possible transition.
    pub fn moves(
        &self,
        state: &[i64],
        mut visit: impl FnMut(usize, f64, &[i64]),
    ) -> Result<(), Fault> {
        let mut next = state.to_vec();
        let mut can_leave = false;
        for (index, transition) in self.transitions.iter().enumerate() {
            let fault = |what: String, remedy: &str| {
                let (name, state) = (&transition.name, self.show(state));
                Fault::new(
                    format!("in the state {state}, the transition `{name}` {what}"),
                    remedy,
                )
            };
            let rate = match transition.when.at(state) {
                0.0 => continue,
                undefined if undefined.is_nan() => undefined,
                _ => transition.rate.at(state),
            };
            if rate == 0.0 {
                continue;
            }
            if !(rate > 0.0 && rate < 1e100) {
                let kind = if rate < 0.0 {
                    "a negative"
                } else {
                    "no finite"
                };
                let remedy = "mend `rate`, or rule this state out in `when`";
                return Err(fault(format!("has {kind} rate ({rate})"), remedy)
                    .located(transition.rate_location));
            }
            let remedy = "rule this state out in `when`, or widen the range under `state`";
            self.assign(&transition.then, state, &mut next)
                .map_err(|cause| fault(cause, remedy).located(transition.then_location))?;
            can_leave |= next != state;
            visit(index, rate, &next);
        }
        if can_leave {
            return Ok(());
        }
        let cause = format!(
            "the state {} is absorbing: no transition leaves it",
            self.show(state)
        );
        Err(Fault::new(
            cause,
            "add a transition out of it; a steady state needs one",
        ))
    }

    pub(super) fn assign(
        &self,
        assignments: &[(usize, Term)],
        state: &[i64],
        next: &mut [i64],
    ) -> Result<(), String> {
        next.copy_from_slice(state);
        for (index, term) in assignments {
            let (variable, value) = (&self.variables[*index], term.at(state));
            let most = variable.most.map_or(LARGEST_VALUE, |most| most as f64);
            let name = &variable.name;
            if !(variable.least as f64..=most).contains(&value.round()) {
                let most = variable
                    .most
                    .map(|most| most.to_string())
                    .unwrap_or_default();
                let least = variable.least;
                return Err(format!(
                    "sets {name} = {value}, outside its range {least}..{most}"
                ));
            }
            if (value - value.round()).abs() > 1e-9 {
                return Err(format!(
                    "sets {name} = {value}, which is not a whole number"
                ));
            }
            next[*index] = value.round() as i64;
        }
        Ok(())
    }

    /// The value of a metric's formula in a state, which must be finite.
    pub fn finite(&self, term: &Term, state: &[i64]) -> Result<f64, Fault> {
        let value = term.at(state);
        if value.is_finite() {
            return Ok(value);
        }
        let cause = format!(
            "in the state {}, a formula under `metrics` is {value}",
            self.show(state)
        );
        Err(Fault::new(cause, "give it a value there with if(…)").located(self.metrics_location))
    }

    /// A state in words, such as `n = 3, up = 0`.
    pub fn show(&self, state: &[i64]) -> String {
        let pairs = self.variables.iter().zip(state);
        let parts: Vec<String> = pairs
            .map(|(v, value)| format!("{} = {value}", v.name))
            .collect();
        parts.join(", ")
    }

    /// Adds to a fault in some state the transition that led there.
    pub fn reached_by(&self, mut fault: Fault, transition: Option<usize>) -> Fault {
        if let (None, Some(index)) = (fault.line, transition) {
            let transition = &self.transitions[index];
            fault.cause += &format!(" (the transition `{}` leads there)", transition.name);
            return fault.located(transition.then_location);
        }
        fault
    }

    pub(super) fn check_first_states(&self) -> Result<(), Fault> {
        let mut seen = FxHashSet::from_iter([self.start.clone()]);
        let mut states = vec![(self.start.clone(), None)];
        for place in 0..STATES_TRIED {
            let Some((state, entered_by)) = states.get(place).cloned() else {
                break;
            };
            self.moves(&state, |transition, _, next| {
                if seen.insert(next.to_vec()) {
                    states.push((next.to_vec(), Some(transition)));
                }
            })
            .map_err(|fault| self.reached_by(fault, entered_by))?;
        }
        Ok(())
    }
}
