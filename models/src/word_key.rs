//! Keys whose value is one of a few words.

use crate::{Fault, Fields, Key, Shape};

/// Such a key, with what each of its `N` words means.
///
/// ```
/// # use regenq_models::{Key, WordKey};
/// const GATED: WordKey<bool, 2> =
///     WordKey::new("policy", "whom a visit serves", [("exhaustive", false), ("gated", true)]);
/// const KEYS: &[Key] = &[GATED.key()];
/// ```
#[derive(Clone, Copy, Debug)]
pub struct WordKey<T, const N: usize> {
    #[doc(hidden)]
    pub name: &'static str,
    help: &'static str,
    #[doc(hidden)]
    pub words: [&'static str; N],
    meanings: [(&'static str, T); N],
}

impl<T: Copy, const N: usize> WordKey<T, N> {
    /// A key with these words and their meanings.
    pub const fn new(
        name: &'static str,
        help: &'static str,
        meanings: [(&'static str, T); N],
    ) -> Self {
        let mut words = [""; N];
        // Constants cannot use iterators.
        let mut place = 0;
        while place < N {
            words[place] = meanings[place].0;
            place += 1;
        }
        Self {
            name,
            help,
            words,
            meanings,
        }
    }

    /// Its entry in a list of keys, with the first word as its default.
    pub const fn key(&'static self) -> Key {
        self.required_key().or(self.words[0])
    }

    /// The same without a default.
    pub const fn required_key(&'static self) -> Key {
        Key::new(self.name, Shape::Word(&self.words), self.help)
    }

    /// The meaning of the word that it has among these fields.
    pub fn read(&self, fields: &Fields) -> Result<T, Fault> {
        let unknown = || fields.missing(self.name, &format!("one of {}", self.words.join(", ")));
        self.meaning(fields.text(self.name)?).ok_or_else(unknown)
    }

    /// The word that has this meaning.
    pub(crate) fn word_for(&self, meaning: T) -> &'static str
    where
        T: PartialEq,
    {
        let pair = self.meanings.iter().find(|(_, known)| *known == meaning);
        pair.map_or("", |(word, _)| word)
    }

    #[doc(hidden)]
    pub fn meaning(&self, word: &str) -> Option<T> {
        let pair = self.meanings.iter().find(|(known, _)| *known == word);
        pair.map(|(_, meaning)| *meaning)
    }
}
