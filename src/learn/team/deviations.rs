//! Lets a learner see a teammate's deviations from the mean as its own state, action and cost.

use crate::base::{Archive, ByRound, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::critic::features::{FeatureTable, Shown};
use crate::learn::data::{Circumstances, Conclusion, EvaluationPlan, Observation, PolicyChange, Tile};
use crate::learn::interface::BlockLearner;
use crate::learn::policy::Policies;
use crate::learn::settings::{Sees, Settings};
use crate::numeric::lanes::{F32x16, F64x16, Isa, LaneMatrix, LaneValues, TILE};

/// That of a team's agents, each of whom learns its own deviation.
pub fn deviation_context(isa: Isa, environment: Circumstances, settings: &Settings) -> LearnerContext {
    let mut settings = Settings { sees: Sees::Own, ..settings.clone() };
    let held = Some(ByRound(vec![0.0]));
    if environment.alike || environment.agents == 1 {
        settings.gamma_b = held.clone();
    }
    // A lone agent never deviates.
    if environment.agents == 1 {
        settings.gamma = held;
    }
    LearnerContext::new(isa, Circumstances { is_deviation: true, ..environment }, settings)
}

/// The learners of a block of a team, whose agents start from `first` and whose mean starts from `mean`. `learner`
/// builds an ordinary one from its first policies.
pub fn teammates(
    context: &LearnerContext,
    first: &Policies,
    mean: &Policies,
    learner: impl FnOnce(&Policies) -> Box<dyn BlockLearner>,
) -> Box<dyn BlockLearner> {
    let mut own = Policies { K: first.K.clone(), L: mean.L.clone(), b: first.b.clone() - &mean.b };
    drop_needless_offsets(context, &mut own);
    Box::new(Teammates { learner: learner(&own), own })
}

struct Teammates {
    learner: Box<dyn BlockLearner>,
    /// `du = -K dx + b`.
    own: Policies,
}

/// Agents who are alike need none. A step in the gain would leave a small one, about the measured centre.
fn drop_needless_offsets(context: &LearnerContext, own: &mut Policies) {
    if context.environment.alike {
        own.b.entries.fill(F64x16::ZERO);
    }
}

/// The weights on an agent's own cost and on the average cost that leave the cost of its deviation, and noise.
///
/// The average holds the mean's cost, which is only noise here. But it also holds the agent's own deviation, and the
/// others' answer to that, so that all of it would leave two agents nothing.
fn cost_weights(agents: u64) -> [f64; 2] {
    let agents = agents.max(2) as f64;
    let charge = 1.0 - 2.0 / agents;
    let scale = 1.0 / (1.0 - charge / (agents - 1.0));
    [scale, -charge * scale]
}

fn deviation(now: Observation) -> LaneMatrix {
    LaneMatrix::from_fn(now.x.rows, 1, |i, _| now.x[(i, 0)] - now.means[i])
}

impl Teammates {
    /// Writes each entry of `(dx, du, cost)`, and as `eta` what `du` has beyond the policy's, over `sigma`. An agent's
    /// own draw would leave out that it moves `umean`, and bias the gain by 1/N.
    fn write_deviations(&self, context: &LearnerContext, tile: &Tile, Shown { series, eta, .. }: &mut Shown) {
        let (Shape { m, k }, per_sigma) = (context.shape, 1.0 / context.sigma());
        let [of_own, of_average] = cost_weights(context.environment.agents);
        series.resize(m + k + 1, [F64x16::ZERO; TILE + 1]);
        eta.resize(TILE * k, F32x16::ZERO);
        context.isa.run(
            #[inline(always)]
            || {
                for t in 0..=tile.len {
                    for i in 0..m {
                        series[i][t] = tile.x.at(i, t) - tile.means[t * m + i];
                    }
                }
                for t in 0..tile.len {
                    for l in 0..k {
                        series[m + l][t] = tile.u.at(l, t) - tile.team_actions[t * k + l];
                        let mut beyond = series[m + l][t] - self.own.b[(l, 0)];
                        for i in 0..m {
                            beyond += self.own.K[(l, i)] * series[i][t];
                        }
                        eta[t * k + l] = (beyond * per_sigma).narrowed();
                    }
                    series[m + k][t] = tile.cost.at(0, t) * of_own + tile.team_costs[t] * of_average;
                }
            },
        );
    }
}

/// The whole policies change only through [`follow`](BlockLearner::follow).
impl BlockLearner for Teammates {
    fn begin(&mut self, context: &LearnerContext, plan: EvaluationPlan, _: &mut Policies) {
        self.learner.begin(context, plan, &mut self.own);
    }

    fn prefetch(&self) {
        self.learner.prefetch();
    }

    fn observe(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        tile: &Tile,
        start: u64,
        _: &Policies,
        features: &mut FeatureTable,
    ) {
        let mut room = std::mem::take(&mut features.shown);
        self.write_deviations(context, tile, &mut room);
        let shown = Tile::of_series(context.shape, tile.len, LaneValues::Double(&room.series), &room.eta);
        self.learner.observe(context, plan, &shown, start, &self.own, features);
        features.shown = room;
    }

    fn pause(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        _: &mut Policies,
        features: &mut FeatureTable,
    ) -> PolicyChange {
        self.learner.pause(context, plan, Observation { x: &deviation(now), ..now }, &mut self.own, features)
    }

    fn pool(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        _: &Policies,
        earlier: &[Vec<f64>],
    ) -> Vec<f64> {
        self.learner.pool(context, plan, &self.own, earlier)
    }

    fn conclude(
        &mut self,
        context: &LearnerContext,
        plan: EvaluationPlan,
        now: Observation,
        pooled: &[Vec<f64>],
        _: &mut Policies,
    ) -> Conclusion {
        let now = Observation { x: &deviation(now), ..now };
        let conclusion = self.learner.conclude(context, plan, now, pooled, &mut self.own);
        drop_needless_offsets(context, &mut self.own);
        conclusion
    }

    fn follow(&self, mean: &Policies, policies: &mut Policies) {
        *policies = Policies {
            K: self.own.K.clone(),
            L: mean.K.clone() - &self.own.K,
            b: mean.b.clone() + &self.own.b,
        };
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("deviation.K", &mut self.own.K.entries);
        archive.field("deviation.b", &mut self.own.b.entries);
        self.learner.save_or_load(archive);
    }
}
