//! Signs that the values taken for durations are time stamps.

use super::clock::Clock;
use super::column_names::{CUSTOMER_CLOCKS, EVENT_CLOCKS};
use crate::InputError;
use crate::expression::RowFormula;
use crate::files::cells::{CellKind, kind_of};
use crate::files::table::Table;
use crate::names::folded;
use regenq_models::Fault;
use std::ops::Range;

/// The years 2001 to 2099 in seconds since 1970, and the units in which clocks count them.
const EPOCH_SECONDS: Range<f64> = 1e9..4.1e9;
const UNITS_PER_SECOND: [f64; 4] = [1.0, 1e3, 1e6, 1e9];
/// Such time stamps span less than this fraction of their size, which is a few years.
const EPOCH_SPAN: f64 = 0.05;
/// Without order, it takes a span of a few months to suspect them.
const NARROW_SPAN: f64 = 0.005;
/// Times of day from 1:00 on. Durations mostly start lower.
const TIMES_OF_DAY: Range<f64> = 3600.0..86_400.0;
/// The distribution function of time stamps is within this distance of a uniform one.
const UNEVEN: f64 = 0.12;

/// Watches the values of a formula that should be durations.
#[derive(Default)]
pub struct StampCheck {
    clock: Clock,
    /// What the cells hold, if the formula is a single column.
    kind: Option<CellKind>,
}

impl StampCheck {
    /// Takes the formula's value in the current row.
    pub fn look(&mut self, table: &dyn Table, formula: &RowFormula, value: f64) {
        self.clock.read(value);
        if self.kind.is_none() && value != 0.0 {
            self.kind = formula
                .as_column()
                .and_then(|column| kind_of(&table.text(column)));
        }
    }

    /// Refuses `values` that are plainly time stamps, and remarks on those that may be.
    pub fn finish(
        &self,
        table: &dyn Table,
        formula: &RowFormula,
        values: &[f64],
    ) -> Result<Option<String>, InputError> {
        let title = &formula.title;
        let refusal = |what: &str, unless: &str| {
            let fault = Fault::new(
                format!("`{title}` holds {what}, but samples are durations"),
                format!(
                    "give the times between the rows in a column of their own, or a formula such as `end - start`{unless}"
                ),
            );
            Err(InputError::new(table.name(), fault))
        };
        if self.kind == Some(CellKind::DateTime) {
            return refusal("dates", "");
        }

        let least = values.iter().copied().fold(f64::INFINITY, f64::min);
        let most = values.iter().copied().fold(0.0, f64::max);
        let spans_epoch = |span: f64| {
            let is_epoch = |units: &f64| EPOCH_SECONDS.contains(&(least / units));
            least < most && most - least < span * least && UNITS_PER_SECOND.iter().any(is_epoch)
        };
        let is_ordered = self.clock.is_ordered();
        if is_ordered && formula.as_column().is_some() {
            let are_times_of_day = self.kind == Some(CellKind::Duration)
                && [least, most].iter().all(|time| TIMES_OF_DAY.contains(time));
            let is_stamp = spans_epoch(EPOCH_SPAN)
                || ((are_times_of_day || names_a_stamp(title)) && are_even(values, least..most));
            if is_stamp {
                let unless =
                    format!("; if they are sorted durations, write column = '1 * `{title}`'");
                return refusal("time stamps, to judge by their order and range", &unless);
            }
        }
        let sign = if is_ordered {
            "are in order"
        } else if spans_epoch(NARROW_SPAN) {
            "lie where the time since 1970 does"
        } else {
            return Ok(None);
        };
        Ok(Some(format!(
            "the samples `{title}` {sign}, and are taken as durations; if they are time stamps, give their differences instead"
        )))
    }
}

/// A column that is only called `time` or `t` may as well hold durations.
fn names_a_stamp(name: &str) -> bool {
    let name = folded(name);
    let mut clocks = EVENT_CLOCKS.iter().chain(CUSTOMER_CLOCKS);
    !["time", "t"].contains(&name.as_str()) && clocks.any(|clock| *clock == name)
}

/// Whether values are spread evenly over their range, as sorted durations seldom are.
fn are_even(values: &[f64], range: Range<f64>) -> bool {
    [0.25, 0.5, 0.75].iter().all(|level| {
        let limit = range.start + level * (range.end - range.start);
        let below = values.iter().filter(|&&value| value <= limit).count();
        (below as f64 / values.len() as f64 - level).abs() < UNEVEN
    })
}
