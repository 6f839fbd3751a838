//! What holds of a station whatever its input.

use crate::support::*;
use proptest::prelude::*;
use proptest::sample::select;
use regenq::{Model, Verdict};
use regenq_models::multiserver::Multiserver;

const LAWS: [&str; 7] = [
    "exponential(mean=1)",
    "exponential(mean=1)",
    "erlang(k=2, mean=1)",
    "constant(1)",
    "uniform(min=0.5, max=1.5)",
    "gamma(mean=1, scv=2)",
    "discrete(values=[0.5, 1, 2], p=[0.4, 0.4, 0.2])",
];

/// The means of some metrics from time 0 to the 300th regeneration, and that time.
fn over_whole_cycles<const N: usize>(
    keys: &str,
    classes: &[&str],
    seed: u64,
    metrics: [&str; N],
) -> ([f64; N], f64) {
    let model: Multiserver = system(&station(keys, classes, ""));
    let mut walk = model
        .simulator()
        .unwrap()
        .walk(seed, &metrics.map(|name| query(&model.metrics(), name)));
    let steps = std::iter::repeat_with(|| walk.step().unwrap());
    let end = steps.filter(|step| step.regenerated).nth(299).unwrap().time;
    (walk.take_averages().try_into().unwrap(), end)
}

prop_compose! {
    /// The keys of a class besides its name, with this load.
    fn class(load: f64)(
        service in select(&LAWS[..]),
        gaps in select(vec![LAWS[0], LAWS[0], LAWS[0], LAWS[2], LAWS[6]]),
        batch in select(vec![1.0, 1.0, 1.0, 2.0]),
        buffer in select(vec!["inf", "inf", "inf", "2"]),
        patience in select(vec!["none", "none", "none", LAWS[0], LAWS[3]]),
    ) -> String {
        let sizes = format!("geometric(p={}, step=1)", 1.0 / batch);
        format!("{gaps} * {}; {service}; batch = '{sizes}'; buffer = {buffer}; patience = '{patience}'", batch / load)
    }
}

prop_compose! {
    fn any_station()(servers in select(vec![1, 1, 2]), count in 1..3usize)(
        classes in prop::collection::vec(class(0.5 * servers as f64 / count as f64), count),
        discipline in select(&DISCIPLINES[..]),
        rest in select(vec!["", "", "vacation = 'uniform(min=0, max=2)'", "setup = 'exponential(mean=1)'", "threshold = 2"]),
        servers in Just(servers),
    ) -> (String, Vec<String>) {
        let keys = format!("servers = {servers}; discipline = '{discipline}'; {}", if servers == 1 { rest } else { "" });
        (keys, classes.iter().enumerate().map(|(index, class)| format!("c{index}; {class}")).collect())
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn littles_law_holds_for_each_class(
        discipline in select(&DISCIPLINES[..]),
        servers in 1..4usize,
        service in select(&LAWS[..]),
        seed in 0..1000u64,
    ) {
        let keys = format!("servers = {servers}; discipline = '{discipline}'");
        let rate = 0.2 * servers as f64;
        let classes = [format!("a; poisson(rate={rate}); {service}"), format!("x; poisson(rate={rate}); {service}; batch = 'constant(2)'")];
        let metrics = ["x.throughput", "x.number", "x.sojourn", "x.queue", "x.wait"];
        let ([rate, number, sojourn, queue, wait], _) = over_whole_cycles(&keys, &[&classes[0], &classes[1]], seed, metrics);
        assert_close(number, rate * sojourn, 1e-9);
        assert_close(queue, rate * wait, 1e-9);
    }

    #[test]
    fn one_server_conserves_work_and_is_never_quicker_than_under_srpt(service in select(&LAWS[..]), seed in 0..1000u64) {
        let class = format!("x; poisson(rate=0.7); {service}");
        let under = |discipline: &str| {
            over_whole_cycles(&format!("servers = 1; discipline = '{discipline}'"), &[&class], seed, ["utilization", "x.sojourn"])
        };
        let ([busy, least], end) = under("srpt");
        for discipline in DISCIPLINES {
            let ([utilization, sojourn], its_end) = under(discipline);
            assert_close(its_end, end, 1e-10);
            assert_close(utilization, busy, 1e-10);
            prop_assert!(least <= sojourn * (1.0 + 1e-10), "{discipline}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(80) })]

    #[test]
    fn no_combination_of_features_disagrees_with_theory((keys, classes) in any_station()) {
        let mut metrics = vec!["utilization".to_string(), "empty".into()];
        for class in 0..classes.len() {
            let means = ["sojourn", "wait", "number", "throughput", "growth", "blocking", "abandoned", "time_in_queue", "peak_age"];
            metrics.extend(means.map(|name| format!("c{class}.{name}")));
            metrics.extend([format!("variance(c{class}.sojourn)"), format!("prob(c{class}.wait > 0.7)")]);
        }
        let rest = format!("[run]\nmetrics = {metrics:?}\nprecision = 0.03\nmax_events = 4e6");
        let results = run(&station(&keys, &classes.iter().map(String::as_str).collect::<Vec<_>>(), &rest));
        let has = |verdict| results.rows().any(|row| row.verdict == Some(verdict));
        prop_assert!(!has(Verdict::Disagree) && has(Verdict::Agree), "{:?}", results.problems(false));
    }
}

#[test]
fn processor_sharing_feels_only_the_mean_service() {
    let check = "[[check]]\nname = 'geometric'\nmetric = 'prob(x.number > 2)'\nformula = '0.6^3'";
    let rest = format!("[vars]\nS = {:?}\n{check}", &LAWS[1..]);
    let results = simulate(&station(
        "servers = 1; discipline = 'ps'",
        &["x; poisson(rate=0.6); S"],
        &rest,
    ));
    assert_eq!(verdicts(&results, "geometric"), [Some(Verdict::Agree); 6]);
}
