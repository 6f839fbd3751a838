//! The waiting line of one class.
//!
//! The line of an overloaded class grows for ever, so it is not listed. It is either what it
//! becomes, a line without end, or a count that starts from 0.

use super::Customer;
use super::pool::Pool;
use crate::purpose::Backlog;
use educe::Educe;
use std::collections::VecDeque;

/// A count has outgrown chance once it is this many times the root of its changes...
const CLEAR_LEAD: u64 = 4;
/// ...or, at the very limit of stability, once it has changed this often.
const MOST_CHANGES: u64 = 1 << 22;

/// All that there is to know of a customer before its first service. Long lines hold only this.
#[derive(Clone, Copy)]
struct Newcomer {
    id: u64,
    entered: f64,
    arrived: f64,
}

#[derive(Educe)]
#[educe(Clone)]
pub struct Line {
    class: usize,
    /// Those who were displaced by a better class. They stand before the others.
    records: VecDeque<Customer>,
    newcomers: VecDeque<Newcomer>,
    /// In place of the newcomers, where they are ranked or may give up.
    pub pool: Pool<Customer>,
    pub backlog: Backlog,
    /// The customers that are not listed: `u64::MAX` in an endless line.
    unlisted: u64,
    /// How often that count has changed.
    changes: u64,
    mean_service: f64,
}

impl Line {
    pub fn new(class: usize, backlog: Backlog, mean_service: f64) -> Self {
        Self {
            class,
            records: VecDeque::new(),
            newcomers: VecDeque::new(),
            pool: Pool::new(),
            backlog,
            unlisted: if backlog == Backlog::Endless {
                u64::MAX
            } else {
                0
            },
            changes: 0,
            mean_service,
        }
    }

    /// Makes it a listed line without newcomers.
    pub fn clear(&mut self) {
        self.newcomers.clear();
        (self.backlog, self.unlisted) = (Backlog::Listed, 0);
    }

    /// The customers that wait, without the unlisted ones.
    #[inline]
    pub fn size(&self) -> usize {
        self.newcomers.len() + self.records.len() + self.pool.len()
    }

    /// The same with them.
    pub fn whole_size(&self) -> u64 {
        self.unlisted.saturating_add(self.size() as u64)
    }

    #[inline]
    pub fn has_unlisted(&self) -> bool {
        self.unlisted > 0
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.size() == 0 && !self.has_unlisted()
    }

    /// Adds a customer that has just arrived, at the end.
    #[inline(always)]
    pub fn join(&mut self, customer: &Customer) {
        match self.backlog {
            Backlog::Listed => self.list(customer),
            Backlog::Counted => {
                self.unlisted += 1;
                self.changes += 1;
            }
            Backlog::Endless => {}
        }
    }

    /// The same for a line that is known to be listed.
    #[inline(always)]
    pub fn list(&mut self, customer: &Customer) {
        let Customer {
            id,
            entered,
            arrived,
            ..
        } = *customer;
        self.newcomers.push_back(Newcomer {
            id,
            entered,
            arrived,
        });
    }

    /// The size of a line that is known to hold only such.
    #[inline(always)]
    pub fn newcomers(&self) -> usize {
        self.newcomers.len()
    }

    /// Puts a displaced customer at the head.
    pub fn put_back(&mut self, customer: Customer) {
        self.records.push_front(customer);
    }

    /// Takes out the displaced or pooled customer with this `id`, given the slot that it had last.
    pub fn take_out(&mut self, id: u64, slot: Option<usize>) -> Option<Customer> {
        let is_it = |customer: &Customer| customer.id == id;
        match slot.filter(|&slot| self.pool.get(slot).is_some_and(is_it)) {
            Some(slot) => self.pool.remove(slot),
            None => self.records.remove(self.records.iter().position(is_it)?),
        }
    }

    /// Lets the newcomer at a place change places with the first.
    pub fn swap_with_first(&mut self, place: usize) {
        self.newcomers.swap(0, place);
    }

    /// When the first listed customer arrived.
    pub fn first_arrival(&self) -> Option<f64> {
        let record = self
            .records
            .front()
            .or_else(|| self.pool.get(self.pool.first()?.1));
        let of_newcomer = || self.newcomers.front().map(|newcomer| newcomer.arrived);
        record.map(|customer| customer.arrived).or_else(of_newcomer)
    }

    #[inline(always)]
    pub fn take_record(&mut self) -> Option<Customer> {
        self.records.pop_front()
    }

    #[inline(always)]
    pub fn take_newcomer(&mut self) -> Option<Customer> {
        let Newcomer {
            id,
            entered,
            arrived,
        } = self.newcomers.pop_front()?;
        let mut customer = Customer::new(self.class, arrived);
        (customer.id, customer.entered) = (id, entered);
        Some(customer)
    }

    pub fn take_unlisted(&mut self) {
        if self.backlog == Backlog::Counted {
            self.unlisted -= 1;
            self.changes += 1;
        }
    }

    /// The expected service of those who are listed.
    #[inline]
    pub fn work(&self) -> f64 {
        self.work_with(0)
    }

    /// The same with so many more of its class.
    #[inline]
    pub fn work_with(&self, more: usize) -> f64 {
        (self.size() + more) as i64 as f64 * self.mean_service
    }

    /// Whether a count is so large that it will not come back to 0.
    pub fn is_warm(&self) -> bool {
        let has_lead = self.unlisted > 0
            && self.unlisted.saturating_pow(2) >= CLEAR_LEAD.pow(2) * self.changes;
        self.backlog != Backlog::Counted || has_lead || self.changes >= MOST_CHANGES
    }

    /// The customers that it keeps in memory.
    pub fn stored(&self) -> usize {
        self.newcomers.len() + self.records.len() + self.pool.len()
    }

    pub fn shift_clock(&mut self, by: f64) {
        for newcomer in &mut self.newcomers {
            newcomer.entered -= by;
            newcomer.arrived -= by;
        }
        self.records
            .iter_mut()
            .for_each(|customer| customer.shift_clock(by));
    }

    /// How many wait, for a trace.
    pub fn describe(&self) -> String {
        match self.backlog {
            Backlog::Endless => "ever more".into(),
            _ => self.whole_size().to_string(),
        }
    }
}
