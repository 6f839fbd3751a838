//! What depends on one variable.

/// What must be worked out again when a variable has changed.
#[derive(Clone, Default)]
pub struct Readers {
    pub gates: Vec<Gate>,
    /// The other transitions with a rate.
    pub rates: Vec<usize>,
    pub families: Vec<usize>,
    pub clocks: Vec<usize>,
    pub parts: Vec<usize>,
    pub gauges: Vec<usize>,
    /// About how many operations all that takes.
    pub work: usize,
}

/// The commonest kind of transition: it has a constant rate while one variable is within a range.
#[derive(Clone)]
pub struct Gate {
    pub transition: usize,
    pub least: i64,
    pub most: i64,
    pub rate: f64,
}

impl Gate {
    #[inline(always)]
    pub fn rate_at(&self, value: i64) -> f64 {
        std::hint::select_unpredictable(
            (self.least <= value) & (value <= self.most),
            self.rate,
            0.0,
        )
    }
}
