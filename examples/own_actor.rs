//! A learner with an actor of its own, on the built-in critic: `cargo run --release --example own_actor`.
//!
//! Each agent keeps a running average of its greedy policies, in which later ones weigh more.

use throng::sweep::{Grid, NamedLearner, Sweep, SweepOptions};
use throng::{
    Experience, Learner, LearnerError, Matrix, Needs, PolicyProfile, Run, RunOptions, Scenario, Vector,
};

pub(crate) struct AveragedGreedy;

impl Learner for AveragedGreedy {
    fn needs(&self) -> Needs {
        Needs::Critic
    }

    fn update(&mut self, data: &mut Experience, policies: &mut PolicyProfile) -> Result<(), LearnerError> {
        let (m, k, n) = (data.states, data.actions, data.states + data.actions);
        let share = 2.0 / (data.evaluation as f64 + 5.0);
        let mut next = Vec::new();
        for agent in 0..data.agents {
            let mut policy = policies.policy(agent);
            let upsilon = Matrix::from_row_slice(n, n, &data.critic.upsilon[agent * n * n..][..n * n]);
            let h_u = Vector::from_column_slice(&data.critic.h[agent * n + m..][..k]);
            let centre = Vector::from_column_slice(&data.critic.centre[agent * m..][..m]);
            // A value that is not convex in the action has no greedy policy.
            if let Some(curvature) = upsilon.view((m, m), (k, k)).cholesky() {
                let to_greedy = curvature.solve(&upsilon.view((m, 0), (k, m))) - &policy.K;
                policy.b += (&to_greedy * centre - curvature.solve(&h_u)) * share;
                policy.K += to_greedy * share;
            }
            next.push(policy);
        }
        *policies = PolicyProfile::from_policies(&next);
        Ok(())
    }

    /// It has no state of its own, so its runs can have checkpoints.
    fn save(&self) -> Option<Vec<u8>> {
        Some(Vec::new())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scenario = Scenario::builder()
        .set("dynamics.A", 0.8)
        .set("dynamics.B", 0.5)
        .set("dynamics.A_bar", 0.1)
        .set("dynamics.d", 0.1)
        .set("dynamics.noise_cov", 0.25)
        .set("cost.Q", 1.0)
        .set("cost.R", 0.5)
        .set("policy.sigma", 0.5)
        .set("population.agents", 100)
        .build()?;
    let summary = Run::new(&scenario, &RunOptions::default()).learner(AveragedGreedy).execute()?;
    println!(
        "mean regret: {:.2e} at the start, {:.2e} at the end",
        summary.regret_start.mean, summary.regret.mean
    );
    println!("ε = {:.2e}; verdict: {}", summary.epsilon, summary.verdict.name());

    let (mut grid, options) = (Grid::default(), SweepOptions::default());
    grid.agents = vec![4, 16];
    grid.learners =
        vec![NamedLearner::new("greedy", |_, _| Ok(AveragedGreedy)), NamedLearner::built_in("lstd")];
    let study = Sweep::new(&scenario, &grid, &options.run.stop)?.run(&options, &|_| {})?.to_json();
    for row in study["rows"].as_array().into_iter().flatten() {
        println!("{} among {} agents: ε = {}", row["learner"], row["agents"], row["epsilon"]);
    }
    Ok(())
}
