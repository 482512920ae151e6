//! Where every random stream begins: from the seed, an index and a purpose.

use rand_pcg::Pcg32;

/// What a stream is for. Each agent has one of each.
#[derive(Clone, Copy)]
pub enum Purpose {
    Noise = 1,
    Start = 2,
    Drift = 3,
    /// For these, the index is not an agent's but a step's, or an episode's.
    CommonNoise = 5,
    CommonExploration = 8,
    Episode = 6,
    Twin = 4,
    /// A learner's own choices.
    Learner = 7,
}

/// Mixes words with the SplitMix64 finaliser. Neighbouring raw seeds would give correlated streams.
pub fn hash(words: &[u64]) -> u64 {
    words.iter().fold(0, |state: u64, word| {
        let mut z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    })
}

pub(super) fn seeds(seed: u64, agent: u64, purpose: Purpose) -> [u64; 2] {
    let root = hash(&[seed, agent, purpose as u64]);
    [root, hash(&[root, agent])]
}

/// An agent's stream, which depends on the seed and its index alone.
pub fn stream(seed: u64, agent: u64, purpose: Purpose) -> Pcg32 {
    let [state, sequence] = seeds(seed, agent, purpose);
    Pcg32::new(state, sequence)
}
