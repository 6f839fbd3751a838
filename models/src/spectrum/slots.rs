//! A set of small numbers with insertion, removal and a random pick in constant time.

#[derive(Clone)]
pub struct Slots {
    members: Vec<usize>,
    place: Vec<usize>,
}

impl Slots {
    /// The numbers in `members`, as a subset of `0..universe`.
    pub fn new(universe: usize, members: impl Iterator<Item = usize>) -> Self {
        let mut slots = Self {
            members: Vec::with_capacity(universe),
            place: vec![0; universe],
        };
        members.for_each(|member| slots.insert(member));
        slots
    }

    #[inline]
    pub fn members(&self) -> &[usize] {
        &self.members
    }

    #[inline]
    pub fn insert(&mut self, member: usize) {
        self.place[member] = self.members.len();
        self.members.push(member);
    }

    #[inline]
    pub fn remove(&mut self, member: usize) {
        let place = self.place[member];
        self.members.swap_remove(place);
        if let Some(&moved) = self.members.get(place) {
            self.place[moved] = place;
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<usize> {
        self.members.pop()
    }
}
