//! The memory that a game's exact answers take, which grows as the square of all its types' states.
//!
//! One agent's problem has `n = 1 + m (types + 1)` states and `a = k (types + 1)` actions. The counts of matrices
//! are rounded up from measured peaks. The most numerous are the powers of a closed loop.

use crate::base::{PolicyProfile, Shape};
use crate::input::limits::PROBLEM_MATRICES;
use crate::input::scenario::Scenario;
use crate::numeric::lanes::LANES;
use crate::regret::bytes_per_agent;

const NUMBER: f64 = size_of::<f64>() as f64;

/// Matrices of n x n, and of (n + a) x (n + a), that solving one agent's problem holds at once.
const ONE_PROBLEM: (f64, f64) = (PROBLEM_MATRICES as f64, 10.0);
/// Those that a feedback equilibrium holds for each type.
const FEEDBACK: (f64, f64) = (32.0, 3.0);
/// Matrices of n x n, in every lane, that the judge holds for each type and on each thread; and the more that it
/// holds for each halving of `dt`, which doubles the steps over which a loop decays.
const JUDGE: f64 = 24.0;
const JUDGE_PER_HALVING: f64 = 2.0;
/// Matrices of (m + k) x n, in every lane, that the judge holds for each step to a horizon.
const JUDGED_STEP: f64 = 6.0;
/// What a type's step to the horizon takes in itself, and for each of its numbers: as matrices, and as JSON.
const STEP: (f64, f64) = (800.0, 24.0);
const JSON_STEP: (f64, f64) = (2400.0, 200.0);
/// Likewise a type's phase, in a player and in a copy of the game: in itself, and in matrices as in `ONE_PROBLEM`.
const PHASE: f64 = 5000.0;
const PHASE_MATRICES: (f64, f64) = (10.0, 4.0);

/// In bytes, by what makes it grow.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ExactNeed {
    pub(super) matrices: f64,
    /// With a horizon.
    pub(super) steps: f64,
    pub(super) agents: f64,
}

/// The sizes of a game.
struct Sizes {
    m: f64,
    k: f64,
    types: f64,
    steps: f64,
    phases: f64,
    /// Of `dt`, from 1.
    halvings: f64,
}

impl Sizes {
    fn of(scenario: &Scenario) -> Self {
        let (Shape { m, k }, steps) = (scenario.game().shape(), scenario.game().horizon().unwrap_or(0));
        let halvings = scenario.game().given().time.dt.map_or(0.0, |dt| (-dt.log2()).max(0.0));
        let phases = scenario.game().phases().len() as f64;
        Self {
            phases,
            m: m as f64,
            k: k as f64,
            types: scenario.types.len() as f64,
            steps: steps as f64,
            halvings,
        }
    }

    fn states(&self) -> f64 {
        1.0 + self.m * (self.types + 1.0)
    }

    fn actions(&self) -> f64 {
        self.k * (self.types + 1.0)
    }

    fn matrices(&self, (on_states, on_both): (f64, f64)) -> f64 {
        NUMBER * (on_states * self.states().powi(2) + on_both * (self.states() + self.actions()).powi(2))
    }

    /// Of one policy with its `L`.
    fn policy_numbers(&self) -> f64 {
        self.k * self.states()
    }

    fn path(&self, (each_step, each_number): (f64, f64)) -> f64 {
        let numbers = self.policy_numbers() + self.m * (self.m + 1.0);
        let phases = self.phases * (PHASE + self.matrices(PHASE_MATRICES));
        self.types * (self.steps * (each_step + each_number * numbers) + phases)
    }

    fn equilibrium(&self, in_feedback: bool) -> f64 {
        // In the steady one, each type has the response of all to their means and mean actions.
        let each_type = self.matrices(if in_feedback { FEEDBACK } else { (0.0, 1.0) });
        self.matrices(ONE_PROBLEM) + self.types * each_type
    }

    /// Two levels of compression at every step, and on each thread a block's best responses.
    fn judged_steps(&self, threads: usize) -> f64 {
        let responses = NUMBER * LANES as f64 * JUDGED_STEP * (self.m + self.k) * (self.states() + self.k);
        4.0 * self.path(STEP) + self.steps * threads as f64 * responses
    }

    fn judge(&self, threads: usize) -> f64 {
        let lane_matrix = NUMBER * LANES as f64 * self.states().max(self.actions()).powi(2);
        // Only a type's own problem has all the states, so a thread beyond the types holds little.
        (JUDGE + JUDGE_PER_HALVING * self.halvings)
            * lane_matrix
            * (self.types + self.types.min(threads as f64))
    }
}

impl ExactNeed {
    /// With its JSON.
    pub fn of_solve(scenario: &Scenario) -> Self {
        let sizes = Sizes::of(scenario);
        Self {
            matrices: sizes.equilibrium(true),
            steps: sizes.path(STEP) + sizes.path(JSON_STEP),
            agents: 0.0,
        }
    }

    /// Of `tasks` gaps or equilibria on these `threads`, whose results hold this many `strategies`.
    pub fn of_gaps(
        scenario: &Scenario,
        in_feedback: bool,
        tasks: usize,
        threads: usize,
        strategies: usize,
    ) -> Self {
        let (sizes, at_once) = (Sizes::of(scenario), tasks.min(threads) as f64);
        Self {
            matrices: at_once * sizes.equilibrium(in_feedback),
            steps: (at_once + strategies as f64 / 2.0) * sizes.path(STEP),
            agents: 0.0,
        }
    }

    pub fn of_judge(scenario: &Scenario, policies: &PolicyProfile, threads: usize) -> Self {
        let (sizes, Shape { m, k }) = (Sizes::of(scenario), scenario.game().shape());
        let gains = if policies.follows_mean() { sizes.policy_numbers() } else { sizes.k * (sizes.m + 1.0) };
        let arrays = [(&policies.K, m), (&policies.L, m * scenario.types.len()), (&policies.b, 1)];
        let varies = arrays.iter().any(|(array, columns)| array.len() > policies.agents * k * columns);
        let padded = policies.agents as f64 + sizes.types * LANES as f64;
        Self {
            matrices: sizes.judge(threads),
            steps: sizes.judged_steps(threads),
            agents: padded
                * (bytes_per_agent(Shape { m, k })
                    + NUMBER * (gains * if varies { sizes.steps } else { 1.0 } + sizes.m)),
        }
    }

    /// Of this many runs side by side, beside their agents.
    pub fn of_runs(scenario: &Scenario, runs: usize) -> Self {
        let (sizes, runs) = (Sizes::of(scenario), runs as f64);
        // The equilibrium is found before the judge begins, and a game with a horizon has no judge.
        let judge = if sizes.steps > 0.0 { 0.0 } else { sizes.judge(1) };
        Self {
            matrices: runs * sizes.equilibrium(true).max(judge),
            steps: runs * 2.0 * sizes.path(STEP),
            agents: 0.0,
        }
    }

    pub(super) fn total(&self) -> f64 {
        self.matrices + self.steps + self.agents
    }
}
