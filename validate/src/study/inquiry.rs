//! Points that share a system, and the questions that one run and one solution answer for them.

use super::answers::answers;
use super::guidance::guided_experiment;
use super::judge::Simulated;
use super::loaded::Loaded;
use super::point::Point;
use super::question::Question;
use super::suspicion::is_suspicious;
use crate::Error;
use crate::registry::System;
use crate::results::method_name;
use regenq_analytic::internal::Budget;
use regenq_analytic::{Answer, Sheet, SolveError};
use regenq_engine::internal::run_wary;
use regenq_engine::{Estimate, Experiment, Options, Outcome, RunError, Summary, Workers};
use regenq_models::NoSimulation;
use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

/// A run keeps some thousand numbers for each question, and a histogram for each quantile.
const MOST_QUESTIONS: usize = 4096;
const QUESTIONS_FOR_A_QUANTILE: usize = 32;
/// A backlog that may be growing is listed customer by customer, so its run is kept this short.
const MOST_EVENTS_IF_UNKNOWN: u64 = 30_000_000;

/// Points that differ only in what they ask.
pub type Group<'p> = Vec<&'p Point<'p>>;

/// Sorts points into groups as they come, by their numbers in that order.
#[derive(Default)]
pub struct Grouping {
    /// In the order of their first points.
    pub groups: Vec<Vec<usize>>,
    /// By scenario and run: the place of the group that takes more, and the size of its questions.
    open: HashMap<(*const Loaded, usize), (usize, usize)>,
    count: usize,
}

impl Grouping {
    pub fn add(&mut self, point: &Point) {
        let (scenario, number) = (&point.loaded.scenario, self.count);
        self.count += 1;
        if !scenario.asks_about_time() {
            return self.groups.push(vec![number]);
        }
        let parts = point.questions.iter().flat_map(|question| &question.parts);
        let weight = |part: &(String, Summary)| match part.1 {
            Summary::Quantile(_) => QUESTIONS_FOR_A_QUANTILE,
            _ => 1,
        };
        let size: usize = parts.map(weight).sum();
        let key = (
            std::ptr::from_ref(point.loaded),
            scenario.first_of_its_run(point.index),
        );
        match self.open.get_mut(&key) {
            Some((place, total)) if *total + size <= MOST_QUESTIONS => {
                self.groups[*place].push(number);
                *total += size;
            }
            _ => {
                self.open.insert(key, (self.groups.len(), size));
                self.groups.push(vec![number]);
            }
        }
    }
}

/// The questions of a group about the long run, or those about the time from the start.
pub struct Inquiry<'p> {
    points: &'p [&'p Point<'p>],
    /// The first of them with such a question.
    pub leader: &'p Point<'p>,
    system: &'p dyn System,
    pub is_from_start: bool,
    /// For each different question, the places of the points that ask it, each with its place there.
    pub askers: Vec<Vec<(usize, usize)>>,
}

impl<'p> Inquiry<'p> {
    /// Those of the two that have questions.
    pub fn all_of(points: &'p [&'p Point<'p>]) -> impl Iterator<Item = Self> {
        [false, true]
            .into_iter()
            .filter_map(|is_from_start| Self::of(points, is_from_start))
    }

    pub fn of(points: &'p [&'p Point<'p>], is_from_start: bool) -> Option<Self> {
        let (mut askers, mut places) = (Vec::<Vec<_>>::new(), HashMap::new());
        for (number, point) in points.iter().enumerate() {
            let questions = point.questions.iter().enumerate();
            for (index, question) in
                questions.filter(|(_, question)| question.is_from_start() == is_from_start)
            {
                let place = match points.len() {
                    1 => askers.len(),
                    _ => *places
                        .entry(format!("{:?} {:?}", question.parts, question.formula))
                        .or_insert(askers.len()),
                };
                askers.resize(askers.len().max(place + 1), Vec::new());
                askers[place].push((number, index));
            }
        }
        let leader = points[askers.first()?[0].0];
        let system = if is_from_start {
            &leader.from_start
        } else {
            &leader.long_run
        };
        Some(Self {
            points,
            leader,
            system: system.as_deref()?,
            is_from_start,
            askers,
        })
    }

    fn questions(&self) -> impl Iterator<Item = &'p Question> + Clone {
        self.askers
            .iter()
            .map(|askers| &self.points[askers[0].0].questions[askers[0].1])
    }

    pub fn options(&self) -> Options {
        let mut options = self.leader.options.clone();
        if self.leader.may_be_unstable && !self.is_from_start {
            options.max_events = options.max_events.min(MOST_EVENTS_IF_UNKNOWN);
        }
        options
    }

    /// The answers that the solvers have by the deadline, and whether they have finished.
    pub fn solve(&self, deadline: Option<Instant>) -> Result<(Vec<Answer>, bool), Error> {
        let with_options = |sheet: Sheet| sheet.with_options(self.leader.solve_options.clone());
        let questions: Vec<_> = self.questions().collect();
        let effort = self.leader.effort;
        let (mut answers, has_finished) =
            Budget { effort, deadline }.apply(|| answers(self.system, &questions, with_options));
        for answer in answers.iter_mut().filter(|_| !has_finished) {
            answer.obstacle = answer.exact().is_none().then_some(SolveError::Deferred);
        }
        let fault = answers
            .iter()
            .zip(&self.askers)
            .find_map(|(answer, askers)| match &answer.obstacle {
                Some(SolveError::Fault(fault)) => {
                    Some(self.points[askers[0].0].error(fault.clone()))
                }
                _ => None,
            });
        fault.map_or(Ok((answers, has_finished)), Err)
    }

    /// The simulation of the questions that can be simulated, if there are any.
    pub fn experiment(&self) -> Result<Option<Experiment>, NoSimulation> {
        let simulated = self.questions().filter(|question| question.is_simulated());
        let targets: Vec<_> = simulated
            .filter_map(|question| question.metric.target(question.summary))
            .collect();
        if targets.is_empty() {
            return Ok(None);
        }
        let importance = self.leader.importance[usize::from(self.is_from_start)].clone();
        let system = (self.system, self.system.simulator()?);
        Ok(Some(guided_experiment(
            system,
            targets,
            self.options(),
            importance,
        )))
    }

    /// The places of the questions that its targets stand for.
    fn simulated(&self) -> Vec<usize> {
        let numbered = self.questions().enumerate();
        numbered
            .filter(|(_, question)| question.is_simulated())
            .map(|(place, _)| place)
            .collect()
    }

    fn is_suspicious(&self, place: usize, answers: &[Answer], estimate: &Estimate) -> bool {
        let mut askers = self.askers[place].iter();
        askers.any(|&(point, index)| {
            is_suspicious(self.points[point], index, &answers[place], estimate)
        })
    }

    /// Runs an experiment. The answers decide only which estimates get a second look, which changes
    /// no interval.
    pub fn simulate(
        &self,
        experiment: &Experiment,
        answers: &[Answer],
        workers: Option<&dyn Workers>,
        stop: &AtomicBool,
    ) -> Result<Outcome, RunError> {
        let simulated = self.simulated();
        run_wary(experiment, workers, stop, &|target, estimate| {
            self.is_suspicious(simulated[target], answers, estimate)
        })
    }

    /// Whether a run that was made without these answers would have gone the same way with them.
    pub fn needs_no_second_look(&self, run: &Outcome, answers: &[Answer]) -> bool {
        self.simulated()
            .into_iter()
            .zip(&run.estimates)
            .all(|(place, estimate)| {
                estimate.as_ref().is_none_or(|estimate| {
                    estimate.details.second_look.is_none()
                        && !self.is_suspicious(place, answers, estimate)
                })
            })
    }

    /// What the run says about each question.
    pub fn estimates(&self, outcome: &Outcome) -> Vec<Simulated> {
        let mut all = vec![Simulated::Skipped(None); self.askers.len()];
        let method = method_name(
            outcome.regenerative,
            self.is_from_start,
            self.leader.options.interval,
        );
        for (target, place) in self.simulated().into_iter().enumerate() {
            all[place] = match (&outcome.estimates[target], &outcome.withheld[target]) {
                (Some(estimate), _) => {
                    let aid = match (estimate.details.is_split, estimate.controlled) {
                        (true, _) => "+splitting",
                        (_, true) => "+controls",
                        _ => "",
                    };
                    Simulated::Estimate(Box::new(estimate.clone()), format!("{method}{aid}"))
                }
                (None, Some(withheld)) if withheld.is_infinite => {
                    Simulated::Unstable(withheld.why.clone())
                }
                (None, Some(withheld)) => Simulated::Withheld(withheld.why.clone()),
                (None, None) => Simulated::Unobserved,
            };
        }
        all
    }
}
