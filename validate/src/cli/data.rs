//! `estimate`: from its flags to results.

use super::arguments::Data;
use crate::estimate::Estimation;
use crate::output::shell_command;
use crate::{Error, Format, InputError, Results};
use regenq_engine::IntervalKind;
use regenq_scenarios::CsvFile;
use regenq_scenarios::internal::{LogRequest, Spelling};

pub fn estimate(data: &Data) -> Result<Results, Error> {
    let mut table = match data.file.to_str() {
        Some("-") => CsvFile::new("-".into(), std::io::stdin())
            .map_err(|fault| InputError::new("-", fault))?,
        _ => CsvFile::open(&data.file)?,
    };
    let request = LogRequest {
        series: data.series.clone(),
        time: data.time.clone(),
        state: data.state.clone(),
        cycles: data.reward.clone().zip(data.length.clone()),
        filter: data.filter.clone(),
        by: data.by.clone(),
        replication: data.replication.clone(),
        spelling: Spelling::Flags,
    };
    let estimation = Estimation {
        metrics: data.metric.clone(),
        regenerates_at: data.at,
        confidence: data.confidence,
        interval: data.interval,
        plots: data.output.out.is_some() || data.output.format == Format::Json,
    };
    let mut results = estimation.of_table(&mut table, &request)?;
    results.scenarios[0].command = command(data);
    Ok(results)
}

/// The command that repeats the results.
fn command(data: &Data) -> String {
    let unless = |is_default: bool, value: String| (!is_default).then_some(value);
    let mut flags = vec![
        ("--series", data.series.clone()),
        ("--time", data.time.clone()),
        ("--reward", data.reward.clone()),
        ("--length", data.length.clone()),
        ("--state", data.state.clone()),
        ("--at", unless(data.at == 0.0, data.at.to_string())),
        ("--where", data.filter.clone()),
        ("--replication", data.replication.clone()),
        (
            "--confidence",
            unless(data.confidence == 0.95, data.confidence.to_string()),
        ),
        (
            "--interval",
            unless(data.interval != IntervalKind::Classical, "classical".into()),
        ),
    ];
    flags.extend(data.by.iter().map(|column| ("--by", Some(column.clone()))));
    flags.extend(
        data.metric
            .iter()
            .map(|metric| ("--metric", Some(metric.clone()))),
    );
    let given = flags
        .into_iter()
        .filter_map(|(flag, value)| Some((flag, value?)));
    shell_command("estimate", &data.file.display().to_string(), given)
}
