//! The servers of each class in the order in which their customers arrived, for stations with too
//! many to walk along.

use crate::parts::pool::Turn;
use indexset::BTreeSet;

#[derive(Clone)]
pub struct Seniority {
    /// By class, pairs of a time of arrival and a server.
    lists: Vec<BTreeSet<(Turn, usize)>>,
    /// By server: its class, and its place in that order.
    places: Vec<Option<(usize, Turn)>>,
    insertions: u64,
}

impl Seniority {
    pub fn new(servers: usize, classes: usize) -> Self {
        Self {
            lists: vec![BTreeSet::new(); classes],
            places: vec![None; servers],
            insertions: 0,
        }
    }

    #[inline(never)]
    pub fn insert(&mut self, class: usize, server: usize, arrived: f64) {
        self.insertions += 1;
        let turn = Turn::new(arrived, self.insertions);
        self.lists[class].insert((turn, server));
        self.places[server] = Some((class, turn));
    }

    #[inline(never)]
    pub fn remove(&mut self, server: usize) {
        if let Some((class, turn)) = self.places[server].take() {
            self.lists[class].remove(&(turn, server));
        }
    }

    /// The server of the customer that has so many older ones of its class in service.
    pub fn at(&self, class: usize, older: usize) -> Option<usize> {
        self.lists[class]
            .get_index(older)
            .map(|&(_, server)| server)
    }

    pub fn shift_clock(&mut self, by: f64) {
        for class in 0..self.lists.len() {
            for (turn, server) in std::mem::take(&mut self.lists[class]) {
                self.insert(class, server, turn.rank() - by);
            }
        }
    }
}
