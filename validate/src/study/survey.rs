//! Every point is read before any is run, so that a fault shows at once. Only a few are kept: a large
//! sweep is read again as it is run, one wave after another.

use super::Study;
use super::inquiry::Grouping;
use super::loaded::Loaded;
use super::point::Point;
use crate::{Error, PointResult, Row};
use rayon::prelude::*;
use regenq_models::Fault;
use regenq_models::internal::FaultKind;

/// The chance that a study of correct models and formulas has any `disagree`.
const FALSE_ALARM: f64 = 0.001;
/// A correct estimate is tested once, and looked at again in well under a quarter of all runs.
const TESTS_PER_ESTIMATE: f64 = 1.25;
/// About so many points are in memory at a time.
const WAVE: usize = 2048;

pub struct Survey<'a> {
    study: &'a Study,
    /// The scenario of each point, and its place there.
    places: Vec<(&'a Loaded, usize)>,
    /// The points that share a run, by their places above.
    groups: std::vec::IntoIter<Vec<usize>>,
    /// The first points.
    kept: Vec<Option<Point<'a>>>,
    false_alarm: f64,
    /// How many points are in the groups that are left.
    waiting: usize,
    /// The results of the points at which a search has failed.
    pub unsolved: Vec<(&'a Loaded, PointResult)>,
    pub has_read_all: bool,
}

/// Whole groups, one after another.
pub struct Wave<'a> {
    pub points: Vec<Point<'a>>,
    sizes: Vec<usize>,
    /// Its fraction of the points that were still to be run.
    pub fraction: f64,
}

impl<'a> Wave<'a> {
    pub fn groups(&self) -> Vec<Vec<&Point<'a>>> {
        let mut points = self.points.iter();
        let group = |&size: &usize| points.by_ref().take(size).collect();
        self.sizes.iter().map(group).collect()
    }
}

impl<'a> Survey<'a> {
    /// Shows `note` each point, in order. After an interruption it has the points that were read.
    pub fn new(study: &'a Study, mut note: impl FnMut(&Point)) -> Result<Self, Error> {
        let places_of =
            |loaded: &'a Loaded| (0..loaded.scenario.points()).map(move |at| (loaded, at));
        let all: Vec<_> = study.scenarios.iter().flat_map(places_of).collect();
        let mut survey = Self {
            study,
            places: Vec::new(),
            groups: Vec::new().into_iter(),
            kept: Vec::new(),
            false_alarm: FALSE_ALARM,
            waiting: 0,
            unsolved: Vec::new(),
            has_read_all: false,
        };
        let (mut grouping, mut estimates) = (Grouping::default(), 0);
        let mut first_failure = None;
        for some in all.chunks(64).take_while(|_| !study.is_stopped()) {
            let prepare = |&(loaded, index): &(_, usize)| prepare(study, loaded, index);
            let prepared: Vec<_> = some.par_iter().map(prepare).collect();
            for (&(loaded, index), point) in some.iter().zip(prepared) {
                let point = match point {
                    Some(Ok(point)) => point,
                    Some(Err(fault)) if is_of_a_search(&fault) => {
                        survey
                            .unsolved
                            .push((loaded, unsolved(loaded, index, &fault)));
                        first_failure.get_or_insert_with(|| loaded.error_at(index, fault));
                        continue;
                    }
                    Some(Err(fault)) => return Err(loaded.error_at(index, fault)),
                    None => continue,
                };
                note(&point);
                grouping.add(&point);
                estimates += point.estimates();
                survey.places.push((loaded, index));
                if survey.kept.len() < WAVE {
                    survey.kept.push(Some(point));
                }
            }
        }
        if let Some(error) = first_failure.filter(|_| survey.unsolved.len() == all.len()) {
            return Err(error);
        }
        survey.waiting = survey.places.len();
        survey.has_read_all = survey.waiting == all.len();
        survey.false_alarm /= TESTS_PER_ESTIMATE * estimates.max(1) as f64;
        survey.groups = grouping.groups.into_iter();
        Ok(survey)
    }

    /// `None` after the last. Once the study is stopped, no point is read again.
    pub fn next_wave(&mut self) -> Result<Option<Wave<'a>>, Error> {
        let (mut chosen, mut sizes) = (Vec::new(), Vec::new());
        while chosen.len() < WAVE
            && let Some(group) = self.groups.next()
        {
            sizes.push(group.len());
            for place in group {
                chosen.push((place, self.kept.get_mut(place).and_then(Option::take)));
            }
        }
        let ready = |(place, kept): (usize, Option<Point<'a>>)| {
            let (loaded, index) = self.places[place];
            let mut point = kept
                .map(Ok)
                .or_else(|| prepare(self.study, loaded, index))?;
            if let Ok(point) = &mut point {
                point.options.false_alarm = self.false_alarm;
                match point.read_logs() {
                    Err(_) if self.study.is_stopped() => return None,
                    Err(fault) => return Some(Err(point.error(fault))),
                    Ok(()) => {}
                }
            }
            Some(point.map_err(|fault| loaded.error_at(index, fault)))
        };
        let points: Option<Vec<_>> = chosen.into_par_iter().map(ready).collect();
        let Some(points) = points.filter(|points| !points.is_empty()) else {
            return Ok(None);
        };
        let fraction = points.len() as f64 / self.waiting as f64;
        self.waiting -= points.len();
        Ok(Some(Wave {
            points: points.into_iter().collect::<Result<_, _>>()?,
            sizes,
            fraction,
        }))
    }
}

/// `None` if the study was stopped, since what was cut short may be wrong for that reason alone.
fn prepare<'a>(
    study: &Study,
    loaded: &'a Loaded,
    index: usize,
) -> Option<Result<Point<'a>, Fault>> {
    let point = (!study.is_stopped()).then(|| Point::prepare(loaded, index, &study.settings));
    point.filter(|_| !study.is_stopped())
}

/// Whether a fault concerns only its own point, so that the other points can be run.
fn is_of_a_search(fault: &Fault) -> bool {
    matches!(fault.kind, FaultKind::NoSolution | FaultKind::NotSolved)
}

/// The result of a point at which a search has failed: one row that says why.
fn unsolved(loaded: &Loaded, index: usize, fault: &Fault) -> PointResult {
    let (scenario, scope) = (&loaded.scenario, loaded.scenario.scope(index));
    let cell = |axis: String| scope.cell(&axis).map(|cell| (axis, cell));
    let mut finds = scenario.finds.iter();
    let find = finds.find(|find| find.fault("", "").line == fault.line);
    PointResult {
        point: index + 1,
        vars: scenario.axes().into_iter().filter_map(cell).collect(),
        rows: vec![Row {
            metric: find.map_or(String::new(), |find| find.metric.spelling.clone()),
            note: Some(fault.to_string()),
            failed: true,
            ..Row::default()
        }],
        ..PointResult::default()
    }
}
