//! The keys of `network`, and what one station or class makes of its own.

use super::parameters::{Dispatch, Node, Traffic};
use crate::parts::class::{self, MOST_CLASSES, MOST_SERVERS, read_batch};
use crate::station::{self, DISCIPLINE};
use crate::{Fault, Fields, Key, Shape, WordKey};
use regenq_engine::Arrival;

const MOST_STATIONS: usize = 1000;
pub const MOST_POPULATION: u64 = 1_000_000;
/// A line is one class at one copy of a station.
pub const MOST_LINES: usize = 100_000;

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
        "the number of servers, or inf for a delay; steps(…) for shifts",
    )
    .varying()
    .or("1"),
    DISCIPLINE.key(),
    Key::new("buffer", Shape::Limit, "waiting places, for all classes").or("unlimited"),
    WHEN_FULL.key(),
    station::VACATION,
    station::THRESHOLD,
    station::SETUP,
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
    class::NEEDS,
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

pub fn read_node(table: &Fields) -> Result<Node, Fault> {
    let (name, copies) = (table.text("name")?, table.whole("copies")?);
    let (dispatch, choices) = (DISPATCH.read(table)?, table.optional("choices")?);
    if let Some(choices) = choices.filter(|&choices| choices > copies) {
        let cause = format!("`{name}` has {choices} `choices`, but only {copies} `copies`");
        return Err(table.fault("choices", cause, "lower `choices`, or raise `copies`"));
    }
    // A blind dispatch has one choice, whatever is given: a sweep may keep the key for another.
    let choices = choices.filter(|_| !dispatch.is_blind());
    let choices = choices.unwrap_or(if dispatch.is_blind() { 1 } else { copies });
    let (servers, shifts) = table.servers("servers")?;
    let (discipline, rest) = (DISCIPLINE.read(table)?, station::read_rest(table)?);
    let buffer = Some(table.whole("buffer")?).filter(|&places| places != usize::MAX);
    if shifts.is_some() {
        let other = buffer
            .map(|_| "buffer")
            .or((copies > 1).then_some("copies"));
        station::check_shifts(table, discipline, other.or(rest.key()))?;
    }
    station::check_rest(table, &rest, servers, buffer)?;
    Ok(Node {
        shifts,
        rest,
        buffer,
        blocks: WHEN_FULL.read(table)?,
        copies,
        dispatch: match dispatch {
            Dispatch::RoundRobin if copies > 1 => dispatch,
            _ if choices == 1 => Dispatch::Random,
            _ => dispatch,
        },
        choices,
        ..Node::plain(name, servers, discipline)
    })
}

pub fn read_class(table: &Fields) -> Result<Traffic, Fault> {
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
        needs: table.optional(class::NEEDS.name)?.unwrap_or(1),
        stages: Vec::new(),
    })
}
