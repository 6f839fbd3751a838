//! The system of a point, read for the long run, for the time from its start, or for both.

use super::loaded::Loaded;
use super::question::Question;
use crate::registry::System;
use regenq_models::internal::Purpose;
use regenq_models::{Fault, Fields, Metric};
use regenq_scenarios::internal::Directory;
use regenq_scenarios::{MetricSpec, Scope};

/// A system with its metrics.
pub struct Measurable {
    pub system: Box<dyn System>,
    pub metrics: Vec<Metric>,
    directory: Directory,
}

impl Measurable {
    fn question(&self, spec: &MetricSpec, scope: &Scope) -> Result<Question, Fault> {
        Question::new(spec, &self.metrics, &self.directory, scope)
    }
}

pub struct Subject<'a> {
    loaded: &'a Loaded,
    fields: Fields,
    pub record: serde_json::Value,
    /// That of the long run.
    purpose: Purpose,
    /// It is read only when it is asked about, since a system that stops is a fault there.
    pub long_run: Option<Measurable>,
    pub from_start: Option<Measurable>,
}

impl<'a> Subject<'a> {
    pub fn read(loaded: &'a Loaded, scope: &Scope, purpose: Purpose) -> Result<Self, Fault> {
        let (mut fields, record) = scope.system(loaded.model.keys)?;
        fields.has_importance = scope.has_importance();
        let mut subject = Self {
            loaded,
            fields,
            record,
            purpose,
            long_run: None,
            from_start: None,
        };
        if loaded.scenario.asks_about_time() || subject.varies() {
            subject.from_start = Some(subject.measurable(Purpose::FromStart)?);
        } else {
            subject.long_run = Some(subject.measurable(purpose)?);
        }
        Ok(subject)
    }

    fn measurable(&mut self, purpose: Purpose) -> Result<Measurable, Fault> {
        self.fields.is_from_start = purpose == Purpose::FromStart;
        let system = (self.loaded.model.read)(&self.fields, purpose)?;
        let metrics = system.metrics();
        Ok(Measurable {
            directory: Directory::of(metrics.iter().map(Metric::name)),
            metrics,
            system,
        })
    }

    pub fn metric_names(&self) -> Vec<&str> {
        let read = self.long_run.iter().chain(&self.from_start);
        let metrics = read.flat_map(|measurable| &measurable.metrics);
        metrics.map(Metric::name).collect()
    }

    /// Whether it changes with the time.
    pub fn varies(&self) -> bool {
        self.fields.varying_key().is_some()
    }

    pub fn for_the_long_run(&mut self) -> Result<&Measurable, Fault> {
        let read = match self.long_run.take() {
            Some(known) => known,
            None => self.measurable(self.purpose)?,
        };
        Ok(self.long_run.insert(read))
    }

    pub fn question(&mut self, spec: &MetricSpec, scope: &Scope) -> Result<Question, Fault> {
        if let Some(from_start) = &self.from_start {
            let question = from_start.question(spec, scope)?;
            if question.is_from_start() {
                return Ok(question);
            }
            self.check_is_steady(spec)?;
        }
        self.for_the_long_run()?.question(spec, scope)
    }

    fn check_is_steady(&self, spec: &MetricSpec) -> Result<(), Fault> {
        let Some((key, line)) = self.fields.varying_key() else {
            return Ok(());
        };
        let (name, place) = (
            &spec.spelling,
            line.map(|line| format!(" in line {line}"))
                .unwrap_or_default(),
        );
        let fault = spec.fault(
            format!("`{name}` needs a steady state, and there is none: `{key}`{place} changes with the time"),
            &format!("ask under [run] for a window, as over({name}, 0, 24), or for at(…), time_to(…) or before(…)"),
        );
        Err(fault.at(line))
    }

    /// Refuses a rate of arrivals that is none at some time which these questions name.
    pub fn check_rates<'q>(
        &self,
        questions: impl IntoIterator<Item = &'q Question>,
    ) -> Result<(), Fault> {
        let transients = questions
            .into_iter()
            .flat_map(|question| &question.transients);
        match transients
            .map(|transient| transient.horizon())
            .reduce(f64::max)
        {
            Some(horizon) => self.fields.check_rates(horizon),
            None => Ok(()),
        }
    }

    /// The system that a question of its own is about.
    pub fn into_system_for(self, question: &Question) -> Measurable {
        let own = if question.is_from_start() {
            self.from_start
        } else {
            self.long_run
        };
        own.expect("a question has its system read")
    }
}
