//! The metrics that follow from the stationary law of such a station.

use super::instants::Fate;
use super::layout::{Order, Station};
use super::stationary::Stationary;
use super::tagged::{End, Tagged};
use crate::multiserver::needs::{COUNTS, TIMES};
use crate::multiserver::part::{Member, Part};
use crate::solvers::Computed;
use crate::{CountLaw, Entry, Law, Sheet, Solved};
use regenq_engine::{Comparison, Summary};

/// Whether one customer of a class can be followed without those who come after it.
pub fn can_be_tagged(part: Part, member: &Member) -> bool {
    part.discipline.keeps_order() && !member.displaced && part.rest.threshold == 1
}

/// Whether all who are admitted are completed, so that Little's law gives their times.
pub fn completes_all(member: &Member) -> bool {
    member.patience.is_none() && !(member.displaced && member.buffer.is_some())
}

fn write_mean(entry: &mut Entry, metric: &str, mean: impl Fn() -> Computed) {
    entry.computed(metric, |summary| (summary == Summary::Mean).then(&mean));
}

fn ratio(amount: Computed, base: Computed) -> Computed {
    let value = amount.value / base.value;
    Computed {
        value,
        error: value * (amount.accuracy() + base.accuracy()),
    }
}

pub fn write_overall(station: &Station, law: &Stationary, entry: &mut Entry) {
    let servers = station.part.servers;
    let busy = |state: &[i64]| station.held(state).min(servers) as f64 / servers as f64;
    let is_empty =
        |state: &[i64]| f64::from(station.held(state) == 0 && station.all_waiting(state) == 0);
    write_mean(entry, "utilization", || law.mean(station, busy));
    write_mean(entry, "empty", || law.mean(station, is_empty));
}

pub fn write_means(station: &Station, law: &Stationary, class: usize, entry: &mut Entry) {
    let (kind, member) = (&station.kinds[class], station.kinds[class].member);
    let mean = |value: &dyn Fn(&[i64]) -> f64| law.mean(station, value);
    // The rate of the arrivals of these classes that meet a fate.
    let rate_of = |classes: std::ops::Range<usize>, is_counted: &dyn Fn(Fate) -> bool| {
        mean(&|state| {
            let mut rate = 0.0;
            for class in classes.clone() {
                station.arrivals(state, class, &mut |_, _, _| {}, &mut |found, more| {
                    rate += more * f64::from(is_counted(station.fate(found, class)))
                });
            }
            rate
        })
    };
    let offered = Computed::from_chain(member.class.rate());
    let admitted = match member.buffer {
        Some(_) => rate_of(class..class + 1, &|fate| fate != Fate::Blocked),
        None => offered,
    };
    let waiting = || mean(&|state| station.waiting(state, class));
    let served = |state: &[i64]| station.in_service(state, class) as f64;
    let queue = || {
        mean(&|state| station.waiting(state, class) + served(state) * (1.0 - station.speed(state)))
    };
    let number = || mean(&|state| station.waiting(state, class) + served(state));
    let displacements = |is_dropped| {
        rate_of(0..class, &|fate| {
            fate == Fate::Displaces { class, is_dropped }
        })
    };
    write_mean(entry, "queue", queue);
    write_mean(entry, "number", number);
    write_mean(entry, "throughput", || {
        mean(&|state| station.completions(state, class))
    });
    write_mean(entry, "blocking", || {
        ratio(
            rate_of(class..class + 1, &|fate| fate == Fate::Blocked),
            offered,
        )
    });
    if member.patience.is_some() {
        write_mean(entry, "abandoned", || {
            ratio(
                mean(&|state| kind.impatience * station.waiting(state, class)),
                admitted,
            )
        });
    }
    if member.displaced {
        write_mean(entry, "dropped", || ratio(displacements(true), admitted));
    } else {
        let first_wait = if member.patience.is_some() {
            "time_in_queue"
        } else {
            "first_wait"
        };
        write_mean(entry, first_wait, || ratio(waiting(), admitted));
    }
    if completes_all(member) {
        write_mean(entry, "wait", || ratio(queue(), admitted));
        write_mean(entry, "sojourn", || ratio(number(), admitted));
    }
    if completes_all(member) && member.displaced {
        write_mean(entry, "interruptions", || {
            ratio(displacements(false), admitted)
        });
    }
}

pub fn write_laws(
    station: &Station,
    law: &Stationary,
    index: usize,
    name: &str,
    sheet: &mut Sheet,
) -> Solved<()> {
    let (part, member) = (station.part, station.kinds[index].member);
    let class = member.class;
    let is_wanted = |sheet: &Sheet, metric: &&str| {
        sheet.wants_law(&class.name, metric)
            || (member.patience.is_some()
                && TIMES.contains(metric)
                && sheet.wants(&class.name, &[metric]))
    };
    let counts = COUNTS
        .iter()
        .filter(|count| station.order != Order::FirstOnly && is_wanted(sheet, count));
    let times = [
        ("time_in_queue", End::LeavingTheQueue),
        ("first_wait", End::Start),
        ("wait", End::Start),
        ("sojourn", End::Departure),
    ];
    let times = times
        .into_iter()
        .filter(|(time, _)| can_be_tagged(part, member) && is_wanted(sheet, time));
    let (counts, times): (Vec<_>, Vec<_>) = (counts.collect(), times.collect());
    if counts.is_empty() && times.is_empty() {
        return Ok(());
    }
    let (states, floor) = law.states(station)?;
    for &count in counts {
        let of_state = |state: &[i64]| {
            let served = station.in_service(state, index) as f64;
            let counted = if count == "number" {
                served
            } else {
                (served * (1.0 - station.speed(state))).round()
            };
            station.waiting(state, index) + counted
        };
        let masses = CountLaw::from_masses(
            states
                .iter()
                .map(|(state, mass)| (of_state(state), *mass))
                .collect(),
        );
        let above_zero = masses.summary(Summary::Probability(Comparison::Above, 0.0));
        let cut = law.error_of_the_cut(above_zero.unwrap_or(0.0));
        sheet
            .numerical(name)
            .of(class)
            .accuracy(law.accuracy())
            .cut_law(count, &masses.reliable_above(floor), cut);
    }
    if times.is_empty() {
        return Ok(());
    }
    let tagged = Tagged::new(station, index, &states);
    for alike in times.chunk_by(|one, other| one.1 == other.1) {
        let passage = tagged.passage(alike[0].1)?;
        let cut = law.error_of_the_cut(tagged.share_that_sets_out(alike[0].1));
        for &(time, _) in alike {
            let duration = passage.duration_up_to(horizon(sheet.asked(&class.name, time)))?;
            sheet
                .numerical("tagged-chain")
                .of(class)
                .accuracy(law.accuracy())
                .cut_law(time, &duration, cut);
        }
    }
    Ok(())
}

/// How far these summaries reach into the tail of a time, if at all.
fn horizon(asked: Vec<Summary>) -> Option<f64> {
    let reach = |summary| match summary {
        Summary::Probability(_, threshold) => Some(threshold.max(0.0)),
        Summary::Quantile(_) => Some(f64::INFINITY),
        _ => None,
    };
    asked.into_iter().filter_map(reach).reduce(f64::max)
}
