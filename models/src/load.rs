//! Tools for stability conditions.

/// Whether a load reaches a capacity. Equality up to rounding counts: it has no steady state.
pub fn reaches(load: f64, capacity: f64) -> bool {
    load >= capacity * (1.0 - 1e-13)
}

/// Whether a backlog grows for ever at this load. Without chance, a load that just fits leaves it bounded.
pub fn overloads(load: f64, capacity: f64, is_deterministic: bool) -> bool {
    reaches(load, capacity) && !(is_deterministic && reaches(capacity, load))
}

/// The share of Poisson arrivals that find all of `servers` busy, when nobody waits.
pub fn loss_share(servers: usize, load: f64) -> f64 {
    (1..=servers).fold(1.0, |lost, count| {
        load * lost / (count as f64 + load * lost)
    })
}

/// The mean number of busy servers of an M/M/c queue with so many waiting places.
pub fn carried_with_buffer(servers: usize, load: f64, places: usize) -> f64 {
    let growth = |lost: f64| load * lost / (servers as f64 + load * lost);
    let lost = (0..places).fold(loss_share(servers, load), |lost, _| growth(lost));
    load * (1.0 - lost)
}
