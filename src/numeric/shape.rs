//! The dimensions of one agent.

/// m states and k actions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    pub m: usize,
    pub k: usize,
}

impl Shape {
    pub const fn n(self) -> usize {
        self.m + self.k
    }

    /// Monomials of degree at most 2 in the state and the action, the constant included.
    pub const fn features(self) -> usize {
        (self.n() + 1) * (self.n() + 2) / 2
    }

    /// Those of the state alone.
    pub const fn state_features(self) -> usize {
        (self.m + 1) * (self.m + 2) / 2
    }
}
