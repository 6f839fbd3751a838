//! What a column of times shows of the order of the rows.

use std::ops::Range;

/// A clock starts again if it falls to this share of what it has covered, after so many rises.
const NEAR_START: f64 = 0.1;
const LEAST_RISES: u64 = 10;
/// The years 2000 to 2099, as spreadsheets number their days.
const SPREADSHEET_DAYS: Range<f64> = 36_526.0..73_051.0;

#[derive(Default)]
pub struct Clock {
    /// The first, the last and the highest time since it last started, and the rises since.
    stretch: Option<[f64; 3]>,
    rises_since_start: u64,
    rises: u64,
    falls: u64,
    restarts: u64,
    /// The most that it covered before a restart.
    covered: f64,
}

impl Clock {
    pub fn read(&mut self, time: f64) {
        let [mut first, last, mut highest] = self.stretch.unwrap_or([time; 3]);
        self.rises += u64::from(time > last);
        self.falls += u64::from(time < last);
        self.rises_since_start += u64::from(time > last);
        if time < first + NEAR_START * (highest - first) {
            if self.rises_since_start >= LEAST_RISES {
                self.restarts += 1;
                self.covered = self.covered.max(highest - first);
            }
            (first, highest, self.rises_since_start) = (time, time, 0);
        }
        self.stretch = Some([first, time, highest.max(time)]);
    }

    /// Whether it mostly moves one way. A column of durations or counts falls as often as it rises.
    pub fn is_ordered(&self) -> bool {
        let (fewer, more) = (self.rises.min(self.falls), self.rises.max(self.falls));
        more >= LEAST_RISES && more > 10 * fewer
    }

    /// A few rows out of order, such as those that Ciw lists first, cover too little to count.
    pub fn starts_again(&self) -> bool {
        let last = self
            .stretch
            .map_or(0.0, |[first, _, highest]| highest - first);
        self.restarts > 0 && self.rises > 3 * self.falls && self.covered > 0.2 * last
    }

    pub fn may_count_days(&self) -> bool {
        let are_days = |times: [f64; 3]| times.iter().all(|time| SPREADSHEET_DAYS.contains(time));
        self.stretch.is_some_and(are_days)
    }
}
