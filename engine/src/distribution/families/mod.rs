//! One file for each family of distributions.

mod constant;
mod exponential;
mod gamma;
mod geometric;
mod hyperexponential;
mod lognormal;
mod pareto;
mod phase_type;
mod samples;
mod uniform;
mod weibull;

use super::form::Form;

/// All ways in which a scenario can write one.
pub fn forms() -> impl Iterator<Item = &'static Form> + Clone {
    const FAMILIES: &[&[Form]] = &[
        exponential::FORMS,
        constant::FORMS,
        gamma::FORMS,
        hyperexponential::FORMS,
        uniform::FORMS,
        lognormal::FORMS,
        weibull::FORMS,
        pareto::FORMS,
        geometric::FORMS,
        phase_type::FORMS,
    ];
    FAMILIES.iter().copied().flatten()
}
