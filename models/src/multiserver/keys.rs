//! The keys of `multiserver`, and the combinations of them that have no meaning.

use super::parameters::{Discipline, Multiserver, Rest};
use crate::parts::class::{self, MOST_CLASSES, MOST_SERVERS};
use crate::parts::{OnPreemption, Victim};
use crate::purpose::Purpose;
use crate::{Class, Fault, Fields, Key, Shape, WordKey};
use std::sync::OnceLock;

pub const DISCIPLINE: WordKey<Discipline, 11> = WordKey::new(
    "discipline",
    "who is served next",
    [
        ("fifo", Discipline::Fifo),
        ("non-preemptive", Discipline::NonPreemptive),
        ("preemptive", Discipline::Preemptive),
        ("lifo", Discipline::Lifo),
        ("preemptive-lifo", Discipline::PreemptiveLifo),
        ("random", Discipline::Random),
        ("ps", Discipline::ProcessorSharing),
        ("sjf", Discipline::Sjf),
        ("preemptive-sjf", Discipline::PreemptiveSjf),
        ("srpt", Discipline::Srpt),
        ("las", Discipline::Las),
    ],
);
const VICTIM: WordKey<Victim, 3> = WordKey::new(
    "victim",
    "who of the lowest class gives way",
    [
        ("newest", Victim::Newest),
        ("oldest", Victim::Oldest),
        ("random", Victim::Random),
    ],
);
const ON_PREEMPTION: WordKey<OnPreemption, 3> = WordKey::new(
    "on_preemption",
    "what the victim needs later",
    [
        ("resume", OnPreemption::Resume),
        ("restart", OnPreemption::Restart),
        ("resample", OnPreemption::Resample),
    ],
);
const CLASS_KEYS: &[Key] = &[
    class::NAME,
    class::ARRIVAL,
    class::SERVICE,
    Key::new("buffer", Shape::Limit, "waiting places").or("unlimited"),
    class::PATIENCE,
    class::BATCH,
    class::NEEDS,
];

pub const KEYS: &[Key] = &[
    Key::new(
        "servers",
        Shape::LimitWithin(1, MOST_SERVERS as u64),
        "the number of servers, or inf; steps(…) for shifts",
    )
    .varying(),
    DISCIPLINE.key(),
    VICTIM.key(),
    ON_PREEMPTION.key(),
    Key::new(
        "vacation",
        Shape::Distribution,
        "one server: it takes such breaks while it finds nobody",
    )
    .optional(),
    Key::new(
        "threshold",
        Shape::Whole(1, 1_000_000),
        "one server: once idle, it waits until so many are present",
    )
    .optional(),
    Key::new(
        "setup",
        Shape::Distribution,
        "one server: the time that it then needs to start",
    )
    .optional(),
    Key::new(
        "class",
        Shape::Tables(CLASS_KEYS, MOST_CLASSES),
        "the classes, best first",
    ),
];

/// The system, as yet without its stability.
pub fn read(fields: &Fields) -> Result<Multiserver, Fault> {
    let tables = fields.tables("class")?;
    let limit = |places: usize| (places != usize::MAX).then_some(places);
    let buffers = tables.iter().map(|table| table.whole("buffer").map(limit));
    let (servers, shifts) = fields.servers("servers")?;
    let mut system = Multiserver {
        servers,
        shifts,
        discipline: DISCIPLINE.read(fields)?,
        victim: VICTIM.read(fields)?,
        on_preemption: ON_PREEMPTION.read(fields)?,
        classes: Class::read_all(tables)?,
        buffers: buffers.collect::<Result<_, _>>()?,
        rest: Rest {
            vacation: fields.optional("vacation")?,
            threshold: fields.optional("threshold")?.unwrap_or(1),
            setup: fields.optional("setup")?,
        },
        remarks: Vec::new(),
        purpose: Purpose::default(),
        by_formula: Vec::new(),
        tested: OnceLock::new(),
    };

    if system.shifts.is_some() {
        let rest = ["vacation", "threshold", "setup"]
            .into_iter()
            .find(|key| fields.get(key).is_some());
        check_shifts(
            fields,
            system.discipline,
            rest.filter(|_| system.rest.is_taken()),
        )?;
    }
    check_rest(&system, fields)?;
    system.remarks = super::no_effect::remarks(&system);
    if system.servers == usize::MAX {
        // Nobody waits, so none of these has an effect.
        system.discipline = Discipline::Fifo;
        system.buffers.fill(None);
        for class in &mut system.classes {
            (class.patience, class.needs) = (None, 1);
        }
    }
    check_preemption(&system, fields)?;
    for (class, table) in system.classes.iter().zip(tables) {
        check_needs(&system, class, table)?;
    }
    Ok(system)
}

/// `other` is a key of the station that does not go with shifts.
pub fn check_shifts(
    fields: &Fields,
    discipline: Discipline,
    other: Option<&str>,
) -> Result<(), Fault> {
    let (what, remedy) = match other {
        Some(key) => (key, "leave that out, or write the system as rules"),
        None if discipline.disturbs_service() => (
            DISCIPLINE.word_for(discipline),
            "use a discipline under which a service finishes once it has begun",
        ),
        None => return Ok(()),
    };
    Err(fields.fault(
        "servers",
        format!("`servers` in steps do not go with `{what}`"),
        remedy,
    ))
}

fn check_rest(system: &Multiserver, fields: &Fields) -> Result<(), Fault> {
    let rest = &system.rest;
    let key = match (rest.threshold, &rest.vacation, &rest.setup) {
        (2.., ..) => "threshold",
        (_, Some(_), _) => "vacation",
        (.., Some(_)) => "setup",
        _ => return Ok(()),
    };
    if system.servers > 1 {
        let cause = format!("`{key}` is for one server, and there are several");
        return Err(fields.fault(key, cause, "set servers = 1, or write the system as rules"));
    }
    let remedy = "raise `buffer`: who waits for a resting server takes a waiting place";
    let places = system
        .arriving()
        .map(|class| system.buffers[class].unwrap_or(usize::MAX));
    let room = match system.discipline.shares() {
        true => places.max(),
        false => places.reduce(usize::saturating_add),
    };
    if let Some(room) = room.filter(|&room| room < rest.threshold) {
        let cause =
            format!("with this `{key}` the server never starts, as only {room} can wait for it");
        return Err(fields.fault(key, cause, remedy));
    }
    let can_push_in = |class: usize| match system.discipline {
        Discipline::Preemptive => system
            .arriving()
            .any(|other| other > class && system.buffers[other] != Some(0)),
        other => other.disturbs_service() && !other.shares(),
    };
    match system
        .arriving()
        .find(|&class| system.buffers[class] == Some(0) && !can_push_in(class))
    {
        Some(class) => {
            let name = &system.classes[class].name;
            let cause = format!(
                "with this `{key}` the server is never free for `{name}`, which cannot wait"
            );
            Err(fields.fault(key, cause, remedy))
        }
        None => Ok(()),
    }
}

fn check_preemption(system: &Multiserver, fields: &Fields) -> Result<(), Fault> {
    let key = match (system.on_preemption, system.victim) {
        _ if system.discipline == Discipline::Preemptive || !system.is_displaced(0) => {
            return Ok(());
        }
        (OnPreemption::Resume, Victim::Newest) => return Ok(()),
        (OnPreemption::Resume, _) => VICTIM.name,
        _ => ON_PREEMPTION.name,
    };
    let word = DISCIPLINE.word_for(system.discipline);
    Err(fields.fault(
        key,
        format!("`{key}` has no meaning under `{word}`, where the last in rank gives way and later resumes"),
        "leave it out, or use the discipline `preemptive`",
    ))
}

fn check_needs(system: &Multiserver, class: &Class, table: &Fields) -> Result<(), Fault> {
    let (name, needs, servers) = (&class.name, class.needs, system.servers);
    if needs > servers {
        let cause = format!("`{name}` `needs` {needs} servers, and there are only {servers}");
        return Err(table.fault("needs", cause, "lower `needs`, or raise `servers`"));
    }
    if needs > 1 && !system.discipline.at_a_station().has_a_first_in_line() {
        let cause = format!(
            "`needs` has no meaning under `{}`",
            DISCIPLINE.word_for(system.discipline)
        );
        return Err(table.fault("needs", cause, "use fifo, non-preemptive, lifo or sjf"));
    }
    Ok(())
}
