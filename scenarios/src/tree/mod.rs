//! A TOML document as a tree whose nodes know their lines.

mod section;
mod tidy;

pub use section::Section;

use crate::{Read, closest, lookup};
use regenq_models::Fault;
use tidy::tidied;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

#[derive(Clone, Debug)]
pub struct Node {
    /// `None` for a default, or a value from the command line.
    pub line: Option<usize>,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub enum Content {
    Text(String),
    Number(f64),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

impl Node {
    pub fn parse(text: &str) -> Read<Self> {
        let text = tidied(text);
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(place, _)| place).collect();
        let line_at = |place: usize| line_ends.partition_point(|&end| end < place) + 1;
        let table = DeTable::parse(&text).map_err(|error| {
            let remedy = "write `key = value`, with words and formulas in \"quotes\" and a point in decimals";
            let cause = format!("this is not valid TOML: {}", error.message().trim());
            Fault::new(cause, remedy).at(error.span().map(|span| line_at(span.start)))
        })?;
        convert(
            &Spanned::new(0..0, DeValue::Table(table.into_inner())),
            &line_at,
        )
    }

    /// A value from the command line: TOML if it is that, and otherwise text.
    pub fn from_argument(text: &str) -> Self {
        let parsed = DeValue::parse(text.trim())
            .ok()
            .and_then(|value| convert(&value, &|_| 0).ok());
        let mut node = parsed.unwrap_or_else(|| Self::text(text));
        node.forget_lines();
        node
    }

    fn forget_lines(&mut self) {
        self.line = None;
        match &mut self.content {
            Content::List(items) => items.iter_mut().for_each(Self::forget_lines),
            Content::Table(entries) => entries.iter_mut().for_each(|(_, node)| node.forget_lines()),
            _ => {}
        }
    }

    pub fn text(text: &str) -> Self {
        Self {
            line: None,
            content: Content::Text(text.trim().into()),
        }
    }

    pub fn fault(&self, cause: impl Into<String>, remedy: impl Into<String>) -> Fault {
        Fault::new(cause, remedy).at(self.line)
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

    fn is_tables(&self) -> bool {
        self.items()
            .iter()
            .all(|item| matches!(item.content, Content::Table(_)))
    }

    /// Joins what TOML keeps apart only because of letter case, like `[System]` and `[system.x]`.
    fn absorb(&mut self, other: &Self) {
        if let (Content::Table(entries), Content::Table(more)) = (&mut self.content, &other.content)
        {
            return entries.extend_from_slice(more);
        }
        let mut items = [self.items(), other.items()].concat();
        items.sort_by_key(|item| item.line);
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

fn convert(value: &Spanned<DeValue>, line_at: &dyn Fn(usize) -> usize) -> Read<Node> {
    let line = Some(line_at(value.span().start));
    let unreadable = |what: &str| {
        Fault::new(
            format!("{what} has no meaning here"),
            "put it in \"quotes\"",
        )
        .at(line)
    };
    let content = match value.get_ref() {
        DeValue::String(text) => Content::Text(text.trim().into()),
        DeValue::Boolean(truth) => Content::Number(f64::from(*truth)),
        DeValue::Integer(whole) => {
            let parsed = i128::from_str_radix(whole.as_str(), whole.radix());
            Content::Number(parsed.map_err(|_| unreadable("a number this long"))? as f64)
        }
        DeValue::Float(real) => Content::Number(
            real.as_str()
                .parse()
                .map_err(|_| unreadable("this number"))?,
        ),
        DeValue::Datetime(_) => return Err(unreadable("a date or a time of day")),
        DeValue::Array(items) => Content::List(
            items
                .iter()
                .map(|item| convert(item, line_at))
                .collect::<Read<_>>()?,
        ),
        DeValue::Table(table) => {
            let mut entries = Vec::new();
            for (key, value) in table {
                entries.push((key.get_ref().trim().to_string(), convert(value, line_at)?));
            }
            Content::Table(entries)
        }
    };
    Ok(Node { line, content })
}
