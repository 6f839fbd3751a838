//! The way through a station whose servers are shared. They count as one, which is busy while
//! anybody is served, and only while that is off duty does anybody wait.

use super::Station;
use super::state::Visit;
use crate::parts::Customer;
use regenq_engine::Context;

impl Station {
    fn sharers(&self) -> usize {
        self.classes.iter().map(|class| class.in_service).sum()
    }

    /// A buffer counts all who are beyond the number of servers, of whatever class.
    pub(super) fn admit_to_shared(&mut self, visit: Visit, sim: &mut Context) -> bool {
        let (buffer, is_on_duty) = (
            self.classes[visit.customer.class].buffer,
            self.servers.off_duty() == 0,
        );
        let served = if is_on_duty { self.capacity } else { 0 };
        let has_room = self.present() < served.saturating_add(buffer) as u64;
        match (has_room, is_on_duty) {
            (true, true) => self.share_with(visit, sim),
            (true, false) => self.wait(visit, sim),
            (false, _) => {}
        }
        has_room
    }

    fn share_with(
        &mut self,
        Visit {
            mut customer,
            details,
        }: Visit,
        sim: &mut Context,
    ) {
        let class = &mut self.classes[customer.class];
        customer.start(class.services, sim);
        class.in_service += 1;
        self.servers.take_idle();
        if let Some(sharing) = &mut self.sharing {
            sharing.join(customer, details.ticket, sim);
        }
    }

    pub(super) fn share_with_those_who_wait(&mut self, sim: &mut Context) {
        while self.servers.off_duty() == 0
            && let Some((_, class)) = self.lines.best_turn()
        {
            let visit = self.take_next(class, sim);
            self.share_with(visit, sim);
            self.report_shares(sim);
        }
    }

    pub(super) fn depart_from_shared(&mut self, sim: &mut Context) -> Customer {
        let sharing = self.sharing.as_mut().expect("the servers are shared");
        let customer = sharing.take_finished(sim);
        self.classes[customer.class].in_service -= 1;
        if self.sharers() == 0 {
            self.servers.make_idle(0);
        }
        customer
    }

    /// The queue of a class is its customers less the service that they get.
    pub(super) fn report_shares(&self, sim: &mut Context) {
        let Some(sharing) = &self.sharing else {
            return;
        };
        let sharers = self.sharers();
        let busy = sharers.min(self.capacity);
        for (index, (class, line)) in self.classes.iter().zip(&self.lines.of).enumerate() {
            let service = match class.in_service {
                0 => 0.0,
                all if all == sharers => busy as f64,
                some => sharing.service_of(index, some),
            };
            let present = (class.in_service + line.size()) as f64;
            class.series.number.set(present, sim);
            class.series.queue.set((present - service).max(0.0), sim);
        }
        let busy = if self.capacity == usize::MAX { 0 } else { busy };
        self.series
            .report_servers(busy, self.capacity, self.is_empty(), sim);
    }
}
