//! Claimed values from another program, joined to the points of a sweep on the var columns.

use crate::error::within_scenario;
use crate::expression::NoVars;
use crate::files::cells::is_gap;
use crate::log::Filter;
use crate::sweep::Sweep;
use crate::tree::Section;
use crate::{Cell, CsvFile, InputError, MetricSpec, Read, Source, lookup, names::folded};
use regenq_models::Fault;
use std::collections::HashMap;

/// Vars are matched to twelve digits, and failing that to the five that MATLAB writes; words letter
/// for letter, and failing that as names are.
const DIGITS: [usize; 2] = [12, 5];
const MOST_ROWS: usize = 1_000_000;
const INFINITIES: &[&str] = &["inf", "+inf", "-inf", "infinity"];

pub struct ClaimTable {
    file: String,
    vars: Vec<String>,
    /// For each number of digits, the value by the vars.
    values: [HashMap<Vec<String>, Claimed>; 2],
}

struct Claimed {
    /// `None` where rows contradict each other.
    value: Option<f64>,
    is_exact: bool,
}

impl Claimed {
    /// The first exact value goes before all others.
    fn add(&mut self, value: f64, is_exact: bool) {
        match (self.is_exact, is_exact) {
            (true, _) => {}
            (false, true) => {
                *self = Self {
                    value: Some(value),
                    is_exact,
                }
            }
            (false, false) => {
                self.value = self
                    .value
                    .filter(|known| known.to_bits() == value.to_bits())
            }
        }
    }
}

fn is_our_own(table: &CsvFile) -> bool {
    let has = |wanted: &&str| table.header().iter().any(|name| name == wanted);
    ["scenario", "point", "metric", "reference", "verdict"]
        .iter()
        .all(has)
}

/// A text without the apostrophes that keep a spreadsheet from running it.
fn as_written(text: &str) -> String {
    let bare = |part: &str| match part.strip_prefix('\'') {
        Some(rest)
            if rest
                .trim_start_matches([' ', '"'])
                .starts_with(['=', '+', '-', '@']) =>
        {
            rest.to_string()
        }
        _ => part.into(),
    };
    text.split(';').map(bare).collect::<Vec<_>>().join(";")
}

fn key_part(cell: &Cell, digits: usize) -> String {
    match cell {
        Cell::Number(number) => format!("{:.*e}", digits - 1, number + 0.0),
        Cell::Text(text) if digits == DIGITS[0] => text.clone(),
        Cell::Text(text) => folded(text),
    }
}

impl ClaimTable {
    pub fn read(
        file: &str,
        check: &Section,
        metric: &MetricSpec,
        sweep: &Sweep,
        source: &Source,
    ) -> Read<Self> {
        let mut table = source.open_csv(file).map_err(within_scenario)?;
        let in_file = |fault: Fault| Fault::new(format!("{file}: {}", fault.cause), fault.remedy);
        let joins = join_columns(&table, sweep).map_err(in_file)?;
        let column = match check.text("column")? {
            Some(name) => table.column(Some(&name)).map_err(within_scenario)?,
            None => value_column(&table, &joins, metric).map_err(in_file)?,
        };
        let filter = Filter::new(check.text("where")?.as_deref(), &table, &NoVars::default())
            .map_err(within_scenario)?;
        let mut claims = Self {
            file: file.into(),
            vars: joins.iter().map(|(name, _)| name.clone()).collect(),
            values: Default::default(),
        };
        claims
            .read_rows(&mut table, filter, &joins, column, metric)
            .map_err(within_scenario)?;
        Ok(claims)
    }

    fn read_rows(
        &mut self,
        table: &mut CsvFile,
        mut filter: Filter,
        joins: &[(String, usize)],
        column: usize,
        metric: &MetricSpec,
    ) -> Result<(), InputError> {
        table.check_unambiguous(column)?;
        let named = |name| lookup(name, table.header().iter().map(String::as_str));
        let metric_column = named("metric");
        // Our own results have a row for each reference.
        let kind_column = named("kind").filter(|_| is_our_own(table));
        while table.advance()? {
            let is_other_metric = metric_column.is_some_and(|place| {
                folded(&as_written(table.text(place))) != folded(&metric.spelling)
            });
            if is_other_metric || !filter.admits(table)? {
                continue;
            }
            if self.values[0].len() == MOST_ROWS {
                return Err(table.fault(
                    format!("it is past the limit of {MOST_ROWS} rows"),
                    "keep the rows of this sweep",
                ));
            }
            for (_, place) in joins {
                crate::files::table::Table::label(&*table, *place)?;
            }
            let text = table.text(column);
            let is_missing = is_gap(text) || INFINITIES.contains(&text.to_lowercase().as_str());
            let is_exact = kind_column.is_some_and(|place| table.text(place) == "exact");
            let value = if is_missing {
                f64::NAN
            } else {
                table.number(column)?
            };
            let cell = |(_, place): &(String, usize)| {
                table
                    .plain_number(*place)
                    .map_or_else(|| Cell::Text(as_written(table.text(*place))), Cell::Number)
            };
            let cells: Vec<Cell> = joins.iter().map(cell).collect();
            for (values, digits) in self.values.iter_mut().zip(DIGITS) {
                let key = cells.iter().map(|cell| key_part(cell, digits)).collect();
                values
                    .entry(key)
                    .or_insert(Claimed {
                        value: Some(value),
                        is_exact,
                    })
                    .add(value, is_exact);
            }
        }
        Ok(())
    }

    pub fn value(&self, cells: &[(String, Cell)]) -> Read<f64> {
        let joined = || {
            self.vars
                .iter()
                .filter_map(|var| cells.iter().find(|(name, _)| name == var))
        };
        let as_number = |cell: &Cell| {
            cell.to_string()
                .parse()
                .map_or_else(|_| cell.clone(), Cell::Number)
        };
        let found = self.values.iter().zip(DIGITS).find_map(|(values, digits)| {
            let key: Vec<String> = joined()
                .map(|(_, cell)| key_part(&as_number(cell), digits))
                .collect();
            values.get(&key).map(|claimed| claimed.value)
        });
        let point: Vec<String> = joined()
            .map(|(name, cell)| format!("{name} = {cell}"))
            .collect();
        let (file, point) = (
            &self.file,
            if point.is_empty() {
                "this point".into()
            } else {
                point.join(", ")
            },
        );
        match found {
            Some(Some(value)) => Ok(value),
            Some(None) => Err(Fault::new(
                format!("{file} has different values for {point}"),
                "keep one row per point, or choose among them with `where`",
            )),
            None => Err(Fault::new(
                format!("{file} has no row for {point}"),
                "add it, or leave the point out with `when`",
            )),
        }
    }
}

/// The vars that the table has columns for. Without a header: the axes, in their order.
fn join_columns(table: &CsvFile, sweep: &Sweep) -> Read<Vec<(String, usize)>> {
    let axes = sweep.axes();
    if !table.has_header() {
        if table.header().len() == axes.len() + 1 {
            return Ok(axes.into_iter().zip(0..).collect());
        }
        let cause = format!(
            "it has no header, so its columns must be {} and then the value",
            axes.join(", ")
        );
        return Err(Fault::new(cause, "add a header"));
    }
    let known: Vec<&str> = sweep.var_names().chain(["case"]).collect();
    let mut joins: Vec<(String, usize)> = Vec::new();
    for (place, name) in table.header().iter().enumerate() {
        // In our own results, a var that is called like another column has this prefix.
        let name = match name.strip_prefix("vars.") {
            Some(var) => var,
            None if is_our_own(table) && !var_places(table).contains(&place) => continue,
            None => name,
        };
        // Beside a column that is spelled exactly like a var, another spelling means something else.
        let is_its_column = |&var: &usize| {
            known[var] == name || !table.header().iter().any(|column| column == known[var])
        };
        if let Some(var) = lookup(name, known.iter().copied()).filter(is_its_column) {
            if joins.iter().any(|(joined, _)| joined == known[var]) {
                return Err(Fault::new(
                    format!("it has two columns for `{}`", known[var]),
                    "keep one",
                ));
            }
            joins.push((known[var].into(), place));
        }
    }
    if joins.is_empty() && sweep.points() > 1 {
        return Err(Fault::new(
            "none of its columns is named after a var",
            format!("name them {}", axes.join(", ")),
        ));
    }
    Ok(joins)
}

/// Where our own results have their vars.
fn var_places(table: &CsvFile) -> std::ops::Range<usize> {
    let place = |wanted: &str| {
        table
            .header()
            .iter()
            .position(|name| name == wanted)
            .unwrap_or(0)
    };
    place("point") + 1..place("metric")
}

fn value_column(table: &CsvFile, joins: &[(String, usize)], metric: &MetricSpec) -> Read<usize> {
    let names = table.header().iter().map(String::as_str);
    let is_free = |(place, name): &(usize, &str)| {
        joins.iter().all(|(_, joined)| joined != place) && (!name.is_empty() || !table.has_header())
    };
    let free: Vec<(usize, &str)> = names.clone().enumerate().filter(is_free).collect();
    let short_name = metric.spelling.rsplit('.').next().unwrap_or("");
    let candidates = [metric.spelling.as_str(), "value", short_name];
    // The column of a var `l` is not that of a metric `L`.
    let mut named = candidates.into_iter().filter_map(|name| {
        let is_available = |&place: &usize| {
            table.header()[place] == name || free.iter().any(|column| column.0 == place)
        };
        lookup(name, names.clone()).filter(is_available)
    });
    let named = named.find(|place| !is_our_own(table) || !var_places(table).contains(place));
    match (named, &free[..]) {
        (Some(place), _) | (None, &[(place, _)]) => Ok(place),
        _ => Err(Fault::new(
            "it is not clear which column holds the claim",
            "name it with column = \"…\"",
        )),
    }
}
