//! The busy servers in an order, for stations with too many to look at each.

use crate::parts::pool::Turn;
use indexset::BTreeSet;

#[derive(Clone)]
pub struct Standings {
    /// For each of some lists, pairs of a turn and a server.
    lists: Vec<BTreeSet<(Turn, usize)>>,
    /// By server: its list, and its turn there.
    places: Vec<Option<(usize, Turn)>>,
}

/// Up to so many servers, looking at each is quicker.
pub const MOST_SCANNED: usize = 32;

impl Standings {
    pub fn new(servers: usize, lists: usize) -> Self {
        Self {
            lists: vec![BTreeSet::new(); lists],
            places: vec![None; servers],
        }
    }

    #[inline(never)]
    pub fn insert(&mut self, list: usize, server: usize, turn: Turn) {
        self.lists[list].insert((turn, server));
        self.places[server] = Some((list, turn));
    }

    #[inline(never)]
    pub fn remove(&mut self, server: usize) {
        if let Some((list, turn)) = self.places[server].take() {
            self.lists[list].remove(&(turn, server));
        }
    }

    /// The server that has so many before it in its list.
    pub fn at(&self, list: usize, place: usize) -> Option<usize> {
        self.lists[list].get_index(place).map(|&(_, server)| server)
    }

    pub fn last(&self, list: usize) -> Option<usize> {
        self.lists[list].last().map(|&(_, server)| server)
    }

    /// For ranks that are readings of the clock.
    pub fn shift_clock(&mut self, by: f64) {
        for list in 0..self.lists.len() {
            for (turn, server) in std::mem::take(&mut self.lists[list]) {
                self.insert(list, server, Turn::new(turn.rank() - by, turn.ticket));
            }
        }
    }
}
