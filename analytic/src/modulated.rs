//! One class and one server whose speed alternates, with everything of phase type, as a QBD.
//! The interrupted link and the overlay/underlay link are both of this kind.

use crate::Method;
use crate::solvers::phases::{ArrivalPhases, positive};
use crate::{Qbd, Sheet, Solved};
use regenq_engine::{Distribution, PhaseType};
use regenq_models::Class;

pub const METRICS: &[&str] = &[
    "wait",
    "sojourn",
    "number",
    "queue",
    "empty",
    "empty_overlay",
    "empty_underlay",
    "busy_period",
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Phase {
    arrival: usize,
    /// 0 while the link is down, 1 while it is up.
    mode: usize,
    period: usize,
    /// 0 while nobody is present.
    work: usize,
}

struct ModulatedQueue {
    arrivals: ArrivalPhases,
    work: PhaseType,
    periods: [PhaseType; 2],
    speeds: [f64; 2],
}

/// What the QBD gives and assumes.
pub fn method(class: &Class, periods: [&Distribution; 2]) -> Method<'static> {
    Method::named("qbd")
        .giving_means(METRICS)
        .giving_means(&["utilization"])
        .needs(
            ArrivalPhases::of(&class.arrival).is_some(),
            "arrivals of phase type",
        )
        .needs(class.service.phases().is_some(), "packets of phase type")
        .needs(
            periods.iter().all(|period| period.phases().is_some()),
            "periods of phase type",
        )
}

/// `periods` and `speeds` are those while the link is down and while it is up.
pub fn solve(class: &Class, periods: [&Distribution; 2], speeds: [f64; 2], sheet: &mut Sheet) {
    let (Some(arrivals), Some(work), [Some(down), Some(up)]) = (
        ArrivalPhases::of(&class.arrival),
        class.service.phases(),
        periods.map(Distribution::phases),
    ) else {
        return;
    };
    let system = ModulatedQueue {
        arrivals,
        work,
        periods: [down, up],
        speeds,
    };
    let Some(law) = sheet.attempt(&class.name, METRICS, || system.stationary()) else {
        return;
    };
    let sending =
        |present: usize, phase: &Phase| usize::from(present > 0 && speeds[phase.mode] > 0.0);
    let queue = law.mean(|present, phase| (present - sending(present, phase)) as f64);
    let in_service = law.mean(|present, phase| sending(present, phase) as f64);
    let empty_in =
        |mode: usize| law.mean(|present, phase| f64::from(present == 0 && phase.mode == mode));
    let busy = law.mean(|present, _| f64::from(present > 0));
    let openings =
        law.mean(|present, phase| f64::from(present == 0) * system.arrivals.rate_in(phase.arrival));
    sheet
        .numerical("qbd")
        .by(&law)
        .of(class)
        .delays(
            class.rate(),
            queue / class.rate(),
            in_service / class.rate(),
        )
        .overall()
        .mean("empty", empty_in(0) + empty_in(1))
        .mean("empty_overlay", empty_in(1))
        .mean("empty_underlay", empty_in(0))
        .mean("utilization", in_service)
        .mean("busy_period", busy / openings);
}

impl ModulatedQueue {
    fn stationary(&self) -> Solved<Qbd<Phase>> {
        let start = Phase {
            arrival: 0,
            mode: 1,
            period: 0,
            work: 0,
        };
        Qbd::solve((0, start), 2, |present, phase, go| {
            self.link_moves(phase, |next, rate| go(present, next, rate));
            self.packet_moves(present, *phase, go);
            Ok(())
        })
    }

    fn link_moves(&self, phase: &Phase, mut go: impl FnMut(Phase, f64)) {
        let (current, mode) = (&self.periods[phase.mode], 1 - phase.mode);
        for (period, rate) in positive(&current.rates[phase.period]) {
            go(Phase { period, ..*phase }, rate);
        }
        for (period, share) in positive(&self.periods[mode].start) {
            go(
                Phase {
                    mode,
                    period,
                    ..*phase
                },
                current.exits[phase.period] * share,
            );
        }
    }

    fn packet_moves(&self, present: usize, phase: Phase, go: &mut dyn FnMut(usize, Phase, f64)) {
        let mut begin_packet = |present: usize, phase: Phase, rate: f64, begins: bool| {
            if !begins {
                return go(present, phase, rate);
            }
            for (work, share) in positive(&self.work.start) {
                go(present, Phase { work, ..phase }, rate * share);
            }
        };
        for &(arrival, rate, arrives) in &self.arrivals.moves[phase.arrival] {
            let next = Phase { arrival, ..phase };
            begin_packet(
                present + usize::from(arrives),
                next,
                rate,
                arrives && present == 0,
            );
        }
        if present > 0 {
            let speed = self.speeds[phase.mode];
            for (work, rate) in positive(&self.work.rates[phase.work]) {
                begin_packet(present, Phase { work, ..phase }, speed * rate, false);
            }
            let ending = speed * self.work.exits[phase.work];
            begin_packet(present - 1, Phase { work: 0, ..phase }, ending, present > 1);
        }
    }
}
