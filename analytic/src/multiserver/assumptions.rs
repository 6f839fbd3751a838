//! What the classical formulas assume, for the rows that none of them reaches. The other methods
//! state their own assumptions.

use super::needs::Need::*;
use super::needs::{CLASSIC, COUNTS, FLOWS, Need, OVERALL, TIMES};
use super::part::{Member, Part};
use crate::{Method, Sheet};
use regenq_models::multiserver::{Discipline, Victim};

const LOSSLESS: &[Need] = &[Unlimited, ConservesWork];
const ONE_RATE: &[Need] = &[Exponential, OneMeanService];

pub fn explain(all: Part, victim: Victim, sheet: &mut Sheet) {
    for (index, member) in all.members.iter().enumerate() {
        let rivals = all.best(index + 1).unwrap_or(all);
        let completion = Method::named("service-law")
            .giving_laws(&["completion"])
            .needs(!member.displaced, "a class that is never displaced")
            .needs(!all.discipline.shares(), "servers that are not shared")
            .needs(
                !all.discipline.knows_sizes() || member.patience.is_none(),
                "patient customers",
            );
        sheet.explain(&member.class.name, [completion]);
        sheet.explain(&member.class.name, methods(rivals, victim));
    }
    sheet.explain("", methods(all, victim));
}

/// For the classes that may delay one; under preemption that is the last of them.
fn methods(rivals: Part, victim: Victim) -> Vec<Method<'static>> {
    let is_overload_known = rivals.discipline.keeps_order() && rivals.meets(&[&[Narrow]]);
    let load: &[Need] = if is_overload_known { &[] } else { &[Stable] };
    let balance = |more: &[Need]| rivals.method("balance", &[LOSSLESS, &[Patient], load, more]);
    let mut methods = vec![
        balance(&[]).giving_means(&[
            "throughput",
            "growth",
            "blocking",
            "dropped",
            "abandoned",
            "utilization",
        ]),
        balance(&[Narrow]).giving_means(&["max_throughput"]),
        balance(&[OneServer, NoRest]).giving_means(&["empty"]),
    ];
    if !rivals.discipline.keeps_order() {
        let first_service = ["first_wait", "time_in_queue", "completion", "interruptions"];
        methods.push(
            rivals
                .method("ctmc", &[&[InOrderOfArrivalOrClass]])
                .giving_means(&first_service),
        );
        return methods;
    }
    if rivals.all(|member| !member.displaced) && !rivals.meets(&[&[Unlimited]]) {
        let loss = rivals.method("erlang-b", &[&[Poisson, NoRoom], CLASSIC]);
        methods.push(loss.giving_means(&[TIMES, COUNTS, FLOWS, OVERALL].concat()));
    }
    if rivals.meets(&[&[InOrderOfArrival]]) {
        methods.push(erlang_c(rivals));
    } else {
        methods.extend(priorities(rivals));
    }
    if let (Discipline::Preemptive, [primary, secondary]) = (rivals.discipline, rivals.members) {
        let system = |name| {
            modified_erlang(
                rivals.method(name, &[&[Poisson], CLASSIC]),
                primary,
                secondary,
            )
        };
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

fn erlang_c(rivals: Part) -> Method<'static> {
    let method = rivals.method("erlang-c", &[&[Poisson], LOSSLESS, ONE_RATE, CLASSIC]);
    let method = method.giving_laws(TIMES).giving_means(&["empty"]);
    match rivals.members.len() {
        1 => method.giving_laws(COUNTS),
        _ => method.giving_means(COUNTS),
    }
}

fn priorities(rivals: Part) -> Vec<Method<'static>> {
    let several = rivals
        .method("mmc-priority", &[&[Poisson], LOSSLESS, ONE_RATE, CLASSIC])
        .giving_means(COUNTS);
    match rivals.discipline {
        Discipline::Preemptive => vec![
            rivals
                .method(
                    "mg1-priority",
                    &[&[Poisson], LOSSLESS, &[OneServer], CLASSIC],
                )
                .giving_means(&["interruptions"]),
            several.giving_means(&["wait", "sojourn", "interruptions"]),
        ],
        _ => vec![several.giving_means(TIMES)],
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
