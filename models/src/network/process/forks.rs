//! The visits of a station that are at several copies at once.

/// A task has the place of its visit here as its `id`.
#[derive(Clone)]
pub struct Forks {
    pub are_replicas: bool,
    pub visits: Vec<Fork>,
    pub free: Vec<usize>,
}

#[derive(Clone, Default)]
pub struct Fork {
    /// That of the customer.
    pub id: u64,
    pub desks: Vec<usize>,
    pub done: usize,
}

impl Forks {
    pub fn new(are_replicas: bool) -> Self {
        Self {
            are_replicas,
            visits: Vec::new(),
            free: Vec::new(),
        }
    }

    pub fn open(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            self.visits.push(Fork::default());
            self.visits.len() - 1
        })
    }
}
