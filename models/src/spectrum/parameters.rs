//! What a shared band is.

use crate::Class;

/// The parameters of the model `spectrum`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spectrum {
    /// The channels that primaries may claim, and secondaries borrow.
    pub primary_channels: usize,
    /// The channels that only secondaries use.
    pub secondary_channels: usize,
    /// The licensed sessions.
    pub primary: Class,
    /// The opportunistic sessions.
    pub secondary: Class,
}
