//! Formulas over other targets, where the delta method alone would not do.

use super::{Analysis, ROUNDING};
use crate::target::Formula;
use crate::{Estimate, Target};

impl Analysis<'_> {
    /// With a quantile or a kink in it, the errors of its terms are added up as if they all pulled
    /// one way. For one term that is exact, and otherwise cautious.
    pub(super) fn by_terms(&self, formula: &Formula, terms: &[Estimate]) -> Option<Estimate> {
        let values: Vec<f64> = terms.iter().map(|term| term.value).collect();
        let value = (formula.function)(&values);
        let range = |bounds_of: fn(&Estimate) -> Option<(f64, f64)>| {
            let (mut least, mut most) = (value, value);
            for (place, term) in terms.iter().enumerate() {
                let (low, high) = bounds_of(term)?;
                let changes = [low, high].map(|end| {
                    let mut moved = values.clone();
                    moved[place] = end;
                    (formula.function)(&moved) - value
                });
                if !changes.iter().all(|change| change.is_finite()) {
                    return None;
                }
                least += changes.into_iter().fold(0.0, f64::min);
                most += changes.into_iter().fold(0.0, f64::max);
            }
            Some((least, most))
        };
        let interval = range(|term| Some((term.low, term.high)))?;
        let mut estimate = Estimate::new(value, interval, range(|term| term.plausible));
        estimate.shortfall = estimate.shortfall_for(self.goal);
        for term in terms {
            estimate.shortfall = estimate.shortfall.max(term.shortfall);
            estimate.controlled |= term.controlled;
            estimate.unseen |= term.unseen;
            let details = &mut estimate.details;
            details.is_split |= term.details.is_split;
            details.has_unseen_part |= term.unseen;
            details.skewness = details.skewness.max(term.details.skewness);
            details.remark = details.remark.take().or(term.details.remark.clone());
            details.doubt = details.doubt.take().or(term.details.doubt.clone());
        }
        Some(estimate)
    }

    /// A formula whose terms cancel, as in the variance of a constant, varies only by their rounding.
    pub(super) fn cancelled(&self, target: &Target, value: f64, error: f64) -> Option<Estimate> {
        target.formula.as_ref()?;
        let ratios = self.ratios(target);
        let of_part = |part: usize| target.change(&ratios, part, ROUNDING * ratios[part]).abs();
        let rounding: f64 = (0..ratios.len()).map(of_part).sum();
        let bounds = (value - rounding, value + rounding);
        (rounding > 0.0 && error <= rounding && value.abs() <= rounding)
            .then(|| Estimate::new(0.0, bounds, self.is_long_enough().then_some(bounds)))
    }
}
