//! The rules with their formulas compiled. Where something is wrong, the rules themselves say what.

use super::parameters::{Branch, Markov, Transition};
use super::rules::{LARGEST_RATE, LARGEST_VALUE, SLACK};
use crate::Fault;
use crate::formula::{Compiled, Operation, Term, element_at};

/// A variable and its new value.
pub type Change = (usize, i64);

/// A variable grows by a number, and must stay within its range.
pub struct Step {
    pub variable: usize,
    pub by: i64,
    pub range: (i64, i64),
}

/// The transitions of a model, in their order.
pub struct CompiledRules {
    rules: Vec<Rule>,
    /// The least and the greatest value of each variable.
    ranges: Vec<(i64, i64)>,
}

struct Rule {
    when: Compiled,
    rate: Compiled,
    branches: Box<[CompiledBranch]>,
    /// Whether it has just one branch, which is always taken.
    is_certain: bool,
}

struct CompiledBranch {
    probability: Compiled,
    settings: Box<[Setting]>,
}

enum Setting {
    /// A variable grows by a number.
    Step(usize, i64),
    Variable(usize, Compiled),
    /// The first variable of an array, its size, the index and the value.
    Element(usize, u32, Box<[Compiled; 2]>),
}

impl CompiledRules {
    /// Compiles all formulas.
    pub fn new(rules: &Markov) -> Self {
        Self::with(rules, &mut Compiled::new)
    }

    pub(super) fn with(rules: &Markov, compile: &mut dyn FnMut(&Term) -> Compiled) -> Self {
        let rule = |transition: &Transition| {
            let branches = transition.all_branches();
            Rule {
                when: compile(&transition.when),
                rate: compile(&transition.rate),
                is_certain: matches!(&branches[..], [only] if only.probability == Term::Constant(1.0)),
                branches: branches
                    .iter()
                    .map(|branch| compile_branch(branch, compile))
                    .collect(),
            }
        };
        let ends = rules.variables.iter().map(|variable| {
            (
                variable.least,
                variable.most.unwrap_or(LARGEST_VALUE as i64),
            )
        });
        Self {
            rules: rules.transitions.iter().map(rule).collect(),
            ranges: ends.collect(),
        }
    }

    /// The rate of a transition: 0 if it cannot happen, and `None` if the rules are at fault.
    #[inline(always)]
    pub fn rate(&self, transition: usize, state: &[i64]) -> Option<f64> {
        let rule = &self.rules[transition];
        let condition = rule.when.at(state);
        let rate = match rule.rate.as_constant() {
            // Whether a condition holds is hard to predict, so this does without a branch.
            Some(rate) => std::hint::select_unpredictable(condition != 0.0, rate, 0.0),
            None if condition == 0.0 => 0.0,
            None => rule.rate.at(state),
        };
        ((0.0..LARGEST_RATE).contains(&rate) && !condition.is_nan()).then_some(rate)
    }

    /// Whether a transition has no branches to choose from.
    #[inline(always)]
    pub(super) fn is_certain(&self, transition: usize) -> bool {
        self.rules[transition].is_certain
    }

    /// What a transition does, if it just moves some variables by constant steps.
    pub(super) fn steps(&self, transition: usize) -> Option<Vec<Step>> {
        let step = |setting: &Setting| match *setting {
            Setting::Step(variable, by) if by != 0 => Some(Step {
                variable,
                by,
                range: self.ranges[variable],
            }),
            _ => None,
        };
        let rule = Some(&self.rules[transition]).filter(|rule| rule.is_certain)?;
        let settings = Some(&rule.branches[0].settings).filter(|settings| !settings.is_empty())?;
        settings.iter().map(step).collect()
    }

    /// The branch that a number between 0 and 1 picks.
    pub(super) fn branch(&self, transition: usize, uniform: f64, state: &[i64]) -> Option<usize> {
        let (mut total, mut picked) = (0.0, None);
        for (place, branch) in self.rules[transition].branches.iter().enumerate() {
            let share = Some(branch.probability.at(state)).filter(|share| *share >= -SLACK)?;
            if share > 0.0 && (total < uniform || picked.is_none()) {
                picked = Some(place);
            }
            total += share;
        }
        picked.filter(|_| (total - 1.0).abs() <= SLACK)
    }

    /// Works out what a branch sets.
    #[inline(always)]
    pub(super) fn changes(
        &self,
        (transition, branch): (usize, usize),
        state: &[i64],
        changes: &mut Vec<Change>,
    ) -> Option<()> {
        changes.clear();
        let mut may_collide = false;
        for setting in &self.rules[transition].branches[branch].settings {
            let (variable, value) = match setting {
                Setting::Step(variable, by) => (*variable, state[*variable] + by),
                Setting::Variable(variable, value) => (*variable, whole(value.at(state))?),
                Setting::Element(first, size, formulas) => {
                    let [index, value] = formulas.each_ref().map(|formula| formula.at(state));
                    may_collide = true;
                    (first + element_at(index, *size)? - 1, whole(value)?)
                }
            };
            let (least, most) = self.ranges[variable];
            if value < least || value > most {
                return None;
            }
            changes.push((variable, value));
        }
        (!may_collide || are_distinct(changes)).then_some(())
    }

    /// Calls `visit` with the probability and the next state of each branch that can be taken.
    /// `state` is put back as it was. Returns whether some branch changes it.
    #[inline]
    pub fn outcomes(
        &self,
        transition: usize,
        state: &mut [i64],
        changes: &mut Vec<Change>,
        mut visit: impl FnMut(f64, &[i64]),
    ) -> Option<bool> {
        let (mut total, mut leaves) = (0.0, false);
        for (place, branch) in self.rules[transition].branches.iter().enumerate() {
            let share = Some(branch.probability.at(state)).filter(|share| *share >= -SLACK)?;
            total += share;
            if share > 0.0 {
                self.changes((transition, place), state, changes)?;
                leaves |= exchange(changes, state);
                visit(share, state);
                exchange(changes, state);
            }
        }
        ((total - 1.0).abs() <= SLACK).then_some(leaves)
    }

    /// What is wrong in a state for which this has no answer.
    pub fn fault(rules: &Markov, state: &[i64]) -> Fault {
        rules.fault_in(state)
    }
}

fn compile_branch(branch: &Branch, compile: &mut dyn FnMut(&Term) -> Compiled) -> CompiledBranch {
    let probability = compile(&branch.probability);
    let setting = |(target, value): &(Term, Term)| {
        let (variable, value) = (first_variable(target), compile(value));
        match (target, value.as_shift()) {
            (Term::Apply(Operation::Element(size), operands), _) => {
                Setting::Element(variable, *size, [compile(&operands[0]), value].into())
            }
            (_, Some((shifted, by))) if shifted == variable => Setting::Step(variable, by),
            _ => Setting::Variable(variable, value),
        }
    };
    CompiledBranch {
        probability,
        settings: branch.settings.iter().map(setting).collect(),
    }
}

fn first_variable(target: &Term) -> usize {
    match target {
        Term::Variable(index) => *index,
        Term::Apply(_, operands) => first_variable(&operands[1]),
        Term::Constant(_) => unreachable!("only variables are set"),
    }
}

/// The whole number that a value is but for rounding.
#[inline(always)]
pub fn whole(value: f64) -> Option<i64> {
    let nearest = (value + 0.5f64.copysign(value)) as i64;
    ((value - nearest as f64).abs() <= SLACK).then_some(nearest)
}

fn are_distinct(changes: &mut [Change]) -> bool {
    changes.sort_unstable();
    changes.windows(2).all(|pair| pair[0].0 != pair[1].0)
}

/// Swaps the new values with those of the state, and returns whether any differ.
#[inline(always)]
fn exchange(changes: &mut [Change], state: &mut [i64]) -> bool {
    let mut differ = false;
    for (variable, value) in changes {
        differ |= *value != state[*variable];
        std::mem::swap(value, &mut state[*variable]);
    }
    differ
}
