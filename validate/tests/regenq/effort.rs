//! The solvers' work limits, and simulations that end early where they cannot succeed.

use crate::support::*;
use regenq::{Results, Verdict};

/// The effort that the note of a metric asks for.
fn asked_effort(results: &Results, metric: &str) -> String {
    let note = row(results, metric).note.as_deref().unwrap();
    let (_, rest) = note.split_once("`--effort ").expect(note);
    rest.split('`').next().unwrap().into()
}

#[test]
fn a_note_names_the_effort_that_passes_a_work_limit() {
    let closed = "model = 'network'
        system.station = [{ name = 'a' }, { name = 'b' }]
        [[system.class]]
        name = 'job'
        population = 300
        service = { a = 'exponential(mean=1)', b = 'exponential(mean=1)' }
        [run]
        metrics = ['a.number']
        [solve]
        effort = ";
    let transient = mm1(
        "0.9",
        &(asking(&["at(job.number, 1000)"]) + "[solve]\neffort = "),
    );
    for (text, metric, value) in [
        (closed, "a.number", Some(150.0)),
        (&transient, "at(job.number, 1000)", None),
    ] {
        let refused = solve(&format!("{text}1e-6"));
        assert!(exact_values(&refused, metric).is_empty());
        assert_mentions(
            row(&refused, metric).note.as_deref().unwrap(),
            &["`--effort"],
        );
        let Some(value) = value else { continue };
        let passed = solve(&format!("{text}{}", asked_effort(&refused, metric)));
        assert_close(exact_values(&passed, metric)[0], value, 1e-9);
    }
}

#[test]
fn the_flag_takes_the_place_of_the_key() {
    let text = mm1(
        "0.9",
        &(asking(&["at(job.number, 10)"]) + "[solve]\neffort = 1e-9"),
    );
    let files = [("a.toml", text.as_bytes())];
    assert!(
        !regenq("solve a.toml", &files)
            .out
            .contains("uniformization")
    );
    assert_mentions(
        &regenq("solve a.toml --effort 1", &files).out,
        &["uniformization"],
    );
}

/// The order of the classes in the queue is part of the state, so the states double with each customer.
#[test]
fn a_hopeless_transient_chain_is_declined_by_a_forecast_and_an_early_time_keeps_its_value() {
    let class = |name: &str| {
        format!(
            "{{ name = '{name}', arrival = 'poisson(rate=0.7)', service.desk = 'exponential(mean=1)' }}"
        )
    };
    let text = format!(
        "model = 'network'\nsystem.station = [{{ name = 'desk' }}]\nsystem.class = [{}, {}]\nsolve.effort = 1\n{}",
        class("a"),
        class("b"),
        asking(&["at(desk.number, 0.1)", "at(desk.number, 200)"])
    );
    let results = solve(&text);
    let alone = solve(&mm1("1.4", &asking(&["at(job.number, 0.1)"])));
    assert_close(
        exact_values(&results, "at(desk.number, 0.1)")[0],
        exact_values(&alone, "at(job.number, 0.1)")[0],
        1e-9,
    );
    let note = row(&results, "at(desk.number, 200)").note.as_deref();
    assert_mentions(note.unwrap(), &["forecast"]);
}

/// The chain would take over ten times the work limit, and one stretch of uniformization most of it.
#[test]
fn a_spreading_chain_is_declined_before_it_has_grown() {
    let text = "model = 'network'
        system.station = [{ name = 'a' }, { name = 'b' }, { name = 'c' }]
        run.metrics = ['at(c.number, 3000)']
        solve.effort = 0.3
        [[system.class]]
        name = 'job'
        arrival = 'poisson(rate=0.9)'
        service = { a = 'exponential(mean=1)', b = 'exponential(mean=1)', c = 'exponential(mean=1)' }
        route = { a = 'b', b = 'c' }";
    let results = solve(text);
    let note = row(&results, "at(c.number, 3000)").note.as_deref().unwrap();
    let states = note.split_once("its ").expect(note).1.split(' ').next();
    assert!(
        states.unwrap().parse::<usize>().unwrap() < 100_000,
        "{note}"
    );
    assert!(
        asked_effort(&results, "at(c.number, 3000)")
            .parse::<f64>()
            .unwrap()
            > 3.0
    );
}

/// The buffer fills in 3.6 million events, and a wait then lasts 1.4 million.
#[test]
fn a_pilot_run_that_cannot_settle_stops_early_and_the_exact_value_stands() {
    let class = "job; poisson(rate=1.4); exponential(mean=1); buffer = 600000";
    let rest = asking(&["job.wait"]) + "max_events = 1e8";
    let results = run(&station("servers = 1", &[class], &rest));
    let row = judged(
        &results,
        "job.wait",
        Verdict::Inconclusive,
        &["within 4e6 events"],
    );
    assert_close(row.value.unwrap(), 599_997.5, 1e-9);
}
