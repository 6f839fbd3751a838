//! What is known of the long run of a network.

use crate::parts::Stability;

#[derive(Clone, Debug, Default)]
pub struct Outlook {
    /// By stage.
    pub stabilities: Vec<Stability>,
    /// The rate into each stage, or a bound on it from above.
    pub rates: Vec<f64>,
    /// By node, whether those of its open classes are more than bounds.
    pub are_rates_exact: Vec<bool>,
}
