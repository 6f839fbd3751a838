//! Any small station of phase-type times, as a Markov chain.

mod instants;
mod layout;
mod life;
mod moves;
mod stationary;
mod tagged;
mod values;

use super::needs::Need::*;
use super::needs::{CLASSIC, COUNTS, FLOWS, OVERALL, TIMES};
use super::part::{Member, Part};
use crate::transient::needs;
use crate::{Method, Sheet};
use layout::{Order, Station, order_of};
use life::{Life, counting_alike};
use regenq_engine::Distribution;
use regenq_models::multiserver::{Discipline, Multiserver, OnPreemption};
use stationary::Stationary;
use values::{can_be_tagged, completes_all, write_laws, write_means, write_overall};

const LOSSES: &[&str] = &["dropped", "abandoned", "time_in_queue", "interruptions"];

/// Whether this is MAP/PH/c, which is worth solving at any size and beside other methods.
pub fn is_classical(part: Part) -> bool {
    let has_closed_form = |only: &Member| {
        only.class.is_memoryless() || (only.class.is_poisson() && only.buffer == Some(0))
    };
    part.servers < usize::MAX
        && part.meets(&[&[OneClass, InOrderOfArrival], CLASSIC])
        && !has_closed_form(&part.members[0])
}

/// Solves the smallest part that each class needs.
pub fn solve_each(all: Part, on_preemption: OnPreemption, sheet: &mut Sheet) {
    // How often the server rests depends on all classes.
    let first = if all.rest.is_taken() {
        all.members.len()
    } else {
        1
    };
    for part in (first..=all.members.len()).filter_map(|count| all.best(count)) {
        if !is_classical(part) {
            solve(part, on_preemption, sheet);
        }
    }
}

pub fn solve(part: Part, on_preemption: OnPreemption, sheet: &mut Sheet) {
    let unlimited = part.members.iter().filter(|member| member.buffer.is_none());
    let is_geometric = unlimited.clone().count() > 0 && unlimited.clone().all(Member::is_classic);
    let name = if is_geometric && part.discipline.keeps_order() {
        "qbd"
    } else {
        "ctmc"
    };
    // Under preemption, the better classes have had a smaller chain of their own.
    let is_last_only = part.discipline == Discipline::Preemptive && !part.rest.is_taken();
    let first = if is_last_only {
        part.members.len() - 1
    } else {
        0
    };
    let asking = Part {
        members: &part.members[first..],
        ..part
    };
    let (method, order) = (method(part, name, on_preemption), order_of(part));
    let mut applies = !part.is_whole || sheet.applies(&method.clone().giving_means(OVERALL), "");
    for member in asking.members {
        applies &= sheet.applies(
            &reaching(method.clone(), part, order, member),
            &member.class.name,
        );
    }

    let (true, Some(station)) = (
        applies,
        Station::new(part, on_preemption == OnPreemption::Resume),
    ) else {
        return;
    };
    let metrics = [
        TIMES,
        COUNTS,
        FLOWS,
        LOSSES,
        if part.is_whole { OVERALL } else { &[] },
    ]
    .concat();
    let effort = if is_classical(part) && sheet.effort == 1.0 {
        f64::INFINITY
    } else {
        sheet.effort
    };
    let Some(law) = asking.attempt(&metrics, sheet, || station.stationary(effort)) else {
        return;
    };
    let name = if let Stationary::Geometric(..) = law {
        "qbd"
    } else {
        "ctmc"
    };
    if part.is_whole {
        write_overall(&station, &law, &mut sheet.numerical(name));
    }
    for class in first..part.members.len() {
        write_means(
            &station,
            &law,
            class,
            sheet.numerical(name).of(part.members[class].class),
        );
        if let Err(error) = write_laws(&station, &law, class, name, sheet) {
            sheet.obstruct(&part.members[class].class.name, &metrics, error);
        }
    }
}

/// For the time from the start, in which no overload matters.
pub fn follow(system: &Multiserver, all: Part, sheet: &mut Sheet) {
    let part = Part {
        discipline: counting_alike(all),
        ..all
    };
    let of_phases = part.method("ctmc", &[&[PhaseTypeArrivals, PhaseTypeService]]);
    match (
        with_structure(of_phases, part, system.on_preemption).lack(),
        Life::new(system, part),
    ) {
        (None, Some(life)) if !part.members.is_empty() => sheet.follow(&life),
        (lack, _) => needs(sheet, lack.as_deref().unwrap_or("somebody to arrive")),
    }
}

fn method(part: Part, name: &'static str, on_preemption: OnPreemption) -> Method<'static> {
    let needs = [PhaseTypeArrivals, PhaseTypeService, NotOverloaded];
    with_structure(part.method(name, &[&needs]), part, on_preemption)
}

/// Adds what a chain assumes of lines, rests and preemption.
fn with_structure(
    method: Method<'static>,
    part: Part,
    on_preemption: OnPreemption,
) -> Method<'static> {
    let displaced = || part.members.iter().filter(|member| member.displaced);
    let is_clear_who_goes_on =
        |member: &Member| part.servers == 1 || member.class.service.is_exponential();
    let line = match part.discipline {
        Discipline::Fifo => "short buffers, or patient Poisson classes without any",
        _ => "service in order of arrival or of class, at random or in equal shares",
    };
    let is_preemptive = part.discipline == Discipline::Preemptive;
    method
        .needs(
            part.rest.times().all(|time| time.phases().is_some()),
            "vacations and setups of phase type",
        )
        .needs(
            part.all(|member| member.patience.is_none_or(Distribution::is_exponential)),
            "exponential patience",
        )
        .needs(order_of(part).is_some(), line)
        .needs(
            !is_preemptive || on_preemption != OnPreemption::Restart || displaced().count() == 0,
            "preemption without restarts",
        )
        .needs(
            !is_preemptive || displaced().all(is_clear_who_goes_on),
            "exponential service in a class that is displaced",
        )
        .needs(
            !is_preemptive || displaced().all(|member| member.patience.is_none()),
            "patient customers in a class that is displaced",
        )
}

fn reaching(
    method: Method<'static>,
    part: Part,
    order: Option<Order>,
    member: &Member,
) -> Method<'static> {
    let method = method.giving_means(&[FLOWS, &["dropped", "abandoned"]].concat());
    let method = match order {
        Some(Order::FirstOnly) => method.giving_means(COUNTS),
        _ => method.giving_laws(COUNTS),
    };
    match (completes_all(member), member.displaced) {
        _ if can_be_tagged(part, member) => {
            method.giving_laws(&[TIMES, &["time_in_queue"]].concat())
        }
        (true, true) => method.giving_means(&["wait", "sojourn", "interruptions"]),
        (true, false) if part.discipline.shares() => method.giving_means(&["wait", "sojourn"]),
        (true, false) => method.giving_means(TIMES),
        (false, false) => method.giving_means(&["time_in_queue"]),
        (false, true) => method,
    }
}
