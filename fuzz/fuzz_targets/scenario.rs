//! Any text as a scenario gives a system that starts to run, or an error.
#![no_main]

use regenq::{Error, Mode, Registry, Settings, Source, Study, internal};

/// The first three would open whatever path the fuzzer makes up, and a search may take minutes.
const AVOIDED: [&str; 4] = ["file", "table", "log", "find"];

fn start(text: &str) -> Result<(), Error> {
    let mut settings = Settings::default();
    (settings.mode, settings.threads) = (Mode::Solve, 1);
    let mut study = Study::new(Registry::built_in(), settings);
    study.add(Source::from_text("fuzz", text))?;
    internal::trace(&study, 1, 10).map(drop)
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    // Keys are read without regard to case, spaces, hyphens and underscores. A scale is harmless.
    let folded = text.to_lowercase().replace([' ', '-', '_'], "");
    let folded = folded.replace("\"log\"}", "").replace("lognormal", "");
    if !AVOIDED.iter().any(|word| folded.contains(word)) {
        let _ = start(text).map_err(|error| error.to_string());
    }
});
