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

/// What is known of a point so far.
pub struct Evaluation {
    pub result: PointResult,
    /// Whether a solver has left work for later.
    pub is_deferred: bool,
    /// Then the run is kept, so that it need not be made again.
    run: Option<Outcome>,
}

/// `None` if the study was interrupted.
pub fn evaluate(
    point: &Point,
    workers: Option<&dyn Workers>,
    stop: &AtomicBool,
) -> Result<Option<PointResult>, Error> {
    let evaluation = assess(point, false, None, workers, stop)?;
    Ok(evaluation.map(|evaluation| evaluation.result))
}

/// The same, but a slow solver is not waited for if there are estimates to be had.
pub fn evaluate_quickly(point: &Point, stop: &AtomicBool) -> Result<Option<Evaluation>, Error> {
    let is_hurried = point.mode == Mode::Run && point.simulates;
    assess(point, is_hurried, None, None, stop)
}

/// Does what that has left. The result is the one that [`evaluate`] gives.
pub fn complete(
    point: &Point,
    so_far: &Evaluation,
    stop: &AtomicBool,
) -> Result<Option<PointResult>, Error> {
    let evaluation = assess(point, false, so_far.run.as_ref(), None, stop)?;
    Ok(evaluation.map(|evaluation| evaluation.result))
}

/// Stability is an assumption of both sides, not a result.
fn stability_alone(point: &Point) -> Vec<Answer> {
    let mut answer = Answer::default();
    answer.obstacle = point.system.instability();
    vec![answer; point.questions.len()]
}

fn assess(
    point: &Point,
    is_hurried: bool,
    earlier_run: Option<&Outcome>,
    workers: Option<&dyn Workers>,
    stop: &AtomicBool,
) -> Result<Option<Evaluation>, Error> {
    let (answers, prepared) = match point.mode {
        Mode::Simulate => rayon::join(|| Ok(stability_alone(point)), || Some(experiment(point))),
        _ => (solve_with(point, is_hurried), None),
    };
    // A solver that was cut short leaves an obstacle that is none.
    if stop.load(Ordering::Relaxed) {
        return Ok(None);
    }
    let answers = answers?;
    let is_unstable = |answer: &Answer| matches!(answer.obstacle, Some(SolveError::Unstable(_)));
    let for_all = |simulated: Simulated| (vec![simulated; answers.len()], Counts::default());
    let is_deferred = answers
        .iter()
        .any(|answer| answer.obstacle == Some(SolveError::Deferred));
    let mut kept_run = None;
    let (simulated, counts) = if point.mode == Mode::Solve || answers.iter().all(is_unstable) {
        for_all(Simulated::Skipped(None))
    } else if !point.simulates {
        for_all(Simulated::Skipped(Some(
            "solved only, as the scenario asks".into(),
        )))
    } else if let Some(run) = earlier_run.filter(|run| needs_no_second_look(point, run, &answers)) {
        (estimates(point, run), run.counts)
    } else {
        let run = |experiment: Experiment| simulate(point, &experiment, &answers, workers, stop);
        let prepared = prepared.unwrap_or_else(|| experiment(point));
        match prepared.map(|experiment| experiment.map(run)) {
            Ok(None) => for_all(Simulated::Skipped(None)),
            Ok(Some(Ok(outcome))) => {
                let run = kept_run.insert(outcome);
                (estimates(point, run), run.counts)
            }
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
    Ok(Some(Evaluation {
        result,
        is_deferred,
        run: kept_run.filter(|_| is_deferred),
    }))
}

/// Whether a run that was made without these answers would have gone the same way with them.
fn needs_no_second_look(point: &Point, run: &Outcome, answers: &[Answer]) -> bool {
    let simulated = (0..answers.len()).filter(|&index| point.questions[index].is_simulated());
    simulated.zip(&run.estimates).all(|(index, estimate)| {
        estimate.as_ref().is_none_or(|estimate| {
            estimate.details.second_look.is_none()
                && !is_suspicious(point, index, &answers[index], estimate)
        })
    })
}

pub fn solve(point: &Point) -> Result<Vec<Answer>, Error> {
    solve_with(point, false)
}

fn solve_with(point: &Point, is_hurried: bool) -> Result<Vec<Answer>, Error> {
    let with_options = |sheet: Sheet| {
        sheet
            .with_options(point.solve_options.clone())
            .hurried_if(is_hurried)
    };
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
