//! Distributions that are given as a column of a file.

use crate::error::within_scenario;
use crate::{CsvFile, InputError, Read, Source};
use regenq_engine::Distribution;
use regenq_models::Fault;
use std::collections::HashMap;
use std::sync::Mutex;

const MOST_SAMPLES: usize = 20_000_000;

/// The laws that have been read, by file and column.
#[derive(Default)]
pub struct SampleCache(Mutex<HashMap<(String, Option<String>), Distribution>>);

impl SampleCache {
    /// The law of a column of a file, which is read once for the whole sweep.
    pub fn law(&self, source: &Source, file: &str, column: Option<String>) -> Read<Distribution> {
        let mut cache = self
            .0
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        let key = (file.to_string(), column);
        if let Some(law) = cache.get(&key) {
            return Ok(law.clone());
        }
        let values = source
            .open_csv(file)
            .and_then(|table| read_samples(table, key.1.as_deref()));
        let law = Distribution::samples(values.map_err(within_scenario)?).map_err(|error| {
            Fault::new(
                format!("in {file}, {error}"),
                "samples are times, of which some must be above 0",
            )
        })?;
        cache.insert(key, law.clone());
        Ok(law)
    }
}

fn read_samples(mut table: CsvFile, column: Option<&str>) -> Result<Vec<f64>, InputError> {
    let column = table.column(column)?;
    table.check_unambiguous(column)?;
    let mut values = Vec::new();
    while table.advance()? {
        let value = table.number(column)?;
        if value < 0.0 {
            return Err(table.fault(
                format!("the sample {value} is negative"),
                "samples are times",
            ));
        }
        if values.len() == MOST_SAMPLES {
            return Err(table.fault(
                format!("it is past the limit of {MOST_SAMPLES} samples"),
                "thin them out",
            ));
        }
        values.push(value);
    }
    Ok(values)
}
