//! Numbers that are not negative, of any size. Unlike those of formulas they have no sign, and
//! scale in coarse steps, which suits the inner loop of a convolution.

const STEP: f64 = 1.157_920_892_373_162e77; // 2^256

/// `mantissa · STEP^steps`, with a mantissa from 1 to `STEP`, or 0.
#[derive(Clone, Copy, Debug)]
pub struct Vast {
    mantissa: f64,
    steps: i64,
}

impl Vast {
    pub const ZERO: Self = Self {
        mantissa: 0.0,
        steps: i64::MIN / 4,
    };
    pub const ONE: Self = Self {
        mantissa: 1.0,
        steps: 0,
    };

    #[inline(always)]
    fn new(mut mantissa: f64, mut steps: i64) -> Self {
        if mantissa == 0.0 {
            return Self::ZERO;
        }
        while mantissa < 1.0 {
            (mantissa, steps) = (mantissa * STEP, steps - 1);
        }
        while mantissa >= STEP && mantissa.is_finite() {
            (mantissa, steps) = (mantissa / STEP, steps + 1);
        }
        Self { mantissa, steps }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        let (larger, smaller) = if self.steps >= other.steps {
            (self, other)
        } else {
            (other, self)
        };
        match larger.steps - smaller.steps {
            0 => Self::new(larger.mantissa + smaller.mantissa, larger.steps),
            1 => Self::new(larger.mantissa + smaller.mantissa / STEP, larger.steps),
            _ => larger,
        }
    }

    #[inline(always)]
    pub fn scaled(self, factor: f64) -> Self {
        Self::new(self.mantissa * factor, self.steps)
    }

    pub fn times(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.steps + other.steps)
    }

    /// The quotient as an ordinary number.
    pub fn over(self, other: Self) -> f64 {
        let steps = (self.steps - other.steps).clamp(-6, 6);
        let step = if steps < 0 { 1.0 / STEP } else { STEP };
        (0..steps.abs()).fold(self.mantissa / other.mantissa, |value, _| value * step)
    }
}
