//! Recorded data, as their keeper hands them over.

use std::io;

/// What a row stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// One observation, such as a customer's wait.
    Observations,
    /// A value that holds until the next row.
    Timed,
    /// A whole cycle.
    Cycles,
}

/// One row.
#[derive(Clone, Copy, Debug, Default)]
pub struct Entry {
    /// The value, or the reward of a cycle.
    pub value: f64,
    /// What shows the regenerations.
    pub state: f64,
    /// The time of a timed row, or the length of a cycle.
    pub time: f64,
}

/// Independent replications, each of which can be read any number of times.
pub trait Record {
    /// What its rows stand for.
    fn layout(&self) -> Layout;

    /// The number of rows in each replication.
    fn rows(&self) -> Vec<u64>;

    /// Hands over the rows of one replication, some at a time and in their order.
    fn replay(&self, replication: usize, visit: &mut dyn FnMut(&[Entry])) -> io::Result<()>;
}
