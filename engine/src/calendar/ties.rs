//! Moving tied timers to one instant takes a look at each. Doing so once keeps many ties cheap.

/// The last instant for which that was done, and the end of its tie window.
#[derive(Clone, Copy, Default)]
pub struct Ties(Option<(f64, f64)>);

impl Ties {
    /// Whether it must be done for this instant. If so, it counts as done from now on.
    #[inline]
    pub fn are_open(&mut self, time: f64, window: f64) -> bool {
        window > 0.0
            && self
                .0
                .replace((time, time + window))
                .is_none_or(|(done, _)| done != time)
    }

    /// Takes note of a timer that is set, which may be one more tie.
    #[inline]
    pub fn note(&mut self, time: f64) {
        self.0 = self.0.filter(|&(done, end)| time <= done || time > end);
    }
}
