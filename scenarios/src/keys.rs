//! The keys of a scenario outside `[system]`.

use crate::words::{CHECK_KIND, INTERVAL, SCALE, STYLE, X_SCALE, Y_SCALE};
use regenq_models::{Key, Shape};

const ANY: Shape = Shape::Other("");
const NUMBER: Shape = Shape::Formula;
const TABLE: Shape = Shape::Other("object");
const TEXTS: Shape = Shape::List(&Shape::Text);
/// The length of a run, in customers, cycles or events.
const COUNT: Shape = Shape::Whole(1, 1_000_000_000_000_000);

const fn optional(name: &'static str, shape: Shape, help: &'static str) -> Key {
    Key::new(name, shape, help).optional()
}

/// Those of the file itself.
pub const TOP: &[Key] = &[
    optional("format", Shape::Whole(1, 1), "the version of this format"),
    optional("title", Shape::Text, "what the scenario shows"),
    Key::new(
        "model",
        Shape::Text,
        "the kind of system; see `regenq describe`",
    ),
    optional("source", Shape::Text, "authors, title, figure"),
    optional(
        "group",
        Shape::Text,
        "the heading under which the report's index shows it",
    ),
    optional("assumed", TEXTS, "what the source leaves open"),
    optional(
        "differences",
        TEXTS,
        "where the results differ from the source, and why",
    ),
    optional(
        "vars",
        TABLE,
        "named values; a list or a range is an axis of the sweep",
    ),
    optional("case", ANY, "named sets of vars that move together"),
    Key::new("system", TABLE, "the parameters of the model"),
    optional(
        "metrics",
        Shape::Map(&Shape::Text),
        "your own metrics, as formulas over the model's",
    ),
    optional(
        "run",
        Shape::Table(RUN),
        "what to measure, and for how long",
    ),
    optional(
        "solve",
        TABLE,
        "`effort`, and the options of the model's solvers",
    ),
    optional("check", Shape::Tables(CHECK, 1000), "your own claims"),
    optional(
        "find",
        Shape::Tables(FIND, 10),
        "vars that are set so that a metric meets a target",
    ),
    optional("plot", Shape::Tables(PLOT, 100), "the plots of the report"),
    optional(
        "labels",
        TABLE,
        "your words for vars and metrics, in plots and in tables for print",
    ),
];

/// A range under `[vars]`.
pub const RANGE: &[Key] = &[
    Key::new("from", NUMBER, "the first value"),
    Key::new("to", NUMBER, "the last value"),
    optional("step", NUMBER, "the distance between values"),
    optional("points", COUNT, "the number of values"),
    SCALE.key().optional(),
];

pub const RUN: &[Key] = &[
    optional(
        "metrics",
        TEXTS,
        "what to measure; by default the model's main metrics",
    ),
    optional(
        "precision",
        Shape::Positive,
        "stop when each half-width is this share of its metric",
    ),
    optional("customers", COUNT, "or stop after this many arrivals"),
    optional("time", Shape::Positive, "or after this much simulated time"),
    optional("cycles", COUNT, "or after this many cycles"),
    optional(
        "confidence",
        Shape::Positive,
        "the level of the intervals; by default 0.95",
    ),
    optional(
        "seed",
        Shape::Whole(0, u64::MAX),
        "the seed of all random streams; by default 1",
    ),
    INTERVAL.key().optional(),
    optional(
        "controls",
        Shape::Formula,
        "whether to use control variates; by default when stopping on precision",
    ),
    optional(
        "splitting",
        Shape::Formula,
        "whether to split for rare events; by default where a precision is otherwise out of reach",
    ),
    optional(
        "importance",
        Shape::Formula,
        "a formula over counts that grows toward the rare event, in place of the automatic one",
    ),
    optional(
        "max_events",
        COUNT,
        "where a run gives up on its precision; by default 1e9",
    ),
    optional(
        "saturate",
        Shape::Formula,
        "false to simulate an overloaded class from empty, not as an endless backlog",
    ),
    optional(
        "simulate",
        Shape::Formula,
        "false, or a condition, for points that are only solved",
    ),
];

pub const CHECK: &[Key] = &[
    optional("name", Shape::Text, "its name in the column `reference`"),
    Key::new("metric", Shape::Text, "what the claim is about"),
    optional(
        "formula",
        Shape::Formula,
        "the claim, as a formula over the vars",
    ),
    optional("value", Shape::Formula, "or as a number"),
    optional(
        "table",
        Shape::Text,
        "or as a CSV file, joined on the var columns",
    ),
    optional(
        "column",
        Shape::Text,
        "the column of that file that holds the claim",
    ),
    optional(
        "log",
        Shape::Text,
        "or as the CSV file that your own simulator wrote",
    ),
    optional(
        "series",
        Shape::Text,
        "the column of that log, or a formula over its columns, that holds the metric",
    ),
    optional(
        "time",
        Shape::Text,
        "its times, if each value holds until the next row",
    ),
    optional(
        "replication",
        Shape::Text,
        "its column that tells independent runs apart",
    ),
    optional(
        "warmup",
        ANY,
        "the rows of the log to leave out at the start of each replication, or \"auto\"",
    ),
    optional("where", Shape::Text, "the rows to use, of a log or a table"),
    CHECK_KIND.key().optional(),
    optional(
        "tolerance",
        Shape::NotNegative,
        "the relative error that it may have",
    ),
    optional("differs", Shape::Text, "why it is known not to hold"),
    optional(
        "when",
        Shape::Formula,
        "the points at which it is made; by default all",
    ),
];

pub const FIND: &[Key] = &[
    Key::new("var", Shape::Text, "the var to set"),
    Key::new("metric", Shape::Text, "the metric to steer by"),
    optional("equals", Shape::Formula, "the value that it must take"),
    optional(
        "at_most",
        Shape::Formula,
        "or its most, for a whole-number var",
    ),
    optional(
        "at_least",
        Shape::Formula,
        "or its least, for a whole-number var",
    ),
    optional("crossing", TEXTS, "or two cases in which it must be equal"),
    Key::new(
        "between",
        Shape::List(&NUMBER),
        "the ends of the range to search",
    ),
    optional(
        "otherwise",
        Shape::Word(&["fail", "nearest"]),
        "without a solution in the range: fail (the default), or take the end that is nearer to the goal",
    ),
    optional(
        "at",
        TABLE,
        "vars that are held at other values during the search",
    ),
    optional(
        "reference",
        Shape::Text,
        "the reference to use; by default the first exact one",
    ),
    optional(
        "error_of",
        Shape::Text,
        "steer by the relative error of this reference instead",
    ),
];

pub const PLOT: &[Key] = &[
    optional("x", Shape::Text, "a var, `case`, `cycles` or `seconds`"),
    Key::new("y", TEXTS, "a metric, or a list of them"),
    STYLE.key().optional(),
    X_SCALE.key().optional(),
    Y_SCALE.key().optional(),
    optional(
        "panels",
        TEXTS,
        "the axes of the sweep, or `metric`, that get a panel per value",
    ),
    optional(
        "references",
        TEXTS,
        "the references to draw besides the exact value; by default all",
    ),
    optional("when", Shape::Formula, "the points to draw; by default all"),
    optional("title", Shape::Text, "the heading"),
    optional("x_label", Shape::Text, "the label of the x axis"),
    optional("y_label", Shape::Text, "the label of the y axis"),
];

/// An array under `state`.
pub const ARRAY: &[Key] = &[
    Key::new(
        "size",
        Shape::Whole(1, 10_000),
        "the number of its elements",
    ),
    Key::new("range", Shape::Text, "that of each, as \"0..5\" or \"0..\""),
];
