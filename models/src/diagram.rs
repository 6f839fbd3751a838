//! A system as boxes and arrows, for the report.

/// Places, and the ways of some classes among them.
#[derive(Clone, Debug)]
pub struct Diagram {
    /// The boxes.
    pub places: Vec<Place>,
    /// What each class is called.
    pub classes: Vec<String>,
    /// The moves of the classes.
    pub arrows: Vec<Arrow>,
}

/// One box.
#[derive(Clone, Debug)]
pub struct Place {
    /// Its name.
    pub name: String,
    /// What sets it apart, in a few words.
    pub details: String,
    /// The metric of its utilization, if it has one.
    pub metric: Option<String>,
}

/// A move of one class. An end without a place is outside.
#[derive(Clone, Copy, Debug)]
pub struct Arrow {
    /// Where it starts.
    pub from: Option<usize>,
    /// Where it ends.
    pub to: Option<usize>,
    /// Who makes it.
    pub class: usize,
    /// The share of that class that does.
    pub share: f64,
}
