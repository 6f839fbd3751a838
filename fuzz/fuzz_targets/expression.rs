//! Any text as the value of a var gives a value or a fault.
#![no_main]

use regenq_scenarios::{Scenario, Source};

const TEXT: &str = "model = ''\nvars = { x = 0, k = 3, S = 'erlang(k=2, mean=1)' }\n[system]";

libfuzzer_sys::fuzz_target!(|formula: &str| {
    let overrides = [("x".to_string(), formula.to_string())];
    // `samples` would open whatever path the fuzzer makes up.
    if !formula.to_lowercase().contains("file")
        && let Ok(scenario) = Scenario::parse(Source::from_text("fuzz", TEXT), &overrides)
    {
        let _ = scenario.scope(0).cells();
    }
});
