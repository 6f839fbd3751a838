//! Customers that have had equally much service, and from then on are served together.

use crate::parts::Customer;
use crate::parts::pool::Turn;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone)]
pub struct Group {
    /// Their requirements, each with its place among the records.
    members: BinaryHeap<Reverse<(Turn, usize)>>,
    /// How many are of each class, if there are several classes.
    pub by_class: Vec<u32>,
    /// The service that each has had.
    pub attained: f64,
    /// Whether it has ever been served at less than full speed.
    pub was_slowed: bool,
    /// Since when it is being served.
    served_since: Option<f64>,
    /// How often it has been stopped. A member's record holds its own count less this.
    stops: u32,
}

impl Group {
    /// The group of the one customer that has this place among the records.
    pub fn of(
        customer: &Customer,
        (ticket, place): (u64, usize),
        classes: usize,
        now: f64,
    ) -> Self {
        let is_own = |class| u32::from(class == customer.class);
        Self {
            members: [Reverse((Turn::new(customer.remaining(), ticket), place))].into(),
            by_class: (0..if classes > 1 { classes } else { 0 })
                .map(is_own)
                .collect(),
            attained: 0.0,
            was_slowed: false,
            served_since: Some(now),
            stops: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// The service that the next to finish still needs.
    pub fn least_left(&self) -> f64 {
        let least = self
            .members
            .peek()
            .map_or(f64::INFINITY, |first| first.0.0.rank());
        (least - self.attained).max(0.0)
    }

    /// Takes out the next to finish, and returns its place among the records.
    pub fn finish_one(&mut self, records: &mut [Customer], now: f64) -> Option<usize> {
        let Reverse((requirement, place)) = self.members.pop()?;
        self.attained = requirement.rank();
        let customer = &mut records[place];
        customer.interruptions = customer.interruptions.wrapping_add(self.stops);
        if self.was_slowed {
            customer.note_delay((now - customer.since - self.attained).max(0.0));
        }
        if let Some(count) = self.by_class.get_mut(customer.class) {
            *count -= 1;
        }
        Some(place)
    }

    /// Takes in a group that has caught up with it.
    pub fn absorb(&mut self, mut other: Self, records: &mut [Customer]) {
        let attained = self.attained;
        // Only the fewer are moved, so nobody is moved more than a logarithm of times.
        if other.len() > self.len() {
            std::mem::swap(self, &mut other);
        }
        for member in other.members {
            let count = &mut records[member.0.1].interruptions;
            *count = count.wrapping_add(other.stops).wrapping_sub(self.stops);
            self.members.push(member);
        }
        for (count, more) in self.by_class.iter_mut().zip(other.by_class) {
            *count += more;
        }
        self.served_since = self
            .served_since
            .into_iter()
            .chain(other.served_since)
            .reduce(f64::min);
        (self.attained, self.was_slowed) = (attained, true);
    }

    /// A service that is stopped at the instant it began is not interrupted.
    pub fn set_served(&mut self, is_served: bool, now: f64) {
        if is_served {
            self.served_since.get_or_insert(now);
        } else if self.served_since.take().is_some_and(|since| since < now) {
            self.stops = self.stops.wrapping_add(1);
        }
    }

    pub fn shift_clock(&mut self, by: f64) {
        self.served_since = self.served_since.map(|since| since - by);
    }
}
