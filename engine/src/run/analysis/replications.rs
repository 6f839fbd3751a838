//! What replications could not finish, and what that leaves of an estimate. None is ever left out.

use super::Analysis;
use crate::run::Withheld;
use crate::run::itinerary::{Unfinished, most_events};
use crate::span::Span;
use crate::statistics::Doubt;
use crate::{Arrival, Averaging, Distribution, Estimate, Query, Summary, Target};
use std::borrow::Cow;

/// Stopped replications may make up this share of those beyond a quantile.
const BEARABLE_FOR_A_QUANTILE: f64 = 0.002;

impl Analysis<'_> {
    /// The replications that gave a query no value, and how many there were in all.
    fn unfinished_of(&self, query: &Query) -> Option<(Unfinished, u64)> {
        let place = self.index_of(query);
        let given_up = self.plan.following.as_ref()?[place].given_up;
        given_up.or(Some((self.unfinished[place], self.total.cycles)))
    }

    fn is_given_up(&self, query: &Query) -> bool {
        let (Some(following), place) = (&self.plan.following, self.index_of(query)) else {
            return false;
        };
        let has_failed = self.unfinished[place] != Unfinished::default();
        following[place].given_up.is_some() || (has_failed && self.experiment.needs_an_end(query))
    }

    pub(super) fn is_withheld(&self, target: &Target) -> bool {
        self.plan.following.is_some() && target.queries.iter().any(|query| self.is_given_up(query))
    }

    /// Whether so many replications never end that a quantile of their times clearly lies among them.
    fn is_endless_quantile(&self, query: &Query) -> bool {
        let (Span::Race(_), Summary::Quantile(level)) = (query.span, query.summary) else {
            return false;
        };
        let (idle, all) = (
            self.unfinished[self.index_of(query)].idle as f64,
            self.total.cycles as f64,
        );
        let beyond = (1.0 - level) * all;
        idle > beyond + 6.0 * (beyond * level).sqrt() + 6.0
    }

    /// Whether a longer run would be of no use to a target.
    pub fn is_hopeless(&self, target: &Target) -> bool {
        self.is_withheld(target)
            || target
                .queries
                .iter()
                .any(|query| self.is_endless_quantile(query))
            || self.heavy_tail_in(target).is_some()
    }

    /// For a target without an estimate.
    pub fn why_withheld(&self, target: &Target) -> Option<Withheld> {
        self.plan.following.as_ref()?;
        let given_up = target.queries.iter().find(|query| self.is_given_up(query));
        let is_of_race =
            |query: &&Query| query.is_quantile() && matches!(query.span, Span::Race(_));
        let query = given_up.or_else(|| target.queries.iter().find(is_of_race))?;
        let (Unfinished { stopped, idle }, all) = self.unfinished_of(query)?;
        let standstill = format!("{idle} of {all} replications came to a standstill");
        let (why, is_infinite) = match (query.span, given_up) {
            (Span::Race(_), None) if self.is_endless_quantile(query) => (
                format!(
                    "the event is too unlikely ever to happen for this quantile: {standstill} without it"
                ),
                true,
            ),
            (Span::Race(_), None) => {
                let deadline = self.plan.following.as_ref()?[self.index_of(query)].deadline;
                (idle > 0 || stopped > 0 || deadline.is_some()).then_some(())?;
                ("the event may never happen, and this quantile may lie beyond all the times at which it did".into(), false)
            }
            (Span::Race(_), _) if idle > 0 && self.experiment.needs_an_end(query) => (
                format!(
                    "the event may never happen, so it has no mean time: {standstill} without it"
                ),
                true,
            ),
            (Span::Over(..) | Span::PerReplication { .. }, _) if idle > 0 => (
                format!("some who arrive in the window never leave: {standstill} with them"),
                false,
            ),
            _ => (
                format!(
                    "{}; raise `max_events` under [run] if it only takes longer",
                    self.on_stopped(query, stopped, all)
                ),
                false,
            ),
        };
        Some(Withheld { why, is_infinite })
    }

    fn on_stopped(&self, query: &Query, stopped: u64, all: u64) -> String {
        let awaited = match (query.span, query.averaging) {
            (Span::Race(_), _) => "the event, which may never happen".into(),
            (Span::Over(..), Averaging::Observations) => {
                "all of the window had come and left".into()
            }
            (Span::At(time) | Span::Over(_, time), _) => format!("the time {time}"),
            (Span::LongRun | Span::PerReplication { .. }, _) => "their end".into(),
        };
        let limit = most_events(self.options) as f64;
        format!(
            "{stopped} of {all} replications were stopped at the limit of {limit:e} events, before {awaited}"
        )
    }

    fn is_instant(&self, target: &Target) -> bool {
        let is_over = |query: &Query| {
            self.plan
                .following
                .as_ref()
                .is_some_and(|all| all[self.index_of(query)].is_instant)
        };
        target.queries.iter().all(is_over)
    }

    /// A race that is over at time 0 has a value that no run need wait for.
    pub(super) fn fixed_if_instant<'t>(&self, target: &'t Target) -> Cow<'t, Target> {
        match self.is_instant(target) {
            true => Cow::Owned(target.clone().fixed()),
            false => Cow::Borrowed(target),
        }
    }

    /// The power of the drawn times that a query averages, if it is not cut off at a fixed time.
    fn order_in_times(&self, query: &Query, target: &Target) -> Option<u32> {
        let order = match query.summary {
            Summary::Mean if !target.is_share() => 1,
            Summary::Moment(order) => order,
            _ => return None,
        };
        match (query.span, query.averaging) {
            (Span::Race(key), _) if !self.experiment.has_rival(key) => Some(order),
            (Span::Over(..), Averaging::Observations) => Some(order),
            (Span::PerReplication { averages_times, .. }, _) => averages_times.then_some(order),
            _ => None,
        }
    }

    /// Whether the moments of the draws bear on a target. Up to a fixed time, a very long draw does no
    /// more than one that outlasts that time, and forced replications weigh that.
    pub(super) fn feels_long_draws(&self, target: &Target) -> bool {
        let feels = |query: &Query| self.order_in_times(query, target).is_some();
        self.plan.following.is_none() || target.queries.iter().any(feels)
    }

    /// A law whose draws may give the estimator an infinite variance.
    fn heavy_tail_in(&self, target: &Target) -> Option<&Distribution> {
        self.plan.following.as_ref()?;
        target
            .queries
            .iter()
            .filter(|_| !target.fixed)
            .find_map(|query| {
                let order = f64::from(self.order_in_times(query, target)?);
                let sources = self.setup.sources.iter().zip(&self.setup.speeds);
                // Nobody waits for a gap between arrivals, but a race may.
                let mut awaited = sources
                    .filter(|(_, speed)| speed.is_some() || matches!(query.span, Span::Race(_)));
                awaited.find_map(|(source, _)| match source {
                    Arrival::Renewal(law) if law.tail_index() <= 2.0 * order => Some(law),
                    _ => None,
                })
            })
    }

    /// Says how many replications gave a per-replication value no number.
    fn on_missing_values(&self, query: &Query) -> Option<String> {
        matches!(query.span, Span::PerReplication { .. }).then_some(())?;
        let all = self.total.cycles;
        let missing = all - self.pairs(query, 0).lengths.iter().sum::<f64>() as u64;
        (missing > 0).then(|| {
            format!(
                "{missing} of {all} replications are left out, since their window has no customer or their formula no finite value"
            )
        })
    }

    /// Widens an interval by what the stopped replications might have given, or distrusts it.
    pub(super) fn allow_for_replications(&self, target: &Target, estimate: &mut Estimate) {
        if let Some(remark) =
            (target.queries.iter()).find_map(|query| self.on_missing_values(query))
        {
            estimate.details.remark = Some(remark);
        }
        if self.is_instant(target) {
            estimate.details.remark = Some("the condition holds at time 0".into());
        } else if let Some(law) = self.heavy_tail_in(target) {
            return estimate.distrust(Doubt::lasting(format!(
                "the heavy tail of {} may give this estimator an infinite variance, and then no interval holds",
                law.brief()
            )));
        }
        for (part, query) in target
            .queries
            .iter()
            .enumerate()
            .filter(|_| self.plan.following.is_some())
        {
            let Some((
                Unfinished {
                    stopped: stopped @ 1..,
                    ..
                },
                all,
            )) = self.unfinished_of(query)
            else {
                continue;
            };
            let (share, why) = (
                stopped as f64 / all as f64,
                self.on_stopped(query, stopped, all),
            );
            match query.summary {
                Summary::Quantile(level) if share > BEARABLE_FOR_A_QUANTILE * (1.0 - level) => {
                    estimate.distrust(Doubt::lasting(why));
                }
                Summary::Quantile(_) => {
                    estimate.details.remark = Some(format!("{why}; they count as longer"))
                }
                _ => {
                    let effect = target.change(&self.ratios(target), part, share).abs();
                    estimate.widen(-effect, effect, 1.0);
                    estimate.details.remark = Some(format!("{why}; the interval allows for them"));
                }
            }
        }
    }
}
