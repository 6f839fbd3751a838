//! Exact solutions of a user's own rules: directly, as a QBD, or by truncation.

mod eventually;
mod far;
mod levels;
mod rewards;

use crate::Method;
use crate::solvers::Computed;
use crate::solvers::space::Space;
use crate::solvers::truncation::{self, Weighted};
use crate::{Sheet, SolveError, Solved, Theory};
use regenq_models::Fault;
use regenq_models::markov::Markov;
use rewards::{Request, unbounded, value};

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
        let questions: Vec<Request> = asked.collect();
        let names: Vec<&str> = self.averages.iter().map(|a| a.name.as_str()).collect();
        if let Err(error) = answer(self, questions, sheet) {
            sheet.obstruct("", &names, error);
        }
        if sheet.lacks_exact_values() {
            let truncation = Method::named("truncation").giving_laws(&names);
            sheet.explain(
                "",
                [truncation.needs(false, "a value that it can tell from 0")],
            );
        }
    }

    fn instability(&self) -> Option<SolveError> {
        far::examine(self).err()
    }
}

fn answer(rules: &Markov, mut questions: Vec<Request>, sheet: &mut Sheet) -> Solved<()> {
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
