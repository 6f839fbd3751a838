//! Rules with one unbounded variable, as a QBD where their form allows it.

use super::eventually::{Asymptote, eventually};
use super::expansion::Expansion;
use super::findings::Finding;
use super::rewards::{self, Request, Reward};
use crate::solvers::allowance::Allowance;
use crate::solvers::qbd::levels::{LevelCoordinate, Phase, not_a_qbd};
use crate::{Qbd, SolveError, Solved};
use regenq_engine::Summary;
use regenq_models::markov::{Average, Ingredient, Operation, Term};
use std::cell::Cell;

/// Rules that settle only above this level are left to truncation.
const HIGHEST_BOUNDARY: f64 = 200_000.0;

/// How many values of states the search for a QBD may look at.
const MOST_VALUES: f64 = 6e7;
/// A rate that is the same this many levels higher is taken to have settled, given the form of the rules.
const FAR_ABOVE: usize = 1_000_000;

/// Answers the questions that a QBD can.
pub fn answer(
    chain: &Expansion,
    level: usize,
    findings: &mut [Finding],
    allowance: &Allowance,
) -> Solved<()> {
    let as_means: Vec<Option<Average>> = findings
        .iter()
        .map(|finding| as_a_mean(chain, finding.question))
        .collect();
    let ingredients = findings
        .iter()
        .map(|finding| finding.question.0)
        .chain(as_means.iter().flatten())
        .flat_map(|average| &average.ingredients);
    let terms: Vec<&Term> = ingredients
        .clone()
        .filter_map(Ingredient::formula)
        .collect();
    let looks_ahead = chain.rules.clocks().next().is_some()
        || ingredients
            .clone()
            .any(|part| matches!(part, Ingredient::TimeIn(_)));
    let view = LevelView {
        chain,
        level: LevelCoordinate {
            index: level,
            least: chain.ranges[level].0,
        },
        margin: looks_ahead.into(),
        top: Cell::new(1),
    };
    let law = match chain.limited(MOST_VALUES, || view.stationary(&terms)).0 {
        Ok(law) => law,
        Err(SolveError::Unstable(why)) => {
            let name = &chain.rules.variables[level].name;
            // The rates of that chain are per unit of its own time, of which some does not count.
            let why = if chain.has_general_clocks() {
                "when large, it rises at least as fast as it falls"
            } else {
                &why
            };
            return Err(SolveError::Unstable(format!(
                "`{name}` has no steady state: {why}"
            )));
        }
        Err(error @ SolveError::Unconverged(_)) => return Err(error),
        // Truncation visits only states that can be reached, and names any true fault.
        Err(_) => return Ok(()),
    };
    allowance.take_time(4.0 * (law.phase_count() as f64).powi(3))?;
    // Not a number unless the reward ends up linear in the level in every phase.
    let mean_of = |reward: &Reward| {
        Ok(law
            .computed_mean(|height, phase| view.reward(reward, height, phase).unwrap_or(f64::NAN)))
    };
    for (finding, average) in findings.iter_mut().zip(&as_means) {
        let Some(average) = average else { continue };
        let mean = rewards::mean(chain, average, mean_of)?;
        finding.value = mean.value.is_finite().then_some(("qbd", mean));
    }
    Ok(())
}

/// A metric whose mean answers a question. The tail of a general clock may be too long for a truncation,
/// so there a probability counts too.
fn as_a_mean(chain: &Expansion, (average, summary): Request) -> Option<Average> {
    match (summary, &average.ingredients[..]) {
        (Summary::Mean, _) => Some(average.clone()),
        (Summary::Probability(comparison, level), [Ingredient::Mean(count)])
            if chain.has_general_clocks() =>
        {
            let holds = Term::Apply(
                Operation::Compare(comparison),
                vec![count.clone(), Term::Constant(level)],
            );
            Some(Average::new(
                String::new(),
                Term::Variable(0),
                vec![Ingredient::Mean(holds)],
            ))
        }
        _ => None,
    }
}

/// The rules, seen as a QBD.
struct LevelView<'a> {
    chain: &'a Expansion<'a>,
    level: LevelCoordinate,
    /// Clocks and entries depend on the next state too, so that must have settled as well.
    margin: f64,
    /// The first repeating level, as far as that is known.
    top: Cell<usize>,
}

impl LevelView<'_> {
    fn reward(&self, reward: &Reward, height: usize, phase: &[i64]) -> Option<f64> {
        let state = self.level.state(height, phase);
        if let Reward::Level(gauge) | Reward::Entries(gauge) = reward {
            eventually(gauge.term, self.level.index, &state)?;
        }
        // What enters is a difference of two lines, but never negative. That is a line only if it is flat.
        if let (Reward::Entries(_), true) = (reward, height > self.top.get()) {
            let far = reward
                .at(self.chain, &self.level.state(height + FAR_ABOVE, phase))
                .ok()?;
            let near = reward
                .at(self.chain, &self.level.state(height - 1, phase))
                .ok()?;
            return (far == near).then_some(near);
        }
        reward.at(self.chain, &state).ok()
    }

    /// The value of the level variable from which the rules in a phase no longer depend on it.
    fn settles_at(&self, phase: &[i64]) -> Option<f64> {
        let mut from = f64::NEG_INFINITY;
        let mut settled = |term: &Term, slope: f64| -> Option<Asymptote> {
            let line =
                eventually(term, self.level.index, phase).filter(|line| line.slope == slope)?;
            from = from.max(line.from);
            Some(line)
        };
        for transition in &self.chain.rules.transitions {
            if settled(&transition.when, 0.0)?.intercept == 0.0
                || settled(&transition.rate, 0.0)?.intercept == 0.0
            {
                continue;
            }
            for (variable, term) in transition.effects() {
                settled(term, f64::from(variable == Some(self.level.index)))?;
            }
        }
        Some(from)
    }

    /// Raises the first repeating level until every phase met there has settled, and so have
    /// those of `terms` that ever do.
    fn stationary(&self, terms: &[&Term]) -> Solved<Qbd<Phase>> {
        let transitions =
            |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| self.chain.plain_moves(state, go);
        loop {
            let top = self.top.get();
            let outcome = self
                .level
                .solve(&self.chain.start, top, &transitions, |phase| {
                    let asymptotes = terms
                        .iter()
                        .filter_map(|term| eventually(term, self.level.index, phase));
                    let rules_settle = self.settles_at(phase).ok_or_else(not_a_qbd)?;
                    let from = asymptotes
                        .fold(rules_settle, |from, asymptote| from.max(asymptote.from))
                        - self.level.least as f64
                        + self.margin;
                    if from > top as f64 {
                        self.top.set(if from > HIGHEST_BOUNDARY {
                            top
                        } else {
                            from as usize
                        });
                        return Err(not_a_qbd());
                    }
                    Ok(())
                });
            if self.top.get() == top {
                return outcome;
            }
        }
    }
}
