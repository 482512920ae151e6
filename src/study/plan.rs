//! The checks that a scenario must pass to be run, and the population that it then describes.

use super::RunError;
use crate::exact::{self, Equilibrium, SolveError, check_stable, helpful_damping, stabilising_gain};
use crate::lanes::MAX_DIMENSIONS;
use crate::linalg::{Matrix, Stable, lower_factor, resolvent};
use crate::scenario::{Scenario, ScenarioError, Start, matrix_text};
use crate::sim::{Method, Setup};
use crate::store::Sizes;

/// The mean-field equilibrium, or an error that points into the scenario.
pub fn equilibrium_of(scenario: &Scenario) -> Result<Equilibrium, ScenarioError> {
    exact::equilibrium(scenario.game()).map_err(|error| {
        let key = match error {
            SolveError::NotStabilisable => "dynamics.B",
            SolveError::UnseenMode => "cost.Q",
            _ => "dynamics.A",
        };
        scenario.refuse(key, "leaves the game without an equilibrium", &error.to_string(), error.remedy())
    })
}

pub(super) fn check_dimensions(scenario: &Scenario) -> Result<(), ScenarioError> {
    let (m, k) = (scenario.game().states(), scenario.game().actions());
    if m + k > MAX_DIMENSIONS {
        let cause = format!("m + k is {m} + {k}, and the simulator's limit is {MAX_DIMENSIONS}");
        return Err(scenario.refuse(
            "dynamics.B",
            "has too many states and actions to simulate",
            &cause,
            "use `solve` and `gap`, which take larger games",
        ));
    }
    Ok(())
}

pub(crate) struct Plan {
    /// With `every` fixed.
    pub scenario: Scenario,
    pub equilibrium: Equilibrium,
    pub warnings: Vec<String>,
}

impl Plan {
    pub fn new(scenario: &Scenario) -> Result<Self, RunError> {
        check_dimensions(scenario)?;
        let equilibrium = equilibrium_of(scenario)?;
        if scenario.schedule.method != Method::Off && scenario.game().terms().sigma == 0.0 {
            let remedy =
                "set it above 0, at about the size of a typical action, or set learning.method = \"off\"";
            return Err(scenario
                .refuse(
                    "policy.sigma",
                    "is 0",
                    "a learner who never explores cannot tell what an action is worth",
                    remedy,
                )
                .into());
        }
        check_first_gain(scenario, &equilibrium)?;
        let mut scenario = scenario.clone();
        if scenario.every == 0 {
            scenario.every = scenario.schedule.total_steps().div_ceil(10_000);
        }
        Ok(Self { warnings: warnings(&scenario, &equilibrium), scenario, equilibrium })
    }

    pub fn setup(&self) -> Setup {
        let (scenario, equilibrium) = (&self.scenario, &self.equilibrium);
        let settled = scenario.types[0].start == Start::Equilibrium;
        let if_settled = |slope: &Matrix| slope * f64::from(settled);
        Setup {
            game: scenario.game().clone(),
            schedule: scenario.schedule.clone(),
            learner: scenario.types[0].learner.clone(),
            agents: scenario.agents,
            seed: scenario.seed,
            policy: if settled { &equilibrium.policy } else { &scenario.types[0].policy }.clone(),
            x0: if settled { &equilibrium.mu } else { &scenario.types[0].x0 }.clone(),
            x0_factor: lower_factor(if settled {
                &equilibrium.covariance
            } else {
                &scenario.types[0].x0_cov
            }),
            drift_factor: lower_factor(&scenario.game().terms().d_cov),
            state_per_drift: if_settled(&equilibrium.state_per_drift),
            offset_per_drift: if_settled(&equilibrium.offset_per_drift),
            tracked: scenario.tracked_agents(),
            every: scenario.every,
        }
    }

    pub fn sizes(&self) -> Sizes {
        let (Scenario { schedule, agents, every, .. }, game) = (&self.scenario, self.scenario.game());
        Sizes {
            shape: game.shape(),
            method: schedule.method,
            tracked: self.scenario.tracked_agents(),
            rows: schedule.total_steps().div_ceil(*every),
            evaluations: schedule.evaluations(),
            agents: *agents,
        }
    }

    /// States beyond this size have blown up: it is far beyond any that the start, the first policy or the
    /// equilibrium explain.
    pub fn blow_up_size(&self) -> f64 {
        let (setup, game) = (self.setup(), self.scenario.game());
        let (t, F) = (game.terms(), game.closed_loop(&setup.policy.K));
        let push = (&t.B * &setup.policy.b + &t.d).norm()
            + setup.drift_factor.norm()
            + (&t.A_bar * &setup.x0).norm();
        let settling =
            [&F + &t.A_bar, F.clone()].iter().filter_map(resolvent).map(|H| H.norm()).fold(1.0, f64::max);
        let spread = Stable::new(F).map_or(0.0, |F| F.covariance(&game.step_covariance).trace().sqrt());
        let start = setup.x0.norm() + setup.x0_factor.norm();
        1e15 * (start + settling * push + spread + self.equilibrium.mu.norm())
    }
}

fn check_first_gain(scenario: &Scenario, equilibrium: &Equilibrium) -> Result<(), ScenarioError> {
    let settled = scenario.types[0].start == Start::Equilibrium;
    let error = match check_stable(
        scenario.game(),
        if settled { &equilibrium.policy.K } else { &scenario.types[0].policy.K },
    ) {
        Ok(_) => return Ok(()),
        // The nested method freezes the mean, so the mean's own loop is never played.
        Err(SolveError::UnstablePopulation { .. }) if scenario.schedule.method == Method::Nested => {
            return Ok(());
        }
        Err(error) => error,
    };
    let remedy = match stabilising_gain(scenario.game(), equilibrium) {
        Some(K) if settled => format!("set start = \"given\" and K = {}", matrix_text(&K)),
        Some(K) => format!(
            "start from a gain that stabilises both an agent and the mean, such as K = {}",
            matrix_text(&K)
        ),
        None => "no gain was found that stabilises both an agent and the mean; weaken A_bar".into(),
    };
    let (key, problem) = if settled {
        ("policy.start", "begins at an unstable equilibrium")
    } else {
        ("policy.K", "does not stabilise")
    };
    Err(scenario.refuse(key, problem, &error.to_string(), &remedy))
}

fn warnings(scenario: &Scenario, equilibrium: &Equilibrium) -> Vec<String> {
    let (schedule, mut warnings) = (&scenario.schedule, Vec::new());
    if let (Err(error), true) =
        (check_stable(scenario.game(), &equilibrium.policy.K), schedule.method != Method::Off)
    {
        warnings.push(format!("no finite population can stay at the fixed point, because under K* {error}"));
    }
    if schedule.method == Method::Nested && schedule.damping.at(0) > 0.0 {
        let (rate, better) = helpful_damping(equilibrium, schedule.damping.at(0));
        if rate >= 1.0 - 1e-9 {
            let advice = match better {
                Some((damping, rate)) => format!("set learning.damping = {damping} for a rate of {rate:.3}"),
                None => "moving the mean by smaller steps would not help".into(),
            };
            let rho = exact::diagnostics(scenario.game(), equilibrium).rho_iteration;
            warnings.push(format!(
                "the nested method will not converge: rho_iteration is {rho:.3}, and the error in the mean grows by a factor of {rate:.3} a round; {advice}"
            ));
        }
    }
    warnings
}
