//! Root finding by bracketing: bisection, and the Illinois variant of false position.
//!
//! See Dowell and Jarratt, "A modified regula falsi method for computing the root of an equation".

/// An interval in which a function changes its sign.
///
/// The caller chooses each point, evaluates the function there, and decides when to stop.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    /// The low end.
    pub low: f64,
    /// The high end.
    pub high: f64,
    /// The values at the two ends. The value at an end that stays in place is halved at each further step.
    at_low: f64,
    at_high: f64,
    is_falling: bool,
    /// Whether the last step moved the low end.
    moved_low: Option<bool>,
}

impl Bracket {
    /// Each end is a point with the value of the function there.
    pub fn new((low, at_low): (f64, f64), (high, at_high): (f64, f64)) -> Self {
        Self {
            low,
            high,
            at_low,
            at_high,
            is_falling: at_low > at_high,
            moved_low: None,
        }
    }

    /// The distance between the ends.
    pub fn width(&self) -> f64 {
        self.high - self.low
    }

    /// The point halfway between the ends.
    pub fn midpoint(&self) -> f64 {
        self.low / 2.0 + self.high / 2.0
    }

    /// The zero of the straight line through the two ends.
    pub fn false_position(&self) -> f64 {
        self.low + self.width() * self.at_low / (self.at_low - self.at_high)
    }

    /// Moves one end to `point`, where the function has this `value`. A value of 0 moves the high end.
    /// Returns whether the low end has moved.
    pub fn narrow(&mut self, point: f64, value: f64) -> bool {
        let is_low = if self.is_falling {
            value > 0.0
        } else {
            value < 0.0
        };
        let (end, at_end, at_other_end) = match is_low {
            true => (&mut self.low, &mut self.at_low, &mut self.at_high),
            false => (&mut self.high, &mut self.at_high, &mut self.at_low),
        };
        (*end, *at_end) = (point, value);
        if self.moved_low.replace(is_low) == Some(is_low) {
            *at_other_end /= 2.0;
        }
        is_low
    }
}

/// The first number at which `is_past` holds, between two numbers that are not negative.
///
/// Halving the range of bit patterns finds the very number, whatever its size, in 64 steps.
pub fn bisect(low: f64, high: f64, is_past: impl Fn(f64) -> bool) -> f64 {
    let mut bracket = Bracket::new((low, -1.0), (high, 1.0));
    while bracket.low.to_bits() + 1 < bracket.high.to_bits() {
        let middle = f64::from_bits(bracket.low.to_bits().midpoint(bracket.high.to_bits()));
        bracket.narrow(middle, if is_past(middle) { 1.0 } else { -1.0 });
    }
    bracket.high
}

#[cfg(test)]
mod tests {
    use super::{Bracket, bisect};

    #[test]
    fn bisection_finds_the_first_number_of_any_size() {
        for first in [1e-300, 0.1, 7.0, 1e300] {
            assert_eq!(bisect(0.0, f64::MAX, |x| x >= first), first);
        }
    }

    /// Plain false position would keep the high end at 2 for ever.
    #[test]
    fn false_position_moves_both_ends_on_a_curved_function() {
        for sign in [1.0, -1.0] {
            let function = |x: f64| sign * (x.powi(6) - 2.0);
            let mut bracket = Bracket::new((0.0, function(0.0)), (2.0, function(2.0)));
            for _ in 0..25 {
                let point = bracket.false_position();
                bracket.narrow(point, function(point));
            }
            assert!(
                (bracket.high - 2f64.powf(1.0 / 6.0)).abs() < 1e-12,
                "{bracket:?}"
            );
        }
    }
}
