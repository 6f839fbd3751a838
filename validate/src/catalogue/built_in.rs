//! `list` and `show`.

use crate::{Error, Source};
use regenq_scenarios::Scenario;
use serde::Serialize;

/// A built-in scenario.
#[derive(Serialize)]
pub struct Listing {
    name: String,
    model: String,
    points: usize,
    title: String,
    source: Option<String>,
}

/// The built-in scenarios that have each of these words in their name, model, title, source or group.
pub fn list(words: &[String]) -> Result<Vec<Listing>, Error> {
    let mut listings = Vec::new();
    for source in Source::built_in() {
        let scenario = Scenario::parse(source, &[])?;
        if words.iter().all(|word| mentions(&scenario, word)) {
            listings.push(Listing {
                points: scenario.points(),
                name: scenario.source.name,
                model: scenario.model,
                title: scenario.title,
                source: scenario.citation,
            });
        }
    }
    Ok(listings)
}

fn mentions(scenario: &Scenario, word: &str) -> bool {
    // So that "fork join" finds `fork-join`.
    let simplified = |text: &str| text.to_lowercase().replace(['-', '_'], " ");
    let mut texts = [&scenario.source.name, &scenario.model, &scenario.title]
        .into_iter()
        .chain(&scenario.citation)
        .chain(&scenario.group);
    texts.any(|text| simplified(text).contains(&simplified(word)))
}

/// The text of one scenario.
pub fn show(name: &str) -> Result<String, Error> {
    match &Source::resolve(name)?[..] {
        [only] => Ok(only.text.clone()),
        several => {
            let first = several.first().map_or("", |source| &source.name);
            Err(Error::input(
                name,
                format!("this names {} scenarios", several.len()),
                format!("name one, such as {first}"),
            ))
        }
    }
}
