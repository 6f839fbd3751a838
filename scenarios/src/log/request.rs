//! What to take from a log.

use regenq_models::Fault;
use serde::Deserialize;

/// Columns are given by name or number. Where values are wanted, a formula over columns will do.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct LogRequest {
    /// The values; by default the only column.
    pub series: Option<String>,
    /// The times, if a value holds until the next row.
    pub time: Option<String>,
    /// What shows the regenerations; by default the values.
    pub state: Option<String>,
    /// For a table of cycles, the reward and the length of each.
    pub cycles: Option<(String, String)>,
    /// The rows to use.
    pub filter: Option<String>,
    /// The columns whose values get a result each.
    pub by: Vec<String>,
    /// The column that tells independent runs apart.
    pub replication: Option<String>,
    /// The rows to leave out at the start of each replication: `auto`, the default, or a number.
    pub warm_up: Option<String>,
    /// How remedies name these.
    #[serde(skip)]
    pub spelling: Spelling,
}

impl LogRequest {
    /// The length of the warm-up; `None` if it is to be found.
    pub(super) fn warm_up_rows(&self) -> Result<Option<u64>, Fault> {
        let text = self.warm_up.as_deref().map_or("auto", str::trim);
        if text.eq_ignore_ascii_case("auto") {
            return Ok(None);
        }
        match text.parse::<f64>() {
            Ok(rows) if rows >= 0.0 && rows.fract() == 0.0 => Ok(Some(rows as u64)),
            _ => Err(Fault::new(
                format!("`warmup` is `{text}`, which is not a number of rows"),
                "give `auto`, or a whole number that is 0 or more",
            )),
        }
    }
}

/// Where a request came from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Spelling {
    /// The command line.
    #[default]
    Flags,
    /// Python.
    Keywords,
    /// A check.
    Keys,
}

impl Spelling {
    /// An option whose value is a number, as its user would write it.
    pub fn number_option(self, name: &str, value: u64) -> String {
        self.option(name, &value.to_string()).replace('"', "")
    }

    /// An option with its value, as its user would write it.
    pub fn option(self, name: &str, value: &str) -> String {
        match self {
            Self::Flags if value.chars().all(|c| c.is_alphanumeric() || c == '_') => {
                format!("--{name} {value}")
            }
            // Between double quotes, a shell would run these.
            Self::Flags if value.contains(['`', '$', '"', '\\']) => {
                format!("--{name} '{}'", value.replace('\'', "\""))
            }
            Self::Flags => format!("--{name} \"{value}\""),
            Self::Keywords => format!("{name}=\"{value}\""),
            Self::Keys => format!("{name} = \"{value}\""),
        }
    }
}
