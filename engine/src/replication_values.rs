//! Numbers that each replication computes from its own averages, such as the mean wait of one day.
//!
//! The averages are recorded as extra queries, and turned into one observation when the replication ends.

use crate::span::Span;
use crate::target::{Combine, ReplicationValue};
use crate::{Averaging, Query, Summary, Target};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

impl Target {
    /// A summary of the distribution, over replications, of this target's value within one replication.
    /// `span` must be a [`Span::PerReplication`], and no query a quantile.
    #[doc(hidden)]
    pub fn per_replication(&self, span: Span, summary: Summary) -> Self {
        let first = || Arc::new(|averages: &[f64]| averages[0]) as Combine;
        let value = ReplicationValue {
            span,
            parts: self.queries.clone(),
            function: self.combine.clone().unwrap_or_else(first),
        };
        let query = Query {
            span,
            ..Query::numbered(0, Averaging::Observations, summary)
        };
        Self {
            replication_values: vec![Arc::new(value)],
            ..Self::new(query)
        }
    }
}

/// A per-replication value within the list of queries of a run.
pub(crate) struct PlacedValue {
    pub value: Arc<ReplicationValue>,
    /// The places of the queries that summarize it.
    pub places: Vec<usize>,
    /// The places of its parts.
    pub parts: Range<usize>,
}

/// Appends to `queries` the parts of the per-replication values that the followed queries summarize.
pub(crate) fn append_parts(
    queries: &mut Vec<Query>,
    targets: &[Target],
    is_followed: impl Fn(usize) -> bool,
) -> Vec<PlacedValue> {
    let key_of = |span: Span| match span {
        Span::PerReplication { key, .. } => Some(key),
        _ => None,
    };
    let mut places = FxHashMap::<u64, Vec<usize>>::default();
    for (place, query) in queries.iter().enumerate() {
        if let Some(key) = key_of(query.span).filter(|_| is_followed(place)) {
            places.entry(key).or_default().push(place);
        }
    }
    let place = |value: &Arc<ReplicationValue>| {
        let places = places.remove(&key_of(value.span)?)?;
        let first = queries.len();
        queries.extend(&value.parts);
        Some(PlacedValue {
            value: value.clone(),
            places,
            parts: first..queries.len(),
        })
    };
    let values = targets.iter().flat_map(|target| &target.replication_values);
    values.filter_map(place).collect()
}
