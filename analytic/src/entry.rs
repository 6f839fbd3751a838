//! How the values of one method get onto a sheet.

use crate::budget::was_stopped;
use crate::solvers::{Computed, qbd};
use crate::{Kind, Law, Qbd, Reference, Sheet, SolveError};
use regenq_engine::Summary;
use regenq_models::Class;
use regenq_models::internal::measures::*;
use regenq_models::internal::qualified;
use std::time::Duration;

/// The relative error of a closed form or a direct solver, with room to spare.
pub const USUAL_ACCURACY: f64 = 1e-9;
/// The least relative error of any computation.
const ROUNDING: f64 = 1e-15;
/// A value whose rounding errors may exceed this is withheld.
pub const WORST_ACCURACY: f64 = 1e-4;
/// From this error on, a row says how good a value is.
const NOTEWORTHY: f64 = 1e-6;
/// A smaller probability of a chain that is cut off may lie mostly past the cut.
const LEAST_BEFORE_A_CUT: f64 = 1e-10;

/// Why the method with this name withholds a value.
pub fn lost_digits(method: &str) -> SolveError {
    SolveError::TooLarge(format!("`{method}` would lose too many digits here"))
}

fn good_to(accuracy: f64) -> String {
    format!("good to {accuracy:.0e} of itself")
}

impl Sheet {
    /// Starts the values of a method that is exact for this system.
    pub fn exact(&mut self, name: &str) -> Entry<'_> {
        self.entry(Kind::Exact, name)
    }

    /// [`Self::exact`] for a method that uses the solvers. Its values keep 13 digits, so that they are
    /// the same on every processor.
    pub fn numerical(&mut self, name: &str) -> Entry<'_> {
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
        self.prefix.clone_from(&class.name);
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

    /// The same for a method that may stop short of its usual accuracy. Then the row says so.
    pub(crate) fn admitting(&mut self, accuracy: f64) -> &mut Self {
        self.template.note = (accuracy > NOTEWORTHY).then(|| good_to(accuracy));
        self.accuracy(accuracy)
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

    /// Gives every summary of a metric that is asked for and that its law knows.
    pub fn law(&mut self, metric: &str, law: &dyn Law) -> &mut Self {
        self.cut_law(metric, law, 0.0)
    }

    /// [`Self::mean`] for a built-in measure.
    pub(crate) fn mean_of(&mut self, measure: Measure, value: f64) -> &mut Self {
        self.mean(measure.name(), value)
    }

    /// [`Self::moment`] for a built-in measure.
    pub(crate) fn moment_of(&mut self, measure: Measure, order: u32, value: f64) -> &mut Self {
        self.moment(measure.name(), order, value)
    }

    /// [`Self::law`] for a built-in measure.
    pub(crate) fn law_of(&mut self, measure: Measure, law: &dyn Law) -> &mut Self {
        self.law(measure.name(), law)
    }

    /// [`Self::summaries`] for a built-in measure.
    pub(crate) fn summaries_of(
        &mut self,
        measure: Measure,
        value: impl Fn(Summary) -> Option<f64>,
    ) -> &mut Self {
        self.summaries(measure.name(), value)
    }

    /// [`Self::law`] for the distribution of a truncated chain. The truncation gives its moments this relative error.
    pub(crate) fn cut_law(
        &mut self,
        metric: impl AsRef<str>,
        law: &dyn Law,
        cut: f64,
    ) -> &mut Self {
        let error = self.error.max(law.accuracy());
        self.write(metric, |summary| {
            let value = law.summary(summary)?;
            let is_past_the_cut = cut > 0.0 && 0.0 < value && value < LEAST_BEFORE_A_CUT;
            let error = error * law.magnification(summary);
            match summary {
                Summary::Mean | Summary::Moment(_) if cut > error => Some((value, cut)),
                Summary::Probability(..) if is_past_the_cut => Some((value, f64::INFINITY)),
                _ => Some((value, error)),
            }
        })
    }

    /// Gives the means of `wait`, `sojourn`, `queue` and `number`, which Little's law ties together in
    /// a class that loses nobody it admits.
    pub fn delays(&mut self, admitted_rate: f64, wait: f64, service: f64) -> &mut Self {
        self.mean_of(WAIT, wait)
            .mean_of(SOJOURN, wait + service)
            .mean_of(QUEUE, admitted_rate * wait)
            .mean_of(NUMBER, admitted_rate * (wait + service))
    }

    /// Gives whichever summaries of a metric are asked for and `value` knows. A method's first
    /// answer to a question stands, and one that is not finite is no answer.
    pub fn summaries(&mut self, metric: &str, value: impl Fn(Summary) -> Option<f64>) -> &mut Self {
        let error = self.error;
        self.write(metric, |summary| Some((value(summary)?, error)))
    }

    /// The same for values that each have an error of their own.
    pub(crate) fn computed(
        &mut self,
        metric: impl AsRef<str>,
        value: impl Fn(Summary) -> Option<Computed>,
    ) -> &mut Self {
        let error = self.error;
        self.write(metric, |summary| {
            value(summary).map(|computed| (computed.value, error.max(computed.accuracy())))
        })
    }

    /// The same for pairs of a value and its relative error.
    fn write(
        &mut self,
        metric: impl AsRef<str>,
        value: impl Fn(Summary) -> Option<(f64, f64)>,
    ) -> &mut Self {
        let places = self
            .sheet
            .places
            .get(&qualified(&self.prefix, metric.as_ref()));
        for &place in places.into_iter().flatten() {
            let (summary, answer) = (
                &self.sheet.questions[place].1,
                &mut self.sheet.answers[place],
            );
            let is_given = answer
                .references
                .iter()
                .any(|known| known.name == self.template.name);
            if is_given || (self.sheet.fills_gaps && answer.exact().is_some()) {
                continue;
            }
            let Some((value, accuracy)) = value(*summary).filter(|pair| pair.0.is_finite()) else {
                continue;
            };

            if was_stopped() {
                break;
            }
            let is_rough = self.sheet.fills_gaps && accuracy > NOTEWORTHY;
            if accuracy.is_nan()
                || accuracy > WORST_ACCURACY
                || (value != 0.0 && value.abs() < self.floor)
            {
                answer
                    .obstacle
                    .get_or_insert(lost_digits(&self.template.name));
                continue;
            }
            answer.references.push(Reference {
                value: match self.is_rounded {
                    true => format!("{value:.12e}").parse().unwrap_or(value),
                    // An empty sum is −0.
                    false => value + 0.0,
                },
                accuracy: accuracy.max(USUAL_ACCURACY),
                note: self
                    .template
                    .note
                    .clone()
                    .or_else(|| is_rough.then(|| good_to(accuracy))),
                ..self.template.clone()
            });
        }
        self
    }
}
