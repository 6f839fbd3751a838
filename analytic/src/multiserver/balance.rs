//! What follows from counting customers and work, whatever the distributions.

use super::part::{Member, Part};
use crate::Sheet;
use crate::classics::{erlang_loss, idle_servers};
use regenq_models::multiserver::Discipline;

pub fn solve(all: Part, sheet: &mut Sheet) {
    for member in all
        .members
        .iter()
        .filter(|member| member.stable && !member.displaced)
    {
        sheet
            .exact("service-law")
            .of(member.class)
            .law("completion", &member.class.service);
    }
    let mut entry = sheet.exact("balance");
    for (index, member) in all.members.iter().enumerate() {
        let class = member.class;
        entry.of(class);
        if member.stable {
            entry.mean("growth", 0.0);
        }
        if !member.displaced {
            entry.mean("interruptions", 0.0).mean("dropped", 0.0);
        }
        if member.buffer.is_some() {
            continue;
        }
        entry.mean("blocking", 0.0).mean("dropped", 0.0);
        let room = spare_servers(all, index).filter(|_| member.conserves_work);
        let limit = room.map(|servers| servers.max(0.0) / class.service.mean());
        if let Some(limit) = limit {
            entry.mean("max_throughput", limit);
        }
        let throughput = match all.discipline {
            _ if member.stable => Some(class.rate()),
            _ if !member.overloaded => None,
            Discipline::Fifo => {
                Some(class.rate() * all.servers as f64 / unlimited_load(all.members))
            }
            _ => limit,
        };
        if let Some(throughput) = throughput {
            let growth = (class.rate() - throughput).max(0.0);
            entry.mean("throughput", throughput).mean("growth", growth);
        }
    }
    let servers = all.servers as f64;
    let idle = if all.members.iter().all(|member| member.stable) {
        idle_after(all, all.members, false)
    } else {
        let conserves_work = all.members.iter().all(|member| member.conserves_work);
        (conserves_work && all.members.iter().any(|member| member.overloaded)).then_some(0.0)
    };
    if let Some(idle) = idle {
        // From the load where that is possible, since a tiny one vanishes beside `idle`.
        let loses_nobody = idle > 0.0 && all.members.iter().all(|member| member.buffer.is_none());
        let busy = if loses_nobody {
            all.load()
        } else {
            servers - idle
        };
        entry
            .overall()
            .accuracy(1e-15 * all.load().min(servers) / idle.max(1e-6));
        entry.mean("utilization", busy / servers);
        if all.servers == 1 || idle == 0.0 {
            entry.mean("empty", idle);
        }
    }
}

fn unlimited_load(members: &[Member]) -> f64 {
    let unlimited = members.iter().filter(|member| member.buffer.is_none());
    unlimited.map(|member| member.class.load()).sum()
}

/// The mean number of servers left for a class whose backlog never runs out.
fn spare_servers(all: Part, index: usize) -> Option<f64> {
    if all.discipline == Discipline::Fifo {
        let others =
            unlimited_load(&all.members[..index]) + unlimited_load(&all.members[index + 1..]);
        return Some(all.servers as f64 - others);
    }
    idle_after(all, &all.members[..index], true)
}

/// The mean number of servers that `members`, the best classes, leave over. With primaries that
/// cannot wait, this is the right side of (19) in Morozov, Rogozin, Nguyen and Phung-Duc.
fn idle_after(all: Part, members: &[Member], saturated: bool) -> Option<f64> {
    let mut idle = all.servers as f64;
    for member in members {
        let preempts_all = all.discipline == Discipline::Preemptive && !member.displaced;
        match member.buffer {
            None if member.conserves_work => idle -= member.class.load(),
            Some(0) if preempts_all && member.class.arrival.is_poisson() => {
                idle = idle_servers(&erlang_loss(all.servers, member.class.load()));
            }
            Some(0) if saturated && all.discipline == Discipline::NonPreemptive => {}
            _ => return None,
        }
    }
    Some(idle)
}
