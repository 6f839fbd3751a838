//! How many rows at the start of each replication still show where it began.
//!
//! This is White's marginal standard error rule (MSER), on the replications added up row by row.

use super::batches::{Division, MOST_STRETCHES, Sum, joined, total_variance};
use super::path::Path;
use crate::Summary;
use std::io;

/// The rule takes the rows in batches of at least this many.
const LEAST_BATCH: u64 = 5;
/// In a steady series the rule likes to cut off a chance excursion, which lowers the mean. So it
/// may cut more than this share only if even the later half of that part is so many standard
/// errors from the rest.
const FREE_SHARE: f64 = 0.02;
const BEYOND_CHANCE: f64 = 3.5;

/// The rule stops where the start sinks into the noise, but what is left of it still adds up.
const MARGIN: f64 = 1.5;

/// An initial transient fades, while an incident follows ordinary rows. To tell them apart, the rows
/// to leave out are divided into blocks of this length, within these numbers of blocks.
const BLOCK_ROWS: u64 = 20;
const BLOCKS: (u64, u64) = (8, 64);
/// An incident moves the mean of the log by at least this many standard errors.
const LEAST_INCIDENT: f64 = 2.0;
/// Rows are ordinary if their deviation from the steady mean is below this fraction of an incident's.
const ORDINARY: f64 = 0.25;
/// The opening rows are judged without a margin for chance if they are this fraction of the cut.
const LEAST_OPENING: f64 = 1.0 / 16.0;

/// The mean course of a replication.
pub struct Course {
    division: Division,
    pub stretches: Vec<Sum>,
}

impl Course {
    pub fn new(path: &Path) -> io::Result<Self> {
        let rows = path.longest();
        let division = Division::new(rows, (rows / LEAST_BATCH).clamp(1, MOST_STRETCHES));
        let mut stretches = vec![Sum::default(); division.stretches];
        path.each(&path.after(0), |step| {
            stretches[division.stretch_of(step.row)].add(step.reward(Summary::Mean), step.weight);
        })?;
        Ok(Self {
            division,
            stretches,
        })
    }

    pub fn rows_before(&self, stretch: usize) -> u64 {
        self.division.first_row_of(stretch)
    }

    pub fn stretches_in(&self, rows: f64) -> usize {
        self.division.stretch_of(rows as u64) + usize::from(rows >= 1.0)
    }

    /// The stretches that a replication of so many rows reaches.
    pub fn stretches_within(&self, rows: u64) -> usize {
        self.division.stretch_of(rows.saturating_sub(1)) + 1
    }

    /// The stretches to leave out, where a typical replication has `length` of them.
    pub fn warm_up(&self, length: usize) -> usize {
        let errors = self.marginal_errors();
        let best_up_to = |most: usize| {
            (0..=most)
                .min_by(|&one, &other| errors[one].total_cmp(&errors[other]))
                .unwrap_or(0)
        };
        let (free, mut most) = ((FREE_SHARE * length as f64) as usize, errors.len() / 2);
        loop {
            let cut = best_up_to(most);
            let proposed = match self.stands_out(cut) {
                true => Some((MARGIN * cut as f64) as usize),
                false => (cut <= free).then_some(cut),
            };
            most = match proposed {
                Some(proposed) if !self.has_incident_before(proposed) => return proposed,
                Some(_) => 3 * cut / 4,
                None => free.max(3 * cut / 4),
            };
        }
    }

    /// Whether the series is at its steady level before the cut, and then leaves that level.
    fn has_incident_before(&self, cut: usize) -> bool {
        let (first, rest) = self.stretches.split_at(cut);
        let count = (self.rows_before(cut) / BLOCK_ROWS).clamp(BLOCKS.0, BLOCKS.1);
        let blocks = joined(first, count as usize);
        let (steady, variance) = (Sum::of(rest), total_variance(rest));
        let deviation = |part: Sum| part.mean() - steady.mean();
        let is_incident = |part: &Sum| {
            let matters = (deviation(*part) * part.weight).abs() > LEAST_INCIDENT * variance.sqrt();
            matters && differs(*part, steady, variance)
        };
        // Within a noisy transient, some part looks ordinary by chance, so parts get a margin.
        let margin = |part: Sum| BEYOND_CHANCE * (variance / steady.weight / part.weight).sqrt();
        (1..blocks.len()).any(|start| {
            let before: Vec<_> = (0..start)
                .map(|from| Sum::of(&blocks[from..start]))
                .collect();
            let has_opening = start as f64 >= LEAST_OPENING * blocks.len() as f64;
            let after = (start..blocks.len()).map(|end| Sum::of(&blocks[start..=end]));
            after.filter(is_incident).map(deviation).any(|size| {
                let is_ordinary = |part: Sum, margin: f64| {
                    deviation(part) / size + margin / size.abs() < ORDINARY
                };
                (has_opening && is_ordinary(before[0], 0.0))
                    || before.iter().any(|&part| is_ordinary(part, margin(part)))
            })
        })
    }

    /// For each cut, the squared standard error of the rest, as if its stretches were independent.
    fn marginal_errors(&self) -> Vec<f64> {
        // Measured from the mean of the second half, so that nothing cancels.
        let pivot = Sum::of(&self.stretches[self.stretches.len() / 2..]).mean();
        let (mut rest, mut squares, mut products, mut weights) = (Sum::default(), 0.0, 0.0, 0.0);
        let mut errors = vec![0.0; self.stretches.len()];
        for (error, stretch) in errors.iter_mut().zip(&self.stretches).rev() {
            let deviation = stretch.reward - pivot * stretch.weight;
            rest.add(deviation, stretch.weight);
            squares += deviation * deviation;
            products += deviation * stretch.weight;
            weights += stretch.weight * stretch.weight;
            let variation = squares - rest.mean() * (2.0 * products - rest.mean() * weights);
            *error = (variation / (rest.weight * rest.weight)).min(f64::INFINITY);
        }
        errors
    }

    fn stands_out(&self, cut: usize) -> bool {
        let (first, rest) = self.stretches.split_at(cut);
        differs(
            Sum::of(&first[cut / 2..]),
            Sum::of(rest),
            total_variance(rest),
        )
    }
}

/// Whether the mean of a part differs beyond chance from the mean of the `steady` rows, whose total
/// has this `variance`.
fn differs(part: Sum, steady: Sum, variance: f64) -> bool {
    let excess = part.reward - steady.mean() * part.weight;
    let fraction = part.weight / steady.weight;
    let noise = (variance * fraction * (1.0 + fraction)).sqrt();
    excess.abs() > BEYOND_CHANCE * noise + part.rounding()
}
