//! Where a customer goes next.

use crate::network::parameters::Stage;
use educe::Educe;
use regenq_engine::internal::meet_rarities;
use regenq_engine::{Context, RandomSource};

#[derive(Educe)]
#[educe(Clone)]
pub struct Router {
    /// Each destination but the last, with the sum of the probabilities up to it.
    branches: Box<[(f64, Destination)]>,
    last: Destination,
}

#[derive(Clone, Copy, Default)]
struct Destination {
    /// `None` stands for leaving the network.
    stage: Option<usize>,
    /// The bit of the rare route that leads there, or 0.
    rarity: u64,
}

impl Router {
    /// `rarity_of` gives the bit of the route to a stage.
    pub fn new(stage: &Stage, rarity_of: impl Fn(usize) -> u64) -> Self {
        let (mut branches, mut sum) = (Vec::new(), 0.0);
        for &(next, share) in &stage.next {
            sum += share;
            let (stage, rarity) = (Some(next), rarity_of(next));
            branches.push((sum, Destination { stage, rarity }));
        }
        let last = match stage.exit > 0.0 {
            true => None,
            false => branches.pop().map(|(_, last)| last),
        };
        Self {
            branches: branches.into(),
            last: last.unwrap_or_default(),
        }
    }

    #[inline(always)]
    pub fn next(&self, choices: RandomSource, sim: &mut Context) -> Option<usize> {
        if self.branches.is_empty() {
            return self.last.stage;
        }
        let draw = choices.draw(sim);
        let passed = self.branches.partition_point(|&(sum, _)| sum <= draw);
        let next = self
            .branches
            .get(passed)
            .map_or(&self.last, |(_, next)| next);
        meet_rarities(sim, next.rarity);
        next.stage
    }
}
