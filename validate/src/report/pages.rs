//! The pages of the report. Every text from a scenario passes through `escaped`.

use super::chapter::Chapter;
use crate::output::{escaped, table};
use crate::{Results, ScenarioResult, Tally, Verdict};

const STYLE: &str = include_str!("style.css");
const KEY: &str = "Each row sets a metric beside one formula. It agrees if a precise run found no \
    difference, and then says how large an error that rules out. It is inconclusive if the run was \
    too short to tell. A known difference is a claim \
    that was expected to fail, and did. Approximations, and values with nothing to compare them \
    with, are not judged.";
const KEY_OF_A_LOG: &str = "A row is inconclusive if its interval cannot be trusted, and its note \
then says why. The others are not judged, as there is nothing to compare them with.";
/// Browsers crawl on longer tables; the CSV has all rows.
const MOST_ROWS: usize = 3000;
const MOST_ROWS_IN_A_NOTEBOOK: usize = 300;

fn page(results: &Results, title: &str, body: &str) -> String {
    let (title, version) = (escaped(title), escaped(&results.regenq));
    let warning = match results.interrupted {
        true => {
            r#"<p class="warning">This run was interrupted. Only the points that were finished are here.</p>"#
        }
        false => "",
    };
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{STYLE}</style>
</head>
<body class="regenq">
<h1>{title}</h1>
{warning}
{body}
<p class="quiet">Computed by regenq {version}.</p>
</body>
</html>
"#
    )
}

fn folder_of(chapter: &Chapter) -> String {
    let parent = std::path::Path::new(&chapter.scenario.name).parent();
    parent
        .map(|parent| parent.display().to_string())
        .unwrap_or_default()
}

/// What the sources of some scenarios have in common, up to a comma: their authors and title.
fn common_source(chapters: &[Chapter]) -> Option<String> {
    let sources: Vec<&str> = chapters
        .iter()
        .map(|chapter| chapter.scenario.source.as_deref())
        .collect::<Option<_>>()?;
    let ends = sources[0]
        .rmatch_indices(',')
        .map(|(place, _)| &sources[0][..place]);
    ends.into_iter()
        .find(|start| sources.iter().all(|source| source.starts_with(start)))
        .map(String::from)
}

fn count_cells(tally: Tally) -> String {
    let cell = |verdict: Verdict| match tally.count(verdict) {
        0 => r#"<td class="number quiet">·</td>"#.to_string(),
        count => format!(r#"<td class="number {verdict}">{count}</td>"#),
    };
    Verdict::ALL.map(cell).concat()
}

pub fn index(results: &Results, chapters: &[Chapter]) -> String {
    let (title, key) = match results
        .scenarios
        .first()
        .is_some_and(|scenario| scenario.series.is_some())
    {
        true => ("Estimates from a log", KEY_OF_A_LOG),
        false => ("Simulation beside theory", KEY),
    };
    let mut body = format!(
        "<p>{}.</p>\n<p class=\"quiet\">{key}</p>\n",
        results.tally()
    );
    let verdicts = Verdict::ALL
        .map(|verdict| format!(r#"<th class="number">{verdict}</th>"#))
        .concat();
    for group in chapters.chunk_by(|a, b| folder_of(a) == folder_of(b)) {
        let heading = common_source(group).unwrap_or_else(|| folder_of(&group[0]));
        let tally = Tally::of(group.iter().flat_map(|chapter| chapter.scenario.rows()));
        body += &format!(
            "<h2>{}</h2>\n<p class=\"quiet\">{tally}.</p>\n",
            escaped(&heading)
        );
        body += &format!("<table>\n<tr><th>scenario</th>{verdicts}</tr>\n");
        for Chapter { scenario, stem, .. } in group {
            let (title, counts) = (
                escaped(&scenario.title),
                count_cells(Tally::of(scenario.rows())),
            );
            body += &format!("<tr><td><a href=\"{stem}.html\">{title}</a></td>{counts}</tr>\n");
        }
        body += "</table>\n";
    }
    page(results, title, &body)
}

pub fn chapter(results: &Results, chapter: &Chapter) -> String {
    let Chapter {
        scenario,
        stem,
        pictures,
    } = chapter;
    let mut body = String::new();
    if let Some(source) = &scenario.source {
        body += &format!("<p class=\"quiet\">{}</p>\n", escaped(source));
    }
    body += &format!(
        "<p>{}. <a href=\"index.html\">All scenarios</a> · <a href=\"{stem}.csv\">CSV</a> · <a href=\"{stem}.json\">JSON</a></p>\n",
        Tally::of(scenario.rows())
    );
    for picture in pictures {
        let (file, title) = (&picture.file, escaped(&picture.title));
        body += &format!(
            "<figure><a href=\"{file}\"><img src=\"{file}\" alt=\"{title}\"></a></figure>\n"
        );
    }
    body += &list("What was assumed", &scenario.assumed);
    body += &list(
        "What differs from the source, and why",
        &scenario.differences,
    );
    body += &format!("<h2>Results</h2>\n{}", rows(scenario, MOST_ROWS));
    for (heading, text) in [
        ("To repeat this", &scenario.command),
        ("The scenario", &scenario.text),
    ] {
        if !text.is_empty() {
            body += &format!("<h2>{heading}</h2>\n<pre>{}</pre>\n", escaped(text));
        }
    }
    page(results, &scenario.title, &body)
}

pub fn fragment(results: &Results, chapters: &[Chapter]) -> String {
    let mut html = format!("<style>\n{STYLE}</style>\n<div class=\"regenq\">\n");
    for chapter in chapters {
        html += &format!("<h2>{}</h2>\n", escaped(&chapter.scenario.title));
        for picture in &chapter.pictures {
            html += &format!("<figure>{}</figure>\n", picture.svg);
        }
        html += &rows(chapter.scenario, MOST_ROWS_IN_A_NOTEBOOK);
    }
    html + &format!("<p>{}.</p>\n</div>\n", results.tally())
}

fn list(heading: &str, items: &[String]) -> String {
    match items
        .iter()
        .map(|item| format!("<li>{}</li>\n", escaped(item)))
        .collect::<String>()
    {
        none if none.is_empty() => none,
        items => format!("<h2>{heading}</h2>\n<ul>\n{items}</ul>\n"),
    }
}

fn rows(scenario: &ScenarioResult, most: usize) -> String {
    let ((columns, footnotes), header) = (table::lay_out(scenario), table::header(scenario));
    let mut html = String::from("<div class=\"scroll\"><table>\n");
    let mut shortening = table::Footnotes::default();
    let body = table::rows(scenario, &mut shortening).take(most);
    for (index, row) in [header.clone()].into_iter().chain(body).enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        html += "<tr>";
        for ((cell, is_numeric), (title, _)) in columns.shown(&row).zip(columns.shown(&header)) {
            let class = match title {
                _ if is_numeric => " class=\"number\"".into(),
                "verdict" if index > 0 => format!(" class=\"{}\"", escaped(cell)),
                _ => String::new(),
            };
            html += &format!("<{tag}{class}>{}</{tag}>", escaped(cell));
        }
        html += "</tr>\n";
    }
    html += "</table></div>\n";
    let all = scenario.rows().count();
    let cut =
        (all > most).then(|| format!("These are the first {most} of {all} rows; the CSV has all."));
    let lines: Vec<String> = cut
        .iter()
        .chain(footnotes.iter().take(most))
        .map(|line| escaped(line))
        .collect();
    html + &format!("<p class=\"quiet\">{}</p>\n", lines.join("<br>\n"))
}
