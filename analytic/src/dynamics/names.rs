//! What the name of a metric is about.

use regenq_models::Class;
use regenq_models::internal::qualified;

/// The place of its class, and its measure.
pub fn class_and_measure<'m>(classes: &[Class], metric: &'m str) -> Option<(usize, &'m str)> {
    let (name, measure) = metric.rsplit_once('.').unwrap_or(("", metric));
    let class = classes.iter().position(|class| class.name == name)?;
    Some((class, measure))
}

/// For a `wait` or a `sojourn`: its class, and the metric that counts the customers during that time.
pub fn counted_by(metric: &str) -> Option<(&str, String)> {
    let (class, measure) = metric.rsplit_once('.').unwrap_or(("", metric));
    let count = match measure {
        "wait" => "queue",
        "sojourn" => "number",
        _ => return None,
    };
    Some((class, qualified(class, count)))
}
