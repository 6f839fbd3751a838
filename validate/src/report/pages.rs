//! The pages of the report. Every text from a scenario passes through `escaped`.

use super::chapter::Chapter;
use crate::output::{escaped, table};
use crate::{Results, ScenarioResult, Tally};

const STYLE: &str = include_str!("style.css");
/// Browsers crawl on longer tables; the CSV has all rows.
const MOST_ROWS: usize = 3000;
const MOST_ROWS_IN_A_NOTEBOOK: usize = 300;

pub fn page(results: &Results, title: &str, body: &str) -> String {
    let (title, version) = (escaped(title), escaped(&results.regenq));
    let warning = match results.interrupted {
        true => {
            r#"<p class="warning">This run was interrupted. Points may be missing, and the rows that are not final say so.</p>"#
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

pub fn chapter(results: &Results, chapter: &Chapter) -> String {
    let Chapter {
        scenario,
        stem,
        pictures,
        ..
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
