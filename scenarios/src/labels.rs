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

impl Labels {
    /// `known` are the names that may have a label.
    pub(crate) fn read(table: &Node, known: &[&str]) -> Read<Self> {
        let mut labels = Self::default();
        labels.add(table, "", known)?;
        Ok(labels)
    }

    /// TOML reads `job.wait = "…"` as a table `job`, so the keys are joined again.
    fn add(&mut self, table: &Node, prefix: &str, known: &[&str]) -> Read<()> {
        for (key, node) in table.entries("[labels]")? {
            let name = format!("{prefix}{key}");
            if matches!(node.content, Content::Table(_)) {
                self.add(node, &format!("{name}."), known)?;
                continue;
            }
            let Some(place) = lookup(&name, known.iter().copied()) else {
                let remedy = closest(&name, known.iter().copied());
                return Err(node.key_fault(
                    format!(
                        "`{name}` has a label, but is no var, and no metric that the file names"
                    ),
                    format!("list it in `metrics` under [run], or: {remedy}"),
                ));
            };
            if self.0.len() == MOST_LABELS {
                let cause = format!("the labels are past the limit of {MOST_LABELS}");
                return Err(node.key_fault(cause, "use fewer"));
            }
            let earlier = self.0.insert(known[place].into(), node.as_text(&name)?);
            if earlier.is_some() {
                return Err(node.key_fault(format!("`{name}` has two labels"), "remove one"));
            }
        }
        Ok(())
    }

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
