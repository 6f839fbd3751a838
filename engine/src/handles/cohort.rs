//! The customers that a series of observations is about.

use crate::Context;

/// Customers that come and go. A window of time takes the observations of those who arrive in it, and
/// follows them until all have left: see [`Setup::add_observations_of`](crate::Setup::add_observations_of).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cohort(pub(crate) usize);

impl Cohort {
    /// Reports a customer that comes now, and of which something will be observed later.
    #[inline]
    pub fn enter(self, sim: &mut Context) {
        self.change(1, sim.now, sim);
    }

    /// Reports that such a one has left. `arrived` is the clock's reading when it came.
    #[inline]
    pub fn leave(self, arrived: f64, sim: &mut Context) {
        self.change(-1, arrived, sim);
    }

    #[inline]
    pub(crate) fn change(self, by: i64, arrived: f64, sim: &mut Context) {
        if let Some(windows) = &mut sim.recorder.windows {
            windows.count(self.0, by, arrived);
        }
        for attendance in &mut sim.attendances {
            if attendance.cohort == self.0 {
                attendance.change(by, sim.clock_origin + arrived, sim.clock_origin + sim.now);
            }
        }
    }
}
