//! Things in order of rank, of which any may be taken out early, all in logarithmic time.

use educe::Educe;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// An entry of the heap is one number, with a slot in its lowest bits and a ticket above them.
const SLOT_BITS: u32 = 28;

/// A place in an order: a rank, and for ties the number of an arrival.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Turn {
    /// The bits of the rank, changed so that they order as numbers do.
    rank: i64,
    pub ticket: u64,
}

/// Flips the lower bits of a negative number. It is its own inverse.
#[inline(always)]
fn flipped(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

impl Turn {
    #[inline(always)]
    pub fn new(rank: f64, ticket: u64) -> Self {
        // Adding 0 makes −0 equal to 0.
        let rank = flipped((rank + 0.0).to_bits() as i64);
        Self { rank, ticket }
    }

    #[inline(always)]
    pub fn rank(self) -> f64 {
        f64::from_bits(flipped(self.rank) as u64)
    }

    /// Its place in the opposite order, for a pool.
    pub fn reversed(self) -> Self {
        Self::new(-self.rank(), !self.ticket & (u64::MAX >> SLOT_BITS))
    }
}

type Entry = Reverse<i128>;

#[inline(always)]
fn packed(turn: Turn, slot: usize) -> Entry {
    Reverse(i128::from(turn.rank) << 64 | i128::from(turn.ticket << SLOT_BITS | slot as u64))
}

#[inline(always)]
fn unpacked(Reverse(bits): Entry) -> (Turn, usize) {
    let (rank, ticket) = ((bits >> 64) as i64, bits as u64 >> SLOT_BITS);
    (
        Turn { rank, ticket },
        bits as usize & ((1 << SLOT_BITS) - 1),
    )
}

/// Each thing stays in its slot, since moving whole records through a heap would be slow.
#[derive(Educe)]
#[educe(Clone)]
pub struct Pool<T> {
    /// Its first entry is never that of an empty slot, though others may be.
    heap: BinaryHeap<Entry>,
    slots: Vec<Option<T>>,
    /// The empty slots that the heap does not name.
    free: Vec<usize>,
    len: usize,
}

impl<T> Pool<T> {
    pub fn new() -> Self {
        Self {
            heap: BinaryHeap::new(),
            slots: Vec::new(),
            free: Vec::new(),
            len: 0,
        }
    }

    /// How many are in line.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Puts a thing in line, and returns its slot.
    #[inline(always)]
    pub fn insert(&mut self, turn: Turn, item: T) -> usize {
        let slot = self.store(item);
        self.line_up(turn, slot);
        slot
    }

    /// Gives a thing a slot, outside the line.
    #[inline(always)]
    pub fn store(&mut self, item: T) -> usize {
        let slot = self.free.pop().unwrap_or_else(|| self.add_slot());
        self.slots[slot] = Some(item);
        slot
    }

    #[cold]
    fn add_slot(&mut self) -> usize {
        assert!(self.slots.len() < 1 << SLOT_BITS, "a line of over 25 GB");
        self.slots.push(None);
        self.slots.len() - 1
    }

    #[inline(always)]
    pub fn line_up(&mut self, turn: Turn, slot: usize) {
        self.heap.push(packed(turn, slot));
        self.len += 1;
    }

    /// The turn and the slot of the first in line.
    #[inline(always)]
    pub fn first(&self) -> Option<(Turn, usize)> {
        self.heap.peek().copied().map(unpacked)
    }

    /// The same, and takes it out of the line but not out of its slot. Not along with `remove`.
    #[inline(always)]
    pub fn call_first(&mut self) -> Option<(Turn, usize)> {
        let first = self.heap.pop()?;
        self.len -= 1;
        Some(unpacked(first))
    }

    pub fn get(&self, slot: usize) -> Option<&T> {
        self.slots.get(slot)?.as_ref()
    }

    #[inline(always)]
    pub fn get_mut(&mut self, slot: usize) -> Option<&mut T> {
        self.slots.get_mut(slot)?.as_mut()
    }

    /// Takes out a thing that is outside the line.
    #[inline(always)]
    pub fn take(&mut self, slot: usize) -> Option<T> {
        self.free.push(slot);
        self.slots[slot].take()
    }

    /// Takes out a thing that is in line.
    #[inline(always)]
    pub fn remove(&mut self, slot: usize) -> Option<T> {
        let item = self.slots[slot].take()?;
        self.len -= 1;
        while self.heap.len() > self.len
            && let Some((_, first)) = self.first()
            && self.slots[first].is_none()
        {
            self.heap.pop();
            self.free.push(first);
        }
        if self.heap.len() > 2 * self.len {
            self.forget_removed();
        }
        Some(item)
    }

    #[cold]
    fn forget_removed(&mut self) {
        self.heap.retain(|&entry| {
            let (_, slot) = unpacked(entry);
            let is_held = self.slots[slot].is_some();
            self.free.extend((!is_held).then_some(slot));
            is_held
        });
    }

    /// The turn and the slot of any one in line with equal chances, if `choose(n)` so picks from
    /// `0..n`. There must be some.
    pub fn any(&self, mut choose: impl FnMut(usize) -> usize) -> (Turn, usize) {
        // At least half of the entries are held.
        loop {
            let (turn, slot) = unpacked(self.heap.as_slice()[choose(self.heap.len())]);
            if self.slots[slot].is_some() {
                return (turn, slot);
            }
        }
    }

    /// Changes all things, and then gives those in line a new rank, from them and their old turn.
    pub fn rerank(&mut self, change: impl FnMut(&mut T), rank: impl Fn(&T, Turn) -> f64) {
        self.forget_removed();
        self.slots.iter_mut().flatten().for_each(change);
        self.revise(|item, turn| rank(item, turn));
    }

    /// Gives those in line a new rank, and may change them on the way.
    pub fn revise(&mut self, mut rank: impl FnMut(&mut T, Turn) -> f64) {
        self.forget_removed();
        let mut entries = std::mem::take(&mut self.heap).into_vec();
        for entry in &mut entries {
            let (turn, slot) = unpacked(*entry);
            if let Some(item) = &mut self.slots[slot] {
                *entry = packed(Turn::new(rank(item, turn), turn.ticket), slot);
            }
        }
        self.heap = entries.into();
    }
}
