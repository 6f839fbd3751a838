//! What the pilot's paths did at each level.

/// The next threshold leaves at most this share of the top level's events above it. Each copy costs
/// several events, which makes steps of about this size the cheapest.
const SHARE_ABOVE: f64 = 0.3;
/// It needs so many events above it.
const LEAST_ABOVE: usize = 24;

/// One event, by the state before it.
#[derive(Clone, Copy)]
struct Sample {
    importance: f64,
    reward: f64,
}

pub struct Census {
    /// The weights of the events between each two heights, and of their rewards in all.
    pub weights: Vec<f64>,
    reward: f64,
    /// The events with a reward, at any level.
    pub rewarded: u64,
    /// How often a path has come up to the top level.
    pub entrances: u64,
    top: Vec<Sample>,
}

impl Census {
    pub fn new(levels: usize) -> Self {
        Self {
            weights: vec![0.0; levels],
            reward: 0.0,
            rewarded: 0,
            entrances: 0,
            top: Vec::new(),
        }
    }

    pub fn top_level(&self) -> usize {
        self.weights.len() - 1
    }

    pub fn events_at_the_top(&self) -> u64 {
        self.top.len() as u64
    }

    pub fn count(&mut self, level: usize, importance: f64, reward: f64, weight: f64) {
        self.weights[level] += weight;
        self.reward += weight * reward.abs();
        self.rewarded += u64::from(reward != 0.0);
        if level == self.top_level() {
            self.top.push(Sample { importance, reward });
        }
    }

    /// The share of the top level's events that have a reward.
    pub fn rewarded_at_the_top(&self) -> f64 {
        let rewarded = self.top.iter().filter(|sample| sample.reward != 0.0);
        rewarded.count() as f64 / self.top.len().max(1) as f64
    }

    /// The height of the next threshold, and the share of the top level's events at or above it.
    pub fn next_height(&mut self) -> Option<(f64, f64)> {
        self.top
            .sort_unstable_by(|one, other| other.importance.total_cmp(&one.importance));
        let most = SHARE_ABOVE * self.top.len() as f64;
        let (mut above, mut found) = (0, None);
        for equals in self
            .top
            .chunk_by(|one, next| one.importance == next.importance)
        {
            above += equals.len();
            let is_needed = found.is_none() && above < self.top.len();
            if above >= LEAST_ABOVE && (above as f64 <= most || is_needed) {
                found = Some((equals[0].importance, above));
            }
        }
        // Past a gap, the first that has enough above it may be too low to be of use.
        found
            .map(|(height, above)| (height, above as f64 / self.top.len() as f64))
            .filter(|&(_, share)| share < 0.9)
    }

    /// The share of all reward that is earned at or above a height within the top level.
    pub fn reward_above(&self, height: f64, boost: f64) -> f64 {
        let above = self.top.iter().filter(|sample| sample.importance >= height);
        above.map(|sample| sample.reward.abs()).sum::<f64>() / boost / self.reward
    }
}
