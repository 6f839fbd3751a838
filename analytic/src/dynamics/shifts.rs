//! The times at which servers come and go.

use regenq_models::internal::Shifts;

/// The number of the shift at a time. One that begins then but for rounding has begun.
pub fn shift_at(shifts: &Shifts, time: f64) -> u64 {
    (time / shifts.each * (1.0 + 1e-12)) as u64
}

/// When the next shift begins; never, without shifts.
pub fn next_shift(shifts: Option<&Shifts>, after: f64) -> f64 {
    shifts.map_or(f64::INFINITY, |shifts| {
        shifts.beginning_of(shift_at(shifts, after) + 1)
    })
}
