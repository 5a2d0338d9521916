//! Reproducible random streams.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// A stream that depends on the seed, its purpose and its owner's name alone, so that adding or
/// removing one site disturbs no other.
pub(crate) fn stream(seed: u64, purpose: &str, owner: &str) -> ChaCha8Rng {
    let hash = |text: &str| u64::from(crc32fast::hash(text.as_bytes()));
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(hash(purpose) << 32 | hash(owner));
    random
}
