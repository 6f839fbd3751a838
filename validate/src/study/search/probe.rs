//! One search, and what it sees at one value of its var.

use super::roots::Found;
use crate::registry::System;
use crate::study::answers::answers;
use crate::study::loaded::Loaded;
use crate::study::question::{Question, overloaded_classes};
use crate::study::settings::Settings;
use crate::study::subject::{Measurable, Subject};
use regenq_analytic::{Sheet, SolveError};
use regenq_engine::internal::{is_interrupted, snapped};
use regenq_models::internal::{FaultKind, Purpose};
use regenq_models::{Estimability, Fault};
use regenq_scenarios::{Find, Goal, Measured, Scope};

pub struct Search<'a> {
    pub loaded: &'a Loaded,
    pub find: &'a Find,
    pub goal: Goal,
    pub scope: Scope<'a>,
    pub settings: &'a Settings,
}

impl<'a> Search<'a> {
    pub fn is_whole(&self) -> bool {
        matches!(self.goal, Goal::AtMost(_) | Goal::AtLeast(_))
    }

    /// The least and the greatest value of its var.
    pub fn range(&self) -> Found<(f64, f64)> {
        let (low, high) = self.find.between(&self.scope)?;
        Ok(match self.is_whole() {
            true => (snapped(low).ceil(), snapped(high).floor()),
            false => (low, high),
        })
    }

    pub fn view(&self, value: f64, case: Option<usize>) -> Found<Scope<'a>> {
        self.find
            .view(&self.find.with_value(&self.scope, value)?, case)
    }

    /// What it asks, and of which system; `None` if that counts as unstable.
    pub fn question(
        &self,
        scope: &Scope,
        purpose: Purpose,
    ) -> Found<Option<(Question, Box<dyn System>)>> {
        let mut subject = Subject::read(self.loaded, scope, purpose)?;
        let question = subject.question(&self.find.metric, scope)?;
        subject.check_rates([&question])?;
        let Measurable {
            system, metrics, ..
        } = subject.into_system_for(&question);
        let overloaded = overloaded_classes(&metrics);
        let is_of_overloaded = |(name, _): &(String, _)| {
            // A metric of the whole system is spoilt by any class.
            let class = name.rsplit_once('.').map(|(class, _)| class);
            overloaded
                .iter()
                .any(|overloaded| class.is_none_or(|class| class == overloaded))
        };
        let is_spoilt = self.is_whole()
            && !question.is_from_start()
            && !question.metric.is_stability_limit
            && question.parts.iter().any(is_of_overloaded);
        let is_unstable = matches!(question.estimability(), Estimability::Unstable(_));
        Ok((!is_spoilt && !is_unstable).then_some((question, system)))
    }

    /// The solved number that it steers by; infinite where the metric is unstable.
    pub fn measure(&self, value: f64, case: Option<usize>) -> Found<f64> {
        let scope = self.view(value, case)?;
        let Some((question, system)) = self.question(&scope, Purpose::Solve)? else {
            return Ok(f64::INFINITY);
        };
        let unknown = match question.estimability() {
            Estimability::Unknown(why) if !question.metric.is_stability_limit => Some(why),
            _ => None,
        };
        let options = scope.solve_options(&self.loaded.solve_keys)?;
        let prepare = |sheet: Sheet| match &self.find.measured {
            Measured::Reference(name) | Measured::ErrorOf(name) => {
                sheet.with_options(options).with_only_reference(name)
            }
            _ => sheet.with_options(options).without_second_opinions(),
        };
        let answer = answers(system.as_ref(), &[&question], prepare).remove(0);
        self.go_on()?;
        if let Some(SolveError::Fault(fault)) = &answer.obstacle {
            return Err(fault.clone());
        }
        let missing = |what: String| {
            let why = unknown
                .clone()
                .or(answer.obstacle.as_ref().map(SolveError::to_string));
            let why = why.map(|why| format!(": {why}")).unwrap_or_default();
            let (metric, var) = (&self.find.metric.spelling, &self.find.var);
            let remedy = match self.find.measured {
                Measured::Exact => {
                    "use `run`, which steers by simulation where there are no solved values"
                }
                _ => {
                    "this search steers by solved values; see `regenq describe` for when there are some"
                }
            };
            let cause = format!("`{metric}` has no {what} at {var} = {value}{why}");
            self.find.fault(cause, remedy).of_kind(FaultKind::NotSolved)
        };
        let exact = || {
            let exact = answer.exact().map(|exact| exact.value);
            exact.ok_or_else(|| missing("exact value".into()))
        };
        let named = |name: &String| {
            let reference = answer
                .references
                .iter()
                .find(|reference| reference.name == *name);
            reference
                .map(|reference| reference.value)
                .ok_or_else(|| missing(format!("reference `{name}`")))
        };
        match &self.find.measured {
            _ if matches!(answer.obstacle, Some(SolveError::Unstable(_))) => Ok(f64::INFINITY),
            Measured::Reference(name) => named(name),
            Measured::ErrorOf(name) => Ok((named(name)? / exact()? - 1.0).abs()),
            _ => exact(),
        }
    }

    pub fn go_on(&self) -> Found<()> {
        match is_interrupted() {
            true => Err(self.find.fault("interrupted", "run it again")),
            false => Ok(()),
        }
    }

    /// `shown` says what the metric is at an end of the range.
    pub fn misses_its_goal(&self, (low, high): (f64, f64), shown: &dyn Fn(f64) -> String) -> Fault {
        let (var, metric) = (&self.find.var, &self.find.metric.spelling);
        let state = match self.goal {
            Goal::Crossing(..) => format!("the two cases do not cross in `{metric}`"),
            _ => format!(
                "the search sees {} at the one end and {} at the other",
                shown(low),
                shown(high)
            ),
        };
        let cause = format!(
            "no solution: no `{var}` between {low} and {high} brings `{metric}` to its target; {state}"
        );
        self.find
            .fault(cause, "widen `between`, or change the target")
    }
}
