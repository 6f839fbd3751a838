//! Running all points of a study, and gathering their results.

use super::inquiry::Group;
use super::loaded::Loaded;
use super::point::Point;
use super::remote::{self, Executor};
use super::survey::Survey;
use super::{Study, evaluate};
use crate::results::StoredPlot;
use crate::{Error, PointResult, Results, ScenarioResult};
use rayon::prelude::*;
use regenq_scenarios::{Plot, Scenario};

/// The results of the points of a group, unless it was interrupted.
type OfGroup = Option<Vec<PointResult>>;

impl Study {
    /// Simulates, solves and compares, as the settings say.
    pub fn run(&self) -> Result<Results, Error> {
        self.run_with(None)
    }

    /// The same results as [`Self::run`], with the work done by an executor.
    pub fn run_on(&self, executor: &dyn Executor) -> Result<Results, Error> {
        self.run_with(Some((executor, remote::new_run())))
    }

    fn run_with(&self, executor: Option<(&dyn Executor, u64)>) -> Result<Results, Error> {
        let threads = self.settings.threads;
        self.in_pool(threads, || {
            let mut scenarios = self.headings();
            let mut survey = Survey::new(self, |point| {
                let scenario = &mut scenarios[self.place_of(point)];
                point.enter_in(&mut scenario.plots);
                (scenario.unused_checks)
                    .retain(|name| point.claims.iter().all(|claim| claim.name != *name));
            })?;
            let (mut is_cut_short, mut is_read) = (false, false);
            while let Some(wave) = survey.next_wave()? {
                let groups = wave.groups();
                let (results, has_gaps) = match executor {
                    Some(executor) => (remote::evaluate_all(self, &groups, executor)?, false),
                    None => self.evaluate_here(&groups)?,
                };
                self.enter(&mut scenarios, &groups, results);
                (is_cut_short, is_read) = (is_cut_short || has_gaps, true);
            }
            // Of points that were never read, it is not known whether a check applies.
            for scenario in scenarios.iter_mut().filter(|_| !is_read) {
                scenario.unused_checks.clear();
            }
            Ok(self.gather(scenarios, is_cut_short))
        })
    }

    /// Slow solvers come last, so that they hold back no estimate. Also returns whether one was interrupted.
    fn evaluate_here(&self, groups: &[Group]) -> Result<(Vec<OfGroup>, bool), Error> {
        let quick = self.evaluate_all(groups, |group| {
            evaluate::evaluate_quickly(group, &self.stop)
        })?;
        let deferred = || {
            quick
                .iter()
                .map(|quick| quick.as_ref().filter(|quick| quick.is_deferred))
        };
        let mut completed = Vec::new();
        if deferred().any(|quick| quick.is_some()) && !self.is_stopped() {
            if let Some(show) = &self.first_estimates {
                let so_far = deferred().map(|quick| Some(quick?.results.clone()));
                let mut scenarios = self.headings();
                self.enter(&mut scenarios, groups, so_far.collect());
                show(&self.gather(scenarios, false));
            }
            let pairs: Vec<_> = groups.iter().zip(deferred()).collect();
            let complete = |&(group, quick): &(&Group, Option<_>)| match quick {
                Some(quick) if !self.is_stopped() => evaluate::complete(group, quick, &self.stop),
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
            completed.or(quick.map(|quick| quick.results))
        };
        let results = quick.into_iter().map(best).collect();
        Ok((results, is_cut_short))
    }

    /// The place of a point's scenario.
    fn place_of(&self, point: &Point) -> usize {
        let is_its = |loaded: &Loaded| std::ptr::eq(loaded, point.loaded);
        let place = self.scenarios.iter().position(is_its);
        place.expect("a point is of one of the scenarios")
    }

    fn enter(&self, scenarios: &mut [ScenarioResult], groups: &[Group], results: Vec<OfGroup>) {
        for (group, results) in groups.iter().zip(results) {
            let points = &mut scenarios[self.place_of(group[0])].points;
            points.reserve_exact(group[0].loaded.scenario.points() - points.len());
            points.extend(results.into_iter().flatten());
        }
    }

    fn gather(&self, mut scenarios: Vec<ScenarioResult>, is_cut_short: bool) -> Results {
        for scenario in &mut scenarios {
            scenario.points.sort_unstable_by_key(|point| point.point);
        }
        let finished: usize = scenarios.iter().map(|scenario| scenario.points.len()).sum();
        Results::new(scenarios, is_cut_short || finished < self.points())
    }

    fn headings(&self) -> Vec<ScenarioResult> {
        let scenarios = self.scenarios.iter().map(|loaded| &loaded.scenario);
        scenarios.map(|scenario| self.heading(scenario)).collect()
    }

    fn heading(&self, scenario: &Scenario) -> ScenarioResult {
        let stored = |plot: &Plot| StoredPlot {
            plot: plot.for_the_record(),
            points: Vec::new(),
        };
        ScenarioResult {
            plots: scenario.plots.iter().map(stored).collect(),
            group: scenario.group.clone(),
            labels: scenario.labels().clone(),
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
