//! The word-valued keys outside `[system]`, and what their words mean.

use regenq_engine::IntervalKind;
use regenq_models::WordKey;
use serde::{Deserialize, Serialize};

/// What a claim says of the true value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CheckKind {
    /// That it is this.
    Equality,
    /// That it is at least this.
    LowerBound,
    /// That it is at most this.
    UpperBound,
    /// That it is near this.
    Approximation,
}

/// What a plot shows of its metrics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PlotStyle {
    /// Their values, as curves and points.
    Lines,
    /// Their values, as bars.
    Bars,
    /// The relative errors of their approximations.
    Error,
}

pub const CHECK_KIND: WordKey<CheckKind, 4> = WordKey::new(
    "kind",
    "what the claim says of the true value",
    [
        ("claim", CheckKind::Equality),
        ("lower-bound", CheckKind::LowerBound),
        ("upper-bound", CheckKind::UpperBound),
        ("approximation", CheckKind::Approximation),
    ],
);

pub const STYLE: WordKey<PlotStyle, 3> = WordKey::new(
    "style",
    "values as lines or bars, or the relative errors",
    [
        ("lines", PlotStyle::Lines),
        ("bars", PlotStyle::Bars),
        ("error", PlotStyle::Error),
    ],
);

/// Under `[run]`, and as a flag of `regenq estimate`.
pub const INTERVAL: WordKey<IntervalKind, 2> = WordKey::new(
    "interval",
    "which interval to give",
    [
        ("skew-corrected", IntervalKind::SkewCorrected),
        ("classical", IntervalKind::Classical),
    ],
);

const IS_LOGARITHMIC: [(&str, bool); 2] = [("linear", false), ("log", true)];
pub const SCALE: WordKey<bool, 2> =
    WordKey::new("scale", "how `points` values are spaced", IS_LOGARITHMIC);
pub const X_SCALE: WordKey<bool, 2> =
    WordKey::new("x_scale", "the scale of the x axis", IS_LOGARITHMIC);
pub const Y_SCALE: WordKey<bool, 2> =
    WordKey::new("y_scale", "the scale of the y axis", IS_LOGARITHMIC);
