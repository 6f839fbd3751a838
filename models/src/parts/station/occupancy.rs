//! Who holds which server.

use super::Station;
use super::state::Visit;
use crate::parts::Customer;
use crate::parts::discipline::{Order, Ranking};
use crate::parts::pool::Turn;
use regenq_engine::Context;

impl Station {
    /// Starts a service, with all that the general way must know of it.
    #[inline(always)]
    pub(super) fn serve(&mut self, server: usize, visit: Visit, sim: &mut Context) {
        self.occupy(server, visit.customer, sim);
        self.extra_held += self.classes[visit.customer.class].needs - 1;
        self.details[server] = visit.details;
        if let (Some(standings), Order::Rank(ranking)) = (&mut self.standings, self.lines.order) {
            let (customer, ticket) = (&self.serving[server], visit.details.ticket);
            // Remaining times all shrink alike, so they keep the order of the ends of service.
            let turn = match ranking {
                Ranking::Remaining => Turn::new(sim.now() + customer.remaining(), ticket),
                _ => ranking.turn(customer, ticket),
            };
            standings.insert(server, turn);
        }
    }

    /// Undoes that, but leaves the server taken.
    #[inline(always)]
    pub(super) fn end_visit(&mut self, server: usize) -> Customer {
        let customer = self.release(server);
        self.extra_held -= self.classes[customer.class].needs - 1;
        if let Some(standings) = &mut self.standings {
            standings.remove(server);
        }
        customer
    }

    #[inline(always)]
    pub(super) fn occupy(&mut self, server: usize, mut customer: Customer, sim: &mut Context) {
        let state = &mut self.classes[customer.class];
        self.service_ends
            .of(server)
            .set(customer.start(state.services, sim), sim);
        self.serving[server] = customer;
        state.in_service += 1;
        if self.has_roster {
            self.roster.insert(customer.class, server, customer.arrived);
        }
    }

    /// Takes a server from its customer.
    #[inline(always)]
    pub(super) fn release(&mut self, server: usize) -> Customer {
        let customer = self.serving[server];
        let state = &mut self.classes[customer.class];
        state.in_service -= 1;
        if self.has_roster {
            self.roster.remove(server);
        }
        customer
    }
}
