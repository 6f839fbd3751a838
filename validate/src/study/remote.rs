//! Work for other processes and machines, as self-contained texts.
//!
//! A sweep of many points is sent point by point. Of fewer points, the chunks are sent.

use super::Study;
use super::evaluate::{evaluate, experiment};
use super::point::Point;
use super::question::Claim;
use super::settings::Settings;
use crate::{Error, PointResult, Registry, Source};
use regenq_engine::{Chunk, ChunkResult, RunError, Workers};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub const MANY_POINTS: usize = 32;
const POINTS_AT_ONCE: usize = 4096;

/// Something that gets tasks done elsewhere, where [`Study::run_task`] is called on each.
///
/// A task may be run any number of times; its answer is always the same.
pub trait Executor: Sync {
    /// The answers to these tasks, in their order, or why there are none.
    fn run(&self, tasks: Vec<String>) -> Result<Vec<String>, String>;
}

#[derive(Serialize, Deserialize)]
struct Task {
    version: String,
    source: Source,
    settings: Settings,
    point: usize,
    found: Vec<f64>,
    claims: Vec<Claim>,
    false_alarm: f64,
    /// Without one, the whole point is meant.
    chunk: Option<Chunk>,
}

struct Dispatch<'a> {
    study: &'a Study,
    executor: &'a dyn Executor,
}

impl Dispatch<'_> {
    fn task(&self, point: &Point, chunk: Option<&Chunk>) -> Task {
        let scenario = &point.loaded.scenario;
        let mut source = scenario.source.clone();
        // A worker may have another current folder.
        source.folder = std::path::absolute(source.folder.join(".")).unwrap_or(source.folder);
        Task {
            version: env!("CARGO_PKG_VERSION").into(),
            source,
            settings: Settings {
                overrides: scenario.overrides.clone(),
                threads: 1,
                ..self.study.settings.clone()
            },
            point: point.index,
            found: point.found.clone(),
            claims: point.claims.clone(),
            false_alarm: point.options.false_alarm,
            chunk: chunk.cloned(),
        }
    }

    fn send<T: DeserializeOwned>(
        &self,
        tasks: impl Iterator<Item = Task>,
    ) -> Result<Vec<T>, RunError> {
        let broken =
            |error: serde_json::Error| RunError::Workers(format!("a task was garbled: {error}"));
        let texts: Vec<String> = tasks
            .map(|task| serde_json::to_string(&task).map_err(broken))
            .collect::<Result<_, _>>()?;
        let count = texts.len();
        match self.executor.run(texts) {
            Ok(answers) if answers.len() == count => answers
                .iter()
                .map(|answer| serde_json::from_str(answer).map_err(broken))
                .collect(),
            _ if self.study.is_stopped() => Err(RunError::Interrupted),
            Ok(_) => Err(RunError::Workers("the executor lost some tasks".into())),
            Err(why) => Err(RunError::Workers(why)),
        }
    }
}

struct ChunksOf<'a>(&'a Dispatch<'a>, &'a Point<'a>);

impl Workers for ChunksOf<'_> {
    fn run(&self, chunks: &[Chunk]) -> Result<Vec<ChunkResult>, RunError> {
        let Self(dispatch, point) = self;
        let results: Vec<Result<ChunkResult, RunError>> =
            dispatch.send(chunks.iter().map(|chunk| dispatch.task(point, Some(chunk))))?;
        results.into_iter().collect()
    }
}

pub fn evaluate_all(
    study: &Study,
    points: &[Point],
    executor: &dyn Executor,
) -> Result<Vec<Option<PointResult>>, Error> {
    let dispatch = Dispatch { study, executor };
    if points.len() < MANY_POINTS {
        return study.evaluate_all(points, |point| {
            evaluate(point, Some(&ChunksOf(&dispatch, point)), &study.stop)
        });
    }
    let mut results = Vec::new();
    for group in points.chunks(POINTS_AT_ONCE) {
        match dispatch.send(group.iter().map(|point| dispatch.task(point, None))) {
            Ok(finished) => results.extend(finished),
            Err(RunError::Interrupted) => break,
            Err(why) => return Err(Error::Unfinished(why.to_string())),
        }
    }
    Ok(results)
}

impl Study {
    /// Does one task that an [`Executor`] was given, on one thread. The registry must have the
    /// task's model, and files that its scenario names must be at the same paths here.
    pub fn run_task(registry: Registry, task: &str) -> Result<String, Error> {
        let garbled =
            |error: serde_json::Error| Error::Unfinished(format!("a task was garbled: {error}"));
        let task: Task = serde_json::from_str(task).map_err(garbled)?;
        if task.version != env!("CARGO_PKG_VERSION") {
            return Err(Error::Unfinished(format!(
                "this worker has another regenq than {}",
                task.version
            )));
        }
        let mut study = Self::new(registry, task.settings);
        study.add(task.source)?;
        study.in_pool(1, || {
            let loaded = &study.scenarios[0];
            let mut point = Point::read(
                loaded,
                task.point,
                task.found,
                Some(task.claims),
                &study.settings,
            )
            .map_err(|fault| loaded.error_at(task.point, fault))?;
            point.options.false_alarm = task.false_alarm;
            let answer = match &task.chunk {
                None => serde_json::to_string(&evaluate(&point, None, &study.stop)?),
                Some(chunk) => {
                    let experiment = experiment(&point).ok().flatten();
                    let experiment = experiment
                        .ok_or_else(|| Error::Unfinished("this point has no simulation".into()))?;
                    serde_json::to_string(&experiment.run_chunk(chunk, &study.stop))
                }
            };
            answer.map_err(garbled)
        })
    }
}
