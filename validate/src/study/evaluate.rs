//! The two answers at one point. They meet only in the rows.

use super::Mode;
use super::judge::{Evidence, Simulated, rows};
use super::point::Point;
use crate::{Error, PointResult};
use regenq_analytic::{Answer, Sheet, SolveError};
use regenq_engine::{Counts, Experiment, IntervalKind, Outcome, RunError, Workers};
use regenq_models::{Fault, NoSimulation, Standing};
use std::sync::atomic::AtomicBool;

/// `None` if the study was interrupted.
pub fn evaluate(
    point: &Point,
    workers: Option<&dyn Workers>,
    stop: &AtomicBool,
) -> Result<Option<PointResult>, Error> {
    let answers = match point.mode {
        Mode::Simulate => vec![Answer::default(); point.questions.len()],
        _ => solve(point)?,
    };
    let is_unstable = |answer: &Answer| matches!(answer.obstacle, Some(SolveError::Unstable(_)));
    let for_all = |simulated: Simulated| (vec![simulated; answers.len()], Counts::default());
    let (simulated, counts) = if point.mode == Mode::Solve || answers.iter().all(is_unstable) {
        for_all(Simulated::Skipped(None))
    } else if !point.simulates {
        for_all(Simulated::Skipped(Some(
            "solved only, as the scenario asks".into(),
        )))
    } else {
        match experiment(point).map(|experiment| experiment.map(|e| e.run_with(workers, stop))) {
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
        rows: Vec::new(),
    };
    for (index, (answer, simulated)) in answers.iter().zip(simulated).enumerate() {
        result
            .rows
            .extend(rows(point, index, &Evidence { answer, simulated }));
    }
    Ok(Some(result))
}

pub fn solve(point: &Point) -> Result<Vec<Answer>, Error> {
    let questions = point
        .questions
        .iter()
        .map(|question| (question.metric.name().into(), question.summary));
    let mut sheet = Sheet::new(questions.collect()).with_radii(point.radii.clone());
    point.system.solve(&mut sheet);
    let answers = sheet.into_answers();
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
        .filter(|question| question.standing() == Standing::Steady);
    let targets: Vec<_> = steady
        .filter_map(|question| question.metric.target(question.summary))
        .collect();
    if targets.is_empty() {
        return Ok(None);
    }
    let experiment = Experiment::new(point.system.simulator()?, targets);
    Ok(Some(experiment.with_options(point.options.clone())))
}

/// What the run says about each question.
pub fn estimates(point: &Point, outcome: &Outcome) -> Vec<Simulated> {
    let mut estimates = outcome.estimates.iter();
    let mut next = || {
        let Some(Some(estimate)) = estimates.next() else {
            return Simulated::Unobserved;
        };
        let mut method = String::from(if outcome.regenerative {
            "regenerative"
        } else {
            "batch-means"
        });
        if point.options.interval == IntervalKind::Classical {
            method += "-classical";
        }
        if estimate.controlled {
            method += "+controls";
        }
        Simulated::Estimate(estimate.clone(), method)
    };
    let of_standing = |standing| {
        if standing == Standing::Steady {
            next()
        } else {
            Simulated::Skipped(None)
        }
    };
    point
        .questions
        .iter()
        .map(|question| question.standing())
        .map(of_standing)
        .collect()
}
