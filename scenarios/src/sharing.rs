//! Which vars the parts of a scenario use. An axis that the system does not use changes only what is
//! asked of it, and a var that nothing uses is probably a mistake.

use crate::lookup;
use crate::scope::Body;
use crate::tree::{Content, Node, Section};

/// By var, whether one of these nodes may use it, by itself or through other vars or `[metrics]`.
/// It goes by the words in them, so it may find too many, but never too few.
pub fn used_by<'a>(body: &'a Body, mut open: Vec<&'a Node>) -> Vec<bool> {
    let sweep = &body.sweep;
    let mut is_used = vec![false; sweep.vars.len()];
    let mut is_named = vec![false; body.metrics.len()];
    while let Some(node) = open.pop() {
        let text = match &node.content {
            Content::Text(text) => text,
            Content::List(items) => {
                open.extend(items);
                continue;
            }
            Content::Table(entries) => {
                open.extend(entries.iter().map(|entry| &entry.1));
                continue;
            }
            Content::Number(_) => continue,
        };
        // A name may also stand between quotes or commas, with spaces or hyphens in it.
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        for word in words
            .chain(text.split(['`', '(', ')', ',', '=', '<', '>']))
            .filter(|word| !word.is_empty())
        {
            if let Some(var) = sweep.place_of(word).filter(|&var| !is_used[var]) {
                is_used[var] = true;
                open.extend(sweep.definitions_of(var));
            }
            let names = body.metrics.iter().map(|(name, _)| name.as_str());
            if let Some(metric) = lookup(word, names).filter(|&metric| !is_named[metric]) {
                is_named[metric] = true;
                open.push(&body.metrics[metric].1);
            }
        }
    }
    is_used
}

/// The vars that no other part of the file names. A var that is computed from others is not among them,
/// since it may be there only for its column in the results. Nor is a var that labels the cases in a plot.
pub fn unused_vars(body: &Body, top: &Section) -> Vec<String> {
    let sweep = &body.sweep;
    let definitions = |place: usize| sweep.definitions_of(place).chain(&sweep.vars[place].range);
    let users = ["system", "metrics", "run", "solve", "check", "find"];
    let users = users.iter().filter_map(|key| top.get(key));
    let places = 0..sweep.vars.len();
    let is_used = used_by(
        body,
        users.chain(places.clone().flat_map(definitions)).collect(),
    );
    let is_plotted = used_by(body, top.get("plot").into_iter().collect());
    let is_unused = |&place: &usize| {
        let is_computed = || used_by(body, definitions(place).collect()).contains(&true);
        !is_used[place] && (sweep.vars[place].is_axis || !is_plotted[place]) && !is_computed()
    };
    let unused = places.filter(is_unused);
    unused.map(|place| sweep.vars[place].name.clone()).collect()
}
