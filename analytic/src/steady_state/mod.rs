//! The steady state of any [`Dynamics`]: this module chooses the solver, and records the values in a [`Sheet`].

mod methods;
mod qbd;
mod rewards;
mod tagged;

pub use methods::Options;
pub use rewards::evaluate;

use crate::dynamics::{Dynamics, Gauge, Reading, Reward};
use crate::solvers::Computed;
use crate::{CountLaw, Law, Method, Sheet, SolveError, Solved};
use methods::{Answers, Questions};
use regenq_engine::Summary;
use rustc_hash::FxHashMap;

/// The reference for the times of a tagged customer.
const TAGGED: &str = "tagged-chain";

/// Where the values of a metric come from.
#[derive(Clone, Copy)]
enum Source {
    Constant(f64),
    /// The index of a reward.
    Reward(usize),
    /// The index of the tagged customer whose time it is.
    Time(usize),
    /// The index of the tagged customer whose probability of loss it is.
    Loss(usize),
}

impl Sheet {
    /// Gives the long-run values of a chain that has a steady state: the distributions of its
    /// [time-averaged metrics](Dynamics::level), and of the times of its [tagged customers](Dynamics::tagged_customer).
    ///
    /// The references are `ctmc` for a finite chain, `qbd` or `truncation` for an infinite one, and `tagged-chain`.
    pub fn steady_state(&mut self, dynamics: &dyn Dynamics) {
        let options = Options {
            has_linear_rewards: false,
            ..Options::main_method()
        };
        self.answer_by(dynamics, options, |_, _| true);
    }

    /// Like [`Self::answer_by`], but skips each question that already has an exact value.
    pub(crate) fn fill_in(
        &mut self,
        dynamics: &dyn Dynamics,
        options: Options,
        is_wanted: impl Fn(&str) -> bool,
    ) {
        let saved = std::mem::replace(&mut self.fills_gaps, true);
        self.answer_by(dynamics, options, |metric, _| is_wanted(metric));
        self.fills_gaps = saved;
    }

    /// Answers the questions that `is_wanted` selects, also as a check on an earlier exact value.
    /// Each row that is left without a value says why.
    pub(crate) fn answer_by(
        &mut self,
        dynamics: &dyn Dynamics,
        options: Options,
        is_wanted: impl Fn(&str, Summary) -> bool,
    ) {
        let _ = self.solve_chain(dynamics, options, is_wanted, Vec::new());
    }

    /// Does what [`Self::answer_by`] does, and returns the stationary means of the `gauges`, which are functions
    /// of the state.
    pub(crate) fn solve_chain<'a>(
        &mut self,
        dynamics: &'a dyn Dynamics,
        options: Options,
        is_wanted: impl Fn(&str, Summary) -> bool,
        gauges: Vec<Gauge<'a>>,
    ) -> Solved<Vec<Computed>> {
        let (mut questions, count) = (Questions::default(), gauges.len());
        for gauge in gauges {
            questions.rewards.push(Reward::Mean(gauge));
            questions
                .of_rewards
                .push((questions.rewards.len() - 1, Summary::Mean));
        }
        let open = self
            .open()
            .filter(|&(metric, summary)| is_wanted(metric, summary));
        let open: Vec<(String, Summary)> = open
            .map(|(metric, summary)| (metric.into(), summary))
            .collect();
        let (mut sources, mut asked) = (FxHashMap::default(), Vec::new());
        for (metric, summary) in &open {
            let is_mean = *summary == Summary::Mean;
            let source = *sources
                .entry((metric, is_mean))
                .or_insert_with(|| source_of(dynamics, metric, is_mean, &mut questions));
            match (source, dynamics.lack(metric)) {
                (Some(source), _) => {
                    asked.push((
                        metric,
                        *summary,
                        source,
                        ask(&mut questions, source, *summary),
                    ));
                }
                (None, Some(lack)) => {
                    // The row will name the missing assumption.
                    let method = Method::named(TAGGED).giving_laws(&[metric]);
                    self.applies(&method.needs(false, lack), "");
                }
                (None, None) => {}
            }
        }
        // Where a tagged customer is followed anyway, its mean time is a check on Little's law.
        for (metric, summary) in open
            .iter()
            .filter(|(_, summary)| *summary == Summary::Mean && !self.fills_gaps)
        {
            if let Some(&Some(source @ Source::Time(_))) = sources.get(&(metric, false)) {
                asked.push((
                    metric,
                    *summary,
                    source,
                    ask(&mut questions, source, *summary),
                ));
            }
        }
        if asked.is_empty() && count == 0 {
            return Ok(Vec::new());
        }
        let answers = methods::answer(dynamics, &questions, options);
        for (metric, summary, source, place) in asked {
            match value_of(&answers, source, summary, place) {
                Ok((method, value)) => {
                    self.numerical(method)
                        .admitting(value.accuracy())
                        .summaries(metric, |other| (other == summary).then_some(value.value));
                }
                Err(error) => self.obstruct_one(metric, summary, &error),
            }
        }
        let means = answers.of_rewards.into_iter().take(count);
        means.map(|mean| Ok(mean?.1)).collect()
    }
}

/// Adds what a metric needs to the questions. `None` if the chain does not give it.
fn source_of<'a>(
    dynamics: &'a dyn Dynamics,
    metric: &str,
    is_mean: bool,
    questions: &mut Questions<'a>,
) -> Option<Source> {
    let can_answer =
        |reward: &Reward| is_mean || matches!(reward, Reward::Count(_) | Reward::AtEvents { .. });
    let reward = match dynamics.reward(metric).filter(can_answer) {
        Some(reward) => reward,
        None => match Reading::of(dynamics, metric)? {
            Reading::Level(gauge) => Reward::Count(gauge),
            Reading::MeanOfLevel(gauge) => Reward::Mean(gauge),
            Reading::Rate(flow) => Reward::Mean(Reward::total_rate(flow)),
            Reading::Fraction(part, whole) => {
                Reward::Ratio(Reward::total_rate(part), Reward::total_rate(whole))
            }
            Reading::Formula(formula, parts) => {
                return (parts.is_empty()).then(|| Source::Constant(formula.value(&|_| f64::NAN)));
            }
            Reading::Time(customer) => {
                questions.customers.push(customer);
                return Some(Source::Time(questions.customers.len() - 1));
            }
            Reading::Loss(customer) => {
                questions.customers.push(customer);
                return is_mean.then_some(Source::Loss(questions.customers.len() - 1));
            }
        },
    };
    questions.rewards.push(Some(reward).filter(can_answer)?);
    Some(Source::Reward(questions.rewards.len() - 1))
}

/// Adds a question, and returns its place among the questions of its kind.
fn ask(questions: &mut Questions, source: Source, summary: Summary) -> usize {
    let (of_rewards, of_customers) = (questions.of_rewards.len(), questions.of_customers.len());
    match source {
        Source::Constant(_) => {}
        Source::Reward(reward) => questions.of_rewards.push((reward, summary)),
        Source::Time(customer) => questions.of_customers.push((customer, Some(summary))),
        Source::Loss(customer) => questions.of_customers.push((customer, None)),
    }
    match source {
        Source::Reward(_) => of_rewards,
        _ => of_customers,
    }
}

/// The value of one question, with the name of its reference.
fn value_of(
    answers: &Answers,
    source: Source,
    summary: Summary,
    place: usize,
) -> Solved<(&'static str, Computed)> {
    let (method, value) = match source {
        Source::Constant(value) => {
            let value = CountLaw::from_masses(vec![(value, 1.0)]).summary(summary);
            (answers.method, Computed::exact(value.unwrap_or(f64::NAN)))
        }
        Source::Reward(_) => answers.of_rewards[place].clone()?,
        Source::Time(_) | Source::Loss(_) => (TAGGED, answers.of_customers[place].clone()?),
    };
    match value.value.is_finite() {
        true => Ok((method, value)),
        false => Err(SolveError::TooLarge(
            "the Markov chain of this model does not give this value".into(),
        )),
    }
}
