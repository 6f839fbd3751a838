//! Ciw's `waiting_time` runs to the start of the last service, so after an interruption it includes
//! the service before. Taken for a wait, it would refute a correct simulator.

use super::columns::Columns;
use crate::files::table::Table;
use std::collections::HashSet;

/// Which classes were interrupted at which nodes, and which of them each series holds.
pub struct Interruptions {
    /// The columns of the type of a record, its class and its node.
    columns: [usize; 3],
    interrupted: HashSet<(String, String)>,
    taken: HashSet<(usize, (String, String))>,
}

impl Interruptions {
    /// `None` unless the series is Ciw's `waiting_time`.
    pub fn new(table: &dyn Table, columns: &Columns) -> Option<Self> {
        let place = |wanted: &str| table.header().iter().position(|name| name == wanted);
        (columns.value.columns == [place("waiting_time")?]).then_some(Self {
            columns: [
                place("record_type")?,
                place("customer_class")?,
                place("node")?,
            ],
            interrupted: HashSet::new(),
            taken: HashSet::new(),
        })
    }

    fn class_and_node(&self, table: &dyn Table) -> (String, String) {
        let [_, class, node] = self.columns;
        (table.text(class).into(), table.text(node).into())
    }

    /// Looks at a row, whether it is used or not.
    pub fn look(&mut self, table: &dyn Table) {
        if table.text(self.columns[0]) == "interrupted service" {
            self.interrupted.insert(self.class_and_node(table));
        }
    }

    /// Notes that the current row belongs to a series.
    pub fn take(&mut self, table: &dyn Table, series: usize) {
        self.taken.insert((series, self.class_and_node(table)));
    }

    pub fn doubt(&self, series: usize) -> Option<String> {
        let mut interrupted = self.interrupted.iter();
        interrupted
            .any(|key| self.taken.contains(&(series, key.clone())))
            .then(|| {
                "services were interrupted, and Ciw's `waiting_time` includes the service before an interruption; subtract that, as the guide \"Check your simulator\" does".into()
            })
    }
}
