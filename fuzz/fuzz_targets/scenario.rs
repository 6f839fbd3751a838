//! Any text as a scenario gives a system or a fault.
#![no_main]

use regenq_models::{
    Fault, Key, Model, Shape, hybrid, integrated, link, markov, multiserver, retrial, spectrum,
};
use regenq_scenarios::{Scenario, Source};

const OPTIONS: &[Key] = &[Key::new("radii", Shape::List(&Shape::Whole(0, 100)), "").optional()];

fn read<M: Model>(scenario: &Scenario) -> Result<(), Fault> {
    let scope = scenario.scope(scenario.points() - 1);
    scope.cells()?;
    scope.options()?;
    scope.solve_options(OPTIONS)?;
    let metrics = M::read(&scope.system(M::KEYS)?.0)?.metrics();
    for metric in &scenario.metrics {
        metric.quantity(&metrics, &Default::default(), &scope)?;
    }
    scenario
        .checks
        .iter()
        .try_for_each(|check| check.value(&scope).map(drop))
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let source = Source::from_text("fuzz", text);
    // `samples` and `table` would open whatever path the fuzzer makes up.
    if ["file", "table"]
        .iter()
        .any(|word| text.to_lowercase().contains(word))
    {
        return;
    }
    let Ok(scenario) = Scenario::parse(source.clone(), &[]) else {
        return;
    };
    let outcome = match scenario.model.as_str() {
        "link" => read::<link::Link>(&scenario),
        "hybrid" => read::<hybrid::Hybrid>(&scenario),
        "retrial" => read::<retrial::Retrial>(&scenario),
        "spectrum" => read::<spectrum::Spectrum>(&scenario),
        "integrated" => read::<integrated::Integrated>(&scenario),
        "markov" => read::<markov::Markov>(&scenario),
        _ => read::<multiserver::Multiserver>(&scenario),
    };
    let _ = outcome.map_err(|fault| source.error(fault).to_string());
});
