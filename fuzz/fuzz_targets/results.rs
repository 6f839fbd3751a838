//! Any text as stored results gives every format and plot, or an error.
#![no_main]

use regenq::{Format, Results};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(results) = Results::from_json(text) else {
        return;
    };
    for format in [
        Format::Table,
        Format::Csv,
        Format::Json,
        Format::Junit,
        Format::Markdown,
        Format::Latex,
    ] {
        let _ = results.write(format, true, &mut std::io::sink());
    }
    results.to_html();
});
