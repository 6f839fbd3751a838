//! What a link with calls and flows is.

use crate::Class;

/// The parameters of the model `integrated`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Integrated {
    /// The bandwidth of the link.
    pub capacity: f64,
    /// The bandwidth of one call.
    pub call_bandwidth: f64,
    /// The most calls at a time.
    pub max_calls: usize,
    /// The most flows at a time.
    pub max_flows: usize,
    /// The calls; their service is a duration.
    pub calls: Class,
    /// The flows; their service is a size.
    pub flows: Class,
}
