//! Every point is read before any is run, so that a fault shows at once. Only a few are kept: a large
//! sweep is read again as it is run, one wave after another.

use super::Study;
use super::inquiry::Grouping;
use super::loaded::Loaded;
use super::point::Point;
use crate::Error;
use rayon::prelude::*;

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
}

/// Whole groups, one after another.
pub struct Wave<'a> {
    pub points: Vec<Point<'a>>,
    sizes: Vec<usize>,
}

impl<'a> Wave<'a> {
    pub fn groups(&self) -> Vec<Vec<&Point<'a>>> {
        let mut points = self.points.iter();
        let group = |&size: &usize| points.by_ref().take(size).collect();
        self.sizes.iter().map(group).collect()
    }
}

impl<'a> Survey<'a> {
    /// Shows `note` each point, in order. An interruption leaves no groups.
    pub fn new(study: &'a Study, mut note: impl FnMut(&Point)) -> Result<Self, Error> {
        let places_of =
            |loaded: &'a Loaded| (0..loaded.scenario.points()).map(move |at| (loaded, at));
        let mut survey = Self {
            study,
            places: study.scenarios.iter().flat_map(places_of).collect(),
            groups: Vec::new().into_iter(),
            kept: Vec::new(),
            false_alarm: FALSE_ALARM,
        };
        let (mut grouping, mut estimates) = (Grouping::default(), 0);
        for some in survey.places.chunks(64) {
            let prepare =
                |&(loaded, index): &(_, usize)| Point::prepare(loaded, index, &study.settings);
            let prepared: Vec<_> = some.par_iter().map(prepare).collect();
            // What was cut short may have failed for that reason alone.
            if study.is_stopped() {
                return Ok(survey);
            }
            for point in prepared {
                let point = point?;
                note(&point);
                grouping.add(&point);
                estimates += point.estimates();
                if survey.kept.len() < WAVE {
                    survey.kept.push(Some(point));
                }
            }
        }
        survey.false_alarm /= TESTS_PER_ESTIMATE * estimates.max(1) as f64;
        survey.groups = grouping.groups.into_iter();
        Ok(survey)
    }

    /// `None` after the last, and once the study is stopped.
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
            let mut point =
                kept.map_or_else(|| Point::prepare(loaded, index, &self.study.settings), Ok)?;
            point.options.false_alarm = self.false_alarm;
            point.read_logs().map_err(|fault| point.error(fault))?;
            Ok(point)
        };
        let points: Vec<Result<_, Error>> = chosen.into_par_iter().map(ready).collect();
        if points.is_empty() || self.study.is_stopped() {
            return Ok(None);
        }
        let points = points.into_iter().collect::<Result<_, _>>()?;
        Ok(Some(Wave { points, sizes }))
    }
}
