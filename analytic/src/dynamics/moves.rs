//! The transitions out of one state.

use regenq_engine::Arrival;
use regenq_engine::internal::{SharedCurve, curve_of};

/// The two absorbing states of a first passage: its goal, and a competing end.
pub const GOAL: &[i64] = &[i64::MAX];
pub const RIVAL: &[i64] = &[i64::MIN];

/// States with their probabilities.
pub type Outcomes = Vec<(Vec<i64>, f64)>;

pub(crate) struct Move {
    pub next: Vec<i64>,
    pub rate: f64,
    /// What the rate is multiplied by, if it varies.
    pub curve: Option<SharedCurve>,
    pub is_event: bool,
}

/// The transitions out of one state.
#[derive(Default)]
pub struct Moves {
    pub(crate) list: Vec<Move>,
    /// The work of finding them beyond the usual, in the units of an allowance.
    pub(crate) extra_work: f64,
}

impl Moves {
    /// Something happens at this rate, even if it leaves the state as it is.
    pub fn event(&mut self, next: &[i64], rate: f64) {
        self.add(next, rate, None, true);
    }

    /// A time goes on to another phase, which is no event to `before`.
    pub fn phase(&mut self, next: &[i64], rate: f64) {
        self.add(next, rate, None, false);
    }

    /// This fraction of the arrivals of a Poisson stream leads to a state. The rate may vary with the time.
    ///
    /// # Panics
    /// If the stream is not Poisson.
    pub fn arrival(&mut self, next: &[i64], stream: &Arrival, share: f64) {
        let curve = curve_of(stream);
        assert!(
            curve.is_some() || stream.is_poisson(),
            "only a Poisson stream has no phases"
        );
        self.add(
            next,
            share * if curve.is_some() { 1.0 } else { stream.rate() },
            curve,
            true,
        );
    }

    /// The time of a [`TaggedCustomer`](crate::TaggedCustomer) ends at this rate.
    pub fn end(&mut self, rate: f64) {
        self.event(GOAL, rate);
    }

    /// Whether some rate varies with the time.
    pub(crate) fn vary(&self) -> bool {
        self.list.iter().any(|step| step.curve.is_some())
    }

    pub(crate) fn add(
        &mut self,
        next: &[i64],
        rate: f64,
        curve: Option<&SharedCurve>,
        is_event: bool,
    ) {
        if rate != 0.0 {
            self.list.push(Move {
                next: next.to_vec(),
                rate,
                curve: curve.cloned(),
                is_event,
            });
        }
    }

    /// Adds to a flow, which leads nowhere.
    pub(crate) fn count(&mut self, rate: f64, curve: Option<&SharedCurve>) {
        self.add(&[], rate, curve, true);
    }
}
