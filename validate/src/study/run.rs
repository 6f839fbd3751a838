//! Running all points of a study, and gathering their results.

use super::point::Point;
use super::remote::{self, Executor};
use super::{Study, evaluate};
use crate::results::StoredPlot;
use crate::{Error, PointResult, Results, ScenarioResult};
use rayon::prelude::*;
use regenq_scenarios::{Plot, Scenario};

impl Study {
    /// Simulates, solves and compares, as the settings say.
    pub fn run(&self) -> Result<Results, Error> {
        self.run_with(None)
    }

    /// The same results as [`Self::run`], with the work done by an executor.
    pub fn run_on(&self, executor: &dyn Executor) -> Result<Results, Error> {
        self.run_with(Some(executor))
    }

    fn run_with(&self, executor: Option<&dyn Executor>) -> Result<Results, Error> {
        let threads = self.settings.threads;
        self.in_pool(threads, || {
            let points = self.prepare()?;
            let (results, is_cut_short) = match executor {
                Some(executor) => (remote::evaluate_all(self, &points, executor)?, false),
                None => self.evaluate_here(&points)?,
            };
            Ok(self.gather(&points, results, is_cut_short))
        })
    }

    /// Slow solvers come last, so that they hold back no estimate. Also returns whether one was interrupted.
    fn evaluate_here(&self, points: &[Point]) -> Result<(Vec<Option<PointResult>>, bool), Error> {
        let quick = self.evaluate_all(points, |point| {
            evaluate::evaluate_quickly(point, &self.stop)
        })?;
        let deferred = || {
            quick
                .iter()
                .map(|quick| quick.as_ref().filter(|quick| quick.is_deferred))
        };
        let mut completed = Vec::new();
        if deferred().any(|quick| quick.is_some()) && !self.is_stopped() {
            if let Some(show) = &self.first_estimates {
                let so_far = deferred().map(|quick| Some(quick?.result.clone()));
                show(&self.gather(points, so_far.collect(), false));
            }
            let pairs: Vec<_> = points.iter().zip(deferred()).collect();
            let complete = |&(point, quick): &(&Point, Option<_>)| match quick {
                Some(quick) if !self.is_stopped() => evaluate::complete(point, quick, &self.stop),
                _ => Ok(None),
            };
            completed = pairs
                .par_iter()
                .with_max_len(1)
                .map(complete)
                .collect::<Result<_, _>>()?;
        }
        let (mut completed, mut is_cut_short) = (completed.into_iter(), false);
        let best = |quick: Option<evaluate::Evaluation>| {
            let completed = completed.next().flatten();
            is_cut_short |=
                completed.is_none() && quick.as_ref().is_some_and(|quick| quick.is_deferred);
            completed.or(quick.map(|quick| quick.result))
        };
        let results = quick.into_iter().map(best).collect();
        Ok((results, is_cut_short))
    }

    fn gather(
        &self,
        points: &[Point],
        results: Vec<Option<PointResult>>,
        is_cut_short: bool,
    ) -> Results {
        let mut scenarios: Vec<ScenarioResult> = Vec::new();
        let mut finished = points.iter().zip(results).peekable();
        for loaded in &self.scenarios {
            let mut scenario = self.heading(&loaded.scenario);

            while let Some((point, result)) =
                finished.next_if(|(point, _)| std::ptr::eq(point.loaded, loaded))
            {
                point.enter_in(&mut scenario.plots);
                scenario
                    .unused_checks
                    .retain(|name| point.claims.iter().all(|claim| claim.name != *name));
                scenario.points.extend(result);
            }

            // Of points that were never read, it is not known whether a check applies.
            if points.is_empty() {
                scenario.unused_checks.clear();
            }
            scenarios.push(scenario);
        }
        let finished: usize = scenarios.iter().map(|scenario| scenario.points.len()).sum();
        Results::new(scenarios, is_cut_short || finished < self.points())
    }

    fn heading(&self, scenario: &Scenario) -> ScenarioResult {
        let stored = |plot: &Plot| StoredPlot {
            plot: plot.for_the_record(),
            points: Vec::new(),
        };
        ScenarioResult {
            plots: scenario.plots.iter().map(stored).collect(),
            name: scenario.source.name.clone(),
            title: scenario.title.clone(),
            model: scenario.model.clone(),
            source: scenario.citation.clone(),
            assumed: scenario.assumed.clone(),
            differences: scenario.differences.clone(),
            command: self.settings.command(scenario),
            text: scenario.source.text.clone(),
            unused_checks: scenario
                .checks
                .iter()
                .map(|check| check.name.clone())
                .collect(),
            axes: scenario.axes(),
            found: scenario.finds.iter().map(|find| find.var.clone()).collect(),
            ..ScenarioResult::default()
        }
    }
}
