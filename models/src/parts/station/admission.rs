//! Whether a simulated station has room for a customer. All rules of admission are here.
//!
//! A buffer belongs either to one class, or to the whole station. The fast paths `plain` and `single` compare
//! the queue length with the buffer of their one class by themselves.

use super::Station;

/// A buffer that all classes share. A customer who is blocked after service still takes a place.
#[derive(Clone, Copy)]
pub(crate) enum SharedBuffer {
    Unlimited,
    /// Each server holds one customer, so the station holds at most this many.
    Capacity(u32),
    /// The waiting places at one server, which holds a customer only while it works.
    AtVacationServer(u32),
    /// The waiting places at servers of which a customer may need several.
    OfMultiServerJobs(u32),
}

impl SharedBuffer {
    /// Whether an arrival of a class is admitted, where `present` customers are already.
    /// `is_working` says that the server is not on vacation, dormant or in setup.
    #[inline(always)]
    pub fn has_room(
        self,
        station: &Station,
        present: u32,
        class: usize,
        is_working: impl Fn() -> bool,
    ) -> bool {
        match self {
            Self::Unlimited => true,
            Self::Capacity(capacity) => present < capacity,
            Self::AtVacationServer(places) => present < places.saturating_add(is_working().into()),
            Self::OfMultiServerJobs(places) => {
                present - (station.busy() as u32) < places || station.starts_at_once(class)
            }
        }
    }
}

impl Station {
    /// Whether the buffer of a class has a place for a customer who cannot start service, or is preempted.
    /// Under processor sharing, it counts the customers of all classes beyond the number of servers.
    #[inline(always)]
    pub(super) fn has_room(&self, class: usize) -> bool {
        let buffer = self.classes[class].buffer;
        if self.sharing.is_none() {
            return self.lines.of[class].size() < buffer;
        }
        let servers = if self.servers.off_duty() == 0 {
            self.capacity
        } else {
            0
        };
        self.present() < servers.saturating_add(buffer) as u64
    }
}
