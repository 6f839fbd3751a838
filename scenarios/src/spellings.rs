//! The names that the formulas of a scenario use, exactly as they are spelled.

use crate::tree::{Content, Node, Section};
use std::collections::HashSet;

const KEYS_WITH_FORMULAS: [&str; 6] = ["vars", "case", "system", "metrics", "run", "check"];

/// The words in those formulas, without the names of functions, of arguments and of a class's metrics.
pub fn names_in_formulas(top: &Section) -> HashSet<String> {
    let mut open: Vec<&Node> = KEYS_WITH_FORMULAS
        .iter()
        .filter_map(|key| top.get(key))
        .collect();
    let mut names = HashSet::new();
    while let Some(node) = open.pop() {
        match &node.content {
            Content::Text(text) => names.extend(names_in(text).map(String::from)),
            Content::List(items) => open.extend(items),
            Content::Table(entries) => {
                let formulas = entries.iter().filter(|(key, _)| key != "name");
                open.extend(formulas.map(|(_, node)| node));
            }
            Content::Number(_) => {}
        }
    }
    names
}

fn names_in(formula: &str) -> impl Iterator<Item = &str> {
    let is_separator = |c: char| !c.is_alphanumeric() && c != '_' && c != '.';
    let words = formula
        .split("..")
        .flat_map(move |part| part.split(is_separator));
    words.filter(move |word| {
        let end = word.as_ptr().addr() - formula.as_ptr().addr() + word.len();
        let rest = formula[end..].trim_start();
        !word.is_empty() && (!rest.starts_with(['(', '=']) || rest.starts_with("=="))
    })
}
