//! Short ways to write scenarios, run them, and look at the rows.

use proptest::prelude::ProptestConfig;
use proptest::test_runner::RngSeed;
use regenq::engine::{Query, Simulator, Step, Summary};
use regenq::{
    Error, Kind, Metric, Mode, Model, Registry, Results, Row, Settings, Source, Study, Verdict,
};
use regenq_scenarios::Scenario;
use std::path::Path;
use std::process::{Command, Output};

/// A scenario. Each class is written `name; arrival; service`, perhaps with `; more keys`.
pub fn scenario(model: &str, system: &str, classes: &[&str], rest: &str) -> String {
    let mut text = format!(
        "model = \"{model}\"\n[system]\n{}\n",
        system.replace("; ", "\n")
    );
    for class in classes {
        let parts: Vec<&str> = class.split("; ").collect();
        text += &format!(
            "[[system.class]]\nname = \"{}\"\narrival = \"{}\"\nservice = \"{}\"\n",
            parts[0], parts[1], parts[2]
        );
        text += &format!("{}\n", parts[3..].join("\n"));
    }
    text + rest
}

/// M/M/1 with services of mean 1.
pub fn mm1(rate: &str, rest: &str) -> String {
    scenario(
        "multiserver",
        "servers = 1",
        &[&format!("job; poisson(rate={rate}); exponential(mean=1)")],
        rest,
    )
}

/// Each transition is written `name; when; rate; then`.
pub fn rules(state: &str, transitions: &[&str], metrics: &str) -> String {
    let mut text =
        format!("model = \"markov\"\n[run]\nprecision = 0.03\n[system]\nstate = {{ {state} }}\n");
    for transition in transitions {
        text += "[[system.transition]]\n";
        for (key, value) in ["name", "when", "rate", "then"]
            .iter()
            .zip(transition.split("; "))
        {
            text += &format!("{key} = \"{value}\"\n");
        }
    }
    text + &format!("[system.metrics]\n{}\n", metrics.replace("; ", "\n"))
}

/// A number `n` that moves by one, at these rates.
pub fn up_and_down(up: &str, down: &str, metrics: &str) -> String {
    let transitions = [
        format!("up; 1; {up}; n = n + 1"),
        format!("down; n > 0; {down}; n = n - 1"),
    ];
    rules(
        "n = '0..'",
        &transitions.each_ref().map(String::as_str),
        metrics,
    )
}

pub fn asking(metrics: &[&str]) -> String {
    format!("[run]\nmetrics = {metrics:?}\n")
}

pub fn study(source: Source, mode: Mode) -> Result<Results, Error> {
    let mut settings = Settings::default();
    settings.mode = mode;
    // The higher default of `solve` would only make the solvers decline later.
    settings.effort = (!source.text.contains("effort")).then_some(1.0);
    let mut study = Study::new(Registry::built_in(), settings);
    study.add(source)?;
    study.run()
}

#[track_caller]
fn expect(text: &str, mode: Mode) -> Results {
    study(Source::from_text("test", text), mode).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub fn run(text: &str) -> Results {
    expect(text, Mode::Run)
}

#[track_caller]
pub fn solve(text: &str) -> Results {
    expect(text, Mode::Solve)
}

#[track_caller]
pub fn simulate(text: &str) -> Results {
    expect(text, Mode::Simulate)
}

/// The first row of a metric, which must have this verdict and these words in its note.
#[track_caller]
pub fn judged<'a>(results: &'a Results, metric: &str, verdict: Verdict, words: &[&str]) -> &'a Row {
    let row = row(results, metric);
    assert_eq!(row.verdict, Some(verdict), "{row:?}");
    assert_mentions(row.note.as_deref().unwrap_or(""), words);
    row
}

/// The message with which a scenario is refused.
#[track_caller]
pub fn refusal(text: &str) -> String {
    match study(Source::from_text("test", text), Mode::Solve) {
        Err(error @ Error::Input(_)) => error.to_string(),
        other => panic!("not refused: {text}\n{other:?}"),
    }
}

pub fn system<M: Model>(text: &str) -> M {
    let scenario = Scenario::parse(Source::from_text("test", text), &[]).unwrap();
    M::read(&scenario.scope(0).system(M::KEYS).unwrap().0).unwrap()
}

#[track_caller]
pub fn row<'a>(results: &'a Results, metric: &str) -> &'a Row {
    results
        .rows()
        .find(|row| row.metric == metric)
        .expect(metric)
}

/// The first exact value of a metric at each point.
pub fn exact_values(results: &Results, metric: &str) -> Vec<f64> {
    let is_exact = |row: &&Row| row.metric == metric && row.kind == Some(Kind::Exact);
    let points = results
        .scenarios
        .iter()
        .flat_map(|scenario| &scenario.points);
    points
        .filter_map(|point| point.rows.iter().find(is_exact)?.value)
        .collect()
}

/// The number that a search has given a var at each point.
pub fn found(results: &Results, var: &str) -> Vec<f64> {
    let number = |point: &regenq::PointResult| match point.var(var) {
        Some(regenq::Cell::Number(number)) => *number,
        other => panic!("{var} is {other:?}"),
    };
    results.scenarios[0].points.iter().map(number).collect()
}

pub fn verdicts(results: &Results, reference: &str) -> Vec<Option<Verdict>> {
    let named = results
        .rows()
        .filter(|row| row.reference.as_deref() == Some(reference));
    named.map(|row| row.verdict).collect()
}

#[track_caller]
pub fn assert_close(got: f64, wanted: f64, relative: f64) {
    assert!(
        (got - wanted).abs() <= relative * wanted.abs(),
        "{got} is not {wanted}"
    );
}

#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "`{word}` is not in: {text}");
    }
}

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regenq"));
    command
        .current_dir(folder)
        .args(arguments.split_whitespace());
    command
}

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

/// Runs the command in a folder that holds these files.
pub fn regenq(arguments: &str, files: &[(&str, &[u8])]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    command(folder.path(), arguments).output().unwrap().into()
}

pub fn query(metrics: &[Metric], name: &str) -> Query {
    let metric = metrics
        .iter()
        .find(|metric| metric.name() == name)
        .expect(name);
    metric.target(Summary::Mean).unwrap().queries()[0]
}

pub const NEVER: f64 = 1e9;

/// The sources are each class's gaps and services, then the link's down and up periods.
pub fn scripted<M: Model>(text: &str, draws: &[&[f64]]) -> Simulator {
    let simulator = system::<M>(text).simulator().unwrap();
    simulator
        .sources()
        .zip(draws)
        .fold(simulator, |simulator, (source, draws)| {
            simulator.with_script(source, draws)
        })
}

pub fn steps_until(simulator: &Simulator, end: f64) -> Vec<Step> {
    let mut walk = simulator.walk(1, &[]);
    std::iter::from_fn(|| walk.step().ok())
        .take_while(|step| step.time <= end)
        .collect()
}

/// Such as `high 8, low 14`.
pub fn departures(simulator: &Simulator) -> String {
    let ending = |step: Step| {
        let who = step
            .event
            .strip_suffix("departs")
            .or(step.event.strip_suffix("ends"))?;
        Some(format!("{who}{}", (step.time * 1e6).round() / 1e6))
    };
    steps_until(simulator, 100.0)
        .into_iter()
        .filter_map(ending)
        .collect::<Vec<_>>()
        .join(", ")
}

/// A scenario of the model `multiserver`.
pub fn station(keys: &str, classes: &[&str], rest: &str) -> String {
    scenario("multiserver", keys, classes, rest)
}

pub const DISCIPLINES: [&str; 11] = [
    "fifo",
    "non-preemptive",
    "preemptive",
    "lifo",
    "preemptive-lifo",
    "random",
    "ps",
    "sjf",
    "preemptive-sjf",
    "srpt",
    "las",
];
