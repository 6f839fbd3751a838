//! `[[check]]`: a user's own claim.

mod table;

use crate::sweep::Sweep;
use crate::tree::{Node, Section};
use crate::{Cell, CheckKind, MetricSpec, Read, Scope, Source, keys, words};
use regenq_models::Fault;
use std::sync::Arc;
use table::ClaimTable;

/// A function from the vars of a point to a claimed value, or to why there is none.
pub(crate) type Function = Arc<dyn Fn(&[(String, Cell)]) -> Result<f64, String> + Send + Sync>;

#[derive(Clone)]
enum ClaimSource {
    Formula(Node),
    Table(Arc<ClaimTable>),
    Function(Function),
}

/// A claim about a metric, at every point of a sweep.
#[derive(Clone)]
#[non_exhaustive]
pub struct Check {
    /// Its name in the results.
    pub name: String,
    /// What it is about.
    pub metric: MetricSpec,
    /// What it says of the true value.
    pub kind: CheckKind,
    /// Why it is known not to hold.
    pub differs: Option<String>,
    claim: ClaimSource,
    section: Section,
}

impl Check {
    pub(crate) fn read(node: &Node, number: usize, sweep: &Sweep, source: &Source) -> Read<Self> {
        let section = Section::new(node, keys::CHECK, "[[check]]")?;
        let metric = MetricSpec::read(section.get("metric").unwrap_or(node))?;
        let claim = match section.exactly_one(&["formula", "value", "table"], "[[check]]")? {
            ("table", file) => {
                let table = ClaimTable::read(
                    &file.as_text("table")?,
                    section.text("column")?,
                    &metric,
                    sweep,
                    source,
                );
                ClaimSource::Table(table.map_err(|fault| fault.located(file.location))?.into())
            }
            (_, formula) => ClaimSource::Formula(formula.clone()),
        };
        Ok(Self {
            name: section
                .text("name")?
                .unwrap_or_else(|| format!("check-{number}")),
            metric,
            kind: section
                .word(&words::CHECK_KIND)?
                .unwrap_or(CheckKind::Equality),
            differs: section.text("differs")?,
            claim,
            section,
        })
    }

    /// Replaces the claimed values by those of a function of the vars.
    pub fn compute_with(
        &mut self,
        function: impl Fn(&[(String, Cell)]) -> Result<f64, String> + Send + Sync + 'static,
    ) {
        self.claim = ClaimSource::Function(Arc::new(function));
    }

    /// Whether the values come from a table, in which one may be missing.
    pub fn is_table(&self) -> bool {
        matches!(self.claim, ClaimSource::Table(_))
    }

    /// Whether the claim is made at this point.
    pub fn applies(&self, scope: &Scope) -> Read<bool> {
        scope.holds("when", self.section.get("when"))
    }

    /// The claimed value at this point, which may be infinite or not a number.
    pub fn value(&self, scope: &Scope) -> Read<f64> {
        let value = match &self.claim {
            ClaimSource::Formula(node) => scope
                .evaluate(node)?
                .number("a claim")
                .map_err(|fault| fault.located(node.location)),
            ClaimSource::Table(table) => table.value(&scope.cells()?),
            ClaimSource::Function(function) => function(&scope.cells()?).map_err(|why| {
                Fault::new(
                    format!("the formula of `{}` failed: {why}", self.name),
                    "mend the function",
                )
            }),
        };
        value.map_err(|fault| fault.located(self.section.location))
    }

    /// The relative error that the claim may have, if the file says.
    pub fn tolerance(&self, scope: &Scope) -> Read<Option<f64>> {
        let read =
            |node| scope.checked("tolerance", node, "0 or more", |tolerance| tolerance >= 0.0);
        self.section.get("tolerance").map(read).transpose()
    }
}
