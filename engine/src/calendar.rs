//! The pending events.

use priority_queue::PriorityQueue;
use rustc_hash::FxBuildHasher;
use std::cmp::Reverse;

const NEVER: f64 = f64::INFINITY;

/// Up to this many timers, scanning an array beats a heap.
const MOST_SCANNED: usize = 40;

/// Times that are not negative order like their bits, and integers compare without branches.
type Heap = PriorityQueue<u32, Reverse<u64>, FxBuildHasher>;

/// A fixed set of numbered timers, each either idle or due at some time.
///
/// **Ties.** The earliest timer fires first. Timers due at the same time, or within the
/// [tie window](Self::with_tie_window) of it, all fire at that time, the lowest number first.
/// The order in which they were scheduled plays no part.
#[derive(Clone)]
pub struct Calendar {
    due: Vec<f64>,
    heap: Option<Heap>,
    tie_window: f64,
    /// Timers taken off the heap for the current instant, the lowest number last.
    tied: Vec<usize>,
}

impl Calendar {
    /// The faster of the two calendars for this many timers.
    pub fn new(timers: usize) -> Self {
        if timers <= MOST_SCANNED {
            Self::scanning(timers)
        } else {
            Self::with_heap(timers)
        }
    }

    /// A calendar that looks at every timer for each event.
    pub fn scanning(timers: usize) -> Self {
        Self {
            due: vec![NEVER; timers],
            heap: None,
            tie_window: 0.0,
            tied: Vec::new(),
        }
    }

    /// A calendar that keeps its timers in a priority queue.
    pub fn with_heap(timers: usize) -> Self {
        Self {
            heap: Some(Heap::with_capacity_and_hasher(timers, FxBuildHasher)),
            ..Self::scanning(timers)
        }
    }

    /// Treats times this close as equal, so that ties between constant times survive rounding.
    pub fn with_tie_window(mut self, window: f64) -> Self {
        self.tie_window = window;
        self
    }

    /// Sets a timer, or moves it if it is already set.
    ///
    /// # Panics
    /// If the time is negative or not a number.
    #[inline]
    pub fn schedule(&mut self, timer: usize, time: f64) {
        assert!(time >= 0.0, "a timer needs a time that is not negative");
        self.due[timer] = time.abs();
        if self.heap.is_some() {
            self.update_heap(timer);
        }
    }

    /// Makes a timer idle.
    #[inline]
    pub fn cancel(&mut self, timer: usize) {
        self.schedule(timer, NEVER);
    }

    /// When a timer is due; infinity if it is idle.
    #[inline]
    pub fn due(&self, timer: usize) -> f64 {
        self.due[timer]
    }

    /// Takes the next timer and its time. The timer becomes idle.
    #[inline]
    pub fn pop(&mut self) -> Option<(usize, f64)> {
        if self.heap.is_some() {
            return self.pop_from_heap();
        }
        let (mut timer, mut earliest) = (0, u64::MAX);
        for (candidate, time) in self.due.iter().enumerate() {
            let sooner = time.to_bits() < earliest;
            timer = std::hint::select_unpredictable(sooner, candidate, timer);
            earliest = earliest.min(time.to_bits());
        }
        if earliest >= NEVER.to_bits() {
            return None;
        }
        let time = f64::from_bits(earliest);
        if self.tie_window > 0.0 {
            timer = self.snap_ties(time);
        }
        self.due[timer] = NEVER;
        Some((timer, time))
    }

    /// Moves every timer earlier by the same amount.
    pub(crate) fn shift(&mut self, by: f64) {
        for time in &mut self.due {
            *time = (*time - by).max(0.0);
        }
        if let Some(heap) = &mut self.heap {
            for (timer, key) in heap.iter_mut() {
                *key = Reverse(self.due[*timer as usize].to_bits());
            }
        }
    }

    /// Moves all timers in the tie window to `time`, and returns the first of them.
    #[inline]
    fn snap_ties(&mut self, time: f64) -> usize {
        let limit = time + self.tie_window;
        let mut first = 0;
        for (timer, due) in self.due.iter_mut().enumerate().rev() {
            let tied = *due <= limit;
            first = std::hint::select_unpredictable(tied, timer, first);
            *due = std::hint::select_unpredictable(tied, time, *due);
        }
        first
    }

    #[inline(never)]
    fn update_heap(&mut self, timer: usize) {
        let Some(heap) = &mut self.heap else { return };
        self.tied.retain(|&other| other != timer);
        if self.due[timer] == NEVER {
            heap.remove(&(timer as u32));
        } else {
            heap.push(timer as u32, Reverse(self.due[timer].to_bits()));
        }
    }

    #[inline(never)]
    fn pop_from_heap(&mut self) -> Option<(usize, f64)> {
        let heap = self.heap.as_mut()?;
        let time = match self.tied.last() {
            Some(&timer) => self.due[timer],
            None => f64::from_bits(heap.peek()?.1.0),
        };
        let limit = (time + self.tie_window).to_bits();
        let waiting = self.tied.len();
        while heap.peek().is_some_and(|(_, key)| key.0 <= limit) {
            let timer = heap.pop()?.0 as usize;
            self.due[timer] = time;
            self.tied.push(timer);
        }
        if self.tied.len() > waiting.max(1) {
            self.tied.sort_unstable_by_key(|&timer| Reverse(timer));
        }
        let timer = self.tied.pop()?;
        self.due[timer] = NEVER;
        Some((timer, time))
    }
}
