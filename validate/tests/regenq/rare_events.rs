//! Rare events that weigh much: a run waits for them or says so, and ignores those that do not.

use crate::support::*;
use regenq::{Results, Verdict};

const SHORT: &str = "precision = 0.03\nmax_events = 3e6";

fn briefly(rules: &str) -> Results {
    run(&rules.replace("precision = 0.03", SHORT))
}

#[track_caller]
fn is_not_refuted(results: &Results, metric: &str, truth: f64, words: &[&str]) {
    let row = judged(results, metric, Verdict::Inconclusive, words);
    assert_close(row.value.unwrap(), truth, 1e-4);
    assert!(
        row.estimate.unwrap() < 0.7 * truth,
        "the event came after all: {row:?}"
    );
}

#[test]
fn an_outage_that_never_came_is_named() {
    // With a rule of its own for the repair, and with one that fires often.
    for repairs in [
        &[
            "mend; down > 0 and down < 3; 1; down = down - 1",
            "restore; down == 3; 1e-4; down = 0",
        ][..],
        &["mend; down > 0; if(down == 3, 1e-4, 1); down = if(down == 3, 0, down - 1)"],
    ] {
        let queue = [
            "arrive; 1; 0.5; n = n + 1",
            "serve; n > 0 and down < 3; 1; n = n - 1",
            "fail; down < 3; (3 - down) * 0.002; down = down + 1",
        ];
        let text = rules(
            "n = '0..', down = '0..3'",
            &[&queue, repairs].concat(),
            "L = 'mean(n)'",
        );
        is_not_refuted(&briefly(&text), "L", 5.762_650, &["never seen"]);
    }
}

#[test]
fn a_second_regime_that_the_run_never_reached_is_named() {
    let transitions = [
        "arrive; n < 200; 0.1; n = n + 1",
        "send; n > 0; 0.1 * n * exp(-0.05 * n); n = n - 1",
    ];
    is_not_refuted(
        &briefly(&rules("n = '0..200'", &transitions, "L = 'mean(n)'")),
        "L",
        199.991,
        &["a state with n >="],
    );
}

#[test]
fn an_unseen_event_keeps_its_warning_inside_a_formula() {
    let metrics = "outside = 'mean(n) + 10 * 2^30 * mean(n >= 30)'; inside = 'mean(n + 10 * 2^30 * (n >= 30))'; light = 'mean(n) + mean(n >= 30)'";
    let results = briefly(&up_and_down("0.5", "1", metrics));
    is_not_refuted(&results, "outside", 11.0, &["never observed"]);
    is_not_refuted(&results, "inside", 11.0, &["as costly as (n = 30)"]);
    judged(&results, "light", Verdict::Agree, &["never observed"]);
}

#[test]
fn a_harmless_rare_rule_stops_nothing() {
    let transitions = [
        "arrive; 1; 0.5; n = n + 1",
        "serve; n > 0; 1; n = n - 1",
        "pair; 1; 1e-9; n = n + 2",
    ];
    let results = run(&rules("n = '0..'", &transitions, "L = 'mean(n)'"));
    assert_eq!(judged(&results, "L", Verdict::Agree, &[]).note, None);
    assert!(results.scenarios[0].points[0].counts.events < 300_000);
}

#[test]
fn rare_long_recoveries_and_classes_are_named() {
    let job = "job; poisson(rate=0.5); exponential(mean=1)";
    let rest = asking(&["job.sojourn"]) + "customers = 1e5";
    let link = "up = 'exponential(mean=10)'; down = 'hyperexponential(p=[1 - 1e-8, 1e-8], rates=[1, 2e-5])'";
    let results = run(&scenario("link", link, &[job], &rest));
    is_not_refuted(
        &results,
        "job.sojourn",
        exact_values(&results, "job.sojourn")[0],
        &["rare, long draws"],
    );

    let with_class = |service: &str| {
        let rare = format!("rare; poisson(rate=1e-7); constant({service})");
        run(&scenario(
            "multiserver",
            "servers = 1",
            &[job, &rare],
            &rest,
        ))
    };
    is_not_refuted(
        &with_class("5000"),
        "job.sojourn",
        4.503_503,
        &["constant(5000)"],
    );
    judged(&with_class("5"), "job.sojourn", Verdict::Agree, &[]);
}

#[test]
fn a_rare_level_that_is_left_only_slowly_refutes_nothing() {
    let transitions = [
        "arrive; 1; 0.1; n = n + 1",
        "serve; n > 0; if(n > 5, 0.01, 1); n = n - 1",
        "shed; n > 3; 0.01; n = floor(n / 2)",
    ];
    let text = rules("n = '0..'", &transitions, "L = 'mean(n)'").replace(
        "precision = 0.03",
        "precision = 0.03\nseed = 'seed'\nmax_events = 3e6",
    );
    let results = run(&(text + "[vars]\nseed = { from = 1, to = 20, step = 1 }"));
    assert_eq!(
        (results.rows().count(), results.exit_status(false)),
        (20, 0)
    );
    let missed = results.rows().filter(|row| {
        row.verdict == Some(Verdict::Agree) && !(row.low..=row.high).contains(&row.value)
    });
    assert!(missed.count() <= 3);
}

#[test]
fn a_burst_that_takes_two_rare_steps_sets_the_length_of_the_run() {
    let map = "map(d0=[[-0.501, 0.001, 0], [1, -1.5001, 0.0001], [0.001, 0, -3.001]], d1=[[0.5, 0, 0], [0, 0.5, 0], [0, 0, 3]])";
    let class = format!("x; {map}; exponential(mean=1)");
    let results = run(&scenario(
        "multiserver",
        "servers = 1",
        &[&class],
        &asking(&["x.wait"]),
    ));
    let wait = row(&results, "x.wait");
    assert!(wait.value > Some(2.0) && wait.estimate.is_none());
    assert_mentions(
        wait.note.as_ref().unwrap(),
        &["time scales are too far apart"],
    );
}
