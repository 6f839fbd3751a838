//! The servers that each class holds, in the order in which their customers arrived.

use super::seniority::Seniority;
use crate::parts::discipline::Victim;
use educe::Educe;
use std::hint::select_unpredictable;

/// Up to so many servers, it is quickest to keep no order, and to look at all for a victim.
const MOST_SCANNED: usize = 8;
const NOBODY: usize = usize::MAX;
/// Up to so many, a walk along a ring is quicker.
const MOST_WALKED: usize = 128;

/// One ring of links per class. Nodes `0..servers` are servers; one more per class is its anchor.
#[derive(Educe)]
#[educe(Clone)]
pub struct Roster {
    servers: usize,
    links: Vec<Neighbours>,
    /// In place of the links where walking along them would be slow.
    seniority: Option<Box<Seniority>>,
    /// In place of the links for few servers; else empty.
    seats: Vec<Seat>,
    services_begun: u64,
}

#[derive(Clone, Copy)]
struct Seat {
    class: usize,
    /// The arrival, and for a tie the number of the service.
    age: (f64, u64),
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
        let empty = Seat {
            class: NOBODY,
            age: (0.0, 0),
        };
        let is_scanned = servers <= MOST_SCANNED && victim == Victim::Newest;
        Self {
            seats: vec![empty; if is_scanned { servers } else { 0 }],
            services_begun: 0,
            servers,
            links: (0..servers + classes).map(alone).collect(),
            seniority: is_walk_long.then(|| Seniority::new(servers, classes).into()),
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, class: usize, server: usize, arrived: f64) {
        let Some(seat) = self.seats.get_mut(server) else {
            return self.link(class, server, arrived);
        };
        self.services_begun += 1;
        (seat.class, seat.age) = (class, (arrived, self.services_begun));
    }

    #[inline(never)]
    fn link(&mut self, class: usize, server: usize, arrived: f64) {
        if let Some(seniority) = &mut self.seniority {
            return seniority.insert(class, server, arrived);
        }
        let mut older = self.links[self.servers + class].older;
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
        match self.seats.get_mut(server) {
            Some(seat) => seat.class = NOBODY,
            None => self.unlink(server),
        }
    }

    #[inline(never)]
    fn unlink(&mut self, server: usize) {
        if let Some(seniority) = &mut self.seniority {
            return seniority.remove(server);
        }
        let Neighbours { older, newer, .. } = self.links[server];
        self.links[older].newer = newer;
        self.links[newer].older = older;
    }

    #[inline]
    pub fn newest(&self, class: usize) -> usize {
        let (mut newest, mut age) = (self.links[self.servers + class].older, (f64::MIN, 0));
        for (server, seat) in self.seats.iter().enumerate() {
            let is_later = (seat.age.0 > age.0) | ((seat.age.0 == age.0) & (seat.age.1 > age.1));
            let is_newer = (seat.class == class) & is_later;
            (newest, age) = select_unpredictable(is_newer, (server, seat.age), (newest, age));
        }
        newest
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
        self.seats.iter_mut().for_each(|seat| seat.age.0 -= by);
        if let Some(seniority) = &mut self.seniority {
            seniority.shift_clock(by);
        }
    }
}
