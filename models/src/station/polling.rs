//! A server that visits the queues of its classes in cyclic order.

use regenq_engine::Distribution;

/// Whom a visit serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// Everybody, until the queue is empty.
    Exhaustive,
    /// Those who were there when it began.
    Gated,
    /// At most one customer.
    Limited,
}

/// What a polling server does at the queue of one class.
#[derive(Clone, Debug)]
pub struct PolledQueue {
    /// Whom a visit serves.
    pub policy: Policy,
    /// The time to move on from this queue, if that takes any.
    pub switchover: Option<Distribution>,
}
