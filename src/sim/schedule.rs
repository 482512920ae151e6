//! How a run divides into rounds, evaluations and stretches.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// The N-agent game itself: one evaluation and one update a round.
    Live,
    /// The paper's scheme: gain steps, then offset steps, against a frozen mean.
    Nested,
    /// The policies stay as they start.
    Off,
}

impl Method {
    pub const ALL: [Self; 3] = [Self::Live, Self::Nested, Self::Off];

    pub fn name(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Nested => "nested",
            Self::Off => "off",
        }
    }
}

/// One value for each round; the last serves all later rounds. Never empty.
#[derive(Debug, Clone, PartialEq)]
pub struct ByRound<T>(pub Vec<T>);

impl<T: Copy> ByRound<T> {
    /// Rounds count from 0.
    pub fn at(&self, round: u64) -> T {
        self.0[(round as usize).min(self.0.len() - 1)]
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Schedule {
    pub method: Method,
    pub rounds: u64,
    /// Per evaluation, settling included.
    pub steps: ByRound<u64>,
    /// An eighth of `steps` if absent.
    pub settle: Option<ByRound<u64>>,
    pub gain_steps: ByRound<u64>,
    pub offset_steps: ByRound<u64>,
    /// Fixed actor steps; if absent, the form chooses.
    pub gamma: Option<ByRound<f64>>,
    pub gamma_b: Option<ByRound<f64>>,
    pub damping: f64,
}

impl Schedule {
    pub fn evaluations_in(&self, round: u64) -> u64 {
        if self.method == Method::Nested {
            self.gain_steps.at(round) + self.offset_steps.at(round)
        } else {
            1
        }
    }

    /// Adds up a count over the rounds, in time that does not depend on their number.
    fn total(&self, of_round: impl Fn(u64) -> u64) -> u64 {
        let listed = [&self.steps, &self.gain_steps, &self.offset_steps].map(|list| list.0.len() as u64);
        let distinct = listed.into_iter().fold(0, u64::max).min(self.rounds);
        let rest = of_round(distinct).saturating_mul(self.rounds - distinct);
        (0..distinct).map(of_round).fold(rest, u64::saturating_add)
    }

    pub fn evaluations(&self) -> u64 {
        self.total(|round| self.evaluations_in(round))
    }

    /// All of one agent's steps.
    pub fn total_steps(&self) -> u64 {
        self.total(|round| self.evaluations_in(round).saturating_mul(self.steps.at(round)))
    }
}
