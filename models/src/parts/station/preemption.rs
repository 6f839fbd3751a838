//! Who gives way to an arrival that finds no idle server.

use super::Station;
use super::state::{ClassState, Preemption};
use crate::parts::Customer;
use crate::parts::discipline::{OnPreemption, Order, Ranking, Victim};
use regenq_engine::Context;

impl Station {
    /// Frees a server from the lowest class in service, if that is below `arriving`.
    #[inline]
    pub(super) fn preempt_below(&mut self, arriving: usize, sim: &mut Context) -> Option<usize> {
        let preemption = self.preemption?;
        let is_exposed = |state: &ClassState| state.is_rostered && state.in_service > 0;
        let lowest = arriving + 1 + self.classes[arriving + 1..].iter().rposition(is_exposed)?;
        let server = match (preemption.victim, preemption.choices) {
            (Victim::Oldest, _) => self.roster.by_age(lowest, 0),
            (Victim::Random, Some(choices)) => self
                .roster
                .by_age(lowest, choices.choose(self.classes[lowest].in_service, sim)),
            _ => self.roster.newest(lowest),
        };
        self.displace(server, preemption, sim);
        Some(server)
    }

    /// Frees the server of the customer that ranks last, if the arriving one goes before it.
    pub(super) fn preempt_by_rank(
        &mut self,
        arriving: &Customer,
        ranking: Ranking,
        sim: &mut Context,
    ) -> Option<usize> {
        let preemption = self.preemption?;
        let (mut last, mut its_server) = (*arriving, None);
        for (server, mut customer) in self.serving.iter().copied().enumerate() {
            customer.remaining = self.service_ends.of(server).time_left(sim);
            if customer.remaining.is_finite() && ranking.precedes(&last, &customer) {
                (last, its_server) = (customer, Some(server));
            }
        }
        self.displace(its_server?, preemption, sim);
        its_server
    }

    fn displace(&mut self, server: usize, preemption: Preemption, sim: &mut Context) {
        let mut customer = self.release(server);
        let class = customer.class;
        if customer.stop(self.service_ends.of(server).cancel(sim), sim.now()) {
            match preemption.afterwards {
                OnPreemption::Resume => {}
                OnPreemption::Restart => customer.restart(),
                OnPreemption::Resample => customer.resample(),
            }
        }
        if !self.has_room(class) {
            self.classes[class].series.report_dropped(sim);
        } else if let Order::Rank(ranking) = self.lines.order {
            customer.draw_requirement(self.classes[class].services, sim);
            self.lines.of[class].insert_by_rank(customer, ranking);
        } else {
            self.lines.of[class].put_back(customer);
        }
        self.report_class(class, sim);
    }
}
