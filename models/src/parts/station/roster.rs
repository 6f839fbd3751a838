//! The servers that each class holds, in the order in which their customers arrived.

use super::seniority::Seniority;
use crate::parts::discipline::Victim;
use educe::Educe;

/// Up to so many servers, a walk along a ring is quicker.
const MOST_WALKED: usize = 128;

/// One ring of links per class. Nodes `0..servers` are servers; one more per class is its anchor.
#[derive(Educe)]
#[educe(Clone)]
pub struct Roster {
    servers: usize,
    links: Vec<Neighbours>,
    /// In place of the links where walking along them would be slow.
    seniority: Option<Box<Seniority>>,
}

#[derive(Clone, Copy)]
struct Neighbours {
    older: usize,
    newer: usize,
    arrived: f64,
}

impl Roster {
    /// While the newest is the victim, services begin and end near the end of a ring.
    pub fn new(servers: usize, classes: usize, victim: Victim) -> Self {
        let is_walk_long = servers > MOST_WALKED && victim != Victim::Newest;
        let alone = |node| Neighbours {
            older: node,
            newer: node,
            arrived: f64::NEG_INFINITY,
        };
        Self {
            servers,
            links: (0..servers + classes).map(alone).collect(),
            seniority: is_walk_long.then(|| Seniority::new(servers, classes).into()),
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, class: usize, server: usize, arrived: f64) {
        if let Some(seniority) = &mut self.seniority {
            return seniority.insert(class, server, arrived);
        }
        let mut older = self.newest(class);
        while self.links[older].arrived > arrived {
            older = self.links[older].older;
        }
        let newer = self.links[older].newer;
        self.links[server] = Neighbours {
            older,
            newer,
            arrived,
        };
        self.links[older].newer = server;
        self.links[newer].older = server;
    }

    #[inline(always)]
    pub fn remove(&mut self, server: usize) {
        if let Some(seniority) = &mut self.seniority {
            return seniority.remove(server);
        }
        let Neighbours { older, newer, .. } = self.links[server];
        self.links[older].newer = newer;
        self.links[newer].older = older;
    }

    #[inline]
    pub fn newest(&self, class: usize) -> usize {
        self.links[self.servers + class].older
    }

    /// The server of the customer that has `rank` older ones of its class in service.
    pub fn by_age(&self, class: usize, rank: usize) -> usize {
        let listed = self
            .seniority
            .as_ref()
            .and_then(|seniority| seniority.at(class, rank));
        listed.unwrap_or_else(|| {
            (0..=rank).fold(self.servers + class, |node, _| self.links[node].newer)
        })
    }

    pub fn shift_clock(&mut self, by: f64) {
        self.links.iter_mut().for_each(|link| link.arrived -= by);
        if let Some(seniority) = &mut self.seniority {
            seniority.shift_clock(by);
        }
    }
}
