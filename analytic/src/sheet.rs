//! The questions put to a theory, and its answers.

use crate::{Answer, SolveError};
use regenq_engine::Summary;
use regenq_models::Fields;
use regenq_models::internal::Transient;
use regenq_models::parts::Measure;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Questions, each a metric's name and a summary of it, with the answers given so far.
#[derive(Clone, Debug)]
pub struct Sheet {
    pub(crate) questions: Vec<(String, Summary)>,
    pub(crate) answers: Vec<Answer>,
    /// If the questions are about the time from the start, what each of their metrics is.
    pub(crate) transients: Vec<Arc<Transient>>,
    /// The places of the questions about each metric.
    pub(crate) places: FxHashMap<String, Vec<usize>>,
    pub(crate) options: Fields,
    only_reference: Option<String>,
    one_is_enough: bool,
    /// Whether approximations and bounds are of interest.
    pub(crate) wants_approximations: bool,
    /// Whether methods answer only what has no exact value yet.
    pub(crate) fills_gaps: bool,
    /// The share of their usual limits that costly solvers may take.
    pub(crate) effort: f64,
}

impl Sheet {
    /// A sheet without answers.
    pub fn new(questions: Vec<(String, Summary)>) -> Self {
        let mut places: FxHashMap<String, Vec<usize>> = FxHashMap::default();
        for (place, (metric, _)) in questions.iter().enumerate() {
            places.entry(metric.clone()).or_default().push(place);
        }
        Self {
            places,
            answers: vec![Answer::default(); questions.len()],
            questions,
            transients: Vec::new(),
            options: Fields::default(),
            only_reference: None,
            one_is_enough: false,
            wants_approximations: true,
            fills_gaps: false,
            effort: 1.0,
        }
    }

    /// Sets the values of the theory's [`SOLVE_KEYS`](crate::Theory::SOLVE_KEYS).
    pub fn with_options(mut self, options: Fields) -> Self {
        self.options = options;
        self
    }

    /// Says what the metric of each question is, for the time from the start.
    #[doc(hidden)]
    pub fn with_transients(mut self, transients: Vec<Arc<Transient>>) -> Self {
        self.transients = transients;
        self
    }

    /// Those values.
    pub fn options(&self) -> &Fields {
        &self.options
    }

    /// Says that besides the exact values, only the reference with this name is of interest.
    #[doc(hidden)]
    pub fn with_only_reference(mut self, name: &str) -> Self {
        self.only_reference = Some(name.into());
        self
    }

    /// Says that one exact value for each question is all that is of interest.
    #[doc(hidden)]
    pub fn with_only_exact_values(mut self) -> Self {
        self.wants_approximations = false;
        self.without_second_opinions()
    }

    /// The name of the only reference of interest. A theory gives this reference if it can, whatever the options say.
    pub(crate) fn only_reference(&self) -> Option<&str> {
        self.only_reference.as_deref()
    }

    pub(crate) fn lacks_exact_values(&self) -> bool {
        self.answers.iter().any(|answer| answer.exact().is_none())
    }

    /// Says that a question needs no second opinion once it has an exact answer.
    pub fn without_second_opinions(mut self) -> Self {
        self.one_is_enough = true;
        self
    }

    /// The answers, in the order of the questions.
    pub fn into_answers(self) -> Vec<Answer> {
        self.answers
    }

    /// The questions that another answer would be welcome to.
    pub(crate) fn open(&self) -> impl Iterator<Item = (&str, Summary)> {
        let takes_more = !self.one_is_enough && !self.fills_gaps;
        let is_open = move |answer: &Answer| takes_more || answer.exact().is_none();
        let pairs = self.questions.iter().zip(&self.answers);
        pairs
            .filter(move |(_, answer)| is_open(answer))
            .map(|((metric, summary), _)| (metric.as_str(), *summary))
    }

    /// Whether an open question is about one of these metrics, of this class or of the system.
    pub(crate) fn wants(&self, class: &str, metrics: &[impl AsRef<str>]) -> bool {
        self.open()
            .any(|(asked, _)| concerns(asked, class, metrics))
    }

    /// Whether an open question asks for more than the mean of this metric.
    pub(crate) fn wants_law(&self, class: &str, metric: Measure) -> bool {
        let mut beyond_means = self.open().filter(|(_, summary)| *summary != Summary::Mean);
        beyond_means.any(|(asked, _)| concerns(asked, class, &[metric]))
    }

    /// The summaries that open questions ask of this metric.
    pub(crate) fn asked(&self, class: &str, metric: Measure) -> Vec<Summary> {
        let own = self
            .open()
            .filter(|(asked, _)| concerns(asked, class, &[metric]));
        own.map(|(_, summary)| summary).collect()
    }

    /// Whether an open question asks for a probability or a quantile of one of these metrics.
    pub(crate) fn wants_tail(&self, class: &str, metrics: &[impl AsRef<str>]) -> bool {
        let is_of_tail =
            |summary| matches!(summary, Summary::Probability(..) | Summary::Quantile(_));
        self.open()
            .any(|(asked, summary)| is_of_tail(summary) && concerns(asked, class, metrics))
    }

    /// Lets what is written for one metric answer the questions about another, which is the same.
    pub(crate) fn equate(&mut self, asked: &str, written: &str) {
        for place in self.places.remove(asked).unwrap_or_default() {
            self.questions[place].0 = written.into();
            self.places.entry(written.into()).or_default().push(place);
        }
    }

    /// Puts some of the open questions on a sheet of their own, to be answered for another system.
    /// Returns their places with those answers.
    pub(crate) fn delegate(
        &self,
        is_delegated: impl Fn(&str, Summary) -> bool,
        solve: impl FnOnce(&mut Self),
    ) -> Vec<(usize, Answer)> {
        let is_chosen = |&place: &usize| {
            let (metric, summary) = &self.questions[place];
            (self.answers[place].exact().is_none() || !self.fills_gaps)
                && is_delegated(metric, *summary)
        };
        let places: Vec<usize> = (0..self.questions.len()).filter(is_chosen).collect();
        let questions = places.iter().map(|&place| self.questions[place].clone());
        let mut sheet = Self::new(questions.collect()).without_second_opinions();
        sheet.effort = self.effort;
        if !places.is_empty() {
            solve(&mut sheet);
        }
        places.into_iter().zip(sheet.answers).collect()
    }

    /// Runs a costly solver if one of these metrics is asked for, of the class with this name or of the
    /// system. If it fails, their rows say why.
    pub fn attempt<T>(
        &mut self,
        class: &str,
        metrics: &[&str],
        solver: impl FnOnce() -> Result<T, SolveError>,
    ) -> Option<T> {
        self.attempt_for(class, metrics, solver)
    }

    /// [`Self::attempt`] for built-in measures too.
    pub(crate) fn attempt_for<T>(
        &mut self,
        class: &str,
        metrics: &[impl AsRef<str>],
        solver: impl FnOnce() -> Result<T, SolveError>,
    ) -> Option<T> {
        if !self.wants(class, metrics) {
            return None;
        }
        solver()
            .map_err(|error| self.obstruct(class, metrics, error))
            .ok()
    }

    pub(crate) fn obstruct_one(&mut self, metric: &str, summary: Summary, error: &SolveError) {
        for &place in self.places.get(metric).into_iter().flatten() {
            if self.questions[place].1 == summary {
                self.answers[place]
                    .obstacle
                    .get_or_insert_with(|| error.clone());
            }
        }
    }

    pub(crate) fn obstruct_all(&mut self, error: &SolveError) {
        for answer in &mut self.answers {
            answer.obstacle.get_or_insert_with(|| error.clone());
        }
    }

    pub(crate) fn obstruct(&mut self, class: &str, metrics: &[impl AsRef<str>], error: SolveError) {
        for ((asked, _), answer) in self.questions.iter().zip(&mut self.answers) {
            if concerns(asked, class, metrics) {
                answer.obstacle.get_or_insert_with(|| error.clone());
            }
        }
    }
}

fn concerns(asked: &str, class: &str, metrics: &[impl AsRef<str>]) -> bool {
    let own = asked
        .strip_prefix(class)
        .and_then(|rest| rest.strip_prefix('.'));
    metrics
        .iter()
        .any(|metric| metric.as_ref() == own.unwrap_or(asked))
}
