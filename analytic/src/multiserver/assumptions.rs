//! What each method assumes, for the rows that none of them reaches.

use super::part::{Member, Part};
use crate::solvers::phases::ArrivalPhases;
use crate::{Method, Sheet};
use regenq_models::multiserver::{Discipline, Victim};

const DELAYS: &[&str] = &["wait", "first_wait", "sojourn"];
const COUNTS: &[&str] = &["number", "queue"];
const FLOWS: &[&str] = &["blocking", "throughput"];
const OVERALL: &[&str] = &["utilization", "empty"];

pub fn explain(all: Part, victim: Victim, sheet: &mut Sheet) {
    for (index, member) in all.members.iter().enumerate() {
        let rivals = all.best(index + 1).unwrap_or(all);
        let completion = Method::named("service-law")
            .giving_laws(&["completion"])
            .needs(!member.displaced, "a class that is never displaced");
        sheet.explain(&member.class.name, [completion]);
        sheet.explain(&member.class.name, methods(rivals, victim));
    }
    sheet.explain("", methods(all, victim));
}

/// For the classes that may delay one; under preemption that is the last of them.
fn methods(rivals: Part, victim: Victim) -> Vec<Method<'static>> {
    let mut methods = vec![
        unlimited(Method::named("balance"), rivals).giving_means(&[
            "throughput",
            "growth",
            "max_throughput",
            "blocking",
            "dropped",
            "utilization",
        ]),
        unlimited(Method::named("balance"), rivals)
            .giving_means(&["empty"])
            .needs(rivals.servers == 1, "one server"),
    ];
    if let [only] = rivals.members {
        methods.push(one_class(only));
    }
    let members = || rivals.members.iter();
    if members().all(|member| !member.displaced) && members().any(|member| member.buffer.is_some())
    {
        methods.push(loss(rivals));
    }
    if rivals.discipline == Discipline::Fifo || rivals.members.len() == 1 {
        methods.push(erlang_c(rivals));
    }
    methods.extend(match rivals.discipline {
        Discipline::Fifo => {
            vec![single_server("pollaczek-khinchine", rivals).giving_two_moments(DELAYS)]
        }
        _ => priorities(rivals),
    });
    if let (Discipline::Preemptive, [primary, secondary]) = (rivals.discipline, rivals.members) {
        let system =
            |name| modified_erlang(poisson(Method::named(name), rivals), primary, secondary);
        methods.push(
            system("qbd")
                .giving_means(&["wait", "sojourn", "interruptions", "empty"])
                .giving_laws(COUNTS),
        );
        methods.push(
            system("tagged-chain")
                .giving_laws(&["sojourn", "first_wait", "interruptions"])
                .giving_means(&["completion"])
                .needs(victim == Victim::Newest, "the newest as victim"),
        );
    }
    methods
}

fn poisson(method: Method<'static>, rivals: Part) -> Method<'static> {
    let mut members = rivals.members.iter();
    method.needs(
        members.all(|member| member.class.arrival.is_poisson()),
        "Poisson arrivals",
    )
}

fn unlimited(method: Method<'static>, rivals: Part) -> Method<'static> {
    let members = || rivals.members.iter();
    method
        .needs(
            members().all(|member| member.buffer.is_none()),
            "unlimited buffers",
        )
        .needs(
            members().all(|member| member.conserves_work),
            "preemption that loses no work",
        )
}

fn exponential(name: &'static str, rivals: Part) -> Method<'static> {
    let services = || rivals.members.iter().map(|member| &member.class.service);
    let is_alike = |mean: f64| (mean / rivals.members[0].class.service.mean() - 1.0).abs() < 1e-14;
    unlimited(poisson(Method::named(name), rivals), rivals)
        .needs(
            services().all(|service| service.is_exponential()),
            "exponential service",
        )
        .needs(
            services().all(|service| is_alike(service.mean())),
            "one mean service for all classes",
        )
}

fn single_server(name: &'static str, rivals: Part) -> Method<'static> {
    unlimited(poisson(Method::named(name), rivals), rivals)
        .needs(rivals.servers == 1, "one server")
        .giving_means(COUNTS)
}

fn loss(rivals: Part) -> Method<'static> {
    let has_no_room = rivals.members.iter().all(|member| member.buffer == Some(0));
    poisson(Method::named("erlang-b"), rivals)
        .needs(has_no_room, "no waiting places")
        .giving_means(&[DELAYS, COUNTS, FLOWS, OVERALL].concat())
}

fn erlang_c(rivals: Part) -> Method<'static> {
    let method = exponential("erlang-c", rivals)
        .giving_laws(DELAYS)
        .giving_means(&["empty"]);
    match rivals.members.len() {
        1 => method.giving_laws(COUNTS),
        _ => method.giving_means(COUNTS),
    }
}

fn one_class(only: &Member) -> Method<'static> {
    Method::named(if only.buffer.is_some() { "ctmc" } else { "qbd" })
        .giving_means(&[DELAYS, FLOWS, OVERALL].concat())
        .giving_laws(COUNTS)
        .needs(
            ArrivalPhases::of(&only.class.arrival).is_some(),
            "arrivals of phase type",
        )
        .needs(
            only.class.service.phases().is_some(),
            "service of phase type",
        )
}

fn priorities(rivals: Part) -> Vec<Method<'static>> {
    let one = single_server("mg1-priority", rivals).giving_means(DELAYS);
    let several = exponential("mmc-priority", rivals).giving_means(COUNTS);
    match rivals.discipline {
        Discipline::Preemptive => vec![
            one.giving_means(&["interruptions"])
                .giving_two_moments(&["completion"]),
            several.giving_means(&["wait", "sojourn", "interruptions"]),
        ],
        _ => vec![one, several.giving_means(DELAYS)],
    }
}

fn modified_erlang(
    method: Method<'static>,
    primary: &Member,
    secondary: &Member,
) -> Method<'static> {
    method
        .needs(
            primary.buffer == Some(0),
            "a first class without waiting places",
        )
        .needs(
            primary.class.service.phases().is_some(),
            "service of phase type in the first class",
        )
        .needs(
            secondary.buffer.is_none(),
            "an unlimited buffer for the second class",
        )
        .needs(
            secondary.class.service.is_exponential(),
            "exponential service in the second class",
        )
        .needs(secondary.conserves_work, "preemption that loses no work")
}
