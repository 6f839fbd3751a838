//! What is known about the model `multiserver`.

mod assumptions;
mod balance;
mod exponential;
mod modified_erlang;
mod part;
mod phase_type;
mod single_server;

use crate::classics::{erlang_loss, write_erlang_b};
use crate::{Sheet, Theory};
use part::{Member, Part};
use regenq_models::internal::stability_by_formula;
use regenq_models::multiserver::{Discipline, Multiserver};

impl Theory for Multiserver {
    const REFERENCES: &'static [(&'static str, &'static str)] = &[
        (
            "balance",
            "what flows in flows out: throughput, utilization, the stability limit",
        ),
        (
            "service-law",
            "the completion time of a class that is never displaced",
        ),
        (
            "erlang-b",
            "Poisson arrivals, any service, no waiting places",
        ),
        (
            "erlang-c",
            "M/M/c in order of arrival, with whole distributions",
        ),
        ("mmck", "M/M/c/K: one class with a buffer"),
        (
            "pollaczek-khinchine",
            "M/G/1 in order of arrival, two moments",
        ),
        ("mg1-priority", "M/G/1 with priorities of either kind"),
        (
            "mmc-priority",
            "M/M/c with priorities of either kind and one service rate",
        ),
        (
            "qbd",
            "the modified Erlang system with phase-type primaries; MAP/PH/c",
        ),
        ("ctmc", "MAP/PH/c with a buffer"),
        (
            "tagged-chain",
            "distributions in the modified Erlang system, with the newest as victim",
        ),
    ];

    const SHARING_CODE: &'static [&'static [&'static str]] = &[
        &["erlang-b", "erlang-c", "mmck", "mmc-priority", "balance"],
        &["mg1-priority", "mmc-priority"],
        &["qbd", "tagged-chain"],
    ];

    fn solve(&self, sheet: &mut Sheet) {
        let member = |index: usize| Member {
            class: &self.classes[index],
            buffer: self.buffers[index],
            stable: stability_by_formula(self, index).is_stable(),
            overloaded: stability_by_formula(self, index).is_unstable(),
            displaced: self.is_displaced(index),
            conserves_work: self.conserves_work(index),
        };
        let arriving = (0..self.classes.len()).filter(|&index| self.classes[index].rate() > 0.0);
        let members: Vec<Member> = arriving.map(member).collect();
        let all = Part {
            servers: self.servers,
            discipline: if members.len() == 1 {
                Discipline::Fifo
            } else {
                self.discipline
            },
            members: &members,
            is_whole: true,
        };
        loss_system(all, sheet);
        exponential::solve(all, sheet);
        single_server::solve(all, sheet);
        balance::solve(all, sheet);
        modified_erlang::solve(all, self.victim, sheet);
        phase_type::solve(all, sheet);
        if sheet.lacks_exact_values() {
            assumptions::explain(all, self.victim, sheet);
        }
    }
}

fn loss_system(all: Part, sheet: &mut Sheet) {
    let is_lost = |m: &Member| m.buffer == Some(0) && m.class.arrival.is_poisson() && !m.displaced;
    let Some(part) = all.where_all(is_lost) else {
        return;
    };
    if let [only] = part.members {
        write_erlang_b(sheet, only.class, part.servers);
    }
    let law = erlang_loss(part.servers, part.load());
    let admitted: f64 = law[..part.servers].iter().sum();
    let mut entry = sheet.exact("erlang-b");
    for Member { class, .. } in part.members {
        entry
            .of(class)
            .mean("blocking", law[part.servers])
            .mean("throughput", class.rate() * admitted)
            .mean("first_wait", 0.0)
            .delays(class.rate() * admitted, 0.0, class.service.mean());
    }
    if part.is_whole {
        let utilization = part.load() * admitted / part.servers as f64;
        entry
            .overall()
            .mean("utilization", utilization)
            .mean("empty", law[0]);
    }
}
