//! A team's one learner of the mean: its state is the mean, its action the mean action, and its cost the average.

use crate::base::{Archive, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::critic::features::FeatureTable;
use crate::learn::data::{Circumstances, EvaluationPlan, Means, Observation, PolicyChange, Tile};
use crate::learn::factory::block_learner;
use crate::learn::interface::BlockLearner;
use crate::learn::policy::Policies;
use crate::learn::settings::{Sees, Settings};
use crate::numeric::lanes::{F32x16, F64x16, Isa, LaneMatrix, LaneValues, TILE};

pub struct MeanLearner {
    context: LearnerContext,
    /// A block of one.
    learner: Box<dyn BlockLearner>,
    /// `umean = -K mean + b`, in the first lane.
    policy: Policies,
    features: FeatureTable,
}

fn splat_column(values: &[f64]) -> LaneMatrix {
    LaneMatrix::from_fn(values.len(), 1, |i, _| F64x16::splat(values[i]))
}

impl MeanLearner {
    /// For the `team`, whose agents share the exploration `common_sigma`, and whose mean starts from `first`.
    pub fn new(
        isa: Isa,
        team: Circumstances,
        settings: &Settings,
        common_sigma: f64,
        first: Policies,
    ) -> Self {
        let sigma = common_sigma.hypot(team.sigma / (team.agents as f64).sqrt());
        let environment = Circumstances { agents: 1, alike: true, is_deviation: false, sigma, ..team };
        let settings = Settings { sees: Sees::Own, pooled: false, ..settings.clone() };
        let context = LearnerContext::new(isa, environment, settings);
        let learner = block_learner(&context, &first, 0..1, || unreachable!("a team has no exact critic"));
        Self { context, learner, policy: first, features: FeatureTable::default() }
    }

    /// In every lane.
    pub fn policy(&self) -> Policies {
        let spread = |matrix: &LaneMatrix| LaneMatrix::splat(&matrix.lane(0));
        Policies { K: spread(&self.policy.K), L: self.policy.L.clone(), b: spread(&self.policy.b) }
    }

    pub fn begin(&mut self, plan: EvaluationPlan) {
        self.learner.begin(&self.context, plan, &mut self.policy);
    }

    /// Learns from a stretch that begins at step `start` of the evaluation. It has one more state than steps.
    pub fn observe(
        &mut self,
        plan: EvaluationPlan,
        start: u64,
        Means { states, actions }: Means,
        costs: &[f64],
    ) -> PolicyChange {
        let shape @ Shape { m, k } = self.context.shape;
        let (mut series, mut eta) = (vec![[F64x16::ZERO; TILE + 1]; m + k + 1], vec![F32x16::ZERO; TILE * k]);
        for first in (0..costs.len()).step_by(TILE) {
            let len = TILE.min(costs.len() - first);
            for (t, state) in states[first * m..].chunks_exact(m).take(len + 1).enumerate() {
                (0..m).for_each(|i| series[i][t] = F64x16::splat(state[i]));
            }
            for t in 0..len {
                let (state, action) = (&states[(first + t) * m..], &actions[(first + t) * k..]);
                for l in 0..k {
                    let feedback: f64 = (0..m).map(|i| self.policy.K[(l, i)][0] * state[i]).sum();
                    let beyond = action[l] + feedback - self.policy.b[(l, 0)][0];
                    series[m + l][t] = F64x16::splat(action[l]);
                    eta[t * k + l] = F64x16::splat(beyond / self.context.sigma()).narrowed();
                }
                series[m + k][t] = F64x16::splat(costs[first + t]);
            }
            let tile = Tile::of_series(shape, len, LaneValues::Double(&series), &eta);
            self.learner.observe(
                &self.context,
                plan,
                &tile,
                start + first as u64,
                &self.policy,
                &mut self.features,
            );
        }
        let x = &splat_column(&states[costs.len() * m..]);
        let now = Observation { step: start + costs.len() as u64, x, means: &[], averages: Means::default() };
        self.learner.pause(&self.context, plan, now, &mut self.policy, &mut self.features)
    }

    /// Ends an evaluation at this `mean`, and updates the policy. Returns 1 if it fell back, and otherwise 0.
    pub fn conclude(&mut self, plan: EvaluationPlan, mean: &[f64]) -> usize {
        let now =
            Observation { step: plan.steps, x: &splat_column(mean), means: &[], averages: Means::default() };
        self.learner.conclude(&self.context, plan, now, &[], &mut self.policy).fallbacks
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        self.policy.save_or_load(archive);
        self.learner.save_or_load(archive);
    }
}
