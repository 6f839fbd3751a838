//! The guides of an experiment's queries.

use crate::guide::{Advice, Advisor, Aim, Delayed, Guide};
use crate::run::Simulator;
use crate::span::Span;
use crate::target::Race;
use crate::{Averaging, Comparison, Query, Summary};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

type Once = Arc<OnceLock<Arc<Advice>>>;

/// Who is asked for guides, and what they have said.
#[derive(Clone, Default)]
pub struct Counsel {
    /// The user's own guide, which comes first and is the only one used.
    pub own: Option<Guide>,
    /// It is asked after that of the simulator.
    pub general: Option<Advisor>,
    /// Advice may take a search through many states, and every chunk needs it.
    known: Arc<Mutex<Vec<(Query, Once)>>>,
}

impl Counsel {
    pub fn new(general: Advisor, own: Option<Guide>) -> Self {
        Self {
            own,
            general: Some(general),
            known: Arc::default(),
        }
    }

    pub fn on(&self, query: &Query, simulator: &Simulator, races: &[Race]) -> Arc<Advice> {
        let once = {
            let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
            let place = known.iter().position(|(known, _)| known == query);
            let place = place.unwrap_or_else(|| {
                known.push((*query, Once::default()));
                known.len() - 1
            });
            known[place].1.clone()
        };
        once.get_or_init(|| Arc::new(self.gather(query, simulator, races)))
            .clone()
    }

    fn gather(&self, query: &Query, simulator: &Simulator, races: &[Race]) -> Advice {
        let setup = &simulator.setup;
        let race = races.iter().find(|race| query.span == Span::Race(race.key));
        let aim = Aim {
            series: race.map_or_else(|| setup.name_of(query.series), |_| ""),
            summary: query.summary,
            race,
        };
        let mut advice = Advice {
            guides: self.own.iter().cloned().collect(),
            routes: None,
        };
        for advisor in simulator.advisor.iter().chain(&self.general) {
            let more = advisor(&aim);
            advice.guides.extend(more.guides);
            advice.routes = advice.routes.or(more.routes);
        }
        let has_customers = race.is_none() && setup.cohort_of(query.series).is_some();
        advice.guides.retain_mut(|guide| {
            let is_found = setup.look_up(guide.levels.iter_mut()).is_ok();
            is_found && (guide.delayed.is_none() || has_customers)
        });
        if advice.guides.len() == self.own.iter().len() && race.is_none() {
            advice.guides.extend(without_a_model(query, has_customers));
        }
        advice
    }
}

/// For a process of which nothing is known but its series.
fn without_a_model(query: &Query, has_customers: bool) -> Option<Guide> {
    if query.averaging != Averaging::Time {
        let crowd = Guide::new(Vec::new(), |view| view.delayed.len() as f64);
        return has_customers.then(|| crowd.following(Delayed::All));
    }
    let sign = match query.summary {
        Summary::Probability(Comparison::Below | Comparison::AtMost, _) => -1.0,
        _ => 1.0,
    };
    Some(Guide::new(vec![*query], move |view| sign * view.levels[0]))
}
