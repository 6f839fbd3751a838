//! The age of information in the classical queues.
//!
//! See Kaul, Yates and Gruteser ("Real-time status: How often should one update?"), Costa, Codreanu
//! and Ephremides ("On the age of information in status update systems with packet management"), and
//! Inoue, Masuyama, Takine and Tanaka ("A general formula for the stationary distribution of the age
//! of information and its application to single-server queues").

use super::needs::Need;
use super::needs::Need::*;
use super::part::{Member, Part};
use crate::solvers::poisson::tabulated;
use crate::{Method, Sheet};
use regenq_engine::internal::bisect;
use regenq_engine::internal::{Curve, sides};
use regenq_engine::{Arrival, Distribution, Summary};
use regenq_models::Class;
use regenq_models::internal::Feature::*;
use regenq_models::internal::measures::*;
use regenq_models::multiserver::Discipline;
use std::cell::LazyCell;

const NAME: &str = "age";

/// The exact values that ages follow from, each with its accuracy.
#[derive(Clone, Copy)]
struct Means {
    throughput: Option<(f64, f64)>,
    sojourn: Option<(f64, f64)>,
}

impl Means {
    fn of(class: &Class, solve: impl Fn(&mut Sheet)) -> Self {
        let questions =
            [THROUGHPUT, SOJOURN].map(|measure| (measure.name_in(&class.name), Summary::Mean));
        let mut aside = Sheet::new(questions.into()).without_second_opinions();
        solve(&mut aside);
        let answers = aside.into_answers();
        let [throughput, sojourn] = [0, 1].map(|place| {
            let exact = answers[place].exact()?;
            Some((exact.value, exact.accuracy))
        });
        Self {
            throughput,
            sojourn,
        }
    }
}

/// `solve` answers other questions about the same system.
pub fn solve(all: Part, sheet: &mut Sheet, solve: impl Fn(&mut Sheet)) {
    for (index, member) in all.members.iter().enumerate() {
        let class = member.class;
        if !sheet.wants(&class.name, &[AGE, PEAK_AGE]) {
            continue;
        }
        let means = LazyCell::new(|| Means::of(class, &solve));
        let rivals = all.best(index + 1).unwrap_or(all);
        if all.discipline != Discipline::PreemptiveLifo {
            peak_in_order(rivals, member, sheet, || *means);
        }
        if all.servers == usize::MAX {
            infinite_servers(all.only(index), sheet);
        } else if all.discipline == Discipline::PreemptiveLifo {
            preemptive(all, member, sheet);
        } else if all.discipline == Discipline::Lifo {
            newest_first(all, member, sheet);
        } else {
            mean_in_order(rivals, member, sheet, || *means);
        }
    }
}

fn gaps_of(class: &Class) -> Option<&Distribution> {
    match &class.arrival {
        Arrival::Renewal(gaps) => Some(gaps),
        _ => None,
    }
}

/// The mean time since the last arrival.
fn elapsed(gaps: &Distribution) -> f64 {
    gaps.moment(2) / (2.0 * gaps.mean())
}

fn has_a_memoryless_side(method: Method<'static>, class: &Class) -> Method<'static> {
    method.needs(
        class.arrival.is_poisson() || class.service.is_exponential(),
        "Poisson arrivals or exponential service",
    )
}

/// Where each completion is fresher than the last, a peak is a sojourn and the gap before it.
fn peak_in_order(rivals: Part, member: &Member, sheet: &mut Sheet, means: impl Fn() -> Means) {
    let class = member.class;
    let come_apart =
        class.batch.is_none() && gaps_of(class).is_none_or(|gaps| sides(gaps, 0.0).0 == 0.0);
    let method = rivals
        .method(
            NAME,
            &[Batches, Patience, MultiServerJobs, Vacations],
            &[&[OneServer, InOrderOfArrivalOrClass]],
        )
        .needs(come_apart, "arrivals one at a time");
    if !sheet.wants(&class.name, &[PEAK_AGE]) {
        return;
    }
    let parts = means().throughput.zip(means().sojourn);
    let method = method.needs(
        parts.is_some(),
        "exact values of the sojourn and the throughput",
    );
    if let (true, Some((throughput, sojourn))) = (
        sheet.applies(&method.with_means(&[PEAK_AGE]), &class.name),
        parts,
    ) {
        let mut entry = sheet.exact(NAME);
        entry
            .of(class)
            .accuracy(throughput.1.max(sojourn.1))
            .mean_of(PEAK_AGE, 1.0 / throughput.0 + sojourn.0);
    }
}

fn mean_in_order(rivals: Part, member: &Member, sheet: &mut Sheet, means: impl Fn() -> Means) {
    let (class, service) = (member.class, &member.class.service);
    let (rate, load) = (class.rate(), class.load());
    let sources: &[Need] = if rivals.members.len() == 1 {
        &[Renewal]
    } else {
        &[Poisson, Unlimited]
    };
    let method = rivals.method(NAME, &[], &[&[OneServer, InOrderOfArrival], sources]);
    let method = match member.buffer {
        None => has_a_memoryless_side(method, class),
        Some(0) => method.needs(class.arrival.is_poisson(), "Poisson arrivals"),
        Some(places) => method.needs(
            places == 1 && class.is_memoryless(),
            "no buffer, an unlimited one, or M/M/1 with one place",
        ),
    };
    let applies = sheet.applies(&method.with_means(&[AGE]), &class.name) && member.stable;
    let (true, Some(gaps), Some((sojourn, accuracy))) = (
        applies,
        gaps_of(class),
        applies.then(|| means().sojourn).flatten(),
    ) else {
        return;
    };
    let age = match member.buffer {
        None if class.is_poisson() => sojourn + poisson_excess(rivals, class),
        // A sojourn is exponential, and a wait is what the gap before leaves of the last one.
        None => {
            elapsed(gaps) + service.mean() + rate * sojourn * gaps.tilted_moment(1, 1.0 / sojourn)
        }
        Some(0) => {
            let cycle = gaps.mean() + service.mean();
            sojourn + (2.0 * gaps.mean() * cycle + service.moment(2)) / (2.0 * cycle)
        }
        Some(_) => {
            (1.0 / load + 3.0 - 2.0 * (1.0 + load) / (1.0 + load + load * load)) * service.mean()
        }
    };
    sheet
        .exact(NAME)
        .of(class)
        .accuracy(accuracy)
        .mean_of(AGE, age);
}

/// The mean age less the mean sojourn time, for one of the Poisson sources of an M/G/1 FCFS queue.
///
/// An update waits for the work that the previous update of its source left, as the other sources have changed it
/// since. The root is the transform exponent of a busy period of those other sources.
fn poisson_excess(all: Part, class: &Class) -> f64 {
    let others = || {
        all.members
            .iter()
            .map(|member| member.class)
            .filter(|other| other.name != class.name)
    };
    let rate = class.rate();
    let root = bisect(rate, all.rate(), |s| {
        s - others()
            .map(|other| other.rate() * s * other.service.lst_remainder(1, s))
            .sum::<f64>()
            >= rate
    });
    (others().map(Class::load).sum::<f64>() + (1.0 - all.load()) / class.service.lst(root)) / rate
}

/// An update lowers the age just if it is done before the next arrival, however long the line.
fn preemptive(all: Part, member: &Member, sheet: &mut Sheet) {
    let (class, service) = (member.class, &member.class.service);
    // With other classes, an update that they displaced might still be the freshest of its own.
    let streams: &[Need] = if all.members.len() == 1 {
        &[Renewal]
    } else {
        &[Poisson, NoRoom]
    };
    let method = has_a_memoryless_side(all.method(NAME, &[], &[&[OneServer], streams]), class);
    let (true, Some(gaps)) = (
        sheet.applies(&method.with_means(&[AGE, PEAK_AGE]), &class.name),
        gaps_of(class),
    ) else {
        return;
    };
    let (age, is_done, its_time) = if class.is_poisson() {
        let is_done = service.lst(all.rate());
        (
            gaps.mean() / is_done,
            is_done,
            service.tilted_moment(1, all.rate()),
        )
    } else {
        let speed = 1.0 / service.mean();
        let is_done = speed * gaps.lst_remainder(1, speed);
        (
            elapsed(gaps) + service.mean(),
            is_done,
            speed * gaps.poisson_tail(2, speed),
        )
    };
    sheet
        .exact(NAME)
        .of(class)
        .mean_of(AGE, age)
        .mean_of(PEAK_AGE, (gaps.mean() + its_time) / is_done);
}

fn newest_first(all: Part, member: &Member, sheet: &mut Sheet) {
    let (class, service) = (member.class, &member.class.service);
    let method = all.method(NAME, &[], &[&[OneServer, OneClass, Poisson, Unlimited]]);
    if sheet.applies(&method.with_means(&[AGE]), &class.name) && member.stable {
        let (rate, spare) = (class.rate(), 1.0 - class.load());
        let age = rate * service.moment(2) / 2.0
            + spare * spare / (rate * service.lst(rate))
            + 2.0 * service.mean();
        sheet.exact(NAME).of(class).mean_of(AGE, age);
    }
}

/// The age exceeds t if none of the arrivals within t is done, and those that are form a Poisson number.
fn infinite_servers(alone: Part, sheet: &mut Sheet) {
    let class = alone.members[0].class;
    let method = alone.method(NAME, &[], &[&[Poisson]]).with_means(&[AGE]);
    if !sheet.applies(&method, &class.name) {
        return;
    }
    let Some(table) = sheet.attempt_for(&class.name, &[AGE], || tabulated(&class.service)) else {
        return;
    };
    let end = class.service.mean() + 60.0 / class.rate();
    let edges = || {
        table
            .tail
            .edges()
            .map(|edge| edge.min(end))
            .chain([end])
            .collect()
    };
    let done = Curve::fit(edges(), 1e-12, |x| {
        class.rate() * sides(&class.service, x).0
    })
    .integral();
    let (age, error) =
        Curve::fit_area(done.edges().collect(), 1e-12, |t| (-done.at(t)).exp()).area();
    sheet
        .numerical(NAME)
        .of(class)
        .accuracy(1e-10 + error / age)
        .mean_of(AGE, age);
}
