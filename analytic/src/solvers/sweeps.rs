//! A level that rises and falls in surroundings which do not feel it, with too many phases for dense
//! matrices. Gauss and Seidel's sweeps take one phase at a time, with all its levels at once.
//!
//! Nothing is subtracted. The sweeps are few if most moves lead to a later phase.

use super::allowance::Allowance;
use crate::{SolveError, Solved};
use rustc_hash::FxHashMap;

/// The most phases times levels.
pub const MOST_STATES: usize = 20_000_000;
/// Progress is measured over so many sweeps.
const ROUND: usize = 4;
/// Sums below this share of the largest need not settle.
const NEGLIGIBLE: f64 = 1e-7;

/// One phase of the surroundings.
#[derive(Default)]
pub struct Phase {
    /// The rates of the level depend on the phase only through this.
    pub group: usize,
    pub total_rate: f64,
    /// The phases that lead here, with their rates: from the group below, and all the others.
    pub from_below: Vec<(u32, f64)>,
    pub from_others: Vec<(u32, f64)>,
}

/// What the level does, by group and level. A rise past the last level does not happen.
pub struct LevelRules<'a> {
    pub levels: usize,
    pub up: f64,
    pub down: &'a dyn Fn(usize, usize) -> f64,
    /// The rate of leaving the chain.
    pub out: &'a dyn Fn(usize, usize) -> f64,
    /// The level, if any, at which a move into a group from the one below leaves the chain too.
    pub marked: &'a dyn Fn(usize) -> Option<usize>,
}

/// The levels of one phase, eliminated from the top down.
struct Elimination {
    /// By level: the chance of falling before the phase ends, and the mean time until either.
    falls: Vec<f64>,
    times: Vec<f64>,
    /// That time, times the rate of coming up.
    rises: Vec<f64>,
    marked: Option<usize>,
}

impl Elimination {
    fn new(phase: &Phase, rules: &LevelRules) -> Self {
        let (mut falls, mut times) = (vec![0.0; rules.levels], vec![0.0; rules.levels]);
        let mut never_back = 0.0;
        for level in (0..rules.levels).rev() {
            let ends = phase.total_rate + (rules.out)(phase.group, level) + rules.up * never_back;
            let down = (rules.down)(phase.group, level);
            times[level] = 1.0 / (ends + down);
            (falls[level], never_back) = (down * times[level], ends * times[level]);
        }
        Self {
            rises: times.iter().map(|time| rules.up * time).collect(),
            falls,
            times,
            marked: (rules.marked)(phase.group),
        }
    }

    /// From the entries into each level to the time in it.
    #[inline(always)]
    fn solve(&self, entries: &mut [f64], times: &mut [f64]) {
        let mut falling = 0.0;
        for ((entry, fall), time) in entries.iter_mut().zip(&self.falls).zip(&self.times).rev() {
            let all = *entry + falling;
            (falling, *entry) = (all * fall, all * time);
        }
        let mut below = 0.0;
        for ((time, own), rise) in times.iter_mut().zip(&*entries).zip(&self.rises) {
            below = own + below * rise;
            *time = below;
        }
    }
}

/// A number for each level of each phase.
#[derive(Clone)]
pub struct Grid {
    pub levels: usize,
    pub values: Vec<f64>,
}

impl Grid {
    pub fn new(phases: usize, levels: usize, value: impl Fn(usize, usize) -> f64) -> Solved<Self> {
        if phases * levels > MOST_STATES {
            return Err(SolveError::TooLarge(format!(
                "{phases} phases in {levels} levels are past the limit of {MOST_STATES:e} states"
            )));
        }
        let mut values = Vec::with_capacity(phases * levels);
        for phase in 0..phases {
            values.extend((0..levels).map(|level| value(phase, level)));
        }
        Ok(Self { levels, values })
    }

    #[inline(always)]
    pub fn of(&self, phase: usize) -> &[f64] {
        &self.values[phase * self.levels..][..self.levels]
    }

    /// The sums over the phases of each group.
    pub fn by_group(&self, phases: &[Phase]) -> Vec<Vec<f64>> {
        let groups = phases.iter().map(|phase| phase.group + 1).max();
        let mut sums = vec![vec![0.0; self.levels]; groups.unwrap_or(0)];
        for (number, phase) in phases.iter().enumerate() {
            add(&mut sums[phase.group], 1.0, self.of(number));
        }
        sums
    }
}

#[inline(always)]
fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

pub struct Sweeps<'a> {
    phases: &'a [Phase],
    eliminations: Vec<Elimination>,
    /// By phase, the place of its own.
    places: Vec<u32>,
    allowance: &'a Allowance,
}

impl<'a> Sweeps<'a> {
    pub fn new(phases: &'a [Phase], rules: &LevelRules, allowance: &'a Allowance) -> Self {
        let (mut eliminations, mut known) = (Vec::new(), FxHashMap::default());
        let place = |phase: &Phase| {
            let kind = (phase.group, phase.total_rate.to_bits());
            *known.entry(kind).or_insert_with(|| {
                eliminations.push(Elimination::new(phase, rules));
                eliminations.len() as u32 - 1
            })
        };
        Self {
            places: phases.iter().map(place).collect(),
            phases,
            eliminations,
            allowance,
        }
    }

    /// Improves the times in each state, given the `starts` in them, until the sums by group and level
    /// have about this relative error. Without starts, it is the stationary law.
    pub fn settle(&self, times: &mut Grid, starts: Option<&Grid>, accuracy: f64) -> Solved<()> {
        let work = 2.0 * (ROUND * times.values.len()) as f64;
        let sums_of = |times: &Grid| times.by_group(self.phases).concat();
        let (mut sums, mut last_change) = (sums_of(times), f64::INFINITY);
        for round in 1.. {
            self.allowance.spend(work)?;
            pulp::Arch::new().dispatch(Round(self, times, starts));
            let before = std::mem::replace(&mut sums, sums_of(times));
            let change = largest_change(&before, &sums);
            let ratio = (change / last_change).clamp(0.5, 0.9999);
            // The change before counts too, in case this one was small by chance.
            let error = change.max(0.05 * last_change) * ratio / (1.0 - ratio);
            let rounds_left = (accuracy / error).ln() / ratio.ln();
            if error <= accuracy {
                break;
            } else if round > 20 && ratio < 0.9999 {
                let cause = "its many phases and long queue take too many sweeps";
                self.allowance.check_covers(rounds_left * work, cause)?;
            }
            last_change = change;
        }
        Ok(())
    }

    #[inline(always)]
    fn sweep(&self, times: &mut Grid, starts: Option<&Grid>) {
        let levels = times.levels;
        let mut entries = vec![0.0; levels];
        for (number, (phase, &place)) in self.phases.iter().zip(&self.places).enumerate() {
            let elimination = &self.eliminations[place as usize];
            entries.fill(0.0);
            for &(from, rate) in &phase.from_below {
                add(&mut entries, rate, times.of(from as usize));
            }
            if let Some(level) = elimination.marked {
                entries[level] = 0.0;
            }
            for &(from, rate) in &phase.from_others {
                add(&mut entries, rate, times.of(from as usize));
            }
            if let Some(starts) = starts {
                add(&mut entries, 1.0, starts.of(number));
            }
            elimination.solve(&mut entries, &mut times.values[number * levels..][..levels]);
        }
    }

    /// Where the marked moves lead, as starts with so many levels.
    pub fn marked_moves(&self, times: &Grid, levels: usize) -> Solved<Grid> {
        Grid::new(self.phases.len(), levels, |phase, level| {
            if self.eliminations[self.places[phase] as usize].marked != Some(level) {
                return 0.0;
            }
            let moves = self.phases[phase].from_below.iter();
            moves
                .map(|&(from, rate)| rate * times.of(from as usize)[level])
                .sum()
        })
    }
}

/// Some sweeps, compiled for each kind of vector instruction. None fuses a product with a sum, so all
/// give the same bits.
struct Round<'a>(&'a Sweeps<'a>, &'a mut Grid, Option<&'a Grid>);

impl pulp::WithSimd for Round<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Self(sweeps, times, starts) = self;
        for _ in 0..ROUND {
            sweeps.sweep(times, starts);
        }
    }
}

fn largest_change(before: &[f64], after: &[f64]) -> f64 {
    let floor = NEGLIGIBLE * after.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let change = |(old, new): (&f64, &f64)| (new - old).abs() / new.max(floor);
    before.iter().zip(after).map(change).fold(0.0, f64::max)
}
