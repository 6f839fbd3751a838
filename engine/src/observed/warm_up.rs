//! How many rows at the start of each replication still show where it began.
//!
//! This is White's marginal standard error rule (MSER), on the replications added up row by row.

use super::batches::{Division, MOST_STRETCHES, Sum, total_variance};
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

    /// The stretches to leave out.
    pub fn warm_up(&self) -> usize {
        let errors = self.marginal_errors();
        let best_up_to = |most: usize| {
            (0..=most)
                .min_by(|&one, &other| errors[one].total_cmp(&errors[other]))
                .unwrap_or(0)
        };
        let (free, mut most) = (
            (FREE_SHARE * errors.len() as f64) as usize,
            errors.len() / 2,
        );
        loop {
            let cut = best_up_to(most);
            if self.stands_out(cut) {
                return (MARGIN * cut as f64) as usize;
            }
            if cut <= free {
                return cut;
            }
            most = free.max(3 * cut / 4);
        }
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
        let (start, steady) = (Sum::of(&first[cut / 2..]), Sum::of(rest));
        let excess = start.reward - steady.mean() * start.weight;
        let share = start.weight / steady.weight;
        let noise = (total_variance(rest) * share * (1.0 + share)).sqrt();
        excess.abs() > BEYOND_CHANCE * noise + start.rounding()
    }
}
