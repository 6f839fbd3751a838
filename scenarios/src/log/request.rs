//! What to take from a log.

use serde::Deserialize;

/// Each field but `by` and `replication` is a column, or a formula over columns.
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
    /// How remedies name these.
    #[serde(skip)]
    pub spelling: Spelling,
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
