//! The questions put to a theory, and its answers.

use crate::solvers::law::Law;
use crate::solvers::qbd;
use crate::{Qbd, SolveError, Solved};
use regenq_engine::Summary;
use regenq_models::Class;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::time::Duration;

/// The relative error of a closed form or a direct solver, with room to spare.
const USUAL_ACCURACY: f64 = 1e-9;
/// The least relative error of any computation.
const ROUNDING: f64 = 1e-15;
/// A value whose rounding errors may exceed this is withheld.
const WORST_ACCURACY: f64 = 1e-4;

/// What a reference claims to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// The true value.
    Exact,
    /// Something near it.
    Approximation,
    /// At most the true value.
    LowerBound,
    /// At least the true value.
    UpperBound,
    /// A user's statement of the true value.
    Claim,
}

/// One answer to one question.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reference {
    /// The name of the method, such as `qbd`.
    pub name: String,
    /// What it claims to be.
    pub kind: Kind,
    /// The number.
    pub value: f64,
    /// A bound on its relative numerical error.
    pub accuracy: f64,
    /// What a reader should know about it.
    pub note: Option<String>,
    /// How long the solver took, where that is of interest.
    pub took: Option<Duration>,
}

/// All that a theory said about one question.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The references, in the order in which they were given.
    pub references: Vec<Reference>,
    /// Why a method that applies gave nothing.
    pub obstacle: Option<SolveError>,
}

impl Answer {
    /// The first exact reference.
    pub fn exact(&self) -> Option<&Reference> {
        self.references
            .iter()
            .find(|reference| reference.kind == Kind::Exact)
    }
}

/// Questions, each a metric's name and a summary of it, with the answers given so far.
#[derive(Clone, Debug)]
pub struct Sheet {
    questions: Vec<(String, Summary)>,
    answers: Vec<Answer>,
    /// The places of the questions about each metric.
    places: FxHashMap<String, Vec<usize>>,
    pub(crate) radii: Vec<usize>,
    one_is_enough: bool,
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
            radii: Vec::new(),
            one_is_enough: false,
        }
    }

    /// Asks for the quasi-stationary approximations of these radii too.
    pub fn with_radii(mut self, radii: Vec<usize>) -> Self {
        self.radii = radii;
        self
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

    /// Starts the values of a method that is exact for this system.
    pub fn exact(&mut self, name: &str) -> Entry<'_> {
        self.entry(Kind::Exact, name)
    }

    /// [`Self::exact`] for a method that works with matrices.
    pub(crate) fn numerical(&mut self, name: &str) -> Entry<'_> {
        self.exact(name).rounded()
    }

    /// Starts the values of a method of any kind.
    pub fn entry(&mut self, kind: Kind, name: &str) -> Entry<'_> {
        Entry {
            sheet: self,
            prefix: String::new(),
            is_rounded: false,
            error: ROUNDING,
            floor: 0.0,
            template: Reference {
                name: name.into(),
                kind,
                value: 0.0,
                accuracy: USUAL_ACCURACY,
                note: None,
                took: None,
            },
        }
    }

    /// The questions that another answer would be welcome to.
    pub(crate) fn open(&self) -> impl Iterator<Item = (&str, Summary)> {
        let is_open = |answer: &Answer| !self.one_is_enough || answer.exact().is_none();
        let pairs = self.questions.iter().zip(&self.answers);
        pairs
            .filter(move |(_, answer)| is_open(answer))
            .map(|((metric, summary), _)| (metric.as_str(), *summary))
    }

    /// Whether an open question is about one of these metrics, of this class or of the system.
    pub(crate) fn wants(&self, class: &str, metrics: &[&str]) -> bool {
        self.open()
            .any(|(asked, _)| concerns(asked, class, metrics))
    }

    /// Whether an open question asks for more than the mean of this metric.
    pub(crate) fn wants_law(&self, class: &str, metric: &str) -> bool {
        let mut beyond_means = self.open().filter(|(_, summary)| *summary != Summary::Mean);
        beyond_means.any(|(asked, _)| concerns(asked, class, &[metric]))
    }

    /// Runs a costly solver if it is wanted. If it fails, the questions concerned learn why.
    pub(crate) fn attempt<T>(
        &mut self,
        class: &str,
        metrics: &[&str],
        solver: impl FnOnce() -> Solved<T>,
    ) -> Option<T> {
        if !self.wants(class, metrics) {
            return None;
        }
        solver()
            .map_err(|error| self.obstruct(class, metrics, error))
            .ok()
    }

    pub(crate) fn obstruct(&mut self, class: &str, metrics: &[&str], error: SolveError) {
        for ((asked, _), answer) in self.questions.iter().zip(&mut self.answers) {
            if concerns(asked, class, metrics) {
                answer.obstacle.get_or_insert_with(|| error.clone());
            }
        }
    }
}

fn concerns(asked: &str, class: &str, metrics: &[&str]) -> bool {
    let own = asked
        .strip_prefix(class)
        .and_then(|rest| rest.strip_prefix('.'));
    metrics.contains(&own.unwrap_or(asked))
}

/// Writes the values of one method. Values that nobody asked for are dropped.
pub struct Entry<'a> {
    sheet: &'a mut Sheet,
    prefix: String,
    is_rounded: bool,
    /// The relative error that the method admits to, without room to spare.
    error: f64,
    /// Values nearer to 0 than this have lost their digits.
    floor: f64,
    template: Reference,
}

impl Entry<'_> {
    /// Keeps 13 digits. The rest are noise, and depend on the kernels that faer picks for the
    /// processor.
    pub(crate) fn rounded(mut self) -> Self {
        self.is_rounded = true;
        self
    }

    /// Makes the metrics that follow those of a class.
    pub fn of(&mut self, class: &Class) -> &mut Self {
        self.prefix = match class.name.as_str() {
            "" => String::new(),
            name => format!("{name}."),
        };
        self
    }

    /// Makes the metrics that follow those of the whole system.
    pub fn overall(&mut self) -> &mut Self {
        self.prefix.clear();
        self
    }

    /// Bounds the relative numerical error of the values that follow.
    pub fn accuracy(&mut self, accuracy: f64) -> &mut Self {
        self.error = if accuracy.is_nan() {
            f64::INFINITY
        } else {
            accuracy.max(ROUNDING)
        };
        self
    }

    /// Takes the accuracy of the values that follow from the law that they come from.
    pub(crate) fn by<Phase>(&mut self, law: &Qbd<Phase>) -> &mut Self {
        self.floor = qbd::FLOOR;
        self.accuracy(law.accuracy())
    }

    /// Attaches a remark to the values that follow.
    pub fn note(&mut self, note: impl Into<String>) -> &mut Self {
        self.template.note = Some(note.into());
        self
    }

    pub(crate) fn took(&mut self, duration: Duration) -> &mut Self {
        self.template.took = Some(duration);
        self
    }

    /// Gives the mean of a metric.
    pub fn mean(&mut self, metric: &str, value: f64) -> &mut Self {
        self.moment(metric, 1, value)
    }

    /// Gives a moment of a metric.
    pub fn moment(&mut self, metric: &str, order: u32, value: f64) -> &mut Self {
        self.summaries(metric, |summary| match summary {
            Summary::Mean if order == 1 => Some(value),
            _ => (summary == Summary::Moment(order)).then_some(value),
        })
    }

    pub(crate) fn law(&mut self, metric: &str, law: &dyn Law) -> &mut Self {
        self.write(metric, |summary| {
            Some((law.summary(summary)?, law.magnification(summary)))
        })
    }

    /// Gives the means that Little's law ties together, for a class that loses nobody it admits.
    pub(crate) fn delays(&mut self, admitted_rate: f64, wait: f64, service: f64) -> &mut Self {
        self.mean("wait", wait)
            .mean("sojourn", wait + service)
            .mean("queue", admitted_rate * wait)
            .mean("number", admitted_rate * (wait + service))
    }

    /// Gives whichever summaries of a metric are asked for and `value` knows. A method's first
    /// answer to a question stands, and one that is not finite is no answer.
    pub fn summaries(&mut self, metric: &str, value: impl Fn(Summary) -> Option<f64>) -> &mut Self {
        self.write(metric, |summary| Some((value(summary)?, 1.0)))
    }

    /// The same for pairs of a value and how many times it magnifies the method's error.
    fn write(&mut self, metric: &str, value: impl Fn(Summary) -> Option<(f64, f64)>) -> &mut Self {
        let places = self.sheet.places.get(&format!("{}{metric}", self.prefix));
        for &place in places.into_iter().flatten() {
            let (summary, answer) = (
                &self.sheet.questions[place].1,
                &mut self.sheet.answers[place],
            );
            if answer
                .references
                .iter()
                .any(|known| known.name == self.template.name)
            {
                continue;
            }
            let Some((value, magnification)) = value(*summary).filter(|pair| pair.0.is_finite())
            else {
                continue;
            };
            let accuracy = self.error * magnification;
            if accuracy > WORST_ACCURACY || (value != 0.0 && value.abs() < self.floor) {
                let why = format!("`{}` would lose too many digits here", self.template.name);
                answer.obstacle.get_or_insert(SolveError::TooLarge(why));
                continue;
            }
            answer.references.push(Reference {
                value: match self.is_rounded {
                    true => format!("{value:.12e}").parse().unwrap_or(value),
                    false => value,
                },
                accuracy: accuracy.max(USUAL_ACCURACY),
                ..self.template.clone()
            });
        }
        self
    }
}
