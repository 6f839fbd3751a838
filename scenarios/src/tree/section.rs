//! Tables with known keys.

use super::{Content, Node};
use crate::{Read, closest, lookup};
use regenq_models::{Fault, Key, Need};

/// A table whose keys have been checked against those that it may have.
#[derive(Clone, Debug)]
pub struct Section {
    pub line: Option<usize>,
    entries: Vec<(&'static str, Node)>,
}

impl Section {
    /// Refuses unknown, repeated and missing keys, and fills in defaults.
    pub fn new(node: &Node, keys: &'static [Key], title: &str) -> Read<Self> {
        let names = || keys.iter().map(|key| key.name);
        let mut section = Self {
            line: node.line,
            entries: Vec::new(),
        };
        for (name, value) in node.entries(title)? {
            let Some(place) = lookup(name, names()) else {
                return Err(value.fault(
                    format!("unknown key `{name}` in {title}"),
                    closest(name, names()),
                ));
            };
            match section
                .entries
                .iter_mut()
                .find(|entry| entry.0 == keys[place].name)
            {
                None => section.entries.push((keys[place].name, value.clone())),
                Some((_, earlier)) if earlier.is_tables() && value.is_tables() => {
                    earlier.absorb(value)
                }
                Some(_) => {
                    return Err(
                        value.fault(format!("`{name}` is given twice in {title}"), "remove one")
                    );
                }
            }
        }
        for key in keys {
            match (section.get(key.name), key.need) {
                (None, Need::Required) => {
                    let remedy = format!("add it: {}", key.help);
                    return Err(node.fault(format!("{title} lacks the key `{}`", key.name), remedy));
                }
                (None, Need::Default(default)) => {
                    section.entries.push((key.name, Node::text(default)))
                }
                _ => {}
            }
        }
        Ok(section)
    }

    /// A section that may be left out.
    pub fn optional(node: Option<&Node>, keys: &'static [Key], title: &str) -> Read<Self> {
        let empty = Node {
            line: None,
            content: Content::Table(Vec::new()),
        };
        Self::new(node.unwrap_or(&empty), keys, title)
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries
            .iter()
            .find(|entry| entry.0 == key)
            .map(|entry| &entry.1)
    }

    pub fn text(&self, key: &str) -> Read<Option<String>> {
        self.get(key).map(|node| node.as_text(key)).transpose()
    }

    /// The items of a key that holds a list, one item, or nothing.
    pub fn items(&self, key: &str) -> &[Node] {
        self.get(key).map_or(&[], Node::items)
    }

    pub fn texts(&self, key: &str) -> Read<Vec<String>> {
        self.items(key)
            .iter()
            .map(|item| item.as_text(key))
            .collect()
    }

    /// The place of a key's word among `words`; the first if the key is left out.
    pub fn word(&self, key: &str, words: &[&str]) -> Read<usize> {
        self.get(key).map_or(Ok(0), |node| node.word(key, words))
    }

    /// Which of some keys that exclude each other is given, if any.
    pub fn at_most_one(&self, keys: &[&'static str]) -> Read<Option<(&'static str, &Node)>> {
        let mut given = keys.iter().filter_map(|&key| Some((key, self.get(key)?)));
        match (given.next(), given.next()) {
            (Some((first, _)), Some((second, node))) => Err(node.fault(
                format!("`{first}` and `{second}` exclude each other"),
                "keep one",
            )),
            (first, _) => Ok(first),
        }
    }

    pub fn exactly_one(&self, keys: &[&'static str], title: &str) -> Read<(&'static str, &Node)> {
        let missing = || {
            Fault::new(
                format!("{title} is incomplete"),
                format!("add one of {}", keys.join(", ")),
            )
        };
        self.at_most_one(keys)?
            .ok_or_else(|| missing().at(self.line))
    }
}
