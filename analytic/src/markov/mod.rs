//! Exact solutions of a user's own rules: directly, as a QBD, or by truncation.

mod eventually;
mod far;
mod levels;

use crate::solvers::Computed;
use crate::solvers::law::{CountLaw, Law};
use crate::solvers::space::Space;
use crate::solvers::truncation::{self, Weighted};
use crate::{Sheet, SolveError, Solved, Theory};
use regenq_engine::Summary;
use regenq_models::Fault;
use regenq_models::markov::{Average, Ingredient, Markov};

type Question<'a> = (&'a Average, Summary);

impl Theory for Markov {
    const REFERENCES: &'static [(&'static str, &'static str)] = &[
        ("ctmc", "finitely many states"),
        (
            "qbd",
            "one unbounded variable that moves by one, and that the rules stop depending on",
        ),
        (
            "truncation",
            "any other rules: cut off ever further out until the answers settle to 1e-7",
        ),
    ];

    fn solve(&self, sheet: &mut Sheet) {
        let average = |name: &str| self.averages.iter().find(|average| average.name == name);
        let asked = sheet
            .open()
            .filter_map(|(name, summary)| Some((average(name)?, summary)));
        let questions: Vec<Question> = asked.collect();
        if let Err(error) = answer(self, questions, sheet) {
            let names: Vec<&str> = self.averages.iter().map(|a| a.name.as_str()).collect();
            sheet.obstruct("", &names, error);
        }
    }

    fn instability(&self) -> Option<SolveError> {
        far::examine(self).err()
    }
}

fn answer(rules: &Markov, mut questions: Vec<Question>, sheet: &mut Sheet) -> Solved<()> {
    let unbounded = unbounded(rules);
    if let [level] = unbounded[..] {
        levels::answer(rules, level, &mut questions, sheet)?;
    }
    if questions.is_empty() {
        return Ok(());
    }
    let measure = |law: &Weighted| {
        questions
            .iter()
            .map(|&question| value(rules, question, law))
            .collect()
    };
    let (mut entry, answers) = if unbounded.is_empty() {
        let answers: Solved<Vec<Computed>> = measure(&finite(rules)?);
        (
            sheet.numerical("ctmc"),
            answers?.into_iter().map(Some).collect(),
        )
    } else {
        let moves = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
            Ok(rules.moves(state, |_, rate, next| go(next, rate))?)
        };
        let answers = match truncation::solve(&rules.start, &far::examine(rules)?, moves, measure) {
            Err(SolveError::Reducible(..)) => {
                Err(reducible("some of its states never lead to each other"))
            }
            Err(SolveError::TooLarge(why)) => Err(SolveError::Unconverged(why)),
            other => other,
        };
        (sheet.numerical("truncation"), answers?)
    };
    for ((average, asked), answer) in questions.iter().zip(answers) {
        if let Some(answer) = answer {
            entry
                .accuracy(answer.accuracy())
                .summaries(&average.name, |summary| {
                    (summary == *asked).then_some(answer.value)
                });
        }
    }
    Ok(())
}

fn unbounded(rules: &Markov) -> Vec<usize> {
    let is_unbounded = |&index: &usize| rules.variables[index].most.is_none();
    (0..rules.variables.len()).filter(is_unbounded).collect()
}

fn reducible(how: &str) -> SolveError {
    let remedy = "the steady state would depend on chance; add a transition between them";
    Fault::new(format!("the chain is reducible: {how}"), remedy).into()
}

fn finite(rules: &Markov) -> Solved<Vec<(Vec<i64>, f64)>> {
    let mut last = (rules.start.clone(), 0);
    let explored = Space::explore(rules.start.clone(), |state, go| {
        Ok(rules.moves(state, |transition, rate, next| {
            last.0.copy_from_slice(state);
            last.1 = transition;
            go(next.to_vec(), rate);
        })?)
    });
    let space = explored.map_err(|error| match error {
        SolveError::TooLarge(limit) => {
            let (state, name) = (rules.show(&last.0), &rules.transitions[last.1].name);
            let cause =
                format!("{limit}; it was passed by the transition `{name}` from the state {state}");
            Fault::new(
                cause,
                "narrow the ranges under `state`, or use `regenq simulate`",
            )
            .into()
        }
        other => other,
    })?;
    match space.chain.stationary() {
        Err(SolveError::Reducible(one, other)) => {
            let [one, other] = [one, other].map(|place| rules.show(&space.states.items[place]));
            Err(reducible(&format!(
                "neither of the states ({one}) and ({other}) leads to the other"
            )))
        }
        law => Ok(space.states.items.into_iter().zip(law?).collect()),
    }
}

/// What an ingredient amounts to while the chain is in one state.
fn reward(rules: &Markov, ingredient: &Ingredient, state: &[i64]) -> Result<f64, Fault> {
    match ingredient {
        Ingredient::Mean(term) => rules.finite(term, state),
        Ingredient::Rate(name) => {
            let mut total = 0.0;
            rules.moves(state, |transition, rate, _| {
                if rules.transitions[transition].is_named(name) {
                    total += rate;
                }
            })?;
            Ok(total)
        }
        _ => Ok(f64::NAN),
    }
}

fn value(rules: &Markov, (average, summary): Question, law: &Weighted) -> Solved<Computed> {
    let mut means = Vec::new();
    for ingredient in &average.ingredients {
        let mut masses = Vec::with_capacity(law.len());
        for (state, probability) in law {
            masses.push((reward(rules, ingredient, state)?, *probability));
        }
        if summary != Summary::Mean {
            let value = CountLaw::from_masses(masses).summary(summary);
            return Ok(Computed::from_chain(value.unwrap_or(f64::NAN)));
        }
        means.push(Computed::sum(masses.iter().map(|(reward, p)| reward * p)));
    }
    Ok(combined(average, &means))
}

/// A metric from the means of its ingredients. A difference of two magnifies their errors.
fn combined(average: &Average, means: &[Computed]) -> Computed {
    let value = average.formula.value(&|index| means[index].value);
    let error_from = |part: usize| {
        let nudged = |index: usize| {
            means[index].value
                + if index == part {
                    means[part].error
                } else {
                    0.0
                }
        };
        (average.formula.value(&nudged) - value).abs()
    };
    let error: f64 = (0..means.len()).map(error_from).sum();
    Computed {
        value,
        error: error + f64::EPSILON * value.abs(),
    }
}
