//! One source of randomness, with a stream of its own.

use crate::Arrival;
use crate::statistics::Drawn;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

const BLOCK: usize = 128;
pub(crate) const CONTROLS_PER_SOURCE: usize = 3;

/// The stream of one source in one chunk of a run.
fn stream(seed: u64, chunk: u64, source: usize) -> Pcg64Mcg {
    let scramble = |value: u64| Pcg64Mcg::seed_from_u64(value).next_u64();
    let of_chunk = scramble(scramble(seed).wrapping_add(chunk));
    Pcg64Mcg::seed_from_u64(of_chunk.wrapping_add(source as u64))
}

pub(crate) struct Source {
    draws: [f64; BLOCK],
    used: usize,
    law: Arrival,
    phase: usize,
    rng: Pcg64Mcg,
    mean: f64,
    mean_square: f64,
    /// Whether squared draws are light-tailed enough to be a control.
    squares_control: bool,
    /// The control variates: the sums of (draw − mean), of the same times the backlog, and of
    /// (draw² − its mean). The last makes up for the rare long draws that a run has missed.
    pub controls: [f64; CONTROLS_PER_SOURCE],
    /// The draws before the place `recorded` of the current block.
    drawn: Drawn,
    recorded: usize,
}

impl Source {
    pub fn new(law: &Arrival, seed: u64, chunk: u64, index: usize) -> Self {
        Self {
            draws: [0.0; BLOCK],
            used: BLOCK,
            law: law.clone(),
            phase: 0,
            rng: stream(seed, chunk, index),
            mean: match law {
                Arrival::Renewal(law) => law.mean(),
                other => 1.0 / other.rate(),
            },
            mean_square: match law {
                Arrival::Renewal(law) if law.tail_index() > 4.0 => law.moment(2),
                _ => 0.0,
            },
            squares_control: matches!(law, Arrival::Renewal(law) if law.tail_index() > 8.0),
            controls: [0.0; CONTROLS_PER_SOURCE],
            drawn: Drawn::default(),
            recorded: BLOCK,
        }
    }

    pub fn begin_with(&mut self, draws: &[f64]) {
        self.used = BLOCK
            .checked_sub(draws.len())
            .expect("a script fits in one block");
        self.draws[self.used..].copy_from_slice(draws);
        self.recorded = self.used;
    }

    #[inline]
    pub fn draw(&mut self) -> f64 {
        if self.used >= BLOCK {
            self.refill();
        }
        let draw = self.draws[self.used % BLOCK];
        self.used += 1;
        draw
    }

    #[inline]
    pub fn note_surprise(&mut self, draw: f64, backlog: f64) {
        let surprise = draw - self.mean;
        self.controls[0] += surprise;
        self.controls[1] += surprise * backlog;
        if self.squares_control {
            self.controls[2] += draw * draw - self.mean_square;
        }
    }

    /// The draws since the last call.
    pub fn take_drawn(&mut self) -> Drawn {
        self.record();
        std::mem::take(&mut self.drawn)
    }

    fn record(&mut self) {
        if let Arrival::Renewal(_) = self.law {
            self.drawn.record(
                &self.draws[self.recorded..self.used],
                [self.mean, self.mean_square],
            );
        }
        self.recorded = self.used;
    }

    #[cold]
    fn refill(&mut self) {
        self.record();
        self.law
            .fill(&mut self.draws, &mut self.phase, &mut self.rng);
        (self.used, self.recorded) = (0, 0);
    }
}
