//! Who is served next, and who gives way.

use super::Customer;

/// The order in which a station serves. Ties go to the earlier arrival.
///
/// ```
/// # use regenq_models::parts::QueueDiscipline;
/// const LIFO: QueueDiscipline = QueueDiscipline::by_rank(|customer| -customer.arrived);
/// const SRPT: QueueDiscipline =
///     QueueDiscipline::by_rank(|customer| customer.remaining()).preemptive();
/// ```
#[derive(Clone, Copy, Debug)]
pub struct QueueDiscipline {
    pub(crate) order: Order,
    pub(crate) preempts: bool,
}

/// The first two keep each class in order of arrival, and so need no more than a plain queue.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    Arrival,
    Class,
    Rank(Ranking),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ranking(fn(&Customer) -> f64);

impl Ranking {
    pub fn precedes(self, one: &Customer, other: &Customer) -> bool {
        (self.0(one), one.arrived) < (self.0(other), other.arrived)
    }
}

impl QueueDiscipline {
    /// In order of arrival.
    pub const FIFO: Self = Self::in_order(Order::Arrival);

    /// The first of the classes that wait.
    pub const PRIORITY: Self = Self::in_order(Order::Class);

    /// The customer of the least rank. Service requirements are drawn on arrival, for it to use.
    ///
    /// Ranks are compared only when somebody arrives or departs. So waiting must not change the
    /// order of two customers, and service must not move one back.
    pub const fn by_rank(rank: fn(&Customer) -> f64) -> Self {
        Self::in_order(Order::Rank(Ranking(rank)))
    }

    /// The same, but an arrival takes the server of a customer that it would go before.
    pub const fn preemptive(mut self) -> Self {
        self.preempts = true;
        self
    }

    const fn in_order(order: Order) -> Self {
        Self {
            order,
            preempts: false,
        }
    }
}

/// Which customer of the lowest class in service gives way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Victim {
    /// The one that arrived last.
    Newest,
    /// The one that arrived first.
    Oldest,
    /// Any, with equal chances.
    Random,
}

/// What a displaced customer needs when it comes back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnPreemption {
    /// The rest of its service.
    Resume,
    /// The same service again.
    Restart,
    /// A newly drawn service.
    Resample,
}
