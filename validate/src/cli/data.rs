//! `estimate`: from a CSV file to cycles.

use super::arguments::Data;
use crate::{Cycles, Error, Fault, InputError, Results, Series};
use regenq_scenarios::CsvFile;

pub fn estimate(data: &Data) -> Result<Results, Error> {
    let name = data.file.display().to_string();
    let mut table = match name.as_str() {
        "-" => CsvFile::new(name.clone(), std::io::stdin())
            .map_err(|fault| InputError::new(&name, fault))?,
        _ => CsvFile::open(&data.file)?,
    };
    let (cycles, metric) = match data.reward {
        Some(_) => read_cycles(&mut table, data)?,
        None => read_series(&mut table, data)?,
    };

    Ok(cycles
        .results(&name, &metric, data.confidence, data.interval)
        .map_err(|fault| InputError::new("--confidence", fault))?)
}

fn title(table: &CsvFile, column: usize) -> String {
    match table.header()[column].as_str() {
        "" => format!("column {}", column + 1),
        name => name.into(),
    }
}

fn in_row(table: &CsvFile, fault: Fault) -> InputError {
    table.fault(fault.cause, fault.remedy)
}

fn read_cycles(table: &mut CsvFile, data: &Data) -> Result<(Cycles, String), InputError> {
    let (reward, length) = (
        table.column(data.reward.as_deref())?,
        table.column(data.length.as_deref())?,
    );
    let mut cycles = Cycles::default();
    while table.advance()? {
        cycles
            .push(table.number(reward)?, table.number(length)?)
            .map_err(|fault| in_row(table, fault))?;
    }
    Ok((
        cycles,
        format!("{} / {}", title(table, reward), title(table, length)),
    ))
}

fn read_series(table: &mut CsvFile, data: &Data) -> Result<(Cycles, String), InputError> {
    let value = table.column(data.series.as_deref()).map_err(|mut error| {
        if data.series.is_none() && table.header().len() > 1 {
            error.fault.remedy =
                "choose with --series COL, or with --reward COL --length COL".into();
        }
        error
    })?;
    let optional = |name: &Option<String>| {
        name.as_deref()
            .map(|name| table.column(Some(name)))
            .transpose()
    };
    let (time, state) = (
        optional(&data.time)?,
        optional(&data.state)?.unwrap_or(value),
    );
    table.check_unambiguous(value.max(state).max(time.unwrap_or(0)))?;
    let mut series = Series::new(data.at);
    while table.advance()? {
        let time = time.map(|column| table.number(column)).transpose()?;
        series
            .push(table.number(value)?, table.number(state)?, time)
            .map_err(|fault| in_row(table, fault))?;
    }
    Ok((series.into_cycles(), title(table, value)))
}
