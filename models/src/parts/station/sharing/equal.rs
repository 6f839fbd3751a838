//! Processor sharing. All are served at one speed, so one number follows the progress of all.

use crate::parts::Customer;
use crate::parts::pool::{Pool, Turn};
use educe::Educe;

#[derive(Educe)]
#[educe(Clone)]
pub struct EqualShares {
    servers: usize,
    /// Ranked by the progress at which they finish, each with the lag at its start.
    customers: Pool<(Customer, f64)>,
    /// The service that one who was always there would have had, and the time that it would have lost.
    progress: f64,
    lag: f64,
    updated: f64,
}

impl EqualShares {
    pub fn new(servers: usize) -> Self {
        Self {
            servers,
            customers: Pool::new(),
            progress: 0.0,
            lag: 0.0,
            updated: 0.0,
        }
    }

    pub fn speed(&self) -> f64 {
        (self.servers as f64 / self.customers.len() as f64).min(1.0)
    }

    fn advance(&mut self, now: f64) {
        let (speed, time) = (self.speed(), now - self.updated);
        (self.progress, self.lag) = match self.customers.len() {
            0 => (0.0, 0.0),
            _ => (
                self.progress + speed * time,
                self.lag + (1.0 - speed) * time,
            ),
        };
        self.updated = now;
    }

    pub fn join(&mut self, customer: Customer, ticket: u64, now: f64) -> usize {
        self.advance(now);
        let finish = Turn::new(self.progress + customer.remaining(), ticket);
        self.customers.insert(finish, (customer, self.lag))
    }

    pub fn take_out(&mut self, id: u64, slot: usize, now: f64) -> bool {
        self.advance(now);
        let holder = self.customers.get(slot);
        holder.is_some_and(|(customer, _)| customer.id == id)
            && self.customers.remove(slot).is_some()
    }

    pub fn take_finished(&mut self, now: f64) -> Option<Customer> {
        self.advance(now);
        let (finish, slot) = self.customers.first()?;
        let (mut customer, lag_at_start) = self.customers.remove(slot)?;
        // So that rounding errors do not add up.
        self.progress = finish.rank();
        customer.note_delay(self.lag - lag_at_start);
        Some(customer)
    }

    pub fn until_departure(&self) -> f64 {
        match self.customers.first() {
            Some((finish, _)) => (finish.rank() - self.progress).max(0.0) / self.speed(),
            None => f64::INFINITY,
        }
    }

    /// `redraw` is given each customer with the work that it has left, and returns what is left then.
    pub fn redraw(&mut self, now: f64, mut redraw: impl FnMut(&mut Customer, f64) -> f64) {
        self.advance(now);
        self.customers.revise(|(customer, _), finish| {
            self.progress + redraw(customer, (finish.rank() - self.progress).max(0.0))
        });
    }

    pub fn shift_clock(&mut self, by: f64) {
        let shift = |(customer, lag_at_start): &mut (Customer, f64)| {
            customer.shift_clock(by);
            *lag_at_start -= self.lag;
        };
        self.customers
            .rerank(shift, |_, finish| finish.rank() - self.progress);
        (self.progress, self.lag) = (0.0, 0.0);
        self.updated -= by;
    }
}
