//! How customers enter a station, are served, and leave.

use super::Station;
use crate::parts::Customer;
use crate::parts::discipline::{Order, Ranking};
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
        self.classes
            .iter_mut()
            .for_each(|class| class.series.skip_unwanted(sim));
        while let Some(class) = self.lines.next_class()
            && let Some(server) = self.servers.take_idle()
        {
            self.serve_next(server, class, sim);
        }
        self.report_servers(sim);
    }

    /// Begins the visit of a customer. Returns `false` if it finds no room, and is lost.
    #[inline(always)]
    pub fn admit(&mut self, customer: Customer, sim: &mut Context) -> bool {
        match self.is_plain && customer.class == 0 {
            true => self.admit_to_plain(customer.arriving(sim.now()), sim),
            false => self.admit_to_any(customer.arriving(sim.now()), sim),
        }
    }

    /// Ends the service that [`Self::server_of`] named, and starts the next. Returns who leaves.
    #[inline(always)]
    pub fn depart(&mut self, server: usize, sim: &mut Context) -> Customer {
        match self.is_plain {
            true => self.depart_from_plain(server, sim),
            false => self.depart_from_any(server, sim),
        }
    }

    /// Takes an idle server off duty, as for a vacation. Returns `false` if none is idle.
    pub fn withdraw_server(&mut self) -> bool {
        self.is_plain = false;
        let Some(server) = self.servers.take_idle() else {
            return false;
        };
        self.servers.send_off_duty(server);
        true
    }

    /// Brings back a server that is off duty, if there is one. It serves whoever is next.
    pub fn restore_server(&mut self, sim: &mut Context) {
        let Some(server) = self.servers.take_off_duty() else {
            return;
        };
        match self.lines.next_class() {
            None => self.servers.make_idle(server),
            Some(class) => {
                self.serve_next(server, class, sim);
                self.report_class(class, sim);
                self.report_servers(sim);
            }
        }
    }

    #[inline(always)]
    fn admit_to_any(&mut self, customer: Customer, sim: &mut Context) -> bool {
        let class = customer.class;
        let mut admitted = true;
        if let Some(server) = self.servers.take_idle() {
            self.serve(server, customer, sim);
            self.report_servers(sim);
        } else if let Order::Rank(ranking) = self.lines.order {
            admitted = self.admit_by_rank(customer, ranking, sim);
        } else if let Some(server) = self.preempt_below(class, sim) {
            self.serve(server, customer, sim);
        } else if self.has_room(class) {
            self.lines.of[class].join(&customer);
        } else {
            admitted = false;
        }
        if self.servers.off_duty() > 0 {
            self.report_servers(sim);
        }
        self.classes[class].series.report_arrival(admitted, sim);
        self.report_class(class, sim);
        admitted
    }

    /// Where no server is idle.
    #[inline(never)]
    fn admit_by_rank(
        &mut self,
        mut customer: Customer,
        ranking: Ranking,
        sim: &mut Context,
    ) -> bool {
        customer.draw_requirement(self.classes[customer.class].services, sim);
        match self.preempt_by_rank(&customer, ranking, sim) {
            Some(server) => self.serve(server, customer, sim),
            None if self.has_room(customer.class) => {
                self.lines.of[customer.class].insert_by_rank(customer, ranking)
            }
            None => return false,
        }
        true
    }

    #[inline(always)]
    fn depart_from_any(&mut self, server: usize, sim: &mut Context) -> Customer {
        let customer = self.release(server);
        self.classes[customer.class]
            .series
            .report_departure(&customer, customer.remaining, sim);
        if let Some(next) = self.lines.next_class() {
            self.serve_next(server, next, sim);
            if next != customer.class {
                self.report_class(next, sim);
            }
        } else {
            self.servers.make_idle(server);
            self.report_servers(sim);
        }
        self.report_class(customer.class, sim);
        customer
    }

    #[inline(always)]
    pub(super) fn has_room(&self, class: usize) -> bool {
        self.lines.of[class].size() < self.classes[class].buffer
    }

    #[inline(always)]
    fn serve_next(&mut self, server: usize, class: usize, sim: &mut Context) {
        // Two calls, so that the common one is compiled for a customer without a past.
        if let Some(customer) = self.lines.of[class].take_record() {
            self.serve(server, customer, sim);
        } else {
            let customer = self.lines.take_newcomer(class, sim);
            self.serve(server, customer, sim);
        }
    }

    #[inline(always)]
    fn serve(&mut self, server: usize, mut customer: Customer, sim: &mut Context) {
        let state = &mut self.classes[customer.class];
        self.service_ends
            .of(server)
            .set(customer.start(state.services, sim), sim);
        self.serving[server] = customer;
        state.in_service += 1;
        if state.is_rostered {
            self.roster.insert(customer.class, server, customer.arrived);
        }
    }

    /// Takes a server from its customer.
    #[inline(always)]
    pub(super) fn release(&mut self, server: usize) -> Customer {
        let customer = self.serving[server];
        let state = &mut self.classes[customer.class];
        state.in_service -= 1;
        if state.is_rostered {
            self.roster.remove(server);
        }
        customer
    }
}
