//! Rules from time 0.

use super::expansion::{Expansion, Kind};
use super::rewards::Gauge;
use crate::dynamics::{Dynamics, GOAL, Moves, Outcomes, Reading, TaggedCustomer};
use crate::transient::needs;
use crate::{Sheet, SolveError, Solved};
use regenq_engine::internal::{BadRate, SharedCurve};
use regenq_models::Fault;
use regenq_models::internal::{Compiled, CompiledRules, Timed};
use regenq_models::markov::{Ingredient, Markov, Operation, Term};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::sync::Arc;

/// A count that rises by more at once has too many units to follow each.
const MOST_UNITS: i64 = 10_000;

pub fn solve(rules: &Markov, sheet: &mut Sheet) {
    if let Some((number, _)) = rules
        .clocks()
        .find(|(_, clock)| clock.law.phases().is_none())
    {
        return needs(
            sheet,
            &format!(
                "a time of phase type for `{}`",
                rules.transitions[number].title()
            ),
        );
    }
    let compiled = CompiledRules::new(rules);
    let life = Expansion::new(rules, &compiled, Vec::new(), 0.0).and_then(|chain| {
        Ok(RulesChain {
            start: chain.starts()?,
            chain,
            varying: varying_rules(rules),
            curves: RefCell::default(),
        })
    });
    match life {
        Ok(life) => sheet.follow(&life),
        Err(error) => sheet.obstruct_all(&error),
    }
}

/// A transition whose rate changes with the time.
struct VaryingRule {
    transition: usize,
    when: Compiled,
    /// The rate is the product of these two. States that differ only in the first share a curve.
    factor: Compiled,
    rest: Arc<Timed>,
    whole: Arc<Timed>,
}

fn varying_rules(rules: &Markov) -> Vec<VaryingRule> {
    let (mut varying, mut last) = (Vec::new(), None::<(Term, Arc<Timed>)>);
    for (transition, rule) in rules.transitions.iter().enumerate() {
        let Some(rate) = &rule.varying_rate else {
            continue;
        };
        let (factor, rest) = factored(rate);
        // Those that one `for` makes mostly have the same.
        let shared = last.take().filter(|(term, _)| *term == rest);
        let (_, rest) =
            last.insert(shared.unwrap_or_else(|| (rest.clone(), Arc::new(Timed::new(&rest)))));
        varying.push(VaryingRule {
            transition,
            when: Compiled::new(&rule.when),
            factor: Compiled::new(&factor),
            rest: rest.clone(),
            whole: Arc::new(Timed::new(rate)),
        });
    }
    varying
}

/// A formula without the time and one with it, whose product a rate is.
fn factored(rate: &Term) -> (Term, Term) {
    let (operation, timeless, timed) = match rate {
        Term::Apply(operation @ (Operation::Multiply | Operation::Divide), sides)
            if !sides[1].has_time() =>
        {
            (*operation, &sides[1], &sides[0])
        }
        Term::Apply(Operation::Multiply, sides) if !sides[0].has_time() => {
            (Operation::Multiply, &sides[0], &sides[1])
        }
        _ => return (Term::Constant(1.0), rate.clone()),
    };
    let (factor, rest) = factored(timed);
    (Term::Apply(operation, vec![factor, timeless.clone()]), rest)
}

/// A curve, with the transition and the state in which it was first met.
type Met = (SharedCurve, usize, Vec<i64>);

struct RulesChain<'a> {
    chain: Expansion<'a>,
    start: Outcomes,
    varying: Vec<VaryingRule>,
    /// By the address of its formula, and what that takes from the state.
    curves: RefCell<FxHashMap<(usize, Vec<u64>), Met>>,
}

impl RulesChain<'_> {
    /// The rate of such a transition in a state, as a number times a curve; `None` if it cannot happen.
    fn pace(&self, rule: &VaryingRule, state: &[i64]) -> Option<(f64, SharedCurve)> {
        let (factor, formula) = match rule.factor.at(state) {
            _ if rule.when.at(state) == 0.0 => return None,
            0.0 => return None,
            factor if factor > 0.0 && factor.is_finite() => (factor, &rule.rest),
            _ => (1.0, &rule.whole),
        };
        let key = (Arc::as_ptr(formula).addr(), formula.inputs(state));
        let new = || -> Met {
            (
                Arc::new(formula.clone().frozen(state)),
                rule.transition,
                state.to_vec(),
            )
        };
        Some((
            factor,
            self.curves
                .borrow_mut()
                .entry(key)
                .or_insert_with(new)
                .0
                .clone(),
        ))
    }

    fn part<'s>(&'s self, ingredient: &'s Ingredient) -> Option<Reading<'s>> {
        let gauge = || Gauge::of(self.chain.rules, ingredient);
        Some(match ingredient {
            Ingredient::Rate(name) => {
                Reading::Rate(Box::new(move |state, moves| self.count(name, state, moves)))
            }
            Ingredient::TimeIn(_) => {
                let entrance = Unit {
                    life: self,
                    count: gauge()?,
                };
                Reading::Time(TaggedCustomer {
                    entries: Box::new(move |state, moves| entrance.entries(state, moves)),
                    chain: Box::new(Unit {
                        life: self,
                        count: gauge()?,
                    }),
                    is_time_homogeneous: self.varying.is_empty(),
                    may_be_lost: false,
                })
            }
            _ => {
                let gauge = gauge()?;
                Reading::Level(Box::new(move |state| gauge.at(state)))
            }
        })
    }

    /// The transitions with this name.
    fn count(&self, name: &str, state: &[i64], moves: &mut Moves) -> Solved<()> {
        let transitions = &self.chain.rules.transitions;
        for transition in
            (0..transitions.len()).filter(|&number| transitions[number].is_named(name))
        {
            moves.count(self.chain.rate_of(transition, state)?, None);
        }
        let named = self
            .varying
            .iter()
            .filter(|rule| transitions[rule.transition].is_named(name));
        for (factor, curve) in named.filter_map(|rule| self.pace(rule, state)) {
            moves.count(factor, Some(&curve));
        }
        Ok(())
    }
}

impl Dynamics for RulesChain<'_> {
    fn start(&self) -> Outcomes {
        self.start.clone()
    }

    fn moves(&self, state: &[i64], moves: &mut Moves) -> Solved<()> {
        self.chain.moves(state, &mut |kind, rate, next| {
            moves.add(next, rate, None, kind != Kind::Phase)
        })?;
        for rule in &self.varying {
            match self.pace(rule, state) {
                None => {}
                // It leads nowhere, but its rate may yet be negative.
                Some((factor, curve)) if curve.range(0.0, f64::INFINITY).1 <= 0.0 => {
                    moves.add(state, factor, Some(&curve), false)
                }
                Some((factor, curve)) => {
                    self.chain
                        .outcomes_of(rule.transition, state, &mut |_, share, next| {
                            moves.add(next, factor * share, Some(&curve), true)
                        })?;
                }
            }
        }
        Ok(())
    }

    fn level(&self, _: &str, _: &[i64]) -> Option<f64> {
        None
    }

    fn reading(&self, metric: &str) -> Option<Reading<'_>> {
        let average = self
            .chain
            .rules
            .averages
            .iter()
            .find(|average| average.name == metric)?;
        let mut parts: Vec<Reading> = average
            .ingredients
            .iter()
            .map(|part| self.part(part))
            .collect::<Option<_>>()?;
        match (&average.formula, parts.len()) {
            (Term::Variable(_), 1) => parts.pop(),
            (formula, _) => Some(Reading::Formula(formula, parts)),
        }
    }

    fn bad_rate(&self, curve: &SharedCurve, fault: BadRate) -> Fault {
        let curves = self.curves.borrow();
        let (_, transition, state) = curves
            .values()
            .find(|met| Arc::ptr_eq(&met.0, curve))
            .expect("each curve was met in a state");
        self.chain.rules.bad_rate(*transition, state, fault)
    }
}

/// One unit in the count of a `time_in`. Its state is that of the rules, and then its place in line.
struct Unit<'a> {
    life: &'a RulesChain<'a>,
    count: Gauge<'a>,
}

impl Unit<'_> {
    fn entries(&self, state: &[i64], entries: &mut Moves) -> Solved<()> {
        let (before, mut moves) = (self.count.at(state)? as i64, Moves::default());
        self.life.moves(state, &mut moves)?;
        for step in moves.list {
            let after = self.count.at(&step.next)? as i64;
            if after - before > MOST_UNITS {
                return Err(SolveError::TooLarge(
                    "too many units enter the count at once".into(),
                ));
            }
            for place in before + 1..=after {
                entries.add(
                    &[&step.next[..], &[place]].concat(),
                    step.rate,
                    step.curve.as_ref(),
                    true,
                );
            }
        }
        Ok(())
    }
}

impl Dynamics for Unit<'_> {
    fn start(&self) -> Outcomes {
        let mut units = Vec::new();
        for (state, share) in &self.life.start {
            let count = self.count.at(state).unwrap_or(0.0) as i64;
            // With so many, the chain is soon too large in any case.
            let places = (1..=count).take(300 * MOST_UNITS as usize);
            units.extend(places.map(|place| ([&state[..], &[place]].concat(), *share)));
        }
        units
    }

    fn moves(&self, state: &[i64], moves: &mut Moves) -> Solved<()> {
        let (own, place) = (&state[..state.len() - 1], state[state.len() - 1]);
        let before = self.count.at(own)?;
        self.life.moves(own, moves)?;
        for step in &mut moves.list {
            match place - (before - self.count.at(&step.next)?).max(0.0) as i64 {
                ..=0 => step.next = GOAL.to_vec(),
                place => step.next.push(place),
            }
        }
        Ok(())
    }

    fn level(&self, _: &str, _: &[i64]) -> Option<f64> {
        None
    }

    fn bad_rate(&self, curve: &SharedCurve, fault: BadRate) -> Fault {
        self.life.bad_rate(curve, fault)
    }
}
