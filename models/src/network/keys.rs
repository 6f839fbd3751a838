//! The keys of `network`, and how they become one.

use super::parameters::{Absent, Dispatch, Network, Node, Stage, Traffic};
use super::routes::Route;
use crate::metric::qualified;
use crate::multiserver::{DISCIPLINE, Discipline};
use crate::parts::class::{self, MOST_CLASSES, MOST_SERVERS, read_batch};
use crate::{Fault, Fields, Key, Shape, WordKey};
use regenq_engine::Arrival;
use rustc_hash::FxHashSet;

const MOST_STATIONS: usize = 1000;
const MOST_POPULATION: u64 = 1_000_000;
/// A line is one class at one copy of a station.
const MOST_LINES: usize = 100_000;
const MOST_STAGES: usize = 20_000;

const WHEN_FULL: WordKey<bool, 2> = WordKey::new(
    "when_full",
    "what becomes of those who find no place",
    [("lose", false), ("block", true)],
);
pub const DISPATCH: WordKey<Dispatch, 6> = WordKey::new(
    "dispatch",
    "how a visit gets to the copies",
    [
        ("random", Dispatch::Random),
        ("round-robin", Dispatch::RoundRobin),
        ("shortest-queue", Dispatch::ShortestQueue),
        ("least-work", Dispatch::LeastWork),
        ("fork-join", Dispatch::ForkJoin),
        ("redundant", Dispatch::Redundant),
    ],
);
const STATION_KEYS: &[Key] = &[
    Key::new("name", Shape::Text, "the prefix of the station's metrics"),
    Key::new(
        "servers",
        Shape::LimitWithin(1, MOST_SERVERS as u64),
        "the number of servers, or inf for a delay",
    )
    .or("1"),
    DISCIPLINE.key(),
    Key::new("buffer", Shape::Limit, "waiting places, for all classes").or("unlimited"),
    WHEN_FULL.key(),
    Key::new(
        "copies",
        Shape::Whole(1, MOST_LINES as u64),
        "how many such stations there are, each with its own line",
    )
    .or("1"),
    DISPATCH.key(),
    Key::new(
        "choices",
        Shape::Whole(1, MOST_LINES as u64),
        "how many of them, picked at random, a visit looks at or uses; by default all",
    )
    .optional(),
];
const CLASS_KEYS: &[Key] = &[
    class::NAME,
    Key::new("arrival", Shape::Arrival, "the arrivals of an open class").optional(),
    Key::new(
        "population",
        Shape::Whole(0, MOST_POPULATION),
        "the customers of a closed class",
    )
    .optional(),
    Key::new(
        "start",
        Shape::Text,
        "the station where it starts; by default the first that serves it",
    )
    .optional(),
    Key::new(
        "service",
        Shape::Map(&Shape::Distribution),
        "the service time at each station",
    ),
    Key::new(
        "route",
        Shape::Map(&Shape::Shares),
        "from each station to the next, or to several by shares; by default through all in order",
    )
    .optional(),
    class::PATIENCE,
    class::BATCH,
];

pub const KEYS: &[Key] = &[
    Key::new(
        "station",
        Shape::Tables(STATION_KEYS, MOST_STATIONS),
        "the stations",
    ),
    Key::new(
        "class",
        Shape::Tables(CLASS_KEYS, MOST_CLASSES),
        "the classes, best first",
    ),
];

/// The tables that the nodes and the classes of a network were read from, for faults.
pub struct Tables<'a> {
    pub nodes: Vec<&'a Fields>,
    pub classes: Vec<&'a Fields>,
}

/// The network, as yet without its placement and its stability.
pub fn read(fields: &Fields) -> Result<(Network, Tables<'_>), Fault> {
    let (station_tables, class_tables) = (fields.tables("station")?, fields.tables("class")?);
    check_names(station_tables.iter().chain(class_tables))?;
    let nodes: Vec<Node> = station_tables
        .iter()
        .map(read_node)
        .collect::<Result<_, _>>()?;
    let mut network = Network {
        nodes: Vec::new(),
        classes: Vec::new(),
        stages: Vec::new(),
        absent: Absent::default(),
        placement: Vec::new(),
        possible_deadlock: None,
        purpose: Default::default(),
        by_formula: Default::default(),
        tested: Default::default(),
    };
    let mut tables = Tables {
        nodes: Vec::new(),
        classes: Vec::new(),
    };
    let mut routes = Vec::new();
    for table in class_tables {
        let class = read_class(table)?;
        let mut route = Route::read(table, &nodes, table.get("population").is_some())?;
        let has_customers = class.is_closed() || class.rate() > 0.0;
        route.visited.retain(|_| has_customers);
        let unvisited = route.unvisited();
        let names = unvisited.map(|node| qualified(&nodes[node].name, &class.name));
        network.absent.visits.extend(names);
        if has_customers {
            network.classes.push(class);
            tables.classes.push(table);
            routes.push(route);
        } else {
            network.absent.classes.push(class.name);
        }
    }
    let kept = add_stages(&mut network, nodes, &routes);
    tables.nodes = kept.into_iter().map(|node| &station_tables[node]).collect();
    check_size(&network, fields)?;
    drop_what_has_no_effect(&mut network);
    Ok((network, tables))
}

/// Stations and classes are prefixes of metrics alike.
fn check_names<'a>(tables: impl Iterator<Item = &'a Fields>) -> Result<(), Fault> {
    let mut taken = FxHashSet::default();
    for table in tables {
        let name = table.text("name")?;
        if name.contains('.') {
            let cause = format!("the name `{name}` has a dot, which parts the names of metrics");
            return Err(table.fault("name", cause, "use `_` instead"));
        } else if name.is_empty() || !taken.insert(name.to_lowercase()) {
            let cause = format!("the name `{name}` is empty or is used twice");
            let remedy = "give each station and each class a name of its own";
            return Err(table.fault("name", cause, remedy));
        }
    }
    Ok(())
}

fn read_node(table: &Fields) -> Result<Node, Fault> {
    let (name, copies) = (table.text("name")?, table.whole("copies")?);
    let (dispatch, choices) = (DISPATCH.read(table)?, table.optional("choices")?);
    if let Some(choices) = choices.filter(|&choices| choices > copies) {
        let cause = format!("`{name}` has {choices} `choices`, but only {copies} `copies`");
        return Err(table.fault("choices", cause, "lower `choices`, or raise `copies`"));
    }
    // A blind dispatch has one choice, whatever is given: a sweep may keep the key for another.
    let choices = choices.filter(|_| !dispatch.is_blind());
    let choices = choices.unwrap_or(if dispatch.is_blind() { 1 } else { copies });
    Ok(Node {
        name: name.into(),
        servers: table.whole("servers")?,
        discipline: DISCIPLINE.read(table)?,
        buffer: Some(table.whole("buffer")?).filter(|&places| places != usize::MAX),
        blocks: WHEN_FULL.read(table)?,
        copies,
        dispatch: match dispatch {
            Dispatch::RoundRobin if copies > 1 => dispatch,
            _ if choices == 1 => Dispatch::Random,
            _ => dispatch,
        },
        choices,
        stages: 0..0,
        is_held: false,
    })
}

fn read_class(table: &Fields) -> Result<Traffic, Fault> {
    let name = table.text("name")?;
    let (arrival, population) = (table.optional("arrival")?, table.optional("population")?);
    if arrival.is_some() == population.is_some() {
        let key = if arrival.is_some() {
            "population"
        } else {
            "name"
        };
        let cause = format!("`{name}` needs either an `arrival` or a `population`");
        let remedy = "give `arrival` for an open class, or `population` for a closed one";
        return Err(table.fault(key, cause, remedy));
    }
    let of_open_classes = [class::BATCH.name, class::PATIENCE.name];
    let is_misplaced = |key: &&str| population.is_some() && table.get(key).is_some();
    if let Some(key) = of_open_classes.into_iter().find(is_misplaced) {
        let cause = format!("`{key}` has no meaning in `{name}`, where nobody arrives or leaves");
        return Err(table.fault(key, cause, "leave it out, or give the class an `arrival`"));
    }
    Ok(Traffic {
        name: name.into(),
        arrival: arrival.unwrap_or(Arrival::Never),
        population: population.unwrap_or(0),
        batch: read_batch(table)?,
        patience: table.optional(class::PATIENCE.name)?,
        stages: Vec::new(),
    })
}

/// Adds the nodes that are visited, with their stages. Returns the places that they had.
fn add_stages(network: &mut Network, nodes: Vec<Node>, routes: &[Route]) -> Vec<usize> {
    let mut visitors = vec![Vec::new(); nodes.len()];
    for (class, route) in routes.iter().enumerate() {
        for &node in &route.visited {
            visitors[node].push(class);
        }
    }
    let mut firsts = vec![0];
    for classes in &visitors {
        firsts.push(firsts[firsts.len() - 1] + classes.len());
    }
    let stage_of = |node: usize, class: usize| {
        firsts[node] + visitors[node].partition_point(|&other| other < class)
    };
    let mut kept = Vec::new();
    for (place, node) in nodes.into_iter().enumerate() {
        if visitors[place].is_empty() {
            network.absent.visits.push(node.name);
            continue;
        }
        for &class in &visitors[place] {
            let step = &routes[class].steps[&place];
            let onward = |&(node, share): &(usize, f64)| (stage_of(node, class), share);
            network.stages.push(Stage {
                node: kept.len(),
                class,
                service: step.service.clone(),
                next: step.next.iter().map(onward).collect(),
                exit: step.exit,
            });
        }
        let stages = firsts[place]..firsts[place + 1];
        network.nodes.push(Node { stages, ..node });
        kept.push(place);
    }
    for (class, route) in routes.iter().enumerate() {
        let stages = route.visited.iter().map(|&node| stage_of(node, class));
        network.classes[class].stages = stages.collect();
    }
    kept
}

fn check_size(network: &Network, fields: &Fields) -> Result<(), Fault> {
    let total = |each: fn(&Node) -> usize| -> usize {
        let nodes = network.nodes.iter();
        nodes.map(|node| node.copies * each(node)).sum()
    };
    let servers = total(|node| if node.is_delay() { 1 } else { node.servers });
    let population = network.classes.iter().map(|class| class.population).sum();
    for (count, limit, what) in [
        (
            network.stages.len(),
            MOST_STAGES,
            "pairs of a station and a class",
        ),
        (
            total(|node| node.stages.len()),
            MOST_LINES,
            "pairs of a copy and a class",
        ),
        (servers, MOST_SERVERS, "servers"),
        (
            population,
            MOST_POPULATION as usize,
            "customers in closed classes",
        ),
    ] {
        if count > limit {
            let cause =
                format!("the network has {count} {what}, which is past the limit of {limit}");
            return Err(fields.fault("station", cause, "use fewer"));
        }
    }
    Ok(())
}

/// So that neither a refusal nor a formula is put off by it.
fn drop_what_has_no_effect(network: &mut Network) {
    for index in 0..network.nodes.len() {
        let most = network.most_at(&network.nodes[index]);
        let node = &mut network.nodes[index];
        if node.is_delay() && !node.dispatch.makes_tasks() {
            (node.copies, node.choices, node.dispatch) = (1, 1, Dispatch::Random);
        }
        if node.is_delay() || (node.stages.len() == 1 && node.discipline.keeps_order()) {
            node.discipline = Discipline::Fifo;
        }
        if node.is_delay() || most.is_some_and(|most| most <= node.room()) {
            node.buffer = None;
        }
        node.blocks &= node.buffer.is_some();
    }
    let blocked = network
        .moves()
        .filter(|&(from, to, _)| network.may_block(from, to));
    let held: Vec<usize> = blocked
        .map(|(from, ..)| network.stages[from].node)
        .collect();
    for node in held {
        network.nodes[node].is_held = true;
    }
}
