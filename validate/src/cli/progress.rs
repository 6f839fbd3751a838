//! What standard error shows while a study runs.

use super::terminal::warn;
use crate::{Format, Results, Study};
use indicatif::{ProgressBar, ProgressStyle};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Where there is no bar, a slow solver gets a line this often.
const BETWEEN_LINES: Duration = Duration::from_secs(5);

/// The bar shows only on a terminal.
pub fn show_progress(study: &mut Study, steps_per_point: u64, unit: &str) -> ProgressBar {
    let template = format!("{{bar:32}} {{pos}}/{{len}} {unit}, {{elapsed}}  {{msg}}");
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(study.points() as u64 * steps_per_point).with_style(style);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    let handle = bar.clone();
    study.on_progress(move |steps| {
        handle.inc(steps as u64);
        handle.set_message("");
    });
    let handle = bar.clone();
    study.preview = Some(Box::new(move |results| {
        handle.suspend(|| show_preview(results))
    }));
    let (handle, last_line) = (bar.clone(), Mutex::new(Instant::now()));
    study.listener = Some(Arc::new(move |words| {
        if !handle.is_hidden() {
            handle.set_message(format!("solving: {words}"));
        } else if let Ok(mut last_line) = last_line.lock()
            && last_line.elapsed() >= BETWEEN_LINES
        {
            *last_line = Instant::now();
            warn(&format!("solving: {words}"));
        }
    }));
    bar
}

fn show_preview(results: &Results) {
    warn("These rows wait for a slow solver or simulation; Ctrl-C keeps what is ready:");
    // Nothing is left to tell a user whose terminal is gone.
    let _ = results.write(Format::Table, false, &mut std::io::stderr());
}
