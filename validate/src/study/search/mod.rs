//! Carries out `[[find]]`: by solved values, and where there are none by simulation.

mod probe;
mod roots;
mod sighting;
mod simulated;
mod solved;
mod whole;

use super::loaded::{Loaded, Setting};
use super::settings::{Mode, Settings};
use probe::Search;
use regenq_engine::internal::is_interrupted;
use regenq_models::internal::FaultKind;
use regenq_scenarios::{Measured, Scope};
use roots::Found;

const MOST_PASSES: usize = 40;

pub fn with_values<'a>(loaded: &'a Loaded, point: usize, values: &[Setting]) -> Found<Scope<'a>> {
    let mut pairs = loaded.scenario.finds.iter().zip(values);
    pairs.try_fold(loaded.scenario.scope(point), |scope, (find, setting)| {
        find.with_value(&scope, setting.value)
    })
}

/// Does the searches in order, and again for as long as a later one disturbs an earlier one.
pub fn values(loaded: &Loaded, point: usize, settings: &Settings) -> Found<Vec<Setting>> {
    let finds = &loaded.scenario.finds;
    let mut values = Vec::new();
    for find in finds {
        let scope = with_values(loaded, point, &values)?;
        let given = scope.number(&find.var);
        let value = given.or_else(|_| find.between(&scope).map(|ends| ends.0))?;
        values.push(Setting {
            value,
            remark: None,
        });
    }
    for pass in 0..MOST_PASSES {
        let before = values.clone();
        for (index, find) in finds.iter().enumerate() {
            let scope = with_values(loaded, point, &values)?;
            let search = Search {
                loaded,
                find,
                goal: find.goal(&scope)?,
                scope,
                settings,
                measured: Default::default(),
            };
            values[index] = cached(&search, index, (pass > 0).then_some(&values[index]))?;
        }
        if finds.len() < 2 || (pass > 0 && values == before) {
            return Ok(values);
        }
    }
    Err(finds[0].fault(
        "the searches keep disturbing each other",
        "make fewer of them depend on each other",
    ))
}

fn cached(search: &Search, index: usize, earlier: Option<&Setting>) -> Found<Setting> {
    let (low, high) = search.find.between(&search.scope)?;
    let (view, earlier_if_real) = (
        search.view(low, None)?,
        earlier.filter(|_| !search.is_whole()),
    );
    let key = (
        index,
        format!(
            "{} {:?} {high} {earlier_if_real:?}",
            view.fingerprint(),
            search.goal
        ),
    );
    let cache = || {
        let searches = search.loaded.searches.lock();
        searches.unwrap_or_else(|poisoned| poisoned.into_inner())
    };
    if let Some(setting) = cache().get(&key) {
        return setting.clone();
    }
    let may_simulate = search.settings.mode != Mode::Solve
        && search.find.measured == Measured::Exact
        && (search.settings.mode == Mode::Simulate || view.simulates()?);
    let setting = match search.by_solving(earlier.map(|earlier| earlier.value)) {
        Err(fault) if fault.kind == FaultKind::NotSolved && may_simulate => {
            search.by_simulating(earlier)
        }
        other => other,
    };
    if !is_interrupted() {
        cache().insert(key, setting.clone());
    }
    setting
}
