//! What a run is asked to estimate.

use crate::span::Span;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

const UNBOUNDED: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// How the values of a series are averaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Averaging {
    /// Over the values of [`Observations`](crate::Observations).
    Observations,
    /// Over time, as a [`Level`](crate::Level) is.
    Time,
    /// As a total per unit time, as a [`Counter`](crate::Counter) is.
    Rate,
}

/// A comparison with a threshold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// `<`
    Below,
    /// `<=`
    AtMost,
    /// `==`
    Equal,
    /// `!=`
    Unequal,
    /// `>=`
    AtLeast,
    /// `>`
    Above,
}

impl Comparison {
    /// Compares two numbers, taking those within a billionth of each other as equal, unless both
    /// are whole.
    #[inline]
    pub fn holds(self, value: f64, threshold: f64) -> bool {
        let difference = value - threshold;
        let is_whole = |number: f64| number.abs() <= 1e15 && number.fract() == 0.0;
        let is_rounding = difference.is_finite()
            && difference.abs() <= 1e-9 * threshold.abs()
            && !(is_whole(value) && is_whole(threshold));
        self.given(value == threshold || is_rounding, value, threshold)
    }

    /// The same for recorded numbers, whose eleventh digit may be meant, as in a time stamp.
    #[inline]
    pub(crate) fn holds_to_rounding(self, value: f64, threshold: f64) -> bool {
        self.given(
            (value - threshold).abs() <= 1e-14 * threshold.abs(),
            value,
            threshold,
        )
    }

    #[inline]
    fn given(self, equal: bool, value: f64, threshold: f64) -> bool {
        match self {
            Self::Below => !equal && value < threshold,
            Self::AtMost => equal || value < threshold,
            Self::Equal => equal,
            Self::Unequal => !equal,
            Self::AtLeast => equal || value > threshold,
            Self::Above => !equal && value > threshold,
        }
    }
}

/// One number that sums up the law of a series.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Summary {
    /// The mean.
    Mean,
    /// The mean of this power.
    Moment(u32),
    /// The probability that a value compares so with a threshold.
    Probability(Comparison, f64),
    /// The least value that this share of all values does not exceed.
    Quantile(f64),
}

/// A summary of one series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Query {
    pub(crate) series: usize,
    /// If given, a setup has yet to find the number of the series with this name.
    pub(crate) name: Option<NameHash>,
    pub(crate) averaging: Averaging,
    pub(crate) summary: Summary,
    pub(crate) span: Span,
}

impl Query {
    /// The summary of the series that the process's [`Setup`](crate::Setup) has under this name.
    pub fn named(name: &str, averaging: Averaging, summary: Summary) -> Self {
        Self {
            name: Some(NameHash::of(name)),
            ..Self::numbered(0, averaging, summary)
        }
    }

    pub(crate) fn is_quantile(&self) -> bool {
        matches!(self.summary, Summary::Quantile(_))
    }

    pub(crate) fn numbered(series: usize, averaging: Averaging, summary: Summary) -> Self {
        Self {
            series,
            name: None,
            averaging,
            summary,
            span: Span::LongRun,
        }
    }
}

/// Stands for a name in a [`Query`], which must be `Copy`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NameHash(u64);

impl NameHash {
    pub fn of(name: &str) -> Self {
        Self(BuildHasherDefault::<DefaultHasher>::default().hash_one(name))
    }
}

/// A test of the values of some levels.
pub type Test = Arc<dyn Fn(&[f64]) -> bool + Send + Sync>;

/// The wait until a condition holds. Its value is the time of that, or with a rival whether the goal
/// holds first. Then neither is tested before the first event.
#[derive(Clone)]
pub struct Race {
    /// The same for two races just if they are the same.
    pub key: u64,
    /// The levels that the tests take.
    pub levels: Vec<Query>,
    /// What it waits for.
    pub goal: Test,
    /// What may come in between. It wins a tie.
    pub rival: Option<Test>,
    /// It grows as the goal comes nearer.
    pub nearness: Combine,
}

/// A number that each replication computes from its own averages.
pub(crate) struct ReplicationValue {
    /// The span of the queries that summarize it.
    pub span: Span,
    pub parts: Vec<Query>,
    pub function: Combine,
}

/// A function of the values of some levels or queries.
pub type Combine = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// A number to estimate: one query, or a smooth function of several.
#[derive(Clone)]
pub struct Target {
    pub(crate) queries: Vec<Query>,
    pub(crate) combine: Option<Combine>,
    pub(crate) range: (f64, f64),
    pub(crate) whole: bool,
    pub(crate) fixed: bool,
    /// For a formula over other targets.
    pub(crate) formula: Option<Arc<Formula>>,
    /// Those that its queries name.
    pub(crate) races: Vec<Race>,
    pub(crate) replication_values: Vec<Arc<ReplicationValue>>,
}

/// A function of the values of other targets, whose queries follow each other.
#[derive(Clone)]
pub(crate) struct Formula {
    terms: Vec<Target>,
    pub function: Combine,
    /// Whether the delta method holds for it.
    pub has_tangent: bool,
    pub enclosure: Option<Enclosure>,
}

/// Bounds on a function, given bounds on each of its arguments.
pub(crate) type Enclosure = Arc<dyn Fn(&[(f64, f64)]) -> (f64, f64) + Send + Sync>;

impl Formula {
    /// The values of its terms, given the answers to all their queries.
    pub fn term_values(&self, mut answers: &[f64]) -> Vec<f64> {
        let mut values = Vec::new();
        for term in &self.terms {
            let (own, rest) = answers.split_at(term.queries.len());
            values.push(term.combine.as_ref().map_or(own[0], |combine| combine(own)));
            answers = rest;
        }
        values
    }
}

impl Target {
    /// The answer to one query.
    pub fn new(query: Query) -> Self {
        let range = match query.summary {
            Summary::Probability(..) => (0.0, 1.0),
            _ => UNBOUNDED,
        };
        Self {
            queries: vec![query],
            combine: None,
            range,
            whole: false,
            fixed: false,
            formula: None,
            races: Vec::new(),
            replication_values: Vec::new(),
        }
    }

    /// A smooth function of the answers to several queries.
    ///
    /// # Panics
    /// If there is no query, or one of them is a quantile.
    pub fn combined(
        queries: Vec<Query>,
        combine: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        assert!(
            !queries.iter().any(Query::is_quantile),
            "quantiles do not combine"
        );
        assert!(!queries.is_empty(), "a target needs a query");
        Self {
            range: UNBOUNDED,
            combine: Some(Arc::new(combine)),
            queries,
            whole: false,
            fixed: false,
            formula: None,
            races: Vec::new(),
            replication_values: Vec::new(),
        }
    }

    /// A function of the values of other targets, of which there must be some.
    pub(crate) fn of_terms(terms: Vec<Self>, function: Combine, is_smooth: bool) -> Self {
        let queries: Vec<Query> = terms.iter().flat_map(|term| term.queries.clone()).collect();
        let fixed = terms.iter().all(|term| term.fixed);
        let races = terms.iter().flat_map(|term| term.races.clone()).collect();
        let mut inner_formulas = terms.iter().flat_map(|term| &term.formula);
        let values = terms.iter().flat_map(|term| &term.replication_values);
        let replication_values = values.cloned().collect();
        let formula = Arc::new(Formula {
            has_tangent: is_smooth
                && !queries.iter().any(Query::is_quantile)
                && inner_formulas.all(|inner| inner.has_tangent),
            enclosure: None,
            terms,
            function,
        });
        let inner = formula.clone();
        let combine = move |answers: &[f64]| (inner.function)(&inner.term_values(answers));
        Self {
            queries,
            combine: Some(Arc::new(combine)),
            range: UNBOUNDED,
            whole: false,
            fixed,
            formula: Some(formula),
            races,
            replication_values,
        }
    }

    /// Gives a formula its bounds over intervals of its terms. They show the kinks, stationary points
    /// and poles at which the delta method fails.
    #[doc(hidden)]
    pub fn with_enclosure(
        mut self,
        enclosure: impl Fn(&[(f64, f64)]) -> (f64, f64) + Send + Sync + 'static,
    ) -> Self {
        if let Some(formula) = &mut self.formula {
            Arc::make_mut(formula).enclosure = Some(Arc::new(enclosure));
        }
        self
    }

    /// A summary of the value of a race.
    pub(crate) fn of_race(race: Race, summary: Summary) -> Self {
        let query = Query {
            span: Span::Race(race.key),
            ..Query::numbered(0, Averaging::Observations, summary)
        };
        Self {
            races: vec![race],
            ..Self::new(query)
        }
    }

    /// The terms of a formula, with the queries as this target has them.
    pub(crate) fn terms(&self) -> Vec<Self> {
        let mut terms = self
            .formula
            .as_ref()
            .map_or(Vec::new(), |formula| formula.terms.clone());
        let own = terms.iter_mut().flat_map(|term| &mut term.queries);
        for (query, known) in own.zip(&self.queries) {
            *query = *known;
        }
        terms
    }

    /// Whether the rules fix the term that a query belongs to.
    pub(crate) fn is_fixed_in(&self, part: usize) -> bool {
        let terms = self.formula.iter().flat_map(|formula| &formula.terms);
        let mut by_query = terms.flat_map(|term| term.queries.iter().map(|_| term.fixed));
        by_query.nth(part).unwrap_or(false)
    }

    /// Keeps the interval between these bounds.
    pub fn within(mut self, least: f64, most: f64) -> Self {
        self.range = (self.range.0.max(least), self.range.1.min(most));
        self
    }

    /// Says that the series holds whole numbers, so that its quantiles are whole too.
    pub fn whole_numbers(mut self) -> Self {
        self.whole = true;
        self
    }

    /// Says that the model's rules leave this number no freedom, like the blocking of an
    /// unlimited queue. It is still measured, but a run does not wait for it to vary.
    pub fn fixed(mut self) -> Self {
        self.fixed = true;
        self
    }

    /// What it is made of, for [`Simulator::walk`](crate::Simulator::walk).
    pub fn queries(&self) -> &[Query] {
        &self.queries
    }

    /// How much it changes if one of the answers to its queries does.
    pub(crate) fn change(&self, answers: &[f64], part: usize, by: f64) -> f64 {
        let Some(combine) = &self.combine else {
            return by;
        };
        let mut changed = answers.to_vec();
        changed[part] += by;
        combine(&changed) - combine(answers)
    }

    pub(crate) fn is_share(&self) -> bool {
        self.range == (0.0, 1.0)
    }
}
