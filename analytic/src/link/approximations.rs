//! The paper's approximations for exponential up periods.

use super::queue::{Moments, Queue, Served};
use crate::{Kind, Sheet};
use regenq_models::internal::measures::*;
use regenq_models::link::Discipline;

/// Equations (53)-(57): the completion time of the second class under preemption on failure.
pub fn write_completion(queue: &Queue, sheet: &mut Sheet) {
    let (Discipline::OnFailure, [high, low, ..]) = (queue.discipline, &queue.classes[..]) else {
        return;
    };
    let (service, rate) = (&low.class.service, queue.failure_rate);

    // Many failures: each follows a whole up period, and the gaps are taken as independent.
    let small = low
        .service
        .broken_by(rate, gap(queue, high, Moments::of(&queue.link.up)));

    // Rare failures: at most one, after an up period that is shorter than the packet.
    let failed = rate * service.lst_remainder(1, rate);
    let piece = Moments {
        mean: rate * service.poisson_tail(2, rate) / failed,
        square: 2.0 * rate * service.poisson_tail(3, rate) / failed,
    };
    let service_if_failed = low.service.mean - service.tilted_moment(1, rate);
    let service_times_piece = service_if_failed / rate - service.tilted_moment(2, rate);
    let service_times_gap = (service_if_failed * queue.recovery.mean
        + (1.0 - high.spare) * service_times_piece)
        / high.spare;
    let mut large = low.service.or(gap(queue, high, piece).sometimes(failed));
    large.square += 2.0 * service_times_gap;

    for (name, time) in [("small-scenario", small), ("large-scenario", large)] {
        let mut entry = sheet.entry(Kind::Approximation, name);
        entry
            .of(low.class)
            .mean_of(COMPLETION, time.mean)
            .moment_of(COMPLETION, 2, time.square);
    }
}

/// A recovery, and the busy periods of the high packets that came in it or in the `piece` of
/// service before it: the corrected (55) and (57).
fn gap(queue: &Queue, high: &Served, piece: Moments) -> Moments {
    let (recovery, slowdown) = (queue.recovery, 1.0 / high.spare);
    let scaled = |time: Moments, factor: f64| Moments {
        mean: factor * time.mean,
        square: factor * factor * time.square,
    };
    let mut gap = scaled(recovery, slowdown).plus(scaled(piece, slowdown - 1.0));
    gap.square +=
        high.rate * high.stretched.square * slowdown.powi(3) * (piece.mean + recovery.mean);
    gap
}

/// Figure 12: a plain M/G/1 queue whose packets are longer by one over the availability.
pub fn write_without_interruptions(queue: &Queue, sheet: &mut Sheet) {
    let mut entry = sheet.entry(Kind::Approximation, "no-interruptions");
    for (index, served) in queue.stable() {
        let (rivals, spare_in_service) = match queue.discipline {
            Discipline::Preemptive => (&queue.classes[..=index], served.spare_before),
            Discipline::Fifo | Discipline::NonPreemptive => (&queue.classes[..], 1.0),
            _ => return,
        };
        let squares: f64 = rivals
            .iter()
            .map(|rival| rival.rate * rival.service.square)
            .sum();
        let wait = queue.stretch * queue.stretch * squares / (2.0 * queue.congestion(served));
        entry
            .of(served.class)
            .mean_of(SOJOURN, wait + served.stretched.mean / spare_in_service);
    }
}
