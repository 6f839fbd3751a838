//! What the pilot decides about splitting, and every chunk follows.

use serde::{Deserialize, Serialize};

/// How one target is split.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Splitting {
    /// Its place in the whole experiment.
    pub target: usize,
    /// One entry per query of the target; `None` for those that are not rare.
    pub of_queries: Vec<Option<Thresholds>>,
}

impl Splitting {
    pub fn thresholds(&self) -> impl Iterator<Item = &Thresholds> {
        self.of_queries.iter().flatten()
    }

    /// About how many events all paths make for each of the root.
    pub fn work(&self) -> f64 {
        1.0 + self.thresholds().map(|rare| rare.work).sum::<f64>()
    }

    /// The most thresholds of one query.
    pub fn depth(&self) -> usize {
        let depths = self.thresholds().map(|of_query| of_query.heights.len());
        depths.max().unwrap_or(0)
    }
}

/// The levels on the way to one rare event. The level `k` lies between the heights `k − 1` and `k`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Thresholds {
    /// The place of their guide. The pilot first looks without one.
    pub guide: Option<usize>,
    pub heights: Vec<f64>,
    /// About how many events the offspring make for each of the root.
    pub work: f64,
    /// By level, rising from 1.
    pub boosts: Vec<f64>,
    /// For a guide that follows delays.
    pub scales: Option<DelayScales>,
    /// From the routes, if there are any: what one leap adds to a run's reward, and the flow through such leaps.
    pub leaps: Vec<(f64, f64)>,
}

/// Two times that the lengths of the line suggest.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct DelayScales {
    /// See [`View::spacing`](crate::guide::View::spacing).
    pub spacing: f64,
    /// A delay grows rarer between events too, so it is looked at after this time at the latest.
    pub tick: f64,
}

impl Thresholds {
    pub fn none_yet(guide: Option<usize>) -> Self {
        Self {
            guide,
            heights: Vec::new(),
            work: 0.0,
            boosts: vec![1.0],
            scales: None,
            leaps: Vec::new(),
        }
    }

    /// The level of an importance, searched from the last one.
    #[inline]
    pub fn level_of(&self, importance: f64, mut level: usize) -> usize {
        while level < self.heights.len() && importance >= self.heights[level] {
            level += 1;
        }
        while level > 0 && importance < self.heights[level - 1] {
            level -= 1;
        }
        level
    }

    pub fn top_boost(&self) -> f64 {
        self.boosts[self.heights.len()]
    }
}
