//! Events that carry something, in any number.

use super::Timer;
use crate::Context;
use rustc_hash::FxHashMap;

/// Pending events of one kind, each with a payload: deadlines, say, or services where every
/// customer has a server. Those of one instant come in the order in which they were scheduled.
///
/// The process keeps this, and offers it every timer that fires: see [`Self::take_due`].
#[derive(Clone, Debug)]
pub struct Events<T> {
    /// Set for the first of them.
    timer: Timer,
    agenda: usize,
    payloads: FxHashMap<EventKey, T>,
}

/// Names one scheduled event, and never a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EventKey(u64);

impl<T> Events<T> {
    pub(crate) fn new(timer: Timer, agenda: usize) -> Self {
        Self {
            timer,
            agenda,
            payloads: FxHashMap::default(),
        }
    }

    /// Adds an event that comes after `delay`.
    ///
    /// # Panics
    /// If the delay is negative or not a number.
    pub fn schedule(&mut self, delay: f64, payload: T, sim: &mut Context) -> EventKey {
        assert!(delay >= 0.0, "an event cannot be scheduled in the past");
        let key = EventKey(sim.next_event);
        sim.next_event += 1;
        self.payloads.insert(key, payload);
        sim.agendas[self.agenda].insert(key.0, sim.now + delay);
        self.set_timer(sim);
        key
    }

    /// Removes an event and returns its payload; `None` if it has come or was cancelled before.
    pub fn cancel(&mut self, key: EventKey, sim: &mut Context) -> Option<T> {
        let payload = self.payloads.remove(&key)?;
        sim.agendas[self.agenda].remove(key.0);
        self.set_timer(sim);
        Some(payload)
    }

    /// If the timer that has fired stands for one of these events, takes that event.
    pub fn take_due(&mut self, fired: Timer, sim: &mut Context) -> Option<T> {
        if fired != self.timer {
            return None;
        }
        let event = sim.agendas[self.agenda].pop(sim.now, sim.calendar.tie_window());
        self.set_timer(sim);
        self.payloads.remove(&EventKey(event?))
    }

    /// How many are pending.
    pub fn len(&self) -> usize {
        self.payloads.len()
    }

    /// Whether none is.
    pub fn is_empty(&self) -> bool {
        self.payloads.is_empty()
    }

    /// The payloads in no particular order, as for shifting the clock readings in them.
    pub fn payloads_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.payloads.values_mut()
    }

    fn set_timer(&self, sim: &mut Context) {
        let first = sim.agendas[self.agenda].first_time();
        let is_tied = first <= sim.now + sim.calendar.tie_window();
        sim.calendar
            .set(self.timer.0, if is_tied { sim.now } else { first });
    }
}
