//! Which moments heavy tails leave finite.

use crate::Class;
use regenq_engine::{Arrival, Distribution};

/// The orders from which moments are infinite, for the kinds of time that one class meets.
#[derive(Clone, Copy)]
pub struct Tails {
    /// A customer's own service, with its breaks.
    pub own: f64,
    /// The stretches during which an unlimited queue builds up.
    pub queue: f64,
    /// A wait in a line of limited length.
    pub delay: f64,
    /// The gaps between the class's own arrivals.
    pub own_gaps: f64,
    /// Anything else that makes a cycle long.
    pub cycle: f64,
    /// Whether some service has finite moments that a run of any usual length still misses.
    pub is_wild: bool,
    /// The waits that the clock cannot tell from 0, if there are many.
    pub blur: Option<f64>,
}

impl Tails {
    /// The tails of one class among `classes`, if no queue can build up.
    pub fn without_queue(class: &Class, classes: &[Class]) -> Self {
        let others = classes.iter().filter(|other| other.name != class.name);
        Self {
            own: class.service.tail_index(),
            queue: f64::INFINITY,
            delay: f64::INFINITY,
            own_gaps: gap_tail(class),
            cycle: others.map(gap_tail).fold(service_tail(classes), f64::min),
            is_wild: classes.iter().any(is_wild),
            blur: blur(class),
        }
    }
}

/// The heaviest tail among the service times of classes that arrive.
pub fn service_tail(classes: &[Class]) -> f64 {
    let present = classes.iter().filter(|class| class.rate() > 0.0);
    present.fold(f64::INFINITY, |tail, class| {
        tail.min(class.service.tail_index())
    })
}

/// Delays rest on the mean square of the service; this is the variability of that square.
fn is_wild(class: &Class) -> bool {
    let square = class.service.moment(2);
    class.rate() > 0.0
        && (1000.0..f64::INFINITY).contains(&(class.service.moment(4) / (square * square)))
}

/// Where a gap and a service are both too short for the clock, it cannot tell who waits.
fn blur(class: &Class) -> Option<f64> {
    let Arrival::Renewal(gaps) = &class.arrival else {
        return None;
    };
    let tick = 1e-10 * gaps.mean().min(class.service.mean());
    // A draw of exactly 0 is no rounding, and phases have no such mass to speak of.
    let share_below = |law: &Distribution| match law.phases() {
        Some(_) => 0.0,
        None => law.survival(0.0) - law.survival(tick),
    };
    (share_below(gaps) * share_below(&class.service) > 1e-6).then_some(100.0 * tick)
}

fn gap_tail(class: &Class) -> f64 {
    match &class.arrival {
        Arrival::Renewal(gaps) => gaps.tail_index(),
        _ => f64::INFINITY,
    }
}
