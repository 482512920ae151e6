//! The regret of a policy that is only called, against the exact gap of the same linear policy.

use crate::*;
use throng::{BlackBoxJudgement, BlackBoxOptions, Observations, RegretMethod, RunError, Scenario};

const TIMES: [&str; 3] = ["time.horizon=6 terminal.Q=2 terminal.P=-0.5", "time.discount=0.7", ""];
/// Of `planar`. The gains are not symmetric, and the start is not the steady state.
const GIVEN: &str = "learning.method=off policy.start=given policy.K=[[0.2,0.7]] policy.L=[[0.1,-0.2]] policy.b=0.3 \
                     population.x0=[1,-2] population.x0_cov=0.5";

fn given(batch: &Observations) -> Vec<f64> {
    let action = |(x, mean): (&[f64], &[f64])| 0.3 - 0.2 * x[0] - 0.7 * x[1] - 0.1 * mean[0] + 0.2 * mean[1];
    batch.x.chunks(2).zip(batch.mean.chunks(2)).map(action).collect()
}

fn judged(overrides: &str, agents: Option<u64>, budget: Option<u64>) -> Result<BlackBoxJudgement, RunError> {
    let overrides = Vec::from_iter(format!("{GIVEN} {overrides}").split_whitespace().map(String::from));
    let mut options = BlackBoxOptions::default();
    (options.agents, options.budget) = (agents, budget);
    let scenario = Scenario::load(&project("scenarios/planar.toml"), &overrides).unwrap();
    throng::judge_black_box(&scenario, |batch| Ok(given(batch)), &options)
}

/// The gap and the cost.
fn exact(overrides: &str, agents: u64) -> [f64; 2] {
    let table =
        Place::new().json(&format!("gap @planar {GIVEN} {overrides} --policy given --agents {agents}"));
    ["full", "cost"].map(|name| number(&table["gaps"][0][name]))
}

#[test]
fn for_each_kind_of_time_the_interval_covers_the_exact_regret_in_most_of_200_seeds() {
    for (time, budget) in TIMES.into_iter().zip([50_000, 400_000, 700_000]) {
        let [regret, _] = exact(time, 1_000_000_000);
        let covers = |seed: &u64| {
            let found = judged(&format!("{time} population.seed={seed}"), None, Some(budget)).unwrap().all;
            (found.regret_low..=found.regret_high).contains(&regret)
        };
        let covered = (0..200).filter(covers).count();
        assert!((180..=198).contains(&covered), "{time}: {covered} of 200");
    }
}

#[test]
fn the_bounds_hold_and_are_close_under_common_noise_among_few_and_in_phases() {
    let coupled = "dynamics.B_bar=[[0.1],[-0.1]] cost.cross_u_umean=0.1 cost.cross_x_u=[[0.1],[0]]";
    let cases = [
        ("dynamics.common_noise_cov=0.05", None, RegretMethod::TwoBounds),
        ("policy.common_sigma=0.3", None, RegretMethod::TwoBounds),
        ("dynamics.common_noise_cov=0.05", Some(3), RegretMethod::LowerBound),
    ];
    let phases = "time.horizon=6 phases.late.from=2 phases.late.cost.R=3 phases.late.dynamics.A=0.2 \
                  phases.late.dynamics.d=1";
    for time in TIMES.into_iter().chain([phases]) {
        for (keys, agents, method) in cases {
            let keys = format!("{time} {coupled} {keys}");
            let [regret, cost] = exact(&keys, agents.unwrap_or(1_000_000_000));
            let found = judged(&keys, agents, None).unwrap().all;
            assert_eq!((found.method, found.regret_high.is_finite()), (method, agents.is_none()), "{keys}");
            // Twice the tolerance is four standard errors.
            assert!(relative_error(&[found.regret], &[regret]) < 0.02, "{keys}: {found:?} for {regret}");
            assert!(relative_error(&[found.cost], &[cost]) < 0.05, "{keys}: {found:?} for {cost}");
        }
    }
}

#[test]
fn what_cannot_be_judged_is_refused_by_name() {
    for (keys, agents, budget, words) in [
        ("cost.altruism=0.5", None, None, "altruism is not built for a black-box policy"),
        ("cost.risk=0.01", None, None, "risk is not built for a black-box policy"),
        ("", Some(100_000_000), None, "one by one"),
        ("time.horizon=6", None, Some(20_000), "allow at least"),
        ("dynamics.A_bar=1", None, None, "blows up"),
    ] {
        let message = judged(keys, agents, budget).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
