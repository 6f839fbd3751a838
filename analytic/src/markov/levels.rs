//! Rules with one unbounded variable, as a QBD where their form allows it.

use super::eventually::{Asymptote, eventually};
use super::rewards::{Request, combined, formula_of, reward};
use crate::{Qbd, Sheet, SolveError, Solved};
use regenq_engine::Summary;
use regenq_models::markov::{Ingredient, Markov, Term};
use std::cell::Cell;

/// Rules that settle only above this level are left to truncation.
const HIGHEST_BOUNDARY: f64 = 200_000.0;

/// Answers the questions that a QBD can, and removes them from the list.
pub fn answer(
    rules: &Markov,
    level: usize,
    questions: &mut Vec<Request>,
    sheet: &mut Sheet,
) -> Solved<()> {
    let view = LevelView { rules, level };
    let means = questions
        .iter()
        .flat_map(|(average, _)| &average.ingredients);
    let terms: Vec<&Term> = means.filter_map(formula_of).collect();
    let law = match view.stationary(&terms) {
        Ok(law) => law,
        Err(SolveError::Unstable(why)) => {
            let name = &rules.variables[level].name;
            return Err(SolveError::Unstable(format!(
                "`{name}` has no steady state: {why}"
            )));
        }
        Err(error @ SolveError::Unconverged(_)) => return Err(error),
        // Truncation visits only states that can be reached, and names any true fault.
        Err(_) => return Ok(()),
    };
    // Not a number unless the ingredient ends up linear in the level in every phase.
    let mean = |ingredient: &Ingredient| {
        law.computed_mean(|height, phase| {
            let state = view.state(height, phase);
            let is_linear =
                formula_of(ingredient).is_none_or(|term| eventually(term, level, &state).is_some());
            reward(rules, ingredient, &state)
                .ok()
                .filter(|_| is_linear)
                .unwrap_or(f64::NAN)
        })
    };
    let mut entry = sheet.numerical("qbd");

    questions.retain(|(average, summary)| {
        let means: Vec<_> = average.ingredients.iter().map(mean).collect();
        let is_answered =
            *summary == Summary::Mean && means.iter().all(|mean| mean.value.is_finite());
        if is_answered {
            let metric = combined(average, &means);
            entry
                .accuracy(metric.accuracy())
                .mean(&average.name, metric.value);
        }
        !is_answered
    });
    Ok(())
}

/// The rules, seen as levels. A phase is a state whose level variable is set to 0.
struct LevelView<'a> {
    rules: &'a Markov,
    level: usize,
}

impl LevelView<'_> {
    fn floor(&self) -> i64 {
        self.rules.variables[self.level].least
    }

    fn state(&self, height: usize, phase: &[i64]) -> Vec<i64> {
        let mut state = phase.to_vec();
        state[self.level] = self.floor() + height as i64;
        state
    }

    fn split(&self, state: &[i64]) -> (usize, Vec<i64>) {
        let mut phase = state.to_vec();
        phase[self.level] = 0;
        ((state[self.level] - self.floor()) as usize, phase)
    }

    /// The value of the level variable from which the rules in a phase no longer depend on it.
    fn settles_at(&self, phase: &[i64]) -> Option<f64> {
        let mut from = f64::NEG_INFINITY;
        let mut settled = |term: &Term, slope: f64| -> Option<Asymptote> {
            let line = eventually(term, self.level, phase).filter(|line| line.slope == slope)?;
            from = from.max(line.from);
            Some(line)
        };
        for transition in &self.rules.transitions {
            if settled(&transition.when, 0.0)?.intercept == 0.0
                || settled(&transition.rate, 0.0)?.intercept == 0.0
            {
                continue;
            }
            for (variable, term) in &transition.then {
                settled(term, f64::from(*variable == self.level))?;
            }
        }
        Some(from)
    }

    /// Raises the first repeating level until every phase met there has settled, and so have
    /// those of `terms` that ever do.
    fn stationary(&self, terms: &[&Term]) -> Solved<Qbd<Vec<i64>>> {
        let not_a_qbd = || SolveError::TooLarge("the rules are not those of a QBD".into());
        let needed = Cell::new(1);
        loop {
            let top = needed.get();
            let start = self.split(&self.rules.start);
            let outcome = Qbd::solve(start, top, |height, phase, go| {
                if height == top {
                    let lines = terms
                        .iter()
                        .filter_map(|term| eventually(term, self.level, phase));
                    let rules_settle = self.settles_at(phase).ok_or_else(not_a_qbd)?;
                    let from = lines.fold(rules_settle, |from, line| from.max(line.from))
                        - self.floor() as f64;
                    if from > top as f64 {
                        needed.set(if from > HIGHEST_BOUNDARY {
                            top
                        } else {
                            from as usize
                        });
                        return Err(not_a_qbd());
                    }
                }
                let mut skips_levels = false;
                self.rules
                    .moves(&self.state(height, phase), |_, rate, next| {
                        let (next_height, next_phase) = self.split(next);
                        match next_height.abs_diff(height) {
                            0 | 1 => go(next_height, next_phase, rate),
                            _ => skips_levels = true,
                        }
                    })?;
                if skips_levels {
                    Err(not_a_qbd())
                } else {
                    Ok(())
                }
            });
            if needed.get() == top {
                return outcome;
            }
        }
    }
}
