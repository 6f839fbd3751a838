//! What can be measured in a network, and what its rules fix.

use super::outlook::Outlook;
use super::overload::Overload;
use super::parameters::{Network, Node, Traffic};
use super::tails::{self, Heaviness};
use crate::parts::measures::*;
use crate::parts::{Measure, Stability, Tails};
use crate::station::Discipline;
use crate::{Class, Estimability, Metric};
use regenq_engine::{Arrival, Averaging, Distribution};

const PER_CLASS: &[Measure] = &[SOJOURN, THROUGHPUT, NUMBER, BLOCKING, DROPPED, ABANDONED];
const PER_STATION: &[Measure] = &[
    NUMBER,
    QUEUE,
    THROUGHPUT,
    SOJOURN,
    WAIT,
    BLOCKING,
    ABANDONED,
    UTILIZATION,
];

pub const GLOSSARY: &[(&str, &str)] = &[
    (
        "CLASS.sojourn",
        "time from entry to exit; if closed, from one arrival at its start to the next",
    ),
    (
        "CLASS.throughput",
        "completed routes, or rounds, per unit time",
    ),
    (
        "CLASS.number",
        "customers in the whole network, averaged over time",
    ),
    ("CLASS.blocking", "share of arrivals refused at entry"),
    (
        "CLASS.dropped",
        "share of those admitted that are lost inside, or give up",
    ),
    ("CLASS.abandoned", "share of those admitted that give up"),
    (
        "STATION.number",
        "visits under way at all its copies, averaged over time",
    ),
    ("STATION.queue", "those of them that wait"),
    ("STATION.throughput", "completed visits per unit time"),
    (
        "STATION.sojourn",
        "time of a visit, with that for which it is blocked",
    ),
    (
        "STATION.wait",
        "time of a visit out of service, without that",
    ),
    ("STATION.blocking", "share that finds it full"),
    (
        "STATION.abandoned",
        "share of its visits that end in giving up",
    ),
    (
        "STATION.utilization",
        "share of its servers that are serving",
    ),
    ("STATION.CLASS.…", "the same for one class"),
];

pub fn all(network: &Network, outlook: &Outlook) -> Vec<Metric> {
    let overload = Overload::of(network, outlook);
    let view = View {
        network,
        outlook,
        has_drawn_order: overload.depends_on_a_drawn_order(network),
        overload,
        heaviness: tails::of_stages(network, outlook),
        is_deterministic: network.is_deterministic(),
    };
    let mut metrics = Vec::new();
    for class in &network.classes {
        metrics.extend(view.of_class(class));
    }
    for node in &network.nodes {
        let stages: Vec<usize> = node.stages.clone().collect();
        metrics.extend(view.of_visits(&node.name, node, &stages));
        for stage in stages {
            let own = view.of_visits(&network.stage_name(stage), node, &[stage]);
            metrics.extend(own.into_iter().map(|metric| metric.main_if(false)));
        }
    }
    let absent = &network.absent;
    for (prefixes, measures) in [(&absent.classes, PER_CLASS), (&absent.visits, PER_STATION)] {
        metrics.extend(
            prefixes
                .iter()
                .flat_map(|prefix| of_absent(prefix, measures)),
        );
    }
    metrics
}

fn of_absent(prefix: &str, measures: &[Measure]) -> Vec<Metric> {
    let any = Distribution::exponential(1.0).expect("1 is a mean");
    let nobody = Class::new(prefix, Arrival::Never, any);
    let metric =
        |measure: &Measure| measure.of_class(&nobody, &Stability::Stable, Tails::of(&nobody));
    measures
        .iter()
        .map(|measure| metric(measure).main_if(false))
        .collect()
}

/// `metrics` are those of the `measures`.
fn count_those_left_behind(
    metrics: &mut [Metric],
    measures: &[Measure],
    time: Measure,
    count: Measure,
) {
    let place = |measure: Measure| {
        measures
            .iter()
            .position(|&known| known == measure)
            .unwrap_or(0)
    };
    let (count, throughput) = (&metrics[place(count)], &metrics[place(THROUGHPUT)]);
    metrics[place(time)] = (metrics[place(time)].clone())
        .with_mean_from(count, throughput)
        .with_caution("a few may wait far longer than a run lasts; the mean allows for them, and the law does not");
}

struct View<'a> {
    network: &'a Network,
    outlook: &'a Outlook,
    overload: Overload,
    /// By node.
    has_drawn_order: Vec<bool>,
    heaviness: Vec<Heaviness>,
    is_deterministic: bool,
}

impl View<'_> {
    fn of_class(&self, class: &Traffic) -> Vec<Metric> {
        let (network, stages) = (self.network, &class.stages);
        let is_closed = class.is_closed();
        let may_block = !is_closed && network.node_of(class.start()).buffer.is_some();
        let (may_drop, gives_up) = (network.may_drop(class), self.gives_up(stages));
        let stability = self.stability(stages);
        let of_measure = |&measure: &Measure| {
            let (main, fixed) = match measure {
                SOJOURN => (true, false),
                NUMBER => (false, is_closed),
                BLOCKING => (may_block, !may_block),
                DROPPED => (may_drop, !may_drop),
                ABANDONED => (false, !gives_up),
                _ => (
                    is_closed || may_block || may_drop || !stability.is_stable(),
                    false,
                ),
            };
            let mut metric = self.metric(measure, &class.name, stages);
            metric.is_population = measure == NUMBER && !is_closed;
            if let (Stability::Unstable(why), false) = (stability, fixed)
                && (measure == DROPPED || measure == ABANDONED)
            {
                metric = metric.with_estimability(Estimability::NotEstimable(format!(
                    "the fate of most is never settled, as {why}"
                )));
            }
            if is_closed && measure == NUMBER && stability.is_unstable() {
                metric = metric.with_estimability(Estimability::SolvedOnly("solved only".into()));
            }
            metric.main_if(main).fixed_if(fixed)
        };
        let mut metrics: Vec<Metric> = PER_CLASS.iter().map(of_measure).collect();
        if !may_drop && self.leaves_some_behind(stages) {
            count_those_left_behind(&mut metrics, PER_CLASS, SOJOURN, NUMBER);
        }
        metrics
    }

    /// Those of some of the stages of a node.
    fn of_visits(&self, prefix: &str, node: &Node, stages: &[usize]) -> Vec<Metric> {
        let never_waits = self.network.never_waits_at(node);
        let is_whole = stages.len() == node.stages.len();
        let is_always_busy = is_whole && self.overload.saturates(node) && !node.is_held;
        let of_measure = |&measure: &Measure| {
            let (main, fixed) = match measure {
                NUMBER => (true, false),
                QUEUE | WAIT => (false, never_waits),
                BLOCKING => (node.buffer.is_some(), node.buffer.is_none()),
                ABANDONED => (false, !self.gives_up(stages)),
                UTILIZATION => (!node.is_delay(), node.is_delay() || is_always_busy),
                _ => (false, false),
            };
            let mut metric = self.metric(measure, prefix, stages);
            if measure == QUEUE && node.dispatch.makes_tasks() {
                metric = metric.averaged_by(Averaging::Rate).without_law();
            } else if measure == QUEUE && node.discipline.shares() && !is_whole {
                metric = metric.without_law();
            }
            metric.main_if(main).fixed_if(fixed)
        };
        let mut metrics: Vec<Metric> = PER_STATION.iter().map(of_measure).collect();
        if !self.gives_up(stages) && self.leaves_some_behind(stages) {
            count_those_left_behind(&mut metrics, PER_STATION, SOJOURN, NUMBER);
            count_those_left_behind(&mut metrics, PER_STATION, WAIT, QUEUE);
        }
        metrics
    }

    /// Whether one of these stages has a line that may hardly ever empty, in which newcomers can go
    /// first.
    fn leaves_some_behind(&self, stages: &[usize]) -> bool {
        stages.iter().any(|&stage| {
            let node = self.network.node_of(stage);
            let is_fair = node.discipline.keeps_order()
                || matches!(
                    node.discipline,
                    Discipline::Random | Discipline::ProcessorSharing
                );
            !is_fair && !self.network.can_grow(stage) && !self.network.never_waits_at(node)
        })
    }

    fn gives_up(&self, stages: &[usize]) -> bool {
        let mut stages = stages.iter();
        stages.any(|&stage| self.network.patience_at(stage).is_some())
    }

    /// The worst among some stages.
    fn stability(&self, stages: &[usize]) -> &Stability {
        let all = || stages.iter().map(|&stage| &self.outlook.stabilities[stage]);
        let unstable = all().find(|stability| stability.is_unstable());
        unstable
            .or_else(|| all().find(|stability| !stability.is_stable()))
            .unwrap_or(&Stability::Stable)
    }

    fn metric(&self, measure: Measure, prefix: &str, stages: &[usize]) -> Metric {
        let of_stages = stages.iter().map(|&stage| self.heaviness[stage]);
        let heaviness = of_stages
            .reduce(Heaviness::joined)
            .expect("there is a stage");
        let mut metric = measure
            .of_part(prefix, self.stability(stages), heaviness.surely)
            .estimable_only_with(measure.of_part(prefix, &Stability::Stable, heaviness.perhaps))
            .fixed_if(self.is_deterministic);
        let nodes = || stages.iter().map(|&stage| self.network.stages[stage].node);
        if measure.needs_stability() && nodes().any(|node| self.has_drawn_order[node]) {
            metric = metric.with_caution(
                "the classes leave an overloaded station in random order here, which their arrivals may not have",
            );
        }
        let unreached = nodes().find_map(|node| self.overload.out_of_reach[node].as_ref());
        if let Some(why) = unreached {
            metric = metric.unsimulated(why);
        }
        metric
    }
}
