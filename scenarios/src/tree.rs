//! A TOML document as a tree whose nodes know their lines.

use crate::{Read, closest, lookup};
use regenq_models::{Fault, Key, Need};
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

/// Mends, outside strings and comments, what people type and TOML refuses: bare keys with Greek
/// letters, typographic quotes and spaces, and `True`. Lines stay where they are.
fn tidied(text: &str) -> String {
    let is_bare = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    let (mut tidy, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => string_length(rest),
            _ if is_bare(first) => rest.find(|c| !is_bare(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (piece, after) = rest.split_at(length);
        rest = after;
        match piece {
            "“" | "”" | "„" => {
                let (inside, after) =
                    rest.split_at(rest.find(['“', '”', '"', '\n']).unwrap_or(rest.len()));
                tidy.extend(["\"", inside, "\""]);
                rest = after.strip_prefix(['“', '”', '"']).unwrap_or(after);
            }
            "−" => tidy.push('-'),
            "True" | "TRUE" | "False" | "FALSE" => tidy.push_str(&piece.to_lowercase()),
            _ if is_bare(first) && !piece.is_ascii() => tidy.extend(["\"", piece, "\""]),
            _ if first.is_whitespace() && !first.is_ascii() => tidy.push(' '),
            _ => tidy.push_str(piece),
        }
    }
    tidy
}

/// The length of the TOML string that `text` starts with.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = if bytes.starts_with(&[bytes[0]; 3]) {
        &bytes[..3]
    } else {
        &bytes[..1]
    };
    let mut place = quote.len();
    while place < bytes.len() {
        if bytes[place..].starts_with(quote) {
            let extra_quotes = bytes[place + quote.len()..]
                .iter()
                .take_while(|&&byte| byte == bytes[0] && quote.len() == 3);
            return place + quote.len() + extra_quotes.count();
        }
        place += if bytes[place] == b'\\' && bytes[0] == b'"' {
            2
        } else {
            1
        };
    }
    text.len()
}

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
            if section.get(keys[place].name).is_some() {
                return Err(
                    value.fault(format!("`{name}` is given twice in {title}"), "remove one")
                );
            }
            section.entries.push((keys[place].name, value.clone()));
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
