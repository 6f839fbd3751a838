//! How customers enter a station, are served, and leave.
//!
//! The steps are compiled a second time for a `PLAIN` station, where the bookkeeping of classes
//! and ranks folds away.

use super::Station;
use crate::parts::Customer;
use crate::parts::discipline::Order;
use crate::purpose::Backlog;
use regenq_engine::Context;

impl Station {
    /// Reports the empty station, and puts the servers to work on any saturated class.
    pub fn start(&mut self, sim: &mut Context) {
        let is_unlisted = self
            .lines
            .of
            .iter()
            .any(|line| line.backlog != Backlog::Listed);
        if is_unlisted && matches!(self.lines.order, Order::Rank(_)) {
            return sim.fail("a discipline by rank cannot serve a saturated class".into());
        }
        while let Some(class) = self.lines.next_class()
            && let Some(server) = self.idle.pop()
        {
            self.busy += 1;
            self.serve_next::<false>(server, class, sim);
        }
        self.report_servers(sim);
    }

    /// Begins the visit of a customer. Returns `false` if it finds no room, and is lost.
    #[inline(always)]
    pub fn admit(&mut self, customer: Customer, sim: &mut Context) -> bool {
        let customer = customer.arriving(sim.now());
        if self.is_plain && customer.class == 0 {
            self.admit_to::<true>(customer, sim)
        } else {
            self.admit_to::<false>(customer, sim)
        }
    }

    /// Ends the service that [`Self::server_of`] named, and starts the next. Returns who leaves.
    #[inline(always)]
    pub fn depart(&mut self, server: usize, sim: &mut Context) -> Customer {
        match self.is_plain {
            true => self.depart_from::<true>(server, sim),
            false => self.depart_from::<false>(server, sim),
        }
    }

    /// Takes an idle server off duty, as for a vacation. Returns `false` if none is idle.
    pub fn withdraw_server(&mut self) -> bool {
        let server = self.idle.pop();
        self.off_duty.extend(server);
        server.is_some()
    }

    /// Brings back a server that is off duty, if there is one. It serves whoever is next.
    pub fn restore_server(&mut self, sim: &mut Context) {
        let Some(server) = self.off_duty.pop() else {
            return;
        };
        match self.lines.next_class() {
            None => self.idle.push(server),
            Some(class) => {
                self.busy += 1;
                self.serve_next::<false>(server, class, sim);
                self.report_class(class, sim);
                self.report_servers(sim);
            }
        }
    }

    #[inline(always)]
    fn admit_to<const PLAIN: bool>(&mut self, mut customer: Customer, sim: &mut Context) -> bool {
        let class = customer.class;
        let mut admitted = true;
        if let Some(server) = self.idle.pop() {
            self.busy += 1;
            self.serve::<PLAIN>(server, customer, sim);
            self.report_servers(sim);
        } else if !PLAIN && let Order::Rank(ranking) = self.lines.order {
            customer.draw_requirement(self.classes[class].services, sim);
            match self.preempt_by_rank(&customer, ranking, sim) {
                Some(server) => self.serve::<false>(server, customer, sim),
                None if self.has_room(class) => {
                    self.lines.of[class].insert_by_rank(customer, ranking)
                }
                None => admitted = false,
            }
        } else if !PLAIN && let Some(server) = self.preempt_below(class, sim) {
            self.serve::<false>(server, customer, sim);
        } else if self.has_room(class) {
            self.lines.of[class].join(&customer);
        } else {
            admitted = false;
        }
        if !self.off_duty.is_empty() {
            self.report_servers(sim);
        }
        self.classes[class].series.report_arrival(admitted, sim);
        self.report_class(class, sim);
        admitted
    }

    #[inline(always)]
    fn depart_from<const PLAIN: bool>(&mut self, server: usize, sim: &mut Context) -> Customer {
        let customer = self.release::<PLAIN>(server);
        let class = if PLAIN { 0 } else { customer.class };
        self.classes[class]
            .series
            .report_departure(&customer, customer.remaining, sim);
        let next = match PLAIN {
            true => (!self.lines.of[0].is_empty()).then_some(0),
            false => self.lines.next_class(),
        };
        if let Some(next) = next {
            self.serve_next::<PLAIN>(server, next, sim);
            if next != class {
                self.report_class(next, sim);
            }
        } else {
            self.busy -= 1;
            self.idle.push(server);
            self.report_servers(sim);
        }
        self.report_class(class, sim);
        customer
    }

    #[inline(always)]
    pub(super) fn has_room(&self, class: usize) -> bool {
        self.lines.of[class].size() < self.classes[class].buffer
    }

    #[inline(always)]
    fn serve_next<const PLAIN: bool>(&mut self, server: usize, class: usize, sim: &mut Context) {
        // Two calls, so that the common one is compiled for a customer without a past.
        if !PLAIN && let Some(customer) = self.lines.of[class].take_record() {
            self.serve::<PLAIN>(server, customer, sim);
        } else {
            let customer = self.lines.take_newcomer(class, sim);
            self.serve::<PLAIN>(server, customer, sim);
        }
    }

    #[inline(always)]
    fn serve<const PLAIN: bool>(
        &mut self,
        server: usize,
        mut customer: Customer,
        sim: &mut Context,
    ) {
        let state = &mut self.classes[if PLAIN { 0 } else { customer.class }];
        let remaining = customer.start(state.services, sim);
        self.service_ends.of(server).set(remaining, sim);
        self.serving[server] = customer;
        state.in_service += 1;
        if !PLAIN && state.is_rostered {
            self.roster.insert(customer.class, server, customer.arrived);
        }
    }

    /// Takes a server from its customer.
    #[inline(always)]
    pub(super) fn release<const PLAIN: bool>(&mut self, server: usize) -> Customer {
        let customer = self.serving[server];
        let state = &mut self.classes[if PLAIN { 0 } else { customer.class }];
        state.in_service -= 1;
        if !PLAIN && state.is_rostered {
            self.roster.remove(server);
        }
        customer
    }
}
