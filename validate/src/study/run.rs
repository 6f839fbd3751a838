//! Running all points of a study, and gathering their results.

use super::remote::{self, Executor};
use super::{Study, evaluate};
use crate::results::StoredPlot;
use crate::{Error, Results, ScenarioResult};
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
        let (points, results) = self.in_pool(threads, || {
            let points = self.prepare()?;
            let results = match executor {
                Some(executor) => remote::evaluate_all(self, &points, executor)?,
                None => {
                    self.evaluate_all(&points, |point| evaluate::evaluate(point, None, &self.stop))?
                }
            };
            Ok((points, results))
        })?;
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
        Ok(Results::new(scenarios, finished < self.points()))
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
