//! Who gives way to an arrival that finds no idle server.

use super::Station;
use super::state::{Preemption, Visit};
use crate::parts::discipline::{OnPreemption, Order, Ranking, Victim};
use regenq_engine::Context;

/// Remaining times that differ by less than this share are equal.
pub const TIE: f64 = 1e-9;

impl Station {
    /// Frees a server from the lowest class in service, if that is below `arriving`.
    #[inline]
    pub(super) fn preempt_below(&mut self, arriving: usize, sim: &mut Context) -> Option<usize> {
        let preemption = self.preemption.filter(|_| self.has_roster)?;
        let lowest = (self.lines.present.iter().copied().rev())
            .take_while(|&class| class > arriving)
            .find(|&class| self.classes[class].in_service > 0)?;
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
    #[inline(always)]
    pub(super) fn preempt_by_rank(
        &mut self,
        arriving: &Visit,
        ranking: Ranking,
        sim: &mut Context,
    ) -> Option<usize> {
        let preemption = self.preemption?;
        let standing = |server: usize| {
            let mut customer = self.serving[server];
            // A remaining time that ties but for the clock's rounding must not lose.
            customer.remaining = self.service_ends.of(server).time_left(sim) * (1.0 - TIE);
            let turn = ranking.turn(&customer, self.details[server].ticket);
            customer.remaining.is_finite().then_some((turn, server))
        };
        let (last, server) = match &self.standings {
            Some(standings) => standing(standings.last()?),
            None => (0..self.serving.len()).filter_map(standing).max(),
        }?;
        if last < ranking.turn(&arriving.customer, arriving.details.ticket) {
            return None;
        }
        self.displace(server, preemption, sim);
        Some(server)
    }

    #[inline(always)]
    fn displace(&mut self, server: usize, preemption: Preemption, sim: &mut Context) {
        let mut customer = self.end_visit(server);
        let class = customer.class;
        if customer.stop(self.service_ends.of(server).cancel(sim), sim.now()) {
            match preemption.afterwards {
                OnPreemption::Resume => {}
                OnPreemption::Restart => customer.restart(),
                OnPreemption::Resample => customer.resample(),
            }
        }
        let is_ranked = matches!(self.lines.order, Order::Rank(_));
        if !self.has_room(class) {
            self.classes[class]
                .series
                .report_leaving(customer.arrived, true, sim);
            self.classes[class].visits.report_leaving(
                customer.arrived,
                customer.first_wait,
                false,
                sim,
            );
        } else if is_ranked || (self.classes[class].is_pooled && customer.interruptions == 0) {
            customer.draw_requirement(self.classes[class].services, sim);
            let details = self.details[server];
            self.wait(Visit { customer, details }, sim);
        } else {
            self.lines.of[class].put_back(customer);
        }
        self.report_class(class, sim);
    }
}
