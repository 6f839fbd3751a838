//! Who is served next, and who gives way.

use super::Customer;
use super::pool::Turn;

/// The order in which a station serves. Ties go to the earlier arrival.
///
/// ```
/// # use regenq_models::parts::QueueDiscipline;
/// // The longest job first.
/// const LJF: QueueDiscipline = QueueDiscipline::by_rank(|customer| -customer.requirement());
/// const PREEMPTIVE_LIFO: QueueDiscipline = QueueDiscipline::LIFO.preemptive();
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
    Random,
    /// Nobody waits while the servers are on duty: they divide their time.
    Shared(Division),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Division {
    Equal,
    LeastAttained,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Ranking {
    Newest,
    Requirement,
    Remaining,
    Own(fn(&Customer) -> f64),
}

impl Ranking {
    /// Whether it may look at how long a service will take.
    pub fn sees_sizes(self) -> bool {
        !matches!(self, Self::Newest)
    }

    /// `ticket` counts the arrivals up to that of the customer.
    #[inline(always)]
    pub fn turn(self, customer: &Customer, ticket: u64) -> Turn {
        let rank = match self {
            Self::Newest => -(ticket as f64),
            Self::Requirement => customer.requirement(),
            Self::Remaining => customer.remaining(),
            Self::Own(rank) => rank(customer),
        };
        Turn::new(rank, ticket)
    }
}

impl QueueDiscipline {
    /// In order of arrival.
    pub const FIFO: Self = Self::in_order(Order::Arrival);

    /// The first of the classes that wait.
    pub const PRIORITY: Self = Self::in_order(Order::Class);

    /// The last to arrive.
    pub const LIFO: Self = Self::in_order(Order::Rank(Ranking::Newest));

    /// Any of those who wait, with equal chances.
    pub const RANDOM: Self = Self::in_order(Order::Random);

    /// The shortest job.
    pub const SJF: Self = Self::in_order(Order::Rank(Ranking::Requirement));

    /// The shortest remaining time, with preemption.
    pub const SRPT: Self = Self::in_order(Order::Rank(Ranking::Remaining)).preemptive();

    /// Processor sharing: each of n customers on c servers gets the lesser of 1 and c/n.
    pub const PS: Self = Self::in_order(Order::Shared(Division::Equal));

    /// Those with the least attained service, who share equally where they tie.
    pub const LAS: Self = Self::in_order(Order::Shared(Division::LeastAttained));

    /// The customer of the least rank. Service requirements are drawn on arrival, for it to use.
    ///
    /// Ranks are compared only when somebody arrives or departs. So waiting must not change a rank,
    /// and service must not raise one. With preemption, an arrival looks at every server.
    pub const fn by_rank(rank: fn(&Customer) -> f64) -> Self {
        Self::in_order(Order::Rank(Ranking::Own(rank)))
    }

    /// The same, but an arrival takes the server of a customer that it would go before.
    pub const fn preemptive(mut self) -> Self {
        self.preempts = true;
        self
    }

    /// Whether one customer is next for sure, and keeps its servers until it is done.
    pub(crate) fn has_a_first_in_line(self) -> bool {
        !self.preempts && !matches!(self.order, Order::Random | Order::Shared(_))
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
