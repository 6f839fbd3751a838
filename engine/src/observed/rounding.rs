//! Zeros that rounding has moved, as when a wait was worked out from three times.
//!
//! A small number may be meant. So only a heap of them counts, with next to nothing above it.
//! Whole numbers are always meant.

use super::path::{Path, Rounding};
use super::record::{Entry, Layout};
use std::io;

/// As a share of the mean size: the rounding of a long run's clock, and that of printed digits.
const OF_ARITHMETIC: f64 = 1e-8;
const OF_PRINTING: f64 = 0.02;
/// A heap has this many times the rows that lie just above it.
const HEAP: u64 = 4;

pub fn allow_for(path: &mut Path) -> io::Result<()> {
    if path.layout != Layout::Cycles {
        let centre = path.regenerates_at;
        path.value_rounding = heap_at_zero(path, |entry| entry.value)?;
        path.state_rounding = heap_at_zero(path, |entry| entry.state - centre)?;
    }
    Ok(())
}

fn each(path: &Path, mut visit: impl FnMut(&Entry)) -> io::Result<()> {
    let mut replications = 0..path.rows.len();
    replications.try_for_each(|replication| {
        let mut visit_all = |entries: &[Entry]| entries.iter().for_each(&mut visit);
        path.record.replay(replication, &mut visit_all)
    })
}

fn heap_at_zero(path: &Path, number: impl Fn(&Entry) -> f64) -> io::Result<Rounding> {
    let (mut total, mut least, mut smallest) = (0.0, 0.0f64, f64::INFINITY);
    each(path, |entry| {
        let number = number(entry);
        total += number.abs();
        least = least.min(number);
        if number != 0.0 {
            smallest = smallest.min(number.abs());
        }
    })?;
    let size = total / path.rows.iter().sum::<u64>() as f64;

    // Each limit, and how far the gap above it must reach. Printed digits show in negative values.
    let by_printing = (-1.5 * least, -3.0 * least);
    let by_arithmetic = (OF_ARITHMETIC * size, 1e3 * OF_ARITHMETIC * size);
    let is_printing = -least <= OF_PRINTING * size && by_printing.0 > by_arithmetic.0;
    let (limit, gap_end) = if is_printing {
        by_printing
    } else {
        by_arithmetic
    };
    if smallest > limit {
        return Ok(Rounding::default());
    }

    let (mut heap, mut in_gap, mut are_whole) = (Rounding::default(), 0, true);
    each(path, |entry| {
        let size = number(entry).abs();
        if size > limit {
            in_gap += u64::from(size <= gap_end);
        } else if size > 0.0 {
            heap.rows += 1;
            are_whole &= size.fract() == 0.0;
            heap.within = heap.within.max(size);
        }
    })?;
    let is_heap = !are_whole && heap.rows >= HEAP * (in_gap + u64::from(is_printing));
    Ok(if is_heap { heap } else { Rounding::default() })
}
