//! States of whole numbers, packed into few bits each and numbered as they come.

use crate::SolveError;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;
use std::cell::RefCell;
use std::hash::BuildHasher;

/// These keep a solution within about 2 GiB.
pub const MOST_STATES: usize = 6_000_000;
pub const MOST_MOVES: usize = 50_000_000;
const MOST_WORDS: usize = 40_000_000;

/// The least value of a coordinate, and its greatest if it has one.
pub type Range = (i64, Option<i64>);

pub fn too_many_states() -> SolveError {
    SolveError::TooLarge(format!(
        "too many states: the limit is {MOST_STATES}, with {MOST_MOVES} transitions"
    ))
}

/// Where a coordinate is kept.
#[derive(Clone, Copy)]
struct Field {
    least: i64,
    word: usize,
    shift: u32,
    mask: u64,
}

pub struct States {
    fields: Vec<Field>,
    /// For each state.
    words: usize,
    packed: Vec<u64>,
    numbers: HashTable<u32>,
    /// The state that is being looked up.
    key: RefCell<Vec<u64>>,
}

impl States {
    pub fn new(ranges: &[Range]) -> Self {
        let (mut fields, mut word, mut shift) = (Vec::new(), 0, 0);
        for &(least, most) in ranges {
            let bits = most.map_or(52, |most| ((most - least) | 1).ilog2() + 1);
            if shift + bits > u64::BITS {
                (word, shift) = (word + 1, 0);
            }
            let mask = (1 << bits) - 1;
            fields.push(Field {
                least,
                word,
                shift,
                mask,
            });
            shift += bits;
        }
        Self {
            fields,
            words: word + 1,
            packed: Vec::new(),
            numbers: HashTable::new(),
            key: RefCell::new(vec![0; word + 1]),
        }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    pub fn is_full(&self) -> bool {
        self.len() > MOST_STATES || self.packed.len() > MOST_WORDS
    }

    /// That of working out one state and looking it up.
    pub fn work(&self) -> f64 {
        (50 + 2 * self.fields.len()) as f64
    }

    /// Room for one state.
    pub fn blank(&self) -> Vec<i64> {
        vec![0; self.fields.len()]
    }

    /// The number of a state, and whether it is new.
    #[inline]
    pub fn number(&mut self, state: &[i64]) -> (usize, bool) {
        let (key, count) = (self.key.get_mut(), self.numbers.len());
        let hash = pack(&self.fields, state, key);
        let stored = |number: &u32| &self.packed[*number as usize * self.words..][..self.words];
        match self.numbers.entry(
            hash,
            |number| is_same(stored(number), key),
            |number| hash_of(stored(number)),
        ) {
            Entry::Occupied(known) => (*known.get() as usize, false),
            Entry::Vacant(place) => {
                place.insert(count as u32);
                self.packed.extend_from_slice(key);
                (count, true)
            }
        }
    }

    #[inline]
    pub fn find(&self, state: &[i64]) -> Option<usize> {
        let mut key = self.key.borrow_mut();
        let hash = pack(&self.fields, state, &mut key);
        let found = self
            .numbers
            .find(hash, |&number| is_same(self.stored(number as usize), &key));
        found.map(|&number| number as usize)
    }

    #[inline]
    pub fn get(&self, number: usize, state: &mut [i64]) {
        let words = self.stored(number);
        for (value, field) in state.iter_mut().zip(&self.fields) {
            *value = field.least + (words[field.word] >> field.shift & field.mask) as i64;
        }
    }

    fn stored(&self, number: usize) -> &[u64] {
        &self.packed[number * self.words..][..self.words]
    }
}

/// Returns the hash.
#[inline]
fn pack(fields: &[Field], state: &[i64], key: &mut [u64]) -> u64 {
    let mut word = 0;
    for (value, field) in state.iter().zip(fields) {
        let before = if field.shift == 0 { 0 } else { word };
        word = before | ((value - field.least) as u64) << field.shift;
        key[field.word] = word;
    }
    hash_of(key)
}

#[inline]
fn hash_of(words: &[u64]) -> u64 {
    words
        .iter()
        .fold(0, |hash, word| FxBuildHasher.hash_one((hash, word)))
}

/// For so few words, a loop is quicker than a call that compares memory.
#[inline]
fn is_same(one: &[u64], other: &[u64]) -> bool {
    one.iter().zip(other).all(|(one, other)| one == other)
}
