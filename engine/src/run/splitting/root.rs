//! A root with its pursuits, from its start to the blocks of a chunk.

use super::tree::{Ending, Pursuit, Standing, Tree};
use crate::Counts;
use crate::attendance::Attendance;
use crate::guide::Guide;
use crate::recorder::Recorder;
use crate::run::itinerary::most_events;
use crate::run::pilot::STRETCHES_PER_BATCH;
use crate::run::thresholds::Thresholds;
use crate::run::{Experiment, RunError, Walk};
use crate::statistics::Block;
use crate::stream::StreamSeed;
use std::sync::atomic::AtomicBool;

/// The number of the stream that rounds, among the children of a chunk's seed.
const ROUNDING_STREAM: u64 = u64::MAX;

pub struct Root<'a> {
    experiment: &'a Experiment,
    pub walk: Walk,
    pub pursuits: Vec<Pursuit<'a>>,
    tree: Tree<'a>,
    ending: Ending<'a>,
    /// The events of the root itself in this cycle, and the most that it may take.
    cycle_events: u64,
    patience: u64,
    is_between_replications: bool,
}

impl<'a> Root<'a> {
    /// One that is ready to measure. `stretch` is that of the root's own events, for batches.
    pub fn new(
        experiment: &'a Experiment,
        of_queries: impl Iterator<Item = (usize, &'a Thresholds)>,
        stretch: Option<u64>,
        chunk: u64,
        stop: &'a AtomicBool,
    ) -> Result<Self, RunError> {
        let (options, queries) = (&experiment.options, &experiment.queries);
        let (ending, mut recorder) = match (experiment.races.first(), stretch) {
            (Some(race), _) => (
                Ending::Race(race, queries[0].summary),
                Recorder::from_start(queries, &[]),
            ),
            (None, Some(_)) => (Ending::Never, Recorder::new(queries, &[])),
            (None, None) => (Ending::Regeneration, Recorder::new(queries, &[])),
        };
        let (mut pursuits, mut attendances) = (Vec::new(), Vec::new());
        for (place, thresholds) in of_queries {
            let guide = match thresholds.guide {
                Some(guide) => experiment.advice_on(place).guides[guide].clone(),
                None => Guide::new(Vec::new(), |_| 0.0),
            };
            let cohort = experiment.simulator.setup.cohort_of(queries[place].series);
            let attendance = attendances.len();
            attendances.extend(guide.delayed.and(cohort).map(Attendance::of));
            pursuits.push(Pursuit {
                place,
                guide,
                thresholds,
                attendance,
                root: Standing::BOTTOM,
                reward: 0.0,
                census: None,
            });
        }
        let of_guides = pursuits.iter().flat_map(|pursuit| &pursuit.guide.levels);
        let of_races = experiment.races.iter().flat_map(|race| &race.levels);
        for level in of_guides.chain(of_races) {
            recorder.ask(level.series);
        }
        let seed = StreamSeed::of_chunk(options.seed, chunk);
        let rng = seed.child(ROUNDING_STREAM).generator(0);
        let mut root = Self {
            experiment,
            walk: (experiment.simulator).start_for_splitting(seed, recorder, attendances),
            pursuits,
            tree: Tree::new(ending, rng, most_events(options), stop),
            ending,
            cycle_events: 0,
            patience: match ending {
                Ending::Never => u64::MAX,
                _ => most_events(options),
            },
            is_between_replications: true,
        };
        root.warm_up(stretch, stop)?;
        Ok(root)
    }

    fn warm_up(&mut self, stretch: Option<u64>, stop: &AtomicBool) -> Result<(), RunError> {
        if let Ending::Race(..) = self.ending {
            return Ok(());
        }
        let (walk, max_events) = (&mut self.walk, self.experiment.options.max_events);
        walk.warm_up(&[], max_events, stop)?;
        match stretch {
            Some(stretch) => {
                walk.advance(Counts::ENDLESS, STRETCHES_PER_BATCH * stretch, stop)?;
                self.tree.join(walk, &mut self.pursuits);
            }
            None => walk.regenerate_past(Counts::ONE_CYCLE, max_events, stop)?,
        }
        walk.discard(&[]);
        Ok(())
    }

    /// The time that it has measured.
    pub fn time(&self) -> f64 {
        self.walk.sim.counts().time
    }

    /// Makes one event of the root, with all that comes of it. Returns whether that ends a cycle.
    pub fn grow(&mut self) -> Result<bool, RunError> {
        self.cycle_events += 1;
        if self.cycle_events > self.patience {
            return Err(RunError::Unsettled(self.patience as f64));
        }
        let cycles = self.walk.sim.counts.cycles;
        let is_over = self.begin_if_due() || self.tree.grow(&mut self.walk, &mut self.pursuits)?;
        if let Ending::Race(..) = self.ending {
            // The process may speak of regenerations, which do not count.
            self.walk.sim.counts.cycles = cycles + u64::from(is_over);
            self.walk.sim.counts.events += u64::from(is_over);
            self.is_between_replications = is_over;
        }
        self.cycle_events *= u64::from(!is_over);
        Ok(is_over)
    }

    /// Starts the next replication. Returns whether its race is over at once.
    fn begin_if_due(&mut self) -> bool {
        let (Ending::Race(race, summary), true) = (self.ending, self.is_between_replications)
        else {
            return false;
        };
        self.walk.begin_again(self.experiment.simulator.to_split());
        let at_the_start = match race.rival {
            Some(_) => None,
            None => self.tree.result_of(race, summary, &mut self.walk.sim),
        };
        self.pursuits[0].reward += at_the_start.unwrap_or(0.0);
        at_the_start.is_some()
    }

    /// Whole cycles, up to the first that ends past the goal.
    pub fn cycles_past(&mut self, goal: Counts) -> Result<Block, RunError> {
        while !(self.grow()? && self.walk.sim.counts().reaches(&goal)) {}
        Ok(self.take_block())
    }

    /// So many events of the root.
    pub fn batch(&mut self, events: u64) -> Result<Block, RunError> {
        for _ in 0..events {
            self.grow()?;
        }
        let mut block = self.take_block();
        block.counts.cycles = 1;
        Ok(block)
    }

    /// The root's own block, with the weighted sums in place of its rare ones.
    pub fn take_block(&mut self) -> Block {
        // What only offspring have met does nothing for a query that is read off the root.
        if self.pursuits.len() == self.experiment.queries.len() {
            self.walk.sim.rarities_met |= std::mem::take(&mut self.tree.rarities_met);
        }
        let mut block = self.walk.take_block(&[]);
        for pursuit in &mut self.pursuits {
            block.columns[2 * pursuit.place + 1] = std::mem::take(&mut pursuit.reward);
            pursuit.root.sum = 0.0;
        }
        if let Ending::Race(..) = self.ending {
            block.columns[0] = block.counts.cycles as f64;
        }
        block
    }
}
