//! What a network needs of a station: copies of it, a look at its work, and calling a replica back.

use super::Station;
use super::state::Visit;
use crate::parts::Customer;
use regenq_engine::{Context, Setup};

impl Station {
    /// An equal station with timers of its own. It draws from the same sources.
    pub(crate) fn another(&self, setup: &mut Setup) -> Self {
        let mut copy = self.clone();
        copy.service_ends = setup.add_timers(self.serving.len());
        if let Some(sharing) = &mut copy.sharing {
            sharing.renew_timers(copy.service_ends.of(0), setup);
        }
        if let Some(deadlines) = &mut copy.deadlines {
            deadlines.renew_timers(setup);
        }
        copy
    }

    /// How many services are under way, at most one for each server.
    pub(crate) fn busy(&self) -> usize {
        match self.sharing {
            Some(_) => self.sharers().min(self.capacity),
            None => self.servers.busy(),
        }
    }

    /// The servers that multi-server jobs hold beyond their first.
    pub(crate) fn extra_servers_held(&self) -> usize {
        self.extra_held
    }

    /// Whether an arrival of a class would start its service at once, where nobody is preempted and sizes are
    /// not known.
    pub(crate) fn starts_at_once(&self, class: usize) -> bool {
        self.fits(class)
            && self.is_first_in_line(&Visit::new(Customer::new(class, 0.0), self.arrivals + 1))
    }

    /// The servers' worth of service that goes to each class.
    pub(crate) fn services(&self) -> impl Iterator<Item = f64> {
        let sharers = self.sharers();
        (0..self.classes.len()).map(move |class| self.share_of(class, sharers))
    }

    /// Admits a customer to a station that keeps records, and returns the service that it will need.
    pub(crate) fn admit_weighed(&mut self, mut customer: Customer, sim: &mut Context) -> f64 {
        customer.draw_requirement(self.classes[customer.class].services, sim);
        self.admit_record(customer, sim);
        customer.requirement()
    }

    /// Makes a station that keeps records ready for [`Self::call_back`].
    pub(crate) fn allow_calling_back(&mut self) {
        self.slots = Some(Box::default());
    }

    #[inline(always)]
    pub(super) fn note_slot(&mut self, id: u64, slot: usize) {
        if let Some(slots) = &mut self.slots {
            slots.insert(id, slot);
        }
    }

    /// Takes out the patient customer with this `id`, served or waiting, if it is still there.
    pub(crate) fn call_back(&mut self, class: usize, id: u64, sim: &mut Context) {
        let slot = self.slots.as_mut().and_then(|slots| slots.remove(&id));
        if let Some(sharing) = &mut self.sharing {
            if slot.is_some_and(|slot| sharing.take_out(id, slot, sim)) {
                self.end_share(class);
            }
            return;
        }
        if self.lines.of[class].take_out(id, slot).is_some() {
            return;
        }
        let serves_it = |&server: &usize| {
            self.serving[server].id == id && self.service_ends.of(server).is_set(sim)
        };
        if let Some(server) = (0..self.serving.len()).find(serves_it) {
            self.service_ends.of(server).cancel(sim);
            self.end_visit(server);
            self.servers.make_idle(server);
            self.serve_those_who_fit(sim);
        }
    }
}
