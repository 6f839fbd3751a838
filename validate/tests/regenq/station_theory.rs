//! The methods for one station: against published values, and against each other.

use crate::support::*;
use regenq::{Kind, Row, Verdict};

/// Exponential of mean 1, but not known to be: only the methods for any law take the first, and
/// only those for phases the second.
const GENERAL: &str = "weibull(shape=1, mean=1)";
const PHASES: &str = "phase_type(start=[0.5, 0.5], rates=[[-1, 0], [0, -1]])";
const EXPONENTIAL: &str = "exponential(mean=1)";

#[track_caller]
fn exact_rows(keys: &str, classes: &[&str], metrics: &[&str]) -> Vec<Row> {
    let results = solve(&station(keys, classes, &asking(metrics)));
    let rows: Vec<Row> = metrics
        .iter()
        .map(|metric| row(&results, metric).clone())
        .collect();
    for row in &rows {
        assert_eq!(row.kind, Some(Kind::Exact), "{keys} {classes:?} {row:?}");
    }
    rows
}

#[track_caller]
fn assert_values(keys: &str, classes: &[&str], expected: &[(&str, f64)]) {
    let metrics: Vec<&str> = expected.iter().map(|pair| pair.0).collect();
    for (row, (_, value)) in exact_rows(keys, classes, &metrics).iter().zip(expected) {
        assert!(
            (row.value.unwrap() - value).abs() <= 2e-7 * value,
            "{keys} {classes:?} {row:?} is not {value}"
        );
    }
}

/// With each of two laws for `LAW`, the values are equal, and the first come from `method`.
#[track_caller]
fn assert_twins(keys: &str, classes: &[&str], laws: [&str; 2], method: &str, metrics: &[&str]) {
    let [ones, others] = laws.map(|law| {
        let classes: Vec<String> = classes
            .iter()
            .map(|class| class.replace("LAW", law))
            .collect();
        exact_rows(
            &keys.replace("LAW", law),
            &classes.iter().map(String::as_str).collect::<Vec<_>>(),
            metrics,
        )
    });
    for (one, other) in ones.iter().zip(&others) {
        assert!(
            (one.value.unwrap() - other.value.unwrap()).abs() <= 1e-6 * other.value.unwrap(),
            "{one:?} {other:?}"
        );
    }
    let is_by = |rows: &[Row]| {
        rows.iter()
            .any(|row| row.reference.as_deref() == Some(method))
    };
    assert!(
        is_by(&ones) && !is_by(&others),
        "{method}: {ones:?} {others:?}"
    );
}

const TIMES: [&str; 7] = [
    "x.wait",
    "moment(x.wait, 3)",
    "variance(x.sojourn)",
    "prob(x.wait > 0)",
    "prob(x.wait > 1.5)",
    "prob(x.sojourn <= 2)",
    "quantile(x.sojourn, 0.99)",
];
const COUNTS: [&str; 6] = [
    "x.number",
    "variance(x.number)",
    "prob(x.queue >= 2)",
    "quantile(x.number, 0.9)",
    "empty",
    "utilization",
];

#[test]
fn general_methods_give_the_values_of_the_exponential_queues() {
    let both = [&TIMES[..], &COUNTS].concat();
    let laws = [GENERAL, EXPONENTIAL];
    assert_twins(
        "servers = 1",
        &["x; poisson(rate=0.8); LAW"],
        laws,
        "inversion",
        &both,
    );
    assert_twins(
        "servers = 1",
        &["x; poisson(rate=1.4); LAW; buffer = 30"],
        laws,
        "embedded-chain",
        &["x.blocking", "x.wait", "empty"],
    );
    assert_twins(
        "servers = 1",
        &["x; poisson(rate=0.3); LAW; buffer = 12"],
        laws,
        "embedded-chain",
        &["x.blocking", "moment(x.queue, 2)"],
    );
    for (servers, buffer) in [(1, "inf"), (3, "inf"), (3, "4")] {
        let class = format!(
            "x; LAW / {}; exponential(mean=1); buffer = {buffer}",
            0.8 * f64::from(servers)
        );
        assert_twins(
            &format!("servers = {servers}"),
            &[&class],
            laws,
            "gmc",
            &both,
        );
    }
    assert_twins(
        "servers = 200",
        &["x; LAW / 190; exponential(mean=1); buffer = 0"],
        laws,
        "gmc",
        &["x.blocking", "x.number"],
    );
    assert_twins(
        "servers = 200",
        &["x; LAW / 190; exponential(mean=1)"],
        laws,
        "gmc",
        &["x.wait", "variance(x.number)"],
    );
}

#[test]
fn the_one_chain_gives_the_values_of_the_formulas() {
    let both = [&TIMES[..], &COUNTS].concat();
    let laws = [EXPONENTIAL, PHASES];
    assert_twins(
        "servers = 3",
        &["x; poisson(rate=2.7); LAW; buffer = 6"],
        laws,
        "mmck",
        &both,
    );
    let impatient = ["x; poisson(rate=3.5); LAW; patience = 'exponential(mean=2)'"];
    let losses = [
        "x.abandoned",
        "x.throughput",
        "quantile(x.time_in_queue, 0.8)",
        "moment(x.time_in_queue, 2)",
    ];
    assert_twins(
        "servers = 3",
        &impatient,
        laws,
        "erlang-a",
        &[&both[..], &losses].concat(),
    );
    // Arrivals in two like phases are Poisson too, but leave only the chain.
    let gaps = [EXPONENTIAL, PHASES];
    let service = "erlang(k=2, mean=1)";
    let (vacation, setup) = (
        "vacation = 'erlang(k=2, mean=3)'",
        "setup = 'hyperexponential(mean=1, scv=2)'",
    );
    for (rest, batch) in [
        (vacation.to_string(), 1),
        (setup.into(), 2),
        (format!("{vacation}; {setup}"), 3),
    ] {
        let class = format!(
            "x; LAW * {}; {service}; batch = 'constant({batch})'",
            2 * batch
        );
        assert_twins(
            &format!("servers = 1; {rest}"),
            &[&class],
            gaps,
            "inversion",
            &[&TIMES[..], &["empty"]].concat(),
        );
        assert_twins(
            &format!("servers = 1; threshold = 5; {rest}"),
            &[&class],
            gaps,
            "decomposition",
            &["x.wait", "empty"],
        );
    }
    let classes = [
        &format!("high; poisson(rate=0.1); {service}; batch = 'constant(2)'"),
        "x; LAW * 4; exponential(mean=1)",
    ];
    assert_twins(
        &format!("servers = 1; discipline = 'non-preemptive'; {setup}"),
        &classes,
        gaps,
        "inversion",
        &TIMES,
    );
    let means = ["x.wait", "x.interruptions", "moment(x.number, 1)"];
    assert_twins(
        &format!("servers = 1; discipline = 'preemptive'; {vacation}"),
        &classes,
        gaps,
        "mg1-priority",
        &means,
    );
    let calls = [
        "x; LAW; erlang(k=2, mean=1); buffer = 0; needs = 3",
        "y; poisson(rate=2); exponential(mean=1); buffer = 0",
    ];
    assert_twins(
        "servers = 7",
        &calls,
        gaps,
        "kaufman-roberts",
        &["x.blocking", "y.number", "utilization"],
    );
    assert_twins(
        "servers = 2; discipline = 'ps'",
        &[&format!("x; LAW; {service}")],
        gaps,
        "insensitivity",
        &COUNTS,
    );
}

#[test]
fn inversion_keeps_its_digits_at_the_kinks_and_jumps_of_constant_service() {
    // Two classes leave only the transform, and one has Franx's sum.
    let metrics = [
        "prob(x.wait > 1)",
        "prob(x.wait > 1.01)",
        "prob(x.wait > 2)",
        "prob(x.wait > 0.3)",
        "prob(x.wait > 20)",
        "prob(x.sojourn > 1)",
        "prob(x.sojourn == 1)",
        "prob(x.sojourn >= 1)",
        "quantile(x.sojourn, 0.1)",
        "quantile(x.wait, 0.6)",
    ];
    let inverted = exact_rows(
        "servers = 1",
        &[
            "x; poisson(rate=0.4); constant(1)",
            "y; poisson(rate=0.4); constant(1)",
        ],
        &metrics,
    );
    let summed = exact_rows(
        "servers = 1",
        &["x; poisson(rate=0.8); constant(1)"],
        &metrics,
    );
    assert_close(summed[0].value.unwrap(), 1.0 - 0.2 * 0.8f64.exp(), 1e-11);
    for (one, other) in inverted.iter().zip(&summed) {
        assert_eq!(
            (one.reference.as_deref(), other.reference.as_deref()),
            (Some("inversion"), Some("mdc"))
        );
        assert!(
            (one.value.unwrap() / other.value.unwrap() - 1.0).abs() < 1e-6,
            "{one:?} {other:?}"
        );
    }
}

#[test]
fn just_beside_a_kink_or_a_jump_inversion_is_right_or_silent() {
    let mut given = 0;
    for metric in [
        "prob(x.wait > 1.000003)",
        "prob(x.sojourn > 1.99999)",
        "prob(x.sojourn >= 1.00000003)",
        "prob(x.sojourn > 1.003)",
    ] {
        let classes = [
            "x; poisson(rate=0.1); constant(1)",
            "y; poisson(rate=0.1); constant(1)",
        ];
        let inverted = solve(&station("servers = 1", &classes, &asking(&[metric])));
        let summed = exact_rows(
            "servers = 1",
            &["x; poisson(rate=0.2); constant(1)"],
            &[metric],
        );
        let Row { value, note, .. } = row(&inverted, metric);
        let stated = note.as_ref().and_then(|note| {
            note.strip_prefix("good to ")?
                .split(' ')
                .next()?
                .parse()
                .ok()
        });
        if let Some(value) = value {
            assert_close(*value, summed[0].value.unwrap(), stated.unwrap_or(1e-6));
            given += 1;
        }
    }
    assert!(given > 0);
}

#[test]
fn a_tail_that_inversion_cannot_resolve_is_withheld() {
    let class = ["x; poisson(rate=0.5); uniform(min=0, max=2)"];
    let results = solve(&station(
        "servers = 1",
        &class,
        &asking(&["prob(x.wait > 40)"]),
    ));
    assert!(results.rows().all(|row| row.kind != Some(Kind::Exact)));
    assert_mentions(
        results.rows().next().unwrap().note.as_ref().unwrap(),
        &["too many digits"],
    );
}

#[test]
fn disciplines_have_the_values_of_the_books() {
    let under = |discipline: &str| format!("servers = 1; discipline = '{discipline}'");
    let mm1 = |rate: f64| format!("x; poisson(rate={rate}); {EXPONENTIAL}");
    for (discipline, rate, metric, value) in [
        ("srpt", 0.8, "x.sojourn", 2.3527732703),
        ("preemptive-sjf", 0.8, "x.sojourn", 2.65889682201),
        ("sjf", 0.8, "x.wait", 1.88221861624),
        ("las", 0.6, "x.sojourn", 2.5),
        ("ps", 0.5, "moment(x.sojourn, 2)", 32.0 / 3.0),
        ("lifo", 0.5, "moment(x.wait, 2)", 8.0),
        ("random", 0.5, "moment(x.wait, 2)", 16.0 / 3.0),
        ("preemptive-lifo", 0.5, "moment(x.sojourn, 2)", 16.0),
    ] {
        assert_values(&under(discipline), &[&mm1(rate)], &[(metric, value)]);
    }
    // Equal jobs are served in order of arrival, or under LAS all end with their busy period.
    let md1 = ["x; poisson(rate=0.5); constant(1)"];
    for discipline in ["sjf", "preemptive-sjf", "srpt"] {
        assert_values(
            &under(discipline),
            &md1,
            &[("x.wait", 0.5), ("moment(x.wait, 2)", 5.0 / 6.0)],
        );
    }
    assert_values(&under("las"), &md1, &[("x.sojourn", 3.0)]);
    // Ott's variance, and Borel's law of a busy period.
    let variance = 2.0 / 0.25 - 2.0 * (0.5f64.exp() - 1.5) / 0.125 - 4.0;
    assert_values(&under("ps"), &md1, &[("variance(x.sojourn)", variance)]);
    assert_values(
        &under("preemptive-lifo"),
        &md1,
        &[("prob(x.sojourn == 2)", 0.5 * (-1f64).exp())],
    );
    let bounded = ["x; poisson(rate=0.25); bounded_pareto(shape=1.5, min=1, max=100)"];
    assert_values(&under("srpt"), &bounded, &[("x.wait", 1.98190532271)]);
}

#[test]
fn a_class_that_never_comes_takes_no_exact_value_away() {
    // Every service begins at once, so the patience never runs out.
    let classes = [
        "x; poisson(rate=0.5); constant(1); patience = 'constant(1)'",
        "y; poisson(rate=0); constant(1); batch = 'constant(2)'",
    ];
    let keys = "servers = 1; discipline = 'preemptive-lifo'";
    assert_values(keys, &classes, &[("x.sojourn", 2.0), ("x.abandoned", 0.0)]);
}

#[test]
fn other_stations_have_their_known_values() {
    let patient_for_a_while =
        ["x; poisson(rate=10); exponential(mean=1); patience = 'constant(1)'"];
    let abandoned = 0.0682118204689;
    let expected = [
        ("x.abandoned", abandoned),
        ("prob(x.time_in_queue == 1)", abandoned),
        ("x.wait", 0.366026431583),
    ];
    assert_values("servers = 10", &patient_for_a_while, &expected);
    // With one server and the same rate of giving up, the number present is Poisson.
    let swamped = ["x; poisson(rate=50); exponential(mean=1); patience = 'exponential(mean=1)'"];
    assert_values(
        "servers = 1",
        &swamped,
        &[
            ("prob(x.wait == 0)", 50.0 * (-50f64).exp()),
            ("prob(x.wait <= 1e-12)", 50.0 * (-50f64).exp()),
        ],
    );
    assert_values(
        "servers = 2",
        &["x; poisson(rate=2); constant(0.6)"],
        &[
            ("x.wait", 0.175821646758),
            ("prob(x.wait > 0.45)", 0.147752918),
        ],
    );
    assert_values(
        "servers = 1",
        &["x; constant(1.25); exponential(mean=1)"],
        &[("x.wait", 1.69273083992)],
    );
    let on_tenths = [
        "x; discrete(values=[0.1, 0.3, 0.6], p=[0.3, 0.4, 0.3]); discrete(values=[0.1, 0.2, 0.5], p=[0.4, 0.4, 0.2])",
    ];
    assert_values(
        "servers = 1",
        &on_tenths,
        &[
            ("x.wait", 0.155254215336),
            ("prob(x.wait >= 0.3)", 0.231498752439),
        ],
    );
    let wide = [
        "x; poisson(rate=0.7); exponential(mean=1)",
        "y; poisson(rate=0.3); exponential(mean=1); needs = 4",
    ];
    assert_values(
        "servers = 4",
        &wide,
        &[("x.wait", 1.66779192969), ("y.wait", 2.36586366874)],
    );
    assert_values(
        "servers = inf",
        &["x; poisson(rate=2); lognormal(mean=1.25, sd=3)"],
        &[("prob(x.number > 4)", 0.108821981086)],
    );
    assert_values(
        "servers = 1",
        &["x; poisson(rate=0.5); constant(1)"],
        &[("x.age", 3.1487212707), ("x.peak_age", 3.5)],
    );
    assert_values(
        "servers = 1",
        &["x; constant(2); exponential(mean=1)"],
        &[("x.age", 2.25500097492)],
    );
}

#[test]
fn the_formulas_that_have_no_twin_agree_with_simulation() {
    let (poisson, regular) = (
        "x; poisson(rate=0.6); uniform(min=0, max=2)",
        "x; uniform(min=0, max=3); exponential(mean=1)",
    );
    let (one_place, lossy) = (
        "x; poisson(rate=2); exponential(mean=1); buffer = 1",
        format!("{poisson}; buffer = 0"),
    );
    let (ages, spreads) = (
        ["x.age", "x.peak_age"],
        ["moment(x.sojourn, 2)", "moment(x.wait, 2)"],
    );
    let two_sizes = [
        poisson,
        "y; poisson(rate=0.1); discrete(values=[0.5, 1], p=[0.5, 0.5])",
    ];
    let cases: [(&str, &[&str], &[&str]); 16] = [
        ("servers = 1", &[one_place], &ages),
        ("servers = 1", &[&lossy], &ages),
        ("servers = inf", &[poisson], &ages[..1]),
        ("servers = 1; discipline = 'lifo'", &[poisson], &ages[..1]),
        (
            "servers = 1; discipline = 'preemptive-lifo'",
            &[regular],
            &ages,
        ),
        (
            "servers = 1; discipline = 'preemptive-lifo'",
            &[&lossy, "y; poisson(rate=1); constant(1); buffer = 0"],
            &ages,
        ),
        ("servers = 1; discipline = 'srpt'", &two_sizes, &spreads),
        ("servers = 1; discipline = 'sjf'", &two_sizes, &spreads),
        (
            "servers = 1; discipline = 'preemptive-sjf'",
            &two_sizes,
            &spreads,
        ),
        ("servers = 1; discipline = 'las'", &two_sizes, &spreads),
        ("servers = 1; discipline = 'ps'", &two_sizes, &spreads),
        ("servers = 1; discipline = 'random'", &two_sizes, &spreads),
        (
            "servers = 1; discipline = 'lifo'; vacation = 'constant(1)'",
            &two_sizes,
            &["prob(x.wait > 2)", spreads[0]],
        ),
        (
            "servers = 1; threshold = 3; setup = 'constant(1)'",
            &two_sizes,
            &["prob(x.wait > 4)", spreads[0]],
        ),
        (
            "servers = 2; discipline = 'lifo'",
            &["x; poisson(rate=1.3); exponential(mean=1)"],
            &["prob(x.wait > 2)", spreads[0]],
        ),
        (
            "servers = 3",
            &["x; poisson(rate=2.3); constant(1)"],
            &["prob(x.sojourn > 2.2)", "variance(x.number)", spreads[0]],
        ),
    ];
    for (keys, classes, metrics) in cases {
        for row in run(&station(keys, classes, &asking(metrics))).rows() {
            assert_eq!(
                (row.kind, row.verdict),
                (Some(Kind::Exact), Some(Verdict::Agree)),
                "{keys} {classes:?} {row:?}"
            );
        }
    }
}

#[test]
fn where_nothing_is_exact_a_bound_and_two_approximations_say_what_they_are() {
    let text = |rest: &str| {
        station(
            "servers = 1",
            &["x; gamma(mean=1.25, scv=0.6); lognormal(mean=1, scv=1.5)"],
            &(asking(&["x.wait"]) + rest),
        )
    };
    let results = run(&text(""));
    let labels: Vec<_> = results
        .rows()
        .map(|row| {
            (
                row.reference.as_deref().unwrap(),
                row.kind.unwrap(),
                row.verdict,
            )
        })
        .collect();
    assert_eq!(
        labels,
        [
            ("kingman", Kind::UpperBound, Some(Verdict::Agree)),
            ("allen-cunneen", Kind::Approximation, None),
            ("fitted", Kind::Approximation, None)
        ]
    );
    let rows: Vec<&Row> = results.rows().collect();
    assert_close(rows[0].value.unwrap(), (0.6 + 0.64 * 1.5) / 0.32, 1e-12);
    assert_close(rows[1].value.unwrap(), 4.0 * 1.05, 1e-12);
    assert!(rows[2].error.unwrap().abs() < 0.03);
    // An approximation beside it does not hide that a run is too short.
    let impatient =
        ["x; poisson(rate=1.9); lognormal(mean=1, scv=1.5); patience = 'exponential(mean=9)'"];
    let short = run(&station(
        "servers = 2",
        &impatient,
        &(asking(&["x.wait"]) + "customers = 300"),
    ));
    assert_eq!(
        judged(&short, "x.wait", Verdict::Inconclusive, &[]).kind,
        Some(Kind::Approximation)
    );
}

#[test]
fn a_long_sum_of_gamma_times_is_solved_like_the_gamma_time_that_it_is() {
    let sum = ["x; poisson(rate=0.1); 2 * sum(i, 1, 11, gamma(shape=0.5, scale=0.5))"];
    let whole = ["x; poisson(rate=0.1); gamma(shape=5.5, scale=1)"];
    for (discipline, metric) in [
        ("fifo", "prob(x.wait > 4)"),
        ("fifo", "quantile(x.sojourn, 0.99)"),
        ("srpt", "moment(x.wait, 2)"),
    ] {
        let keys = format!("servers = 1; discipline = '{discipline}'");
        let value = exact_rows(&keys, &whole, &[metric])[0].value.unwrap();
        assert_values(&keys, &sum, &[(metric, value)]);
    }
}
