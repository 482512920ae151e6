//! A setting that may change from round to round.

/// One value for each round; the last serves all later rounds. Never empty.
#[derive(Debug, Clone, PartialEq)]
pub struct ByRound<T>(pub Vec<T>);

impl<T: Copy> ByRound<T> {
    /// Rounds count from 0.
    pub fn at(&self, round: u64) -> T {
        self.0[(round as usize).min(self.0.len() - 1)]
    }
}
