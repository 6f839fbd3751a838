//! A piece of a run that any thread or machine can do by itself.

use super::course::Course;
use super::itinerary::{Following, Unfinished};
use super::pilot::{Plan, STRETCHES_PER_BATCH};
use super::splitting::Root;
use super::thresholds::Splitting;
use super::{Experiment, RunError, Walk};
use crate::counts::{Counts, Unit};
use crate::recorder::{Probe, Recorder};
use crate::statistics::{Block, Drawn};
use serde::{Deserialize, Serialize};
use std::sync::atomic::AtomicBool;

/// An order for [`Experiment::run_chunk`]. Its serialized form holds within one version only.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chunk {
    pub(super) plan: Plan,
    /// The chunk's place in the run, from which its streams are made.
    pub(super) index: u64,
    pub(super) unit: Unit,
    pub(super) amount: f64,
    pub(super) blocks: u64,
}

/// What a [`Chunk`] measured. Its serialized form holds within one version only.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChunkResult {
    pub(super) blocks: Vec<Block>,
    /// One entry per query; empty except for quantiles.
    pub(super) histograms: Vec<Vec<(u64, u64)>>,
    /// One entry per source.
    pub(super) drawn: Vec<Drawn>,
    /// For each rarity, the blocks that met it.
    pub(super) rarities_met: Vec<u64>,
    /// In a run of replications, one entry per query.
    pub(super) unfinished: Vec<Unfinished>,
}

/// Something that runs chunks elsewhere, by calling [`Experiment::run_chunk`] there.
pub trait Workers: Sync {
    /// The results of these chunks, in their order.
    fn run(&self, chunks: &[Chunk]) -> Result<Vec<ChunkResult>, RunError>;
}

impl Experiment {
    /// Runs one chunk. The result depends on nothing but the experiment and the chunk.
    pub fn run_chunk(&self, chunk: &Chunk, stop: &AtomicBool) -> Result<ChunkResult, RunError> {
        self.soundness.clone()?;
        match &chunk.plan.splitting {
            Some(splitting) if self.is_narrowed => return self.split(chunk, splitting, stop),
            Some(splitting) => return self.narrowed_to(splitting.target).run_chunk(chunk, stop),
            None => {}
        }
        if let Some(following) = &chunk.plan.following {
            return self.replications(chunk, following, stop);
        }
        let recorder = Recorder::new(&self.queries, &chunk.plan.ladders);
        let mut walk = self
            .simulator
            .start(self.options.seed, chunk.index, recorder);
        walk.sim.controlled = !chunk.plan.control_sources.is_empty();
        walk.warm_up(&chunk.plan.control_sources, self.options.max_events, stop)?;
        let blocks = match chunk.plan.stretch {
            None => self.cycles(&mut walk, chunk, stop)?,
            Some(stretch) => batches(&mut walk, chunk, stretch, stop)?,
        };
        Ok(ChunkResult::of(walk, blocks))
    }

    fn split(
        &self,
        chunk: &Chunk,
        splitting: &Splitting,
        stop: &AtomicBool,
    ) -> Result<ChunkResult, RunError> {
        let of_root = |events: f64| (events / splitting.work()).ceil() as u64;
        let stretch = chunk.plan.stretch.map(|stretch| of_root(stretch as f64));
        let numbered = splitting.of_queries.iter().enumerate();
        let rare = numbered.filter_map(|(place, thresholds)| Some((place, thresholds.as_ref()?)));
        let mut root = Root::new(self, rare, stretch, chunk.index, stop)?;
        let blocks = match stretch {
            None => in_blocks(chunk, |goal| {
                Ok((root.cycles_past(goal)?, root.walk.sim.counts()))
            })?,
            Some(_) => {
                let size = of_root(chunk.amount / chunk.blocks as f64);
                let batches = (0..chunk.blocks).map(|_| root.batch(size));
                batches.collect::<Result<_, _>>()?
            }
        };
        Ok(ChunkResult::of(root.walk, blocks))
    }

    fn replications(
        &self,
        chunk: &Chunk,
        following: &[Following],
        stop: &AtomicBool,
    ) -> Result<ChunkResult, RunError> {
        let controls = &chunk.plan.control_sources;
        let mut course = Course::new(self, chunk.index, &chunk.plan.ladders, following);
        course.walk.sim.controlled = !controls.is_empty();
        let blocks = in_blocks(chunk, |goal| {
            course.replicate(stop)?;
            while !course.walk.sim.counts().reaches(&goal) {
                course.replicate(stop)?;
            }
            Ok((course.walk.take_block(controls), course.walk.sim.counts()))
        })?;
        Ok(ChunkResult {
            unfinished: course.unfinished,
            ..ChunkResult::of(course.walk, blocks)
        })
    }

    fn cycles(
        &self,
        walk: &mut Walk,
        chunk: &Chunk,
        stop: &AtomicBool,
    ) -> Result<Vec<Block>, RunError> {
        let pace = &chunk.plan.pace;
        let expected_events = chunk.amount * pace.events as f64 / chunk.unit.of(pace).max(1.0);
        let patience = self.options.max_events.max(4 * expected_events as u64);
        // The initial state need not be one of regeneration, so measuring starts at the first.
        walk.regenerate_past(Counts::ONE_CYCLE, patience, stop)?;
        start_measuring(walk, chunk);
        in_blocks(chunk, |goal| {
            walk.regenerate_past(goal, patience, stop)?;
            Ok((
                walk.take_block(&chunk.plan.control_sources),
                walk.sim.counts(),
            ))
        })
    }
}

impl ChunkResult {
    pub(super) fn events(&self) -> u64 {
        self.blocks.iter().map(|block| block.counts.events).sum()
    }

    fn of(mut walk: Walk, blocks: Vec<Block>) -> Self {
        let histogram = |(_, probe): &(_, Probe)| match probe {
            Probe::Quantile(histogram) => histogram.recorded(),
            _ => Vec::new(),
        };
        Self {
            blocks,
            histograms: walk.sim.recorder.probes.iter().map(histogram).collect(),
            drawn: walk.sim.take_drawn(),
            rarities_met: walk.rarities_met,
            unfinished: Vec::new(),
        }
    }
}

/// `block_to` runs whole cycles past a goal, and returns their block with the counts so far.
fn in_blocks(
    chunk: &Chunk,
    mut block_to: impl FnMut(Counts) -> Result<(Block, Counts), RunError>,
) -> Result<Vec<Block>, RunError> {
    let mut blocks = Vec::new();
    let size = chunk.amount / chunk.blocks as f64;
    let mut done = 0.0;
    while done < chunk.amount {
        let next_boundary = ((done / size).floor() + 1.0) * size;
        let (block, counts) = block_to(chunk.unit.goal(next_boundary.min(chunk.amount)))?;
        blocks.push(block);
        done = chunk.unit.of(&counts);
    }
    Ok(blocks)
}

fn batches(
    walk: &mut Walk,
    chunk: &Chunk,
    stretch: u64,
    stop: &AtomicBool,
) -> Result<Vec<Block>, RunError> {
    walk.advance(Counts::ENDLESS, STRETCHES_PER_BATCH * stretch, stop)?;
    start_measuring(walk, chunk);
    let size = (chunk.amount / chunk.blocks as f64).ceil() as u64;
    let mut blocks = Vec::new();
    for batch in 1..=chunk.blocks {
        walk.advance(Counts::ENDLESS, batch * size, stop)?;
        let mut block = walk.take_block(&chunk.plan.control_sources);
        block.counts.cycles = 1;
        blocks.push(block);
    }
    Ok(blocks)
}

fn start_measuring(walk: &mut Walk, chunk: &Chunk) {
    walk.discard(&chunk.plan.control_sources);
    for (_, probe) in &mut walk.sim.recorder.probes {
        if let Probe::Quantile(histogram) = probe {
            histogram.forget();
        }
    }
}
