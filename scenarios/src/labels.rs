//! `[labels]`: the words that plots and tables for print use for vars and metrics.

use crate::tree::{Content, Node};
use crate::{Read, closest, lookup};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const MOST_LABELS: usize = 2000;

/// The words of a scenario for some of its vars and metrics.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Labels(BTreeMap<String, String>);

/// `[labels]` as a file has it.
#[derive(Clone, Default)]
pub(crate) struct LabelTable {
    pub labels: Labels,
    /// The vars, and the metrics that the file names elsewhere.
    named: Vec<String>,
    /// The labels of none of those. They must be of the model's metrics, which are not known yet.
    others: Vec<(String, Node)>,
}

impl LabelTable {
    pub fn read(table: &Node, named: &[&str]) -> Read<Self> {
        let mut read = Self {
            named: named.iter().map(ToString::to_string).collect(),
            ..Self::default()
        };
        read.add(table, "")?;
        Ok(read)
    }

    /// TOML reads `job.wait = "…"` as a table `job`, so the keys are joined again.
    fn add(&mut self, table: &Node, prefix: &str) -> Read<()> {
        for (key, node) in table.entries("[labels]")? {
            let mut name = format!("{prefix}{key}");
            if matches!(node.content, Content::Table(_)) {
                self.add(node, &format!("{name}."))?;
                continue;
            }
            if self.labels.0.len() == MOST_LABELS {
                let cause = format!("the labels are past the limit of {MOST_LABELS}");
                return Err(node.key_fault(cause, "use fewer"));
            }
            match lookup(&name, self.named.iter().map(String::as_str)) {
                Some(place) => name = self.named[place].clone(),
                None => self.others.push((name.clone(), node.clone())),
            }
            let earlier = self.labels.0.insert(name.clone(), node.as_text(&name)?);
            if earlier.is_some() {
                return Err(node.key_fault(format!("`{name}` has two labels"), "remove one"));
            }
        }
        Ok(())
    }

    /// Refuses a label of nothing, given the names of the model's metrics.
    pub fn check(&self, metrics: &[&str]) -> Read<()> {
        let is_stray = |(name, _): &&(String, Node)| !metrics.contains(&name.as_str());
        let Some((name, node)) = self.others.iter().find(is_stray) else {
            return Ok(());
        };
        let unnamed = |metric: &&str| self.named.iter().all(|named| named != metric);
        let known = self.named.iter().map(String::as_str);
        Err(node.key_fault(
            format!("`{name}` has a label, but is no var and no metric of this scenario"),
            closest(name, known.chain(metrics.iter().copied().filter(unnamed))),
        ))
    }
}

impl Labels {
    /// The words for a var or a metric; without any, its name.
    pub fn of<'a>(&'a self, name: &'a str) -> &'a str {
        let respelled = || {
            let mut labels = self.0.iter();
            let same = labels.find(|(known, _)| is_respelled(known, name));
            same.map(|(_, label)| label)
        };
        self.0
            .get(name)
            .or_else(respelled)
            .map_or(name, String::as_str)
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Letter case must count here, since `n` and `N` may be two vars of which one has a label.
pub(crate) fn is_respelled(one: &str, other: &str) -> bool {
    let counts = |c: &char| !c.is_whitespace();
    one.chars().filter(counts).eq(other.chars().filter(counts))
}
