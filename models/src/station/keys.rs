//! The keys that a station has in every model, and the combinations of them that have no meaning.

use super::{Discipline, Rest};
use crate::{Fault, Fields, Key, Shape, WordKey};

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
pub const VACATION: Key = Key::new(
    "vacation",
    Shape::Distribution,
    "one server: it takes such breaks while it finds nobody",
)
.optional();
pub const THRESHOLD: Key = Key::new(
    "threshold",
    Shape::Whole(1, 1_000_000),
    "one server: once idle, it waits until so many are present (the N-policy)",
)
.optional();
pub const SETUP: Key = Key::new(
    "setup",
    Shape::Distribution,
    "one server: the time that it then needs to start",
)
.optional();

pub const RAISE_THE_BUFFER: &str =
    "raise `buffer`: a customer who waits for an absent server takes a waiting place";

pub fn read_rest(fields: &Fields) -> Result<Rest, Fault> {
    Ok(Rest {
        vacation: fields.optional(VACATION.name)?,
        threshold: fields.optional(THRESHOLD.name)?.unwrap_or(1),
        setup: fields.optional(SETUP.name)?,
    })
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

/// `places` is the number of customers who can wait while the server is away, if that is limited.
pub fn check_rest(
    fields: &Fields,
    rest: &Rest,
    servers: usize,
    places: Option<usize>,
) -> Result<(), Fault> {
    let Some(key) = rest.key() else {
        return Ok(());
    };
    if servers > 1 {
        let cause = format!("`{key}` is for one server, and there are several");
        return Err(fields.fault(key, cause, "set servers = 1, or write the system as rules"));
    }
    match places.filter(|&places| places < rest.threshold) {
        Some(places) => {
            let cause = format!(
                "with this `{key}` the server never starts, as only {places} can wait for it"
            );
            Err(fields.fault(key, cause, RAISE_THE_BUFFER))
        }
        None => Ok(()),
    }
}

/// Checks the `needs` of a class at one station. `station` is its name, or empty if the model has only one.
pub fn check_needs(
    class: &Fields,
    station: &str,
    (servers, discipline): (usize, Discipline),
    needs: usize,
) -> Result<(), Fault> {
    let place = if station.is_empty() {
        String::new()
    } else {
        format!(" at `{station}`")
    };
    if needs > servers {
        let name = class.text("name")?;
        let cause =
            format!("`{name}` `needs` {needs} servers, and there are only {servers}{place}");
        let remedy = match station.is_empty() {
            true => "lower `needs`, or raise `servers`",
            false => {
                "a class has the same `needs` at all its stations; give that one more `servers`, or lower `needs`"
            }
        };
        return Err(class.fault("needs", cause, remedy));
    }
    if needs > 1 && !discipline.at_a_station().has_a_first_in_line() {
        let cause = format!(
            "`needs` has no meaning under `{}`{place}",
            DISCIPLINE.word_for(discipline)
        );
        return Err(class.fault("needs", cause, "use fifo, non-preemptive, lifo or sjf"));
    }
    Ok(())
}
