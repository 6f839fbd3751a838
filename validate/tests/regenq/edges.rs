//! Very small and very large numbers.

use crate::support::*;
use regenq::{Cycles, Verdict};

const TINY: &str = "gamma(mean=1, scv=20)";
/// The share of those times that are at most 1e-14.
const SHARE: f64 = 0.176_445_522_213;

#[test]
fn very_short_times_are_not_zero_in_any_model() {
    let class = format!("x; poisson(rate=0.01); {TINY}");
    let stream = |key| format!("{{ arrival = 'poisson(rate=0.01)', {key} = '{TINY}' }}");
    let (service, size) = (stream("service"), stream("size"));
    let spectrum = format!(
        "primary_channels = 9; secondary_channels = 9; primary = {service}; secondary = {service}"
    );
    let integrated = format!(
        "capacity = 1; call_bandwidth = 0.01; max_calls = 9; max_flows = 9; calls = {service}; flows = {size}"
    );
    let (one, orbiting) = ([class.as_str()], format!("{class}; retrial_rate = 1"));
    for (model, keys, classes, metrics) in [
        (
            "multiserver",
            "servers = 1",
            &one[..],
            &["x.completion", "x.sojourn"][..],
        ),
        ("retrial", "", &[orbiting.as_str()], &["x.completion"]),
        (
            "link",
            "up = 'exponential(mean=1e3)'; down = 'constant(1)'",
            &one,
            &["x.hold_time", "busy_period"],
        ),
        (
            "spectrum",
            &spectrum,
            &[],
            &["primary.sojourn", "secondary.sojourn"],
        ),
        (
            "integrated",
            &integrated,
            &[],
            &["calls.sojourn", "flows.sojourn"],
        ),
    ] {
        for metric in metrics {
            let [zero, tiny] = ["== 0", "<= 1e-14"].map(|test| format!("prob({metric} {test})"));
            let results = run(&scenario(
                model,
                keys,
                classes,
                &(asking(&[&zero, &tiny]) + "customers = 2e5"),
            ));
            assert_eq!(row(&results, &zero).estimate, Some(0.0), "{metric}");
            assert_close(row(&results, &tiny).estimate.unwrap(), SHARE, 0.04);
            assert_eq!(results.problems(false), [""; 0]);
        }
    }
}

#[test]
fn waits_that_the_clock_cannot_resolve_are_not_estimated() {
    let class = format!("x; gamma(mean=5, scv=20); {TINY}");
    let rest = asking(&["prob(x.wait > 0)", "prob(x.wait > 1)"]) + "customers = 1e6";
    let results = run(&scenario("multiserver", "servers = 1", &[&class], &rest));
    judged(
        &results,
        "prob(x.wait > 0)",
        Verdict::Inconclusive,
        &["too short for the clock"],
    );
    assert!(row(&results, "prob(x.wait > 1)").estimate.is_some());
}

#[test]
fn a_probability_known_only_as_one_less_a_tail_is_given_only_with_its_digits() {
    let metrics = [
        "prob(job.sojourn <= 1e-14)",
        "prob(job.sojourn <= 1e-6)",
        "prob(job.completion <= 1e-14)",
        "prob(job.number <= 0.3 / 0.1)",
    ];
    let results = solve(&mm1("0.5", &asking(&metrics)));
    assert_eq!(row(&results, metrics[0]).value, None);
    for (metric, wanted) in metrics[1..].iter().zip([4.999_998_75e-7, 1e-14, 0.9375]) {
        assert_close(exact_values(&results, metric)[0], wanted, 1e-8);
    }
}

#[test]
fn quantiles_of_large_counts_are_those_counts() {
    for least in [40_001, 300_013, 7_000_000_003u64] {
        let (up, down) = (
            format!("up; n < {}; 1; n = n + 1", least + 2),
            format!("down; n > {least}; 1; n = n - 1"),
        );
        let text = rules(
            &format!("n = '{least}..{}'", least + 2),
            &[&up, &down],
            "L = 'mean(n)'",
        );
        let results = run(&text.replace("[run]", "[run]\nmetrics = ['quantile(L, 0.5)']"));
        let median = judged(&results, "quantile(L, 0.5)", Verdict::Agree, &[]);
        assert_eq!(
            [median.low, median.estimate, median.high],
            [Some(least as f64 + 1.0); 3]
        );
    }
}

#[test]
fn no_bound_of_a_probability_or_a_rate_is_outside_its_range() {
    let metrics = "never = 'mean(n > 60) / mean(n > 0)'; always = 'mean(n < 60)'; rest = '1 - mean(n < 60)'; rate = 'rate(up) * mean(n > 60)'";
    let results =
        simulate(&up_and_down("0.5", "1", metrics).replace("precision = 0.03", "customers = 1e4"));
    assert_eq!(results.rows().count(), 4);
    for row in results.rows() {
        assert!(
            row.low >= Some(0.0) && row.low < row.high && row.high <= Some(1.0),
            "{row:?}"
        );
    }
    let mut cycles = Cycles::default();
    (0..200).for_each(|cycle| cycles.push(f64::from(cycle == 7), 1.0).unwrap());
    let results = cycles
        .results(
            "data",
            "lost",
            0.95,
            regenq::engine::IntervalKind::Classical,
        )
        .unwrap();
    assert_eq!(row(&results, "lost").low, Some(0.0));
}

#[test]
fn a_textbook_formula_holds_where_its_terms_overflow() {
    let check = "[vars]\nc = [150, 2000]\na = '0.9 * c'\ntop = 'a^c / factorial(c)'\n[[check]]\nname = 'book'\nmetric = 'x.blocking'\ntolerance = 1e-10\nformula = 'top / sum(i, 0, c, a^i / factorial(i))'";
    let class = "x; poisson(rate=a); constant(1); buffer = 0";
    let results = solve(&scenario("multiserver", "servers = 'c'", &[class], check));
    assert_eq!(verdicts(&results, "book"), [Some(Verdict::Agree); 2]);
}

#[test]
fn a_stiff_way_through_the_system_is_not_given_with_digits_that_it_lacks() {
    // Primaries this fast just take half of the server, which leaves M/M/1 at load 0.4.
    let rest = "[vars]\nf = [1e8, 1e10, 1e12, 1e14]\n".to_string()
        + &asking(&["s.sojourn", "s.completion"]);
    let classes = [
        "p; poisson(rate=f); exponential(rate=f); buffer = 0",
        "s; poisson(rate=0.2); exponential(mean=1)",
    ];
    let results = solve(&scenario(
        "multiserver",
        "servers = 1; discipline = 'preemptive'",
        &classes,
        &rest,
    ));
    assert_eq!(results.problems(false), [""; 0]);
    let (sojourns, completions) = (
        exact_values(&results, "s.sojourn"),
        exact_values(&results, "s.completion"),
    );
    assert_eq!((sojourns.len(), completions.len()), (4, 2));
    sojourns
        .iter()
        .for_each(|&mean| assert_close(mean, 10.0 / 3.0, 1e-7));
    completions
        .iter()
        .for_each(|&mean| assert_close(mean, 2.0, 1e-4));
}

#[test]
fn a_long_chain_of_conditions_is_a_metric_like_any_other() {
    let chain = (0..40).rev().fold("40".to_string(), |rest, n| {
        format!("if(n == {n}, {n}, {rest})")
    });
    let results = solve(&up_and_down(
        "0.5",
        "1",
        &format!("capped = 'mean({chain})'"),
    ));
    assert_close(
        exact_values(&results, "capped")[0],
        1.0 - 0.5f64.powi(40),
        1e-12,
    );
}
