//! One value of a document, which knows where it stands.

use crate::{Read, closest, lookup};
use regenq_models::Fault;
use regenq_models::internal::{Location, Span};
use std::ops::Range;

/// Its locations are empty for a default, or a value from the command line.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub location: Location,
    /// That of the key that it is the value of.
    pub key_location: Location,
    /// Where its text begins, if the file has that letter for letter.
    pub(super) text_start: Option<Position>,
    pub content: Content,
}

/// A line, counted from 1, and a byte in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Position {
    pub line: usize,
    pub byte: usize,
}

impl Position {
    pub fn spanning(self, length: usize) -> Location {
        let end = u16::try_from(self.byte + length).unwrap_or(u16::MAX);
        Location {
            line: Some(self.line),
            span: u16::try_from(self.byte)
                .ok()
                .map(|start| Span { start, end }),
        }
    }

    fn after(self, text: &str) -> Self {
        match text.rsplit_once('\n') {
            None => Self {
                byte: self.byte + text.len(),
                ..self
            },
            Some((_, last)) => Self {
                line: self.line + text.matches('\n').count(),
                byte: last.len(),
            },
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    Text(String),
    Number(f64),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

impl Node {
    pub fn new(content: Content, location: Location) -> Self {
        Self {
            location,
            key_location: location,
            text_start: None,
            content,
        }
    }

    pub fn text(text: &str) -> Self {
        Self::new(Content::Text(text.trim().into()), Location::default())
    }

    fn position_of(&self, offset: usize) -> Option<Position> {
        let Content::Text(text) = &self.content else {
            return None;
        };
        Some(self.text_start?.after(text.get(..offset)?))
    }

    /// Where a part of its text stands.
    pub fn location_of(&self, part: Range<usize>) -> Location {
        self.position_of(part.start)
            .map_or(self.location, |start| start.spanning(part.len()))
    }

    /// A node of its own for `part`, which is a slice of `text`, which is a copy of its text.
    pub fn part(&self, text: &str, part: &str) -> Self {
        let part = part.trim();
        let offset = part.as_ptr().addr() - text.as_ptr().addr();
        Self {
            text_start: self.position_of(offset),
            ..Self::new(
                Content::Text(part.into()),
                self.location_of(offset..offset + part.len()),
            )
        }
    }

    pub fn fault(&self, cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault::new(cause, remedy).located(self.location)
    }

    /// The text, or the number as text.
    pub fn as_text(&self, key: &str) -> Read<String> {
        match &self.content {
            Content::Text(text) => Ok(text.clone()),
            Content::Number(number) => Ok(number.to_string()),
            _ => Err(self.fault(
                format!("`{key}` must be text"),
                format!("write {key} = \"…\""),
            )),
        }
    }

    /// A fault in the key that it is the value of.
    pub fn key_fault(&self, cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault::new(cause, remedy).located(self.key_location)
    }

    pub(super) fn is_tables(&self) -> bool {
        self.items()
            .iter()
            .all(|item| matches!(item.content, Content::Table(_)))
    }

    /// Joins what TOML keeps apart only because of letter case, like `[System]` and `[system.x]`.
    pub(super) fn absorb(&mut self, other: &Self) {
        if let (Content::Table(entries), Content::Table(more)) = (&mut self.content, &other.content)
        {
            return entries.extend_from_slice(more);
        }
        let mut items = [self.items(), other.items()].concat();
        items.sort_by_key(|item| item.location.line);
        self.content = Content::List(items);
    }

    /// The items of a list; anything else counts as a list of itself.
    pub fn items(&self) -> &[Node] {
        match &self.content {
            Content::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn entries(&self, what: &str) -> Read<&[(String, Node)]> {
        match &self.content {
            Content::Table(entries) => Ok(entries),
            _ => Err(self.fault(
                format!("{what} must be a table"),
                "write it as a [section], or as { key = value }",
            )),
        }
    }

    /// The place of this word among `words`.
    pub fn word(&self, key: &str, words: &[&str]) -> Read<usize> {
        let word = self.as_text(key)?;
        let unknown = || {
            self.fault(
                format!("`{word}` is not a known `{key}`"),
                closest(&word, words.iter().copied()),
            )
        };
        lookup(&word, words.iter().copied()).ok_or_else(unknown)
    }
}
