//! `describe`: a page for each model, one for the rest of a scenario, and a search through them.

use crate::output::grid::Grid;
use crate::registry::EFFORT;
use crate::registry::Registered;
use crate::{Error, Fault, InputError, Key, Registry, Shape};
use regenq_analytic::internal::REFERENCES_FROM_START;
use regenq_models::Need;
use regenq_scenarios::internal::{
    ARRAY, RANGE, TOP, distribution_forms, folded, function_forms, guess,
};
use regenq_scenarios::{closest, describe_shape};

/// The name of the page that is not about a model.
const SCENARIO: &str = "scenario";
const MOST_WORDS_IN_A_COLUMN: usize = 4;

const SUMMARIES: &[(&str, &str)] = &[
    (
        "quantile(M, q)",
        "the value that a share q of a time or count does not exceed",
    ),
    (
        "prob(M > x)",
        "the share of it that meets a comparison, which may be any",
    ),
    ("moment(M, k)", "the mean of its k-th power"),
    ("variance(M)", "its variance"),
    (
        "at(M, t)",
        "from time 0: the expected value of a time average at the time t",
    ),
    ("over(M, from, to)", "from time 0: M within a window"),
    (
        "time_to(CONDITION)",
        "from time 0: the time until a condition on counts first holds",
    ),
    (
        "before(A, B)",
        "from time 0: the probability that the condition A holds before B does",
    ),
];

/// A heading, and rows that each start with a name, or continue the one above.
#[derive(Clone)]
struct Part {
    heading: String,
    rows: Vec<Vec<String>>,
}

/// Without a name, the list of models. Otherwise the page of that name, or else all keys, metrics,
/// references and functions that are called so.
pub fn describe(registry: &Registry, name: Option<&str>) -> Result<String, Error> {
    let Some(name) = name else {
        let mut grid = Grid::new(["model", "system"]);
        for model in &registry.models {
            grid.rows
                .push(vec![model.name.into(), model.summary.into()]);
        }
        return Ok(grid.text(""));
    };
    let parts = match registry.find(name) {
        Ok(model) => {
            let page = written(&of_model(model));
            return Ok(format!(
                "{}: {}\n\n{page}\n`regenq describe {SCENARIO}` has the keys outside [system], and the functions.\n",
                model.name, model.summary
            ));
        }
        Err(_) if folded(name) == SCENARIO => of_scenario(),
        Err(_) => search(registry, name)?,
    };
    Ok(written(&parts))
}

fn written(parts: &[Part]) -> String {
    let text = |part: &Part| {
        let mut grid = Grid::new(vec![""; part.rows[0].len()]);
        grid.rows.extend(part.rows.iter().cloned());
        format!("{}\n{}", part.heading, grid.text("  "))
    };
    let filled = parts.iter().filter(|part| !part.rows.is_empty());
    filled.map(text).collect::<Vec<_>>().join("\n")
}

fn glossary<T: ToString>(heading: &str, entries: &[(T, &str)]) -> Part {
    let row = |(name, meaning): &(T, &str)| vec![name.to_string(), meaning.to_string()];
    Part {
        heading: heading.into(),
        rows: entries.iter().map(row).collect(),
    }
}

fn of_model(model: &Registered) -> Vec<Part> {
    let mut parts = of_keys("[system]".into(), "system.", model.keys);
    if model
        .keys
        .iter()
        .any(|key| matches!(key.shape, Shape::Ranges))
    {
        parts.extend(of_keys("An array in the state".into(), "", ARRAY));
    }
    parts.extend(of_keys("[solve]".into(), "solve.", model.solve_keys));
    let references = [model.references, REFERENCES_FROM_START].concat();
    parts.extend([
        glossary("Metrics", &(model.glossary)()),
        glossary("Of a metric M", SUMMARIES),
        glossary("References", &references),
    ]);
    parts
}

fn of_scenario() -> Vec<Part> {
    let forms = |heading: &str, forms: Vec<String>| Part {
        heading: heading.into(),
        rows: forms.into_iter().map(|form| vec![form]).collect(),
    };
    let mut parts = of_keys("A scenario".into(), "", TOP);
    parts.extend(of_keys("[solve]".into(), "solve.", &[EFFORT]));
    parts.extend(of_keys("A range under [vars]".into(), "", RANGE));
    parts.extend([
        glossary("Of a metric M", SUMMARIES),
        forms("Functions", function_forms()),
        forms("Distributions and arrivals", distribution_forms()),
    ]);
    parts
}

/// The keys of a table whose own keys start with `path`, and then those of the tables in it.
fn of_keys(heading: String, path: &str, keys: &[Key]) -> Vec<Part> {
    let (mut rows, mut inner) = (Vec::new(), Vec::new());
    for key in keys {
        let (name, help) = (key.name, key.help);
        let mut add_table = |heading: String, keys| {
            inner.extend(of_keys(heading, &format!("{path}{name}."), keys));
        };
        match key.shape {
            Shape::Table(keys) => add_table(format!("[{path}{name}]: {help}"), keys),
            Shape::Tables(keys, _) => add_table(format!("[[{path}{name}]]: {help}"), keys),
            Shape::Branches(keys) => {
                add_table(format!("A branch of `{name}`"), keys);
                rows.extend(rows_of(key));
            }
            _ => rows.extend(rows_of(key)),
        }
    }
    [vec![Part { heading, rows }], inner].concat()
}

fn rows_of(key: &Key) -> Vec<Vec<String>> {
    let (name, shape) = (key.name.to_string(), describe_shape(key.shape));
    let help = match key.need {
        Need::Default(default) => format!("{} (default: {default})", key.help),
        Need::Optional => format!("{} (optional)", key.help),
        _ => key.help.into(),
    };
    match key.shape {
        // So many words would make their column too wide for all other keys.
        Shape::Word(words) if words.len() > MOST_WORDS_IN_A_COLUMN => vec![
            vec![name, "word".into(), help + ":"],
            vec![String::new(), String::new(), shape],
        ],
        _ => vec![vec![name, shape, help]],
    }
}

/// `wait` of `NAME.wait`, and `quantile` of `quantile(M, q)`.
fn headword(entry: &str) -> &str {
    let name = entry.split('(').next().unwrap_or(entry);
    name.rsplit('.').next().unwrap_or(name).trim()
}

impl Part {
    /// The entries for a word: by their own name, as one of a key's words, or all of a table of that name.
    fn about(&self, word: &str) -> Vec<Vec<String>> {
        let is_word = |name: &str| folded(headword(name)) == folded(headword(word));
        let table = self.heading.strip_prefix('[');
        let table = table.and_then(|rest| rest.trim_start_matches('[').split(']').next());
        let is_about = |entry: &&[Vec<String>]| {
            let choices = entry.iter().flatten().filter(|cell| cell.contains(" | "));
            table.is_some_and(is_word)
                || is_word(&entry[0][0])
                || choices.flat_map(|cell| cell.split(" | ")).any(is_word)
        };
        let entries = self.rows.chunk_by(|_, next| next[0].is_empty());
        entries.filter(is_about).flatten().cloned().collect()
    }
}

fn search(registry: &Registry, word: &str) -> Result<Vec<Part>, InputError> {
    let models = registry.models.iter();
    let pages: Vec<(&str, Vec<Part>)> = [(SCENARIO, of_scenario())]
        .into_iter()
        .chain(models.map(|model| (model.name, of_model(model))))
        .collect();
    // What several pages say alike stands once, under all their names.
    let mut found: Vec<(Vec<&str>, Part)> = Vec::new();
    for (page, parts) in &pages {
        for part in parts {
            let (heading, rows) = (part.heading.clone(), part.about(word));
            let is_same = |known: &Part| known.heading == heading && known.rows == rows;
            match found.iter_mut().find(|(_, known)| is_same(known)) {
                Some((pages, _)) => pages.push(page),
                None if rows.is_empty() => {}
                None => found.push((vec![page], Part { heading, rows })),
            }
        }
    }
    if found.is_empty() {
        let parts = pages.iter().flat_map(|page| &page.1);
        return Err(InputError::new("describe", unknown(registry, word, parts)));
    }
    let under_its_pages = |(pages, part): (Vec<&str>, Part)| Part {
        heading: format!("{}: {}", pages.join(", "), part.heading),
        ..part
    };
    Ok(found.into_iter().map(under_its_pages).collect())
}

fn unknown<'a>(registry: &Registry, word: &str, parts: impl Iterator<Item = &'a Part>) -> Fault {
    let pages = [registry.names(), vec![SCENARIO]].concat();
    let rows = parts.flat_map(|part| &part.rows);
    let mut known: Vec<&str> = rows.map(|row| headword(&row[0])).collect();
    known.extend(&pages);
    known.sort_unstable();
    known.dedup();
    Fault::new(
        format!("there is no model, key, metric or reference `{word}`"),
        guess(word, &known).unwrap_or_else(|| closest(word, pages)),
    )
}
