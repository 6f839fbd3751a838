//! What an exact method gives and what it assumes, so that a row can say which assumption is missing.

use crate::Sheet;
use crate::answer::Shortcoming;
use regenq_engine::Summary;
use regenq_models::internal::qualified;
use regenq_models::parts::Measure;

/// A row names at most this many methods, and several only if each lacks just one assumption.
const MOST_NAMED: usize = 2;
/// A method that lacks some assumptions is nearer than one that could never answer.
const OUT_OF_REACH: usize = 100;

/// An exact method, as far as it concerns one system.
///
/// ```
/// # use regenq_analytic::{Method, Sheet};
/// # let (mut sheet, servers) = (Sheet::new(Vec::new()), 2);
/// let method = Method::named("pollaczek-khinchine")
///     .giving_means(&["wait"])
///     .needs(servers == 1, "one server");
/// assert!(!sheet.applies(&method, "job"));
/// ```
#[derive(Clone, Debug)]
pub struct Method<'a> {
    name: &'a str,
    metrics: Vec<(&'a str, Reach)>,
    missing: Vec<&'a str>,
}

/// How much of a metric's law a method gives.
#[derive(Clone, Copy, Debug)]
enum Reach {
    Mean,
    TwoMoments,
    Law,
}

impl<'a> Method<'a> {
    /// The method behind the reference of this name.
    pub fn named(name: &'a str) -> Self {
        Self {
            name,
            metrics: Vec::new(),
            missing: Vec::new(),
        }
    }

    /// Says that it gives the means of these metrics.
    pub fn giving_means(self, metrics: &[&'a str]) -> Self {
        self.giving(metrics.iter().copied(), Reach::Mean)
    }

    /// Says that it gives their whole distributions.
    pub fn giving_laws(self, metrics: &[&'a str]) -> Self {
        self.giving(metrics.iter().copied(), Reach::Law)
    }

    /// Says that it gives the means of these built-in measures.
    pub(crate) fn with_means(self, measures: &[Measure]) -> Self {
        self.giving(measures.iter().map(|measure| measure.name()), Reach::Mean)
    }

    pub(crate) fn with_two_moments(self, measures: &[Measure]) -> Self {
        self.giving(
            measures.iter().map(|measure| measure.name()),
            Reach::TwoMoments,
        )
    }

    pub(crate) fn with_distributions(self, measures: &[Measure]) -> Self {
        self.giving(measures.iter().map(|measure| measure.name()), Reach::Law)
    }

    fn giving(mut self, metrics: impl Iterator<Item = &'a str>, reach: Reach) -> Self {
        self.metrics.extend(metrics.map(|metric| (metric, reach)));
        self
    }

    /// Adds an assumption, such as "Poisson arrivals", and whether the system meets it.
    pub fn needs(mut self, is_met: bool, assumption: &'a str) -> Self {
        self.missing.extend((!is_met).then_some(assumption));
        self
    }

    /// The assumptions that the system does not meet, in words.
    pub(crate) fn lack(&self) -> Option<String> {
        match &self.missing[..] {
            [] => None,
            [only] => Some(only.to_string()),
            [first @ .., last] => Some(format!("{} and {last}", first.join(", "))),
        }
    }

    fn shortcoming(&self, reach: Reach, summary: Summary) -> Shortcoming {
        let (penalty, what) = match (reach, summary, self.lack()) {
            (Reach::Mean, summary, _) if summary != Summary::Mean => {
                (OUT_OF_REACH, "gives only the mean".into())
            }
            (Reach::TwoMoments, summary, _)
                if !matches!(summary, Summary::Mean | Summary::Moment(2)) =>
            {
                (OUT_OF_REACH, "gives only two moments".into())
            }
            (.., None) => (0, "does not give this value".into()),
            (.., Some(lack)) => (0, format!("needs {lack}")),
        };
        Shortcoming {
            method: self.name.into(),
            distance: penalty + self.missing.len(),
            description: format!("`{}` {what}", self.name),
        }
    }
}

impl Sheet {
    /// Whether the system meets all assumptions of a method. Where its metrics end up without an
    /// exact value, their rows name the missing ones. `class` is their prefix, if they have one.
    pub fn applies(&mut self, method: &Method, class: &str) -> bool {
        for &(metric, reach) in &method.metrics {
            let name = qualified(class, metric);
            for &place in self.places.get(&name).into_iter().flatten() {
                let shortcoming = method.shortcoming(reach, self.questions[place].1);
                let nearest = &mut self.answers[place].shortcomings;
                nearest.retain(|other| other.distance <= shortcoming.distance);
                let is_alternative = shortcoming.distance == 1
                    && nearest.len() < MOST_NAMED
                    && nearest
                        .iter()
                        .all(|other| other.distance == 1 && other.method != method.name);
                if nearest.is_empty() || is_alternative {
                    nearest.push(shortcoming);
                }
            }
        }
        method.missing.is_empty()
    }

    /// The same for methods that make their own tests of their assumptions.
    pub(crate) fn explain<'a>(
        &mut self,
        class: &str,
        methods: impl IntoIterator<Item = Method<'a>>,
    ) {
        for method in methods {
            self.applies(&method, class);
        }
    }
}
