//! Which method solves a chain: a direct one if it is finite, else a QBD if it has that form, else a truncation.

use super::qbd::LevelStructure;
use super::{rewards, tagged};
use crate::dynamics::{Dynamics, Moves, Reward, TaggedCustomer, UnboundedCount};
use crate::solvers::Computed;
use crate::solvers::allowance::Allowance;
use crate::solvers::law::order_of;
use crate::solvers::qbd::levels::LevelCoordinate;
use crate::solvers::space::{is_rate, not_a_rate};
use crate::solvers::stationary::{self, ACCURACY, Coordinate, Measures, Problem, Solution};
use crate::transient::Asked;
use crate::{SolveError, Solved};
use regenq_engine::Summary;
use regenq_models::Fault;

/// The work of generating one transition, and what each coordinate of the state adds to it.
const WORK_OF_A_TRANSITION: f64 = 300.0;
const WORK_OF_A_COORDINATE: f64 = 20.0;
/// No truncation can hold a chain with more unbounded counts.
const MOST_COUNTS: usize = 12;
/// A tagged customer starts from the whole distribution, so little of that should be left out.
const EDGE_FOR_A_CUSTOMER: f64 = 1e-15;
/// The fraction of the probability of its repeating levels that a QBD leaves out when it lists its states.
const UNLISTED: f64 = 1e-17;
/// Stands in for a mean that is 0 or undefined, which a truncation should not try to resolve.
const NO_VALUE: f64 = f64::MIN_POSITIVE;

#[derive(Clone, Copy)]
pub struct Options {
    /// The fraction of the usual work limit that the chain gets.
    pub work_fraction: f64,
    /// The work for each state beyond that of its transitions.
    pub work_per_state: f64,
    /// The names of the references for an infinite chain.
    pub qbd: &'static str,
    pub truncation: &'static str,
    /// Whether each reward is known to be linear in the level of a QBD.
    pub has_linear_rewards: bool,
    /// Whether a failure counts against the study. If not, it only leaves rows without a value.
    pub reports_failures: bool,
}

/// The options of a chain that only fills in missing values. It takes a few seconds at most.
impl Default for Options {
    fn default() -> Self {
        Self {
            work_fraction: 0.1,
            work_per_state: 0.0,
            qbd: "qbd",
            truncation: "truncation",
            has_linear_rewards: true,
            reports_failures: false,
        }
    }
}

impl Options {
    /// The options of a chain that is the main method for its model.
    pub fn main_method() -> Self {
        Self {
            work_fraction: 1.0,
            reports_failures: true,
            ..Self::default()
        }
    }
}

/// Each question names a reward or a customer by its place.
#[derive(Default)]
pub struct Questions<'a> {
    pub rewards: Vec<Reward<'a>>,
    pub of_rewards: Vec<(usize, Summary)>,
    pub customers: Vec<TaggedCustomer<'a>>,
    pub of_customers: Vec<(usize, Asked)>,
}

/// The answers, in the order of the questions.
pub struct Answers {
    /// The name of the first method that solved the chain.
    pub method: &'static str,
    /// Each value has the name of its own method.
    pub of_rewards: Vec<Solved<(&'static str, Computed)>>,
    pub of_customers: Vec<Solved<Computed>>,
}

pub fn answer(dynamics: &dyn Dynamics, questions: &Questions, options: Options) -> Answers {
    let mut solver = Solver {
        dynamics,
        questions,
        options,
        counts: dynamics.unbounded_counts(),
        start: dynamics.start().into_iter().next().unwrap_or_default().0,
        answers: Answers {
            method: "ctmc",
            of_rewards: vec![Err(SolveError::Deferred); questions.of_rewards.len()],
            of_customers: vec![Err(SolveError::Deferred); questions.of_customers.len()],
        },
    };
    if let Err(error) = solver.solve() {
        let error = match error {
            _ if options.reports_failures => error,
            other => SolveError::TooLarge(other.to_string()),
        };
        fail_open(&mut solver.answers.of_rewards, &error);
        fail_open(&mut solver.answers.of_customers, &error);
    }
    solver.answers
}

fn is_open<T>(answer: &Solved<T>) -> bool {
    matches!(answer, Err(SolveError::Deferred))
}

fn fail_open<T>(answers: &mut [Solved<T>], error: &SolveError) {
    for answer in answers.iter_mut().filter(|answer| is_open(answer)) {
        *answer = Err(error.clone());
    }
}

struct Solver<'a> {
    dynamics: &'a dyn Dynamics,
    questions: &'a Questions<'a>,
    options: Options,
    counts: Vec<UnboundedCount>,
    start: Vec<i64>,
    answers: Answers,
}

fn transitions(
    (dynamics, allowance): (&dyn Dynamics, &Allowance),
    state: &[i64],
    go: &mut dyn FnMut(&[i64], f64),
) -> Solved<()> {
    let mut moves = Moves::default();
    dynamics.moves(state, &mut moves)?;
    if moves.extra_work > 0.0 {
        allowance.spend(moves.extra_work)?;
    }
    if moves.vary() {
        let why = "a chain whose rates vary with time has no steady state";
        return Err(SolveError::TooLarge(why.into()));
    } else if !moves.list.iter().all(|step| is_rate(step.rate)) {
        return Err(not_a_rate());
    }
    moves.list.iter().for_each(|step| go(&step.next, step.rate));
    Ok(())
}

impl Solver<'_> {
    fn solve(&mut self) -> Solved<()> {
        if self
            .counts
            .iter()
            .any(|count| count.place >= self.start.len())
        {
            let cause = "an unbounded count of the chain has no place in its start state";
            return Err(Fault::new(cause, "correct the theory").into());
        }
        if let [
            UnboundedCount {
                place,
                repeats_from: Some(top),
                ..
            },
        ] = self.counts[..]
        {
            match self.as_a_qbd(place, top) {
                // It may have too many phases, or not be a QBD.
                Err(SolveError::TooLarge(_)) => {}
                other => other?,
            }
        }
        match self.open_rewards().0.is_empty() && !self.answers.of_customers.iter().any(is_open) {
            true => Ok(()),
            false => self.state_by_state(),
        }
    }

    /// The places of the questions about rewards that have no answer yet, and those questions.
    fn open_rewards(&self) -> (Vec<usize>, Vec<(usize, Summary)>) {
        let numbered = self.questions.of_rewards.iter().copied().enumerate();
        let open = numbered.filter(|&(place, _)| is_open(&self.answers.of_rewards[place]));
        open.unzip()
    }

    fn as_a_qbd(&mut self, place: usize, top: usize) -> Solved<()> {
        let (dynamics, rewards, name) = (self.dynamics, &self.questions.rewards, self.options.qbd);
        let allowance = Allowance::fraction_of_the_usual(self.options.work_fraction);
        let generator = |state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
            transitions((dynamics, &allowance), state, go)
        };
        let levels = LevelStructure {
            count: LevelCoordinate {
                index: place,
                least: 0,
            },
            top,
        };
        let qbd = levels.solve(&self.start, &generator, self.options.work_fraction)?;
        self.answers.method = name;
        if self.options.has_linear_rewards {
            let means = levels.means(&qbd, rewards)?;
            let answers = self.answers.of_rewards.iter_mut();
            for (answer, &(reward, summary)) in answers.zip(&self.questions.of_rewards) {
                if summary == Summary::Mean {
                    *answer = Ok((name, means[reward]));
                }
            }
        }
        let (places, open) = self.open_rewards();
        if open.is_empty() && self.questions.of_customers.is_empty() {
            return Ok(());
        }
        let solution = levels.listed(&qbd)?;
        let unlisted = UNLISTED
            * solution
                .mean(|state| Ok(f64::from(state[place] >= top as i64)))?
                .value;
        let highest = solution.furthest(place).0[place].max(1) as f64;
        let values = rewards::evaluate(&solution, rewards, &open)?;
        for ((place, (_, summary)), value) in places.into_iter().zip(open).zip(values) {
            let error = left_out(unlisted, highest, summary, value.value);
            // A truncation can resolve a smaller value.
            if error <= ACCURACY * value.value.abs() {
                let error = value.error + error;
                self.answers.of_rewards[place] = Ok((name, Computed { error, ..value }));
            }
        }
        self.follow_customers(&solution, unlisted);
        Ok(())
    }

    fn state_by_state(&mut self) -> Solved<()> {
        if self.counts.len() > MOST_COUNTS {
            return Err(SolveError::TooLarge(format!(
                "the chain has {} unbounded counts, which is past the limit of {MOST_COUNTS}",
                self.counts.len()
            )));
        }
        let (dynamics, (places, open)) = (self.dynamics, self.open_rewards());
        let allowance = Allowance::fraction_of_the_usual(self.options.work_fraction);
        let problem = Problem {
            start: &self.start,
            ranges: &[],
            transitions: &|state: &[i64], go: &mut dyn FnMut(&[i64], f64)| {
                transitions((dynamics, &allowance), state, go)
            },
            allowance: &allowance,
            work_per_state: self.options.work_per_state,
            work_per_transition: WORK_OF_A_TRANSITION
                + WORK_OF_A_COORDINATE * self.start.len() as f64,
        };
        let axis = |count: &UnboundedCount| Coordinate {
            climbs_to: count.climbs_to,
            ..Coordinate::regular(count.place)
        };
        let axes: Vec<Coordinate> = self.counts.iter().map(axis).collect();
        let mut measures = Values {
            rewards: &self.questions.rewards,
            questions: &open,
            axes: &axes,
        };
        let has_customers = self.answers.of_customers.iter().any(is_open);
        let edge = match has_customers || axes.len() == 1 {
            true => EDGE_FOR_A_CUSTOMER,
            false => ACCURACY / 100.0,
        };
        let show = |state: &[i64]| Vec::from_iter(state.iter().map(i64::to_string)).join(", ");
        let outcome = stationary::solve(problem, &axes, edge, &mut measures, show)?;
        let name = if axes.is_empty() {
            "ctmc"
        } else {
            self.options.truncation
        };
        let highest =
            |axis: &Coordinate| outcome.solution.furthest(axis.index).0[axis.index] as f64;
        // The tail beyond a truncation is shorter than the part before it.
        let beyond =
            outcome.on_the_edge.unwrap_or(0.0) * axes.iter().map(highest).fold(1.0, f64::max);
        for ((place, (_, summary)), mut value) in places.into_iter().zip(open).zip(outcome.values) {
            if value.value == NO_VALUE {
                value = Computed::exact(0.0);
            }
            if value.value == 0.0 || matches!(summary, Summary::Quantile(_)) {
                value.error += left_out(beyond, 1.0, summary, value.value);
            }
            self.answers.of_rewards[place] = Ok((name, value));
        }
        if has_customers {
            self.follow_customers(&outcome.solution, beyond);
        }
        Ok(())
    }

    fn follow_customers(&mut self, solution: &Solution, left_out: f64) {
        let mut fraction = self.options.work_fraction;
        for (number, customer) in self.questions.customers.iter().enumerate() {
            let numbered = self.questions.of_customers.iter().enumerate();
            let own = numbered.filter(|(_, question)| question.0 == number);
            let (places, asked): (Vec<usize>, Vec<Asked>) =
                own.map(|(place, question)| (place, question.1)).unzip();
            if places.is_empty() {
                continue;
            }
            let allowance = Allowance::fraction_of_the_usual(fraction);
            let values = tagged::answer(customer, solution, left_out, &asked, &allowance);
            let values = values.unwrap_or_else(|error| vec![Err(error); asked.len()]);
            // The chains of the other customers are probably no smaller.
            if allowance.time_left() == 0.0 && values.iter().all(Result::is_err) {
                fraction = self.options.work_fraction / 10.0;
            }
            for (place, value) in places.into_iter().zip(values) {
                // The system has a steady state, whatever the chain of the customer suggests.
                self.answers.of_customers[place] = value.map_err(|error| match error {
                    SolveError::Fault(_) => error,
                    other => SolveError::TooLarge(other.to_string()),
                });
            }
        }
    }
}

/// The error of a summary of a count, if states of this `probability` are left out, with counts near `highest`.
fn left_out(probability: f64, highest: f64, summary: Summary, value: f64) -> f64 {
    match summary {
        // A whole number is right, unless its level lies in the part that is left out.
        Summary::Quantile(level) => value * probability / (1.0 - level),
        _ => probability * highest.powi(order_of(summary).unwrap_or(0) as i32),
    }
}

/// The values of some questions, and then the mean of each unbounded count.
struct Values<'a> {
    rewards: &'a [Reward<'a>],
    questions: &'a [(usize, Summary)],
    axes: &'a [Coordinate],
}

impl Measures for Values<'_> {
    fn values(&mut self, solution: &Solution) -> Solved<Vec<Computed>> {
        let mut values = rewards::evaluate(solution, self.rewards, self.questions)?;
        for axis in self.axes {
            values.push(solution.mean(|state| Ok(state[axis.index] as f64))?);
        }
        for (place, value) in values
            .iter_mut()
            .enumerate()
            .filter(|_| !self.axes.is_empty())
        {
            let is_a_tail = matches!(
                self.questions.get(place),
                Some((_, Summary::Probability(..)))
            );
            if !is_a_tail && (value.value == 0.0 || value.value.is_nan()) {
                *value = Computed::exact(NO_VALUE);
            }
        }
        Ok(values)
    }
}
