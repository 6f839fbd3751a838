//! Who of a cohort is present, and how long each has been delayed. Splitting steers long waits by it.

use educe::Educe;

/// Each event goes through all who are delayed, so a larger crowd is not followed.
const MOST_PRESENT: usize = 4096;

#[derive(Default, Educe)]
#[educe(Clone)]
pub(crate) struct Attendance {
    pub cohort: usize,
    /// Times since the start, in order.
    arrivals: Vec<f64>,
    /// In the same order.
    pub delays: Vec<f64>,
    /// So many of the youngest are being delayed.
    pub delayed: usize,
    updated: f64,
    /// How many have come in all.
    pub entries: u64,
    pub is_overrun: bool,
}

impl Attendance {
    pub fn of(cohort: usize) -> Self {
        Self {
            cohort,
            ..Self::default()
        }
    }

    pub fn advance_to(&mut self, time: f64) {
        let passed = time - std::mem::replace(&mut self.updated, time);
        let first = self.delays.len().saturating_sub(self.delayed);
        for delay in &mut self.delays[first..] {
            *delay += passed;
        }
    }

    /// Lets in so many at this time, or lets go those who came nearest to `arrived`.
    #[cold]
    pub fn change(&mut self, by: i64, arrived: f64, time: f64) {
        self.advance_to(time);
        let present = self.arrivals.len().saturating_add_signed(by as isize);
        self.is_overrun |= present > MOST_PRESENT;
        if self.is_overrun {
            return;
        }
        self.entries += by.max(0) as u64;
        while self.arrivals.len() > present {
            let place = self.nearest_to(arrived);
            self.arrivals.remove(place);
            self.delays.remove(place);
        }
        self.arrivals.resize(present, time);
        self.delays.resize(present, 0.0);
    }

    fn nearest_to(&self, time: f64) -> usize {
        let later = self.arrivals.partition_point(|&arrived| arrived < time);
        match (later.checked_sub(1), self.arrivals.get(later)) {
            (Some(earlier), Some(next)) if time - self.arrivals[earlier] < next - time => earlier,
            (Some(earlier), None) => earlier,
            _ => later,
        }
    }
}
