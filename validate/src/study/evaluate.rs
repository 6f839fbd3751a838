//! The two answers at one point. They meet only in the rows.

use super::answers::answers;
use super::drawing;
use super::judge::{Evidence, Simulated, rows};
use super::point::Point;
use super::question::Question;
use super::settings::Mode;
use super::suspicion::is_suspicious;
use crate::results::method_name;
use crate::{Error, PointResult};
use regenq_analytic::{Answer, Sheet, SolveError};
use regenq_engine::internal::run_wary;
use regenq_engine::{Counts, Estimate, Experiment, Outcome, RunError, Workers};
use regenq_models::{Fault, NoSimulation};
use std::sync::atomic::{AtomicBool, Ordering};

/// `None` if the study was interrupted.
pub fn evaluate(
    point: &Point,
    workers: Option<&dyn Workers>,
    stop: &AtomicBool,
) -> Result<Option<PointResult>, Error> {
    let answers = match point.mode {
        Mode::Simulate => {
            // Stability is an assumption of both sides, not a result.
            let mut answer = Answer::default();
            answer.obstacle = point.system.instability();
            Ok(vec![answer; point.questions.len()])
        }
        _ => solve(point),
    };
    // A solver that was cut short leaves an obstacle that is none.
    if stop.load(Ordering::Relaxed) {
        return Ok(None);
    }
    let answers = answers?;
    let is_unstable = |answer: &Answer| matches!(answer.obstacle, Some(SolveError::Unstable(_)));
    let for_all = |simulated: Simulated| (vec![simulated; answers.len()], Counts::default());
    let (simulated, counts) = if point.mode == Mode::Solve || answers.iter().all(is_unstable) {
        for_all(Simulated::Skipped(None))
    } else if !point.simulates {
        for_all(Simulated::Skipped(Some(
            "solved only, as the scenario asks".into(),
        )))
    } else {
        let run = |experiment: Experiment| simulate(point, &experiment, &answers, workers, stop);
        match experiment(point).map(|experiment| experiment.map(run)) {
            Ok(None) => for_all(Simulated::Skipped(None)),
            Ok(Some(Ok(outcome))) => (estimates(point, &outcome), outcome.counts),
            Ok(Some(Err(RunError::Interrupted))) => return Ok(None),
            Ok(Some(Err(RunError::Workers(why)))) => return Err(Error::Unfinished(why)),
            Ok(Some(Err(RunError::Model(why)))) => {
                return Err(point.error(Fault::new(why, "mend the scenario")));
            }
            Ok(Some(Err(RunError::Idle))) => {
                for_all(Simulated::Skipped(Some(RunError::Idle.to_string())))
            }
            Ok(Some(Err(why @ RunError::TooSlow(_)))) => {
                for_all(Simulated::TooSlow(why.to_string()))
            }
            Ok(Some(Err(why))) => for_all(Simulated::Failed(format!(
                "{why}; raise `max_events` under [run]"
            ))),
            Err(NoSimulation::Fault(fault)) => return Err(point.error(fault)),
            Err(NoSimulation::Unsettled(why)) => for_all(Simulated::Failed(why)),
            Err(why) => for_all(Simulated::Unstable(why.to_string())),
        }
    };
    let mut result = PointResult {
        point: point.index + 1,
        vars: point.vars.clone(),
        system: point.record.clone(),
        overloaded: point.overloaded.clone(),
        seed: point.options.seed,
        confidence: point.options.confidence,
        counts,
        ..PointResult::default()
    };
    for (index, (answer, simulated)) in answers.iter().zip(simulated).enumerate() {
        result
            .rows
            .extend(rows(point, index, &Evidence { answer, simulated }));
    }
    result.drawing = drawing::of(point, &result.rows, stop).map(Box::new);
    Ok(Some(result))
}

pub fn solve(point: &Point) -> Result<Vec<Answer>, Error> {
    let with_options = |sheet: Sheet| sheet.with_options(point.solve_options.clone());
    let answers = answers(point.system.as_ref(), &point.questions, with_options);
    match answers.iter().find_map(|answer| answer.obstacle.as_ref()) {
        Some(SolveError::Fault(fault)) => Err(point.error(fault.clone())),
        _ => Ok(answers),
    }
}

/// The simulation of the questions that can be simulated, if there are any.
pub fn experiment(point: &Point) -> Result<Option<Experiment>, NoSimulation> {
    let steady = point
        .questions
        .iter()
        .filter(|question| question.is_simulated());
    let targets: Vec<_> = steady
        .filter_map(|question| question.metric.target(question.summary))
        .collect();
    if targets.is_empty() {
        return Ok(None);
    }
    let experiment = Experiment::new(point.system.simulator()?, targets);
    Ok(Some(experiment.with_options(point.options.clone())))
}

/// Runs an experiment. The answers decide only which estimates get a second look, which changes
/// no interval.
pub fn simulate(
    point: &Point,
    experiment: &Experiment,
    answers: &[Answer],
    workers: Option<&dyn Workers>,
    stop: &AtomicBool,
) -> Result<Outcome, RunError> {
    let simulated: Vec<usize> = (0..answers.len())
        .filter(|&index| point.questions[index].is_simulated())
        .collect();
    let suspicious = |target: usize, estimate: &Estimate| {
        let index = simulated[target];
        is_suspicious(point, index, &answers[index], estimate)
    };
    run_wary(experiment, workers, stop, &suspicious)
}

/// What the run says about each question.
pub fn estimates(point: &Point, outcome: &Outcome) -> Vec<Simulated> {
    let mut estimates = outcome.estimates.iter();
    let mut next = || {
        let Some(Some(estimate)) = estimates.next() else {
            return Simulated::Unobserved;
        };
        let mut method = method_name(outcome.regenerative, point.options.interval);
        if estimate.controlled {
            method += "+controls";
        }
        Simulated::Estimate(Box::new(estimate.clone()), method)
    };
    let of_question = |question: &Question| {
        if question.is_simulated() {
            next()
        } else {
            Simulated::Skipped(None)
        }
    };
    point.questions.iter().map(of_question).collect()
}
