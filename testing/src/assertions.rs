//! Assertions on numbers and messages, and the settings of property tests.

use proptest::prelude::ProptestConfig;
use proptest::test_runner::RngSeed;

/// The relative error is at most `relative`.
#[track_caller]
pub fn assert_close(got: f64, wanted: f64, relative: f64) {
    assert!(
        (got - wanted).abs() <= relative * wanted.abs(),
        "{got} is not {wanted}"
    );
}

/// The text contains each of these words.
#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "`{word}` is not in: {text}");
    }
}

/// A property test with this many cases and a fixed seed.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}
