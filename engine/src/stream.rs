//! The random numbers behind one source.

use crate::Arrival;
use crate::statistics::Drawn;
use crate::varying::{BadRate, Thinning};
use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

const BLOCK: usize = 128;
pub(crate) const CONTROLS_PER_SOURCE: usize = 3;

/// What all streams of one sample path are made from.
#[derive(Clone, Copy)]
pub(crate) struct StreamSeed(u64);

fn scrambled(value: u64) -> u64 {
    Pcg64Mcg::seed_from_u64(value).next_u64()
}

impl StreamSeed {
    pub fn of_chunk(seed: u64, chunk: u64) -> Self {
        Self(seed).child(chunk)
    }

    /// One that is independent of this, and of its other children.
    pub fn child(self, number: u64) -> Self {
        Self(scrambled(scrambled(self.0).wrapping_add(number)))
    }

    pub fn generator(self, source: usize) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(self.0.wrapping_add(source as u64))
    }
}

#[derive(Clone)]
pub(crate) struct Stream {
    draws: [f64; BLOCK],
    used: usize,
    /// A copy of the first unused draw, so that an event need not wait for it to be looked up.
    next: f64,
    law: Arrival,
    pub phase: usize,
    rng: Pcg64Mcg,
    /// The phase and the generator as they were before the current block was drawn.
    before_block: Option<(usize, Pcg64Mcg)>,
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
    /// Whether gaps are drawn one by one, since a replication or a copy would throw most of a block away.
    is_frugal: bool,
    is_memoryless: bool,
    thinning: Option<Box<Thinning>>,
    /// Why no more arrivals follow the last, if the rate is at fault.
    pub bad_rate: Option<BadRate>,
}

impl Stream {
    pub fn new(law: &Arrival, rng: Pcg64Mcg, is_frugal: bool) -> Self {
        Self {
            draws: [0.0; BLOCK],
            used: BLOCK,
            next: 0.0,
            law: law.clone(),
            phase: 0,
            rng,
            before_block: None,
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
            is_frugal: is_frugal && matches!(law, Arrival::Markov(_)),
            is_memoryless: matches!(law, Arrival::Renewal(law) if law.is_exponential()),
            thinning: matches!(law, Arrival::Varying(_)).then(|| Thinning::repeating().into()),
            bad_rate: None,
        }
    }

    pub fn begin_with(&mut self, draws: &[f64]) {
        self.used = BLOCK
            .checked_sub(draws.len())
            .expect("a script fits in one block");
        self.draws[self.used..].copy_from_slice(draws);
        self.next = self.draws[self.used % BLOCK];
        self.recorded = self.used;
    }

    /// Goes on with another generator, and forgets the draws that were made ahead.
    pub fn reseed(&mut self, rng: Pcg64Mcg) {
        self.record();
        // The phase of a Markovian process ran ahead with them.
        if let (Arrival::Markov(_), Some((phase, mut old))) = (&self.law, self.before_block.take())
        {
            self.phase = phase;
            self.law
                .fill(&mut self.draws[..self.used], &mut self.phase, &mut old);
        }
        (self.rng, self.used, self.recorded) = (rng, BLOCK, BLOCK);
    }

    /// Puts a Markovian process back into its first phase.
    pub fn restart(&mut self) {
        self.bad_rate = None;
        if let Arrival::Markov(_) = self.law {
            (self.phase, self.before_block) = (0, None);
            (self.used, self.recorded) = (BLOCK, BLOCK);
        }
    }

    /// `time` gives the time since the start.
    #[inline]
    pub fn draw(&mut self, time: impl FnOnce() -> f64) -> f64 {
        if self.used >= BLOCK {
            self.refill(time());
        }
        let draw = self.next;
        self.used += 1;
        self.next = self.draws[self.used % BLOCK];
        draw
    }

    /// What is left of a time that has run for `age`, drawn anew. An unknown age will do only for a
    /// law without memory.
    #[inline]
    pub fn draw_rest(&mut self, age: Option<f64>) -> Option<f64> {
        if self.is_memoryless {
            return Some(self.draw(|| 0.0));
        }
        let (Arrival::Renewal(law), Some(age)) = (&self.law, age) else {
            return None;
        };
        Some(law.draw_beyond(age, &mut self.rng)? - age)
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
    fn refill(&mut self, time: f64) {
        if let Some(gap) = self.single_gap(time) {
            (self.next, self.used, self.recorded) = (gap, BLOCK - 1, BLOCK - 1);
            return;
        }
        self.record();
        self.before_block = Some((self.phase, self.rng.clone()));
        self.law
            .fill(&mut self.draws, &mut self.phase, &mut self.rng);
        (self.used, self.recorded) = (0, 0);
        self.next = self.draws[0];
    }

    /// The next gap of a stream that draws none ahead.
    fn single_gap(&mut self, time: f64) -> Option<f64> {
        if let (Arrival::Varying(stream), Some(thinning)) = (&self.law, &mut self.thinning) {
            let point = thinning.next_point(&*stream.curve, time, || self.rng.random());
            self.bad_rate = point.err();
            return Some(point.unwrap_or(f64::INFINITY) - time);
        }
        self.is_frugal.then(|| {
            let mut gap = [0.0];
            self.law.fill(&mut gap, &mut self.phase, &mut self.rng);
            gap[0]
        })
    }

    /// What is wrong with its rate up to a time, in words.
    pub fn fault_by(&self, time: f64) -> Option<String> {
        let fault = self
            .bad_rate
            .filter(|fault| fault.time < time * (1.0 - 1e-9))?;
        Some(format!("the rate of {} {fault}", self.law))
    }
}
