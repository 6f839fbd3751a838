//! What a model tells the solvers of its Markov chain: its transitions, and how each metric follows from it.

use super::moves::{Moves, Outcomes};
use super::names::counted_by;
use crate::Solved;
use regenq_engine::internal::{BadRate, SharedCurve};
use regenq_models::Fault;
use regenq_models::internal::measures::*;
use regenq_models::markov::Term;

/// A system as a continuous-time Markov chain whose states are lists of integers. There may be infinitely many.
///
/// From this one description, [`Sheet::steady_state`](crate::Sheet::steady_state) gives the long-run values, and
/// [`Sheet::follow`](crate::Sheet::follow) gives `at`, `over`, `time_to` and `before`.
///
/// ```
/// # use regenq_analytic::{Dynamics, Moves, Sheet, SolveError, TaggedCustomer, UnboundedCount};
/// # use regenq_engine::{Arrival, Summary};
/// /// An M/M/1 queue with services of mean 1.
/// struct Queue(Arrival);
///
/// impl Dynamics for Queue {
///     fn start(&self) -> Vec<(Vec<i64>, f64)> {
///         vec![(vec![0], 1.0)]
///     }
///
///     fn moves(&self, state: &[i64], moves: &mut Moves) -> Result<(), SolveError> {
///         moves.arrival(&[state[0] + 1], &self.0, 1.0);
///         if state[0] > 0 {
///             moves.event(&[state[0] - 1], 1.0);
///         }
///         Ok(())
///     }
///
///     fn level(&self, metric: &str, state: &[i64]) -> Option<f64> {
///         (metric == "number").then_some(state[0] as f64)
///     }
///
///     fn unbounded_counts(&self) -> Vec<UnboundedCount> {
///         vec![UnboundedCount::at(0)]
///     }
///
///     fn tagged_customer(&self, metric: &str) -> Option<TaggedCustomer<'_>> {
///         (metric == "sojourn").then(|| TaggedCustomer::fcfs(self, "number", "number"))
///     }
/// }
///
/// let mut sheet = Sheet::new(vec![("sojourn".into(), Summary::Quantile(0.5))]);
/// sheet.steady_state(&Queue(Arrival::poisson(0.5).unwrap()));
/// let median = sheet.into_answers()[0].exact().unwrap().value;
/// assert!((median - 2.0 * 2f64.ln()).abs() < 1e-9);
/// ```
pub trait Dynamics {
    /// The states at time 0, with their probabilities.
    fn start(&self) -> Vec<(Vec<i64>, f64)>;

    /// Tells `moves` of each transition out of a state.
    fn moves(&self, state: &[i64], moves: &mut Moves) -> Result<(), crate::SolveError>;

    /// The value that a metric which is averaged over time has in a state; `None` for any other metric.
    fn level(&self, metric: &str, state: &[i64]) -> Option<f64>;

    /// The places in a state that have no upper limit. The steady state of an infinite chain needs them.
    fn unbounded_counts(&self) -> Vec<UnboundedCount> {
        Vec::new()
    }

    /// The customer whose time a metric is, such as a waiting time; `None` for any other metric.
    fn tagged_customer(&self, _metric: &str) -> Option<TaggedCustomer<'_>> {
        None
    }

    /// How a metric follows from the stationary distribution alone, as by Little's law. The steady state
    /// prefers this to [`Self::reading`].
    #[doc(hidden)]
    fn reward(&self, _metric: &str) -> Option<Reward<'_>> {
        None
    }

    /// How to get a metric that is no such level.
    #[doc(hidden)]
    fn reading(&self, _metric: &str) -> Option<Reading<'_>> {
        None
    }

    /// What the chain would need to give a metric that it lacks, if that is known.
    #[doc(hidden)]
    fn lack(&self, _metric: &str) -> Option<&str> {
        None
    }

    /// The first time after this one at which the clock alone changes the state.
    #[doc(hidden)]
    fn next_shift(&self, _after: f64) -> f64 {
        f64::INFINITY
    }

    /// What becomes of a state at such a time.
    #[doc(hidden)]
    fn shifted(&self, state: &[i64], _time: f64) -> Outcomes {
        vec![(state.to_vec(), 1.0)]
    }

    /// The fault of a curve among its moves that is no rate.
    #[doc(hidden)]
    fn bad_rate(&self, _curve: &SharedCurve, fault: BadRate) -> Fault {
        Fault::of_a_rate(format!("a rate of arrivals {fault}"))
    }
}

/// A place in the states of some [`Dynamics`] that holds a count without an upper limit, such as a queue length.
///
/// Its stationary probabilities must decrease from some value on. A second peak beyond a deep valley is missed.
#[derive(Clone, Copy, Debug)]
pub struct UnboundedCount {
    pub(crate) place: usize,
    pub(crate) repeats_from: Option<usize>,
    /// The count may drift upward as far as this value.
    pub(crate) climbs_to: i64,
}

impl UnboundedCount {
    /// The count at this place of each state. It is never negative.
    pub fn at(place: usize) -> Self {
        Self {
            place,
            repeats_from: None,
            climbs_to: 0,
        }
    }

    /// Says that from this value on, the transitions do not depend on the count. If it is the only unbounded
    /// count and changes by at most one, the chain is solved as a quasi-birth-and-death process.
    pub fn repeating_from(self, level: usize) -> Self {
        Self {
            repeats_from: Some(level.max(1)),
            climbs_to: self.climbs_to.max(level as i64),
            ..self
        }
    }
}

/// A value in each state.
pub type Gauge<'a> = Box<dyn Fn(&[i64]) -> Solved<f64> + 'a>;
/// The rates at which something happens in each state.
pub type Flow<'a> = Box<dyn Fn(&[i64], &mut Moves) -> Solved<()> + 'a>;

/// How a metric follows from the chain.
pub enum Reading<'a> {
    Level(Gauge<'a>),
    /// The state tells only the mean of a level.
    MeanOfLevel(Gauge<'a>),
    Rate(Flow<'a>),
    /// The first flow over the second. Both count customers as they arrive.
    Fraction(Flow<'a>, Flow<'a>),
    /// The time that a customer takes to the goal, among those who get there.
    Time(TaggedCustomer<'a>),
    /// The fraction of the customers who do not reach the goal.
    Loss(TaggedCustomer<'a>),
    /// A formula whose variables are the means of these readings.
    Formula(&'a Term, Vec<Reading<'a>>),
}

/// How a metric follows from the stationary distribution.
pub enum Reward<'a> {
    /// The mean of a value. It says nothing of the metric's distribution.
    Mean(Gauge<'a>),
    /// The mean of the first value over the mean of the second.
    Ratio(Gauge<'a>, Gauge<'a>),
    /// A value with its distribution over time.
    Count(Gauge<'a>),
    /// A value with its distribution as it is seen by events of this rate.
    AtEvents { count: Gauge<'a>, rate: Gauge<'a> },
}

/// One customer, followed through the system until its time ends. That gives the whole distribution of the time.
pub struct TaggedCustomer<'a> {
    /// The transitions from a state of the system into the states of `chain`.
    pub(crate) entries: Flow<'a>,
    /// It ends in `GOAL` or `RIVAL`. Its start holds the customers who are there at time 0, in any number.
    pub(crate) chain: Box<dyn Dynamics + 'a>,
    /// Whether `chain` is the same whenever the customer enters it.
    pub(crate) is_time_homogeneous: bool,
    /// Whether `chain` may end in `RIVAL`.
    pub(crate) may_be_lost: bool,
}

impl<'a> TaggedCustomer<'a> {
    /// A customer with a `chain` of its own, in which [`Moves::end`] ends its time. The start of that chain lists
    /// each customer who is present at time 0.
    ///
    /// Given a state of the system, `entries` tells of the transitions by which a customer enters that chain, or
    /// by which its time ends at once.
    pub fn new(entries: impl Fn(&[i64], &mut Moves) + 'a, chain: impl Dynamics + 'a) -> Self {
        Self {
            entries: Reading::flow(entries),
            chain: Box::new(chain),
            is_time_homogeneous: false,
            may_be_lost: false,
        }
    }
}

impl<'a> Reward<'a> {
    /// The mean time that a customer spends in a count, by Little's law. Customers pass through it at the
    /// mean `throughput`.
    fn little(chain: &'a dyn Dynamics, count: &str, throughput: &str) -> Option<Self> {
        let mean = |metric: &str| match Reading::of(chain, metric)? {
            Reading::Level(gauge) => Some(gauge),
            Reading::Rate(flow) => Some(Self::total_rate(flow)),
            _ => None,
        };
        Some(Self::Ratio(mean(count)?, mean(throughput)?))
    }

    /// The mean `wait` or `sojourn` of a class that loses nobody whom it admits, from its `queue` or `number`.
    pub fn of_a_time(chain: &'a dyn Dynamics, metric: &str) -> Option<Self> {
        let (class, count) = counted_by(metric)?;
        Self::little(chain, &count, &THROUGHPUT.name_in(class))
    }

    /// The sum of the rates of a flow in each state.
    pub fn total_rate(flow: Flow<'a>) -> Gauge<'a> {
        Box::new(move |state| {
            let mut moves = Moves::default();
            flow(state, &mut moves)?;
            Ok(moves.list.iter().map(|step| step.rate).sum())
        })
    }
}

impl<'a> Reading<'a> {
    pub(crate) fn of(dynamics: &'a dyn Dynamics, metric: &str) -> Option<Self> {
        let of_a_level = || {
            dynamics.level(metric, &dynamics.start().first()?.0)?;
            let metric = metric.to_string();
            Some(Self::Level(Box::new(move |state| {
                Ok(dynamics.level(&metric, state).unwrap_or(f64::NAN))
            })))
        };
        (dynamics.reading(metric))
            .or_else(|| dynamics.tagged_customer(metric).map(Self::Time))
            .or_else(of_a_level)
    }

    /// The reading of a fraction or a time that the rules of the model make 0.
    pub(crate) fn zero() -> Self {
        static ZERO: Term = Term::Constant(0.0);
        Self::Formula(&ZERO, Vec::new())
    }

    /// A flow that cannot fail.
    pub(crate) fn flow(rates: impl Fn(&[i64], &mut Moves) + 'a) -> Flow<'a> {
        Box::new(move |state, moves| {
            rates(state, moves);
            Ok(())
        })
    }

    /// Whether it has a value in each state.
    pub(crate) fn is_level(&self) -> bool {
        match self {
            Self::Formula(_, parts) => parts.iter().all(Self::is_level),
            other => matches!(other, Self::Level(_)),
        }
    }

    /// Its value in a state.
    pub(crate) fn at(&self, state: &[i64]) -> Solved<f64> {
        match self {
            Self::Level(gauge) | Self::MeanOfLevel(gauge) => gauge(state),
            Self::Formula(term, parts) => {
                let values: Vec<f64> = parts
                    .iter()
                    .map(|part| part.at(state))
                    .collect::<Solved<_>>()?;
                Ok(term.value(&|place| values[place]))
            }
            _ => Ok(f64::NAN),
        }
    }
}
