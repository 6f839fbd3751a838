//! Which moments heavy tails leave finite.

use super::class::Class;
use regenq_engine::{Arrival, Distribution};

/// The orders from which moments are infinite, for the kinds of time that one class meets.
#[derive(Clone, Copy, Debug)]
pub struct Tails {
    /// A customer's own service, with its breaks.
    pub(crate) own: f64,
    /// The stretches during which an unlimited queue builds up.
    pub(crate) queue: f64,
    /// A wait in a line of limited length.
    pub(crate) delay: f64,
    /// The stretches in which customers are there and none is completed.
    pub(crate) stall: f64,
    /// The gaps between the class's own arrivals.
    pub(crate) own_gaps: f64,
    /// Anything else that makes a cycle long.
    pub(crate) cycle: f64,
    /// Whether some service has finite moments that a run of any usual length still misses.
    pub(crate) has_high_kurtosis: bool,
    /// The waits that the clock cannot tell from 0, if there are many.
    pub(crate) resolution: Option<f64>,
}

impl Tails {
    /// Those that leave all moments finite.
    pub(crate) const LIGHT: Self = Self {
        own: f64::INFINITY,
        queue: f64::INFINITY,
        delay: f64::INFINITY,
        stall: f64::INFINITY,
        own_gaps: f64::INFINITY,
        cycle: f64::INFINITY,
        has_high_kurtosis: false,
        resolution: None,
    };

    /// The heavier of each kind.
    pub(crate) fn heaviest(self, other: Self) -> Self {
        Self {
            own: self.own.min(other.own),
            queue: self.queue.min(other.queue),
            delay: self.delay.min(other.delay),
            stall: self.stall.min(other.stall),
            own_gaps: self.own_gaps.min(other.own_gaps),
            cycle: self.cycle.min(other.cycle),
            has_high_kurtosis: self.has_high_kurtosis || other.has_high_kurtosis,
            resolution: self.resolution.or(other.resolution),
        }
    }

    /// Those of a class that is alone, and never queues.
    pub fn of(class: &Class) -> Self {
        Self {
            own: class.service.tail_index(),
            own_gaps: gap_tail(class),
            cycle: service_tail(std::slice::from_ref(class)),
            has_high_kurtosis: has_high_kurtosis(class),
            resolution: resolution(class),
            ..Self::LIGHT
        }
    }

    /// Those of one of several classes, given what each has alone.
    pub fn among(alone: &[Self], class: usize) -> Self {
        let mut tails = alone[class];
        for (_, other) in alone
            .iter()
            .enumerate()
            .filter(|(other, _)| *other != class)
        {
            tails.cycle = tails.cycle.min(other.cycle).min(other.own_gaps);
            tails.has_high_kurtosis |= other.has_high_kurtosis;
        }
        tails
    }

    /// The same where an unlimited queue builds up during each time of this law, such as a service
    /// on a single server.
    pub fn queueing_behind(mut self, law: &Distribution) -> Self {
        self.queue = self.queue.min(law.tail_index());
        self.cycle = self.cycle.min(law.tail_index());
        self
    }
}

/// The heaviest tail among the service times of classes that arrive.
pub fn service_tail(classes: &[Class]) -> f64 {
    let present = classes.iter().filter(|class| class.rate() > 0.0);
    present.fold(f64::INFINITY, |tail, class| {
        tail.min(class.service.tail_index())
    })
}

/// Delays rest on the mean square of the service, and the kurtosis is the variability of that square.
fn has_high_kurtosis(class: &Class) -> bool {
    let square = class.service.moment(2);
    class.rate() > 0.0
        && (1000.0..f64::INFINITY).contains(&(class.service.moment(4) / (square * square)))
}

/// Where a gap and a service are both too short for the clock, it cannot tell who waits.
fn resolution(class: &Class) -> Option<f64> {
    let Arrival::Renewal(gaps) = &class.arrival else {
        return None;
    };
    let tick = 1e-10 * gaps.mean().min(class.service.mean());
    // A draw of exactly 0 is no rounding, and phases have no such mass to speak of.
    let share_below = |law: &Distribution| match law.phases() {
        Some(_) => 0.0,
        None => law.survival(0.0) - law.survival(tick),
    };
    let of_gaps = share_below(gaps);
    (of_gaps > 1e-6 && of_gaps * share_below(&class.service) > 1e-6).then_some(100.0 * tick)
}

fn gap_tail(class: &Class) -> f64 {
    match &class.arrival {
        Arrival::Renewal(gaps) => gaps.tail_index(),
        _ => f64::INFINITY,
    }
}
