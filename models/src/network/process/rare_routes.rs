//! Routes that few customers take, and that keep those few for long: a retry loop, a slow station, or the
//! other half of a nearly decomposable closed network. A run must have taken them often, or say so.

use crate::network::flows::{self, Elimination};
use crate::network::parameters::Network;
use crate::parts::Measure;
use crate::parts::measures::{NUMBER, QUEUE, SOJOURN, THROUGHPUT, WAIT};
use regenq_engine::Setup;
use regenq_engine::internal::{MOST_RARITIES, Rarity};
use rustc_hash::FxHashMap;

/// A route is rare if a customer, or a round, takes it less often than this...
const RARE: f64 = 0.01;
/// ...and heavy if it leads to so many times the visits or the service of a whole customer, or round.
const HEAVY: f64 = 10.0;

/// A move from one stage to another.
#[derive(Clone)]
pub struct RareRoute {
    from: usize,
    to: usize,
    probability: f64,
    /// The visits to each stage that follow it, until the customer leaves or ends its round.
    aftermath: Vec<f64>,
}

/// The rare and heavy routes that weigh most, given the `visits` of the traffic equations.
pub fn find(network: &Network, visits: &[f64]) -> Vec<RareRoute> {
    // A route that most take from its stage is met whenever the route into that stage is.
    let is_rare = |&(from, to, probability): &(usize, usize, f64)| {
        probability <= 0.5 && visits[from] * probability < RARE && !network.is_start(to)
    };
    if !network.moves().any(|route| is_rare(&route)) {
        return Vec::new();
    }
    let elimination = Elimination::of(network);
    let service = |stage: usize| network.stages[stage].service.mean();
    let in_queues = |stage: usize| service(stage) * f64::from(!network.node_of(stage).is_delay());
    let totals = [
        elimination.totals(|_| 1.0),
        elimination.totals(service),
        elimination.totals(in_queues),
    ];
    let weighed = |route @ (from, to, probability): (usize, usize, f64)| {
        let start = network.class_of(to).start();
        let ratios = totals.iter().map(|totals| totals[to] / totals[start]);
        let ratio = ratios.fold(0.0, f64::max);
        (ratio > HEAVY).then_some((visits[from] * probability * ratio, route))
    };
    let mut heavy: Vec<_> = network
        .moves()
        .filter(is_rare)
        .filter_map(weighed)
        .collect();
    heavy.sort_by(|one, other| other.0.total_cmp(&one.0));
    let route = |(_, (from, to, probability))| RareRoute {
        from,
        to,
        probability,
        aftermath: elimination.visits_from(|stage| stage == to),
    };
    heavy.into_iter().take(MOST_RARITIES).map(route).collect()
}

/// The bit of a move among the rare routes; 0 if it is not one of them.
pub fn bit_of(routes: &[RareRoute], from: usize, to: usize) -> u64 {
    let is_it = |route: &RareRoute| (route.from, route.to) == (from, to);
    routes.iter().position(is_it).map_or(0, |place| 1 << place)
}

/// The visits per unit time to each stage, if nobody is lost. A closed class is as fast as its population
/// and its slowest station allow.
fn rates(network: &Network, visits: &[f64]) -> Vec<f64> {
    let mut rates = flows::unhindered(network);
    for class in network.classes.iter().filter(|class| class.is_closed()) {
        let load = |&stage: &usize| {
            rates[stage] * network.stages[stage].service.mean() / network.node_of(stage).capacity()
        };
        let rounds = rates[class.start()] / class.stages.iter().map(load).fold(1.0, f64::max);
        (class.stages.iter()).for_each(|&stage| rates[stage] = rounds * visits[stage]);
    }
    rates
}

/// What each route does to the series of `setup`, in the long run.
pub fn rarities(
    network: &Network,
    visits: &[f64],
    routes: &[RareRoute],
    setup: &Setup,
) -> Vec<Rarity> {
    if routes.is_empty() {
        return Vec::new();
    }
    let rates = rates(network, visits);
    let rarity = |route: &RareRoute| {
        let (detour, mut excess) = (Detour::new(network, route), FxHashMap::default());
        let mut note = |prefix: &str, stages: &[usize], rate: f64, added: f64| {
            excess.insert(prefix.to_string(), detour.excess(stages, rate, added));
        };
        for class in &network.classes {
            let rate = rates[class.start()] / visits[class.start()];
            let may_lose =
                network.may_drop(class) || network.node_of(class.start()).buffer.is_some();
            let lost = f64::from(may_lose) * rate * detour.time_at(&class.stages);
            note(&class.name, &class.stages, rate, lost);
        }
        for node in &network.nodes {
            let stages: Vec<usize> = node.stages.clone().collect();
            let sum = |of: &[f64]| of[node.stages.clone()].iter().sum();
            note(&node.name, &stages, sum(&rates), sum(&route.aftermath));
            for stage in stages {
                note(
                    &network.stage_name(stage),
                    &[stage],
                    rates[stage],
                    route.aftermath[stage],
                );
            }
        }
        let of_series = |name: &str| {
            let (prefix, measure) = name.rsplit_once('.')?;
            Some(excess.get(prefix)?.of(measure))
        };
        let excess: Vec<f64> = (setup
            .series_names()
            .map(|name| of_series(name).unwrap_or(0.0)))
        .collect();
        Rarity {
            name: route.name(network),
            frequency: rates[route.from] * route.probability,
            duration: detour.duration,
            peaks: excess.iter().map(|sum| sum / detour.duration).collect(),
            excess,
        }
    };
    routes.iter().map(rarity).collect()
}

impl RareRoute {
    pub fn name(&self, network: &Network) -> String {
        let [from, to] = [self.from, self.to].map(|stage| &network.node_of(stage).name);
        let class = &network.class_of(self.to).name;
        format!("the route of `{class}` from `{from}` to `{to}`")
    }

    /// An upper bound on how often it is taken per unit time, from the network's start on.
    pub fn most_rate(&self, network: &Network, visits: &[f64]) -> f64 {
        let class = network.class_of(self.from);
        let servers = network.node_of(self.from).capacity();
        let of_closed =
            servers.min(class.population as f64) / network.stages[self.from].service.mean();
        self.probability * of_closed.max(class.rate() * visits[self.from])
    }

    /// The customers at time 0 if one has just taken it. `None` if there is no room for that one.
    pub fn placement_after(&self, network: &Network) -> Option<Vec<(usize, usize)>> {
        let (mut placement, node) = (network.placement.clone(), network.node_of(self.to));
        let is_of_its_class =
            |stage: usize| network.stages[stage].class == network.stages[self.to].class;
        if let Some((_, count)) = placement.iter_mut().find(|pair| is_of_its_class(pair.0)) {
            *count -= 1;
        }
        let there = placement
            .iter()
            .filter(|pair| node.stages.contains(&pair.0));
        let has_room = there.map(|pair| pair.1).sum::<usize>() < node.room();
        placement.push((self.to, 1));
        has_room.then_some(placement)
    }
}

/// The time that one customer spends after a rare route, without its waits.
struct Detour<'a> {
    network: &'a Network,
    class: usize,
    /// By stage.
    times: Vec<f64>,
    duration: f64,
}

/// What a detour adds to the sums of the metrics of a class or a station, scaled as time integrals.
struct Excess {
    number: f64,
    time: f64,
    throughput: f64,
    fraction: f64,
}

impl<'a> Detour<'a> {
    fn new(network: &'a Network, route: &RareRoute) -> Self {
        let visits = route.aftermath.iter().zip(&network.stages);
        let times: Vec<f64> = visits
            .map(|(visits, stage)| visits * stage.service.mean())
            .collect();
        Self {
            network,
            class: network.stages[route.to].class,
            duration: times.iter().sum(),
            times,
        }
    }

    /// The time for which the customer is at these stages, or may hold up those who are.
    fn time_at(&self, stages: &[usize]) -> f64 {
        let at = |&stage: &usize| match self.network.node_of(stage) {
            node if node.is_held => self.duration,
            node if node.is_delay() => self.times[stage],
            node => self.times[node.stages.clone()].iter().sum(),
        };
        stages.iter().map(at).sum::<f64>().min(self.duration)
    }

    /// For some stages, which have `rate` completions per unit time, and get `added` from the detour.
    fn excess(&self, stages: &[usize], rate: f64, added: f64) -> Excess {
        let (network, class) = (self.network, &self.network.classes[self.class]);
        let is_on_its_way = |&stage: &usize| {
            let mut sharing = network.stages[network.node_of(stage).stages.clone()].iter();
            sharing.any(|other| other.class == self.class)
        };
        // A customer of a closed class is missing from its usual stations meanwhile.
        let (absence, fraction_absent) = match class.is_closed() && stages.iter().any(is_on_its_way)
        {
            true => (self.duration, self.duration / class.population as f64),
            false => (0.0, 0.0),
        };
        let presence = self.time_at(stages);
        Excess {
            number: presence + absence,
            time: (presence + absence) / rate,
            throughput: added + fraction_absent * rate,
            fraction: presence + fraction_absent,
        }
    }
}

impl Excess {
    fn of(&self, measure: &str) -> f64 {
        let is = |known: Measure| known.name_in("") == measure;
        if is(NUMBER) || is(QUEUE) {
            self.number
        } else if is(SOJOURN) || is(WAIT) {
            self.time
        } else if is(THROUGHPUT) {
            self.throughput
        } else {
            self.fraction
        }
    }
}
