//! Birth-and-death queues, free of overflow at any size.

use crate::solvers::law::CountLaw;
use crate::{Entry, Sheet};
use regenq_models::Class;
use regenq_models::internal::measures::*;

/// The stationary law of a birth-and-death chain on `0..=top`, where `ratio(n)` is the rate
/// from `n − 1` up over the rate from `n` down, and never grows with `n`.
pub fn birth_and_death(top: usize, ratio: impl Fn(usize) -> f64) -> Vec<f64> {
    // Going outward from the likeliest state, weights only shrink.
    let mode = (1..=top).take_while(|&n| ratio(n) >= 1.0).count();
    let mut weights = vec![1.0; top + 1];
    for n in (1..=mode).rev() {
        weights[n - 1] = weights[n] / ratio(n);
    }
    for n in mode + 1..=top {
        weights[n] = weights[n - 1] * ratio(n);
    }
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The law of the number of busy servers when nobody waits, for any law of service.
pub fn erlang_loss(servers: usize, load: f64) -> Vec<f64> {
    birth_and_death(servers, |busy| load / busy as f64)
}

/// The probability of having to wait in an M/M/c queue; 1 if it is overloaded.
pub fn erlang_c(servers: usize, load: f64) -> f64 {
    let (lost, servers) = (erlang_loss(servers, load)[servers], servers as f64);
    if load >= servers {
        return 1.0;
    }
    servers * lost / (servers - load + load * lost)
}

/// The law of how many are present beyond the number of servers.
pub fn beyond(servers: usize, number: &[f64]) -> Vec<f64> {
    let mut queue = vec![number.iter().take(servers + 1).sum()];
    queue.extend(number.iter().skip(servers + 1));
    queue
}

/// The throughput and the mean delays of a class, by Little's law from the law of its queue and the
/// rate at which it is admitted.
pub fn write_flow(class: &Class, queue: &[f64], admitted: f64, entry: &mut Entry) {
    let waiting: f64 = queue
        .iter()
        .enumerate()
        .map(|(count, mass)| count as f64 * mass)
        .sum();
    entry
        .of(class)
        .mean_of(THROUGHPUT, admitted)
        .mean_of(FIRST_WAIT, waiting / admitted)
        .delays(admitted, waiting / admitted, class.service.mean());
}

/// The mean number of idle servers when nobody waits.
pub fn idle_servers(busy_law: &[f64]) -> f64 {
    busy_law
        .iter()
        .rev()
        .enumerate()
        .map(|(idle, p)| idle as f64 * p)
        .sum()
}

/// Writes Erlang's loss formula for a Poisson class that has `servers` to itself.
pub fn write_erlang_b(sheet: &mut Sheet, class: &Class, servers: usize) {
    let law = erlang_loss(servers, class.load());
    let admitted = class.rate() * law[..servers].iter().sum::<f64>();
    sheet
        .exact("erlang-b")
        .of(class)
        .mean_of(BLOCKING, law[servers])
        .mean_of(THROUGHPUT, admitted)
        .law_of(NUMBER, &CountLaw::new(&law))
        .law_of(SOJOURN, &class.service)
        .delays(admitted, 0.0, class.service.mean());
}
