//! The shortest way of all: one patient class, in order of arrival, on one server of which nothing is
//! reported. Even the customer in service stays in the line.

use super::Station;
use crate::parts::Customer;
use regenq_engine::Context;

impl Station {
    /// Its owner knows sooner than it does whether it `is_idle`.
    #[inline(always)]
    pub(crate) fn admit_to_lone(&mut self, customer: &Customer, is_idle: bool, sim: &mut Context) {
        self.lines.of[0].list(customer);
        if is_idle {
            self.serve_the_first(sim);
        }
    }

    /// The same for whether anybody waits. The record has no times of this visit.
    #[inline(always)]
    pub(crate) fn depart_from_lone(&mut self, has_line: bool, sim: &mut Context) -> Customer {
        if has_line {
            self.serve_the_first(sim);
        }
        self.lines.of[0]
            .take_newcomer()
            .expect("somebody is served")
    }

    #[inline(always)]
    fn serve_the_first(&self, sim: &mut Context) {
        self.service_ends
            .of(0)
            .set_drawn(self.classes[0].services, sim);
    }
}
