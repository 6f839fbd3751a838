//! Matching the names that people type against the names that exist.

use regenq_models::Fault;
use regenq_models::internal::FaultKind;
use std::collections::HashMap;

const MOST_GUESSES: usize = 4;
const MOST_LISTED: usize = 32;
/// The work of a comparison grows with the square of this.
const LONGEST_COMPARED: usize = 100;

/// The form in which names are compared: without regard to case, spaces, hyphens and underscores.
/// The micro sign counts as the letter mu, which it looks like. A minus sign, as in `-3 dB`, stays.
pub fn folded(name: &str) -> String {
    let is_minus = |place: usize| {
        !name[..place].ends_with(char::is_alphanumeric)
            && name[place + 1..].starts_with(|c: char| c.is_numeric() || c == '.')
    };
    let counts = |&(place, c): &(usize, char)| match c {
        '-' => is_minus(place),
        _ => !c.is_whitespace() && c != '_',
    };
    name.char_indices()
        .filter(counts)
        .flat_map(|(_, c)| c.to_lowercase())
        .map(|c| if c == 'µ' { 'μ' } else { c })
        .collect()
}

/// The place of `name` among `known`: spelled exactly so, or else the only one that differs in
/// nothing but case, spaces, hyphens and underscores.
pub fn lookup<'a>(name: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> Option<usize> {
    if let Some(place) = known.clone().into_iter().position(|known| known == name) {
        return Some(place);
    }
    let name = folded(name);
    let mut alike = known
        .into_iter()
        .enumerate()
        .filter(|(_, known)| folded(known) == name);
    alike
        .next()
        .filter(|_| alike.next().is_none())
        .map(|(place, _)| place)
}

/// The places of many names, for those that are spelled exactly so.
#[derive(Default)]
pub struct Directory(HashMap<String, usize>);

impl Directory {
    /// Among so few names, a search is quicker.
    const FEW: usize = 64;

    /// That of these names. The first of equal ones counts.
    pub fn of<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> Self {
        let mut places = HashMap::new();
        if names.len() > Self::FEW {
            for (place, name) in names.enumerate() {
                places.entry(name.into()).or_insert(place);
            }
        }
        Self(places)
    }

    /// As [`lookup`], where `known` begins with its own names.
    pub(crate) fn lookup<'a>(
        &self,
        name: &str,
        known: impl IntoIterator<Item = &'a str> + Clone,
    ) -> Option<usize> {
        self.0.get(name).copied().or_else(|| lookup(name, known))
    }
}

/// A remedy for an unknown name: the one of `known` that it is a slip of, or else a list of them.
pub fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    guess(name, &known).unwrap_or_else(|| match known[..] {
        [] => "define it first".into(),
        _ => format!("use one of {}", listed(name, known)),
    })
}

/// Asks whether one of `known` was meant, but only where `name` can hardly mean anything else.
pub fn guess(name: &str, known: &[&str]) -> Option<String> {
    let ending = format!(".{}", folded(name));
    let lacks_only_a_prefix = |known: &&str| folded(known).ends_with(&ending);
    let mut meant: Vec<&str> = known.iter().copied().filter(lacks_only_a_prefix).collect();
    if meant.is_empty() {
        meant.extend(known.iter().filter(|known| is_slip_of(name, known)));
    }
    (1..=MOST_GUESSES)
        .contains(&meant.len())
        .then(|| format!("did you mean `{}`?", meant.join("` or `")))
}

/// Whether two names differ in one slip within one of their words.
fn is_slip_of(typed: &str, known: &str) -> bool {
    let words =
        |name: &str| -> Vec<String> { name.split(['.', '-', '_', ' ', '/']).map(folded).collect() };
    let (typed, known) = (words(typed), words(known));
    let differing: Vec<_> = typed
        .iter()
        .zip(&known)
        .filter(|(one, other)| one != other)
        .collect();
    typed.len() == known.len()
        && matches!(differing[..], [(typed, known)] if is_slip_in_word(typed, known))
}

/// One letter left out, added, changed or swapped with the next. In a digit, at the start, or in a
/// short word, that mostly makes another word: `mu2`, `lifo`, `sqr`, `lag`.
fn is_slip_in_word(typed: &str, known: &str) -> bool {
    let (typed_length, known_length) = (typed.chars().count(), known.chars().count());
    let shorter = typed_length.min(known_length);
    if shorter < 3
        || typed_length.abs_diff(known_length) > 1
        || shorter > LONGEST_COMPARED
        || strsim::osa_distance(typed, known) != 1
    {
        return false;
    }
    let digits = |word: &str| word.matches(char::is_numeric).collect::<String>();
    let is_swap = strsim::levenshtein(typed, known) == 2;
    let is_plural =
        typed.strip_suffix('s') == Some(known) || known.strip_suffix('s') == Some(typed);
    let is_inside = typed_length != known_length && typed.chars().last() == known.chars().last();
    let starts_alike = typed.chars().next() == known.chars().next();
    digits(typed) == digits(known)
        && (is_swap || (starts_alike && (shorter >= 5 || is_plural || is_inside)))
}

/// All of `known`, or of very many those that are most like `name`.
fn listed(name: &str, mut known: Vec<&str>) -> String {
    if known.len() <= MOST_LISTED {
        return known.join(", ");
    }
    let start = |name: &str| -> String { folded(name).chars().take(LONGEST_COMPARED).collect() };
    let name = start(name);
    known.sort_by_cached_key(|known| strsim::levenshtein(&name, &start(known)));
    format!(
        "{}, or {} others",
        known[..MOST_LISTED / 2].join(", "),
        known.len() - MOST_LISTED / 2
    )
}

/// The fault of a name that does not exist; `what` is its kind, such as "metric".
pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Fault {
    Fault::new(format!("unknown {what} `{name}`"), closest(name, known))
        .of_kind(FaultKind::UnknownName)
}
