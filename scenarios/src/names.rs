//! Matching the names that people type against the names that exist.

/// The form in which names are compared: without regard to case, spaces, hyphens and underscores.
/// The micro sign counts as the letter mu, which it looks like.
pub(crate) fn folded(name: &str) -> String {
    let kept = name
        .chars()
        .filter(|&c| !c.is_whitespace() && c != '-' && c != '_');
    kept.flat_map(char::to_lowercase)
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

/// A remedy for an unknown name: the likeliest of `known`, or else a list of them.
pub fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 24;
    let known: Vec<&str> = known.into_iter().collect();
    let name: String = folded(name).chars().take(100).collect();
    let likeness = |known: &str| {
        let known: String = folded(known).chars().take(100).collect();
        let is_plain_form = known.ends_with(&format!(".{name}"));
        strsim::normalized_damerau_levenshtein(&name, &known) + f64::from(is_plain_form)
    };
    let best = known
        .iter()
        .rev()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match best {
        Some(best) if likeness(best) >= 0.6 => format!("did you mean `{best}`?"),
        Some(_) if known.len() > MOST_LISTED => {
            format!("use one of {}, …", known[..MOST_LISTED].join(", "))
        }
        Some(_) => format!("use one of {}", known.join(", ")),
        None => "define it first".into(),
    }
}
