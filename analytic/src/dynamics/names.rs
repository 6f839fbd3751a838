//! What the name of a metric is about.

use regenq_models::Class;
use regenq_models::internal::measures::*;

/// The place of its class, and its measure.
pub fn class_and_measure(classes: &[Class], metric: &str) -> Option<(usize, Measure)> {
    let (name, measure) = split_metric(metric)?;
    let class = classes.iter().position(|class| class.name == name)?;
    Some((class, measure))
}

/// Its measure, if it is a metric of the whole system.
pub fn overall_measure(metric: &str) -> Option<Measure> {
    split_metric(metric).and_then(|(prefix, measure)| prefix.is_empty().then_some(measure))
}

/// For a waiting or sojourn time: its class, and the metric that counts the customers during that time.
pub fn counted_by(metric: &str) -> Option<(&str, String)> {
    match split_metric(metric)? {
        (class, WAIT) => Some((class, QUEUE.name_in(class))),
        (class, SOJOURN) => Some((class, NUMBER.name_in(class))),
        _ => None,
    }
}
