//! Claimed values from another program, joined to the points of a sweep on the var columns.

use crate::error::within_scenario;
use crate::sweep::Sweep;
use crate::{Cell, CsvFile, InputError, MetricSpec, Read, Source, lookup, names::folded};
use regenq_models::Fault;
use std::collections::HashMap;

/// Vars are matched to twelve digits, and failing that to the five that MATLAB writes.
const DIGITS: [usize; 2] = [12, 5];
const MOST_ROWS: usize = 1_000_000;
const NO_VALUE: &[&str] = &["", "na", "nan", "inf", "+inf", "-inf", "infinity", "#n/a"];

pub struct ClaimTable {
    file: String,
    vars: Vec<String>,
    /// For each number of digits, the value by the vars; `None` where rows contradict each other.
    values: [HashMap<Vec<String>, Option<f64>>; 2],
}

fn key_part(cell: &Cell, digits: usize) -> String {
    match cell {
        Cell::Number(number) => format!("{:.*e}", digits - 1, number + 0.0),
        Cell::Text(text) => folded(text),
    }
}

impl ClaimTable {
    pub fn read(
        file: &str,
        column: Option<String>,
        metric: &MetricSpec,
        sweep: &Sweep,
        source: &Source,
    ) -> Read<Self> {
        let mut table = source.open_csv(file).map_err(within_scenario)?;
        let in_file = |fault: Fault| Fault::new(format!("{file}: {}", fault.cause), fault.remedy);
        let joins = join_columns(&table, sweep).map_err(in_file)?;
        let column = match column {
            Some(name) => table.column(Some(&name)).map_err(within_scenario)?,
            None => value_column(&table, &joins, metric).map_err(in_file)?,
        };
        let mut claims = Self {
            file: file.into(),
            vars: joins.iter().map(|(name, _)| name.clone()).collect(),
            values: Default::default(),
        };
        claims
            .read_rows(&mut table, &joins, column, metric)
            .map_err(within_scenario)?;
        Ok(claims)
    }

    fn read_rows(
        &mut self,
        table: &mut CsvFile,
        joins: &[(String, usize)],
        column: usize,
        metric: &MetricSpec,
    ) -> Result<(), InputError> {
        table.check_unambiguous(column)?;
        let metric_column = lookup("metric", table.header().iter().map(String::as_str));
        while table.advance()? {
            if metric_column
                .is_some_and(|place| folded(table.text(place)) != folded(&metric.spelling))
            {
                continue;
            }
            if self.values[0].len() == MOST_ROWS {
                return Err(table.fault(
                    format!("it is past the limit of {MOST_ROWS} rows"),
                    "keep the rows of this sweep",
                ));
            }
            let is_missing = NO_VALUE.contains(&table.text(column).to_lowercase().as_str());
            let value = if is_missing {
                f64::NAN
            } else {
                table.number(column)?
            };
            let cell = |(_, place): &(String, usize)| {
                table
                    .number(*place)
                    .map_or_else(|_| Cell::Text(table.text(*place).into()), Cell::Number)
            };
            let cells: Vec<Cell> = joins.iter().map(cell).collect();
            for (values, digits) in self.values.iter_mut().zip(DIGITS) {
                let key = cells.iter().map(|cell| key_part(cell, digits)).collect();
                let known = values.entry(key).or_insert(Some(value));
                *known = known.filter(|known| known.to_bits() == value.to_bits());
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
            values.get(&key)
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
            Some(Some(value)) => Ok(*value),
            Some(None) => Err(Fault::new(
                format!("{file} has different values for {point}"),
                "keep one row per point",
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
        if let Some(var) = lookup(name, known.iter().copied()) {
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

fn value_column(table: &CsvFile, joins: &[(String, usize)], metric: &MetricSpec) -> Read<usize> {
    let names = table.header().iter().map(String::as_str);
    let is_free = |(place, name): &(usize, &str)| {
        joins.iter().all(|(_, joined)| joined != place) && (!name.is_empty() || !table.has_header())
    };
    let free: Vec<(usize, &str)> = names.clone().enumerate().filter(is_free).collect();
    let short_name = metric.spelling.rsplit('.').next().unwrap_or("");
    let named = [metric.spelling.as_str(), "value", short_name]
        .into_iter()
        .find_map(|name| lookup(name, names.clone()));
    match (named, &free[..]) {
        (Some(place), _) | (None, &[(place, _)]) => Ok(place),
        _ => Err(Fault::new(
            "it is not clear which column holds the claim",
            "name it with column = \"…\"",
        )),
    }
}
