//! New futures for the services under way, in a copy that splitting has made.

use super::Station;
use crate::parts::discipline::{OnPreemption, Order};
use regenq_engine::Context;
use regenq_engine::internal::redraw_timer;

impl Station {
    /// Draws anew what is left of each service, unless the discipline has looked at that.
    #[doc(hidden)]
    pub fn redraw(&mut self, sim: &mut Context) {
        if let Some(sharing) = &mut self.sharing {
            return sharing.redraw(|class| self.classes[class].services, sim);
        }
        if matches!(self.lines.order, Order::Rank(ranking) if ranking.sees_sizes()) {
            return;
        }
        let repeats = |afterwards| afterwards == OnPreemption::Restart;
        let repeats = self.preemption.is_some_and(|how| repeats(how.afterwards));
        for (server, customer) in self.serving.iter_mut().enumerate() {
            let timer = self.service_ends.of(server);
            let left = timer.time_left(sim);
            // An attempt that has failed has shown how long the service is at least.
            if left.is_finite() && !(repeats && customer.interruptions > 0) {
                let services = self.classes[customer.class].services;
                if let Some(rest) = customer.redraw(services, left, sim) {
                    timer.set(rest, sim);
                }
            }
        }
    }

    /// The same on the way of a lone server, which keeps no record of a service.
    pub(crate) fn redraw_lone(&self, sim: &mut Context) {
        redraw_timer(self.service_ends.of(0), self.classes[0].services, sim);
    }
}
