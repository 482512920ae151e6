//! `critic = "exact"`: the noise-free reference, as a [`Learner`] like any user's.
//!
//! Against the current mean, an agent with the loop `F = A - B K` settles at `(x, u)`. With `g` half the slope
//! of the cost there, `S` its curvature in `(x, u)` and `J = [I; -K]`,
//!
//! ```text
//! upsilon = S + beta [A B]' X [A B]        X = J'S J + beta F'X F
//! h       = g + beta [A B]' (I - beta F')⁻¹ J'g
//! ```

use crate::base::{Policy, PolicyProfile};
use crate::game::Cohort;
use crate::learn::{Form, Settings};
use crate::linalg::{
    Matrix, Stable, Vector, blocks, column, congruence, identity, resolvent, row_major, solve_definite,
    spectral_norm, stack,
};
use crate::sim::{Estimates, Experience, Learner, LearnerError, Needs};
use rayon::prelude::*;

/// The paper's rates, where the scenario gives none.
const PAPER_RATE: f64 = 0.1;

pub struct ExactCritic {
    /// With the settings of those that it serves.
    cohorts: Vec<(Cohort, Option<Settings>)>,
    /// Those of this rank's agents.
    drifts: Vec<f64>,
    estimates: Estimates,
}

/// One agent's problem while the mean stands still.
struct Problem<'a> {
    cohort: &'a Cohort,
    /// `(mean, umean)`, and every cohort's mean state.
    felt: Vector,
    seen: &'a Vector,
    /// The drift, and the push of the mean.
    push: Vector,
}

struct Value {
    upsilon: Matrix,
    h: Vector,
    centre: Vector,
}

impl Problem<'_> {
    /// Where the state and the action settle.
    fn settle(&self, policy: &Policy) -> Option<(Vector, Vector)> {
        let game = &self.cohort.game;
        let offset = &policy.b - policy.L.clone().resize_horizontally(self.seen.len(), 0.0) * self.seen;
        let x = resolvent(&game.closed_loop(&policy.K))? * (&game.terms().B * &offset + &self.push);
        let u = offset - &policy.K * &x;
        Some((x, u))
    }

    /// `None` for a policy that is not stable.
    fn evaluate(&self, policy: &Policy) -> Option<Value> {
        let game = &self.cohort.game;
        let (t, m, n, beta) = (game.terms(), game.states(), game.shape().n(), game.discount());
        let (F, (x, u)) = (game.closed_loop(&policy.K), self.settle(policy)?);
        let (step, along) = (blocks(&[&[&t.A, &t.B]]), blocks(&[&[&identity(m)], &[&-&policy.K]]));
        let stage: Matrix = game.cost_form.view((0, 0), (n, n)).into();
        let slope = game.cost_form.rows(0, n) * stack(&[&x, &u, &self.felt]) + game.cost_slope.rows(0, n);
        let value = Stable::new(&F * beta.sqrt())?.value(&congruence(&stage, &along));
        let value_slope = resolvent(&(F.transpose() * beta))? * (along.transpose() * &slope);
        Some(Value {
            upsilon: stage + congruence(&value, &step) * beta,
            h: slope + step.transpose() * value_slope * beta,
            centre: x,
        })
    }
}

/// The steps of the built-in actors, with no caps, since there is no noise to guard against.
fn improve(policy: &mut Policy, value: &Value, settings: &Settings, experience: &Experience) -> Option<()> {
    let (k, m) = policy.K.shape();
    let curvature: Matrix = value.upsilon.view((m, m), (k, k)).into();
    let is_live = experience.gain_is_due && experience.offset_is_due;
    let step = |gradient: Matrix, rate: &Option<crate::base::ByRound<f64>>| match rate {
        Some(rate) => Some(gradient * rate.at(experience.round)),
        None if settings.form == Form::Paper => Some(gradient * PAPER_RATE),
        None if is_live => Some(solve_definite(&curvature, &gradient)? * settings.actor_step),
        None => Some(gradient * (settings.actor_step / spectral_norm(&curvature))),
    };
    if experience.gain_is_due {
        let change = step(&curvature * &policy.K - value.upsilon.view((m, 0), (k, m)), &settings.gamma)?;
        if settings.form == Form::Conditioned {
            // The mean action stays as it is.
            policy.b -= &change * &value.centre;
        }
        policy.K -= change;
    }
    if experience.offset_is_due {
        policy.b -= step(column(&value.h.rows(m, k).into()), &settings.gamma_b)?.column(0);
    }
    Some(())
}

impl ExactCritic {
    pub fn new(cohorts: Vec<(Cohort, Option<Settings>)>, drifts: Vec<f64>) -> Self {
        Self { cohorts, drifts, estimates: Estimates::default() }
    }

    /// An agent's next policy, with the value of its last and the centre of its next. One whose policy is
    /// unstable has no value, and keeps that policy, for the run to report.
    fn update_agent(
        &self,
        agent: usize,
        experience: &Experience,
        mut policy: Policy,
    ) -> Option<(Policy, Value)> {
        let (cohort, settings) = &self.cohorts[experience.types[agent]];
        let (t, m, k) = (cohort.game.terms(), experience.states, experience.actions);
        let seen = Vector::from_column_slice(&experience.mean_states);
        let (mean, umean) =
            (cohort.felt(m) * &seen, cohort.felt(k) * Vector::from_column_slice(&experience.mean_actions));
        let push =
            Vector::from_column_slice(&self.drifts[agent * m..][..m]) + &t.A_bar * &mean + &t.B_bar * &umean;
        let problem = Problem { cohort, felt: stack(&[&mean, &umean]), seen: &seen, push };
        let (settings, mut value) = (settings.as_ref()?, problem.evaluate(&policy)?);
        improve(&mut policy, &value, settings, experience)?;
        value.centre = problem.settle(&policy)?.0;
        Some((policy, value))
    }
}

impl Learner for ExactCritic {
    fn needs(&self) -> Needs {
        Needs::Means
    }

    fn update(
        &mut self,
        experience: &mut Experience,
        policies: &mut PolicyProfile,
    ) -> Result<(), LearnerError> {
        let (m, k, n) = (experience.states, experience.actions, experience.states + experience.actions);
        let update = |agent| self.update_agent(agent, experience, policies.policy(agent));
        let updates: Vec<_> = (0..experience.agents).into_par_iter().map(update).collect();
        self.estimates = Estimates::default();
        let Estimates { upsilon, h, centre } = &mut self.estimates;
        for (agent, update) in updates.into_iter().enumerate() {
            let Some((policy, value)) = update else {
                upsilon.extend(std::iter::repeat_n(f64::NAN, n * n));
                h.extend(std::iter::repeat_n(f64::NAN, n));
                centre.extend(&experience.mean_states[experience.types[agent] * m..][..m]);
                continue;
            };
            policies.K[agent * k * m..][..k * m].copy_from_slice(&row_major(&policy.K));
            policies.b[agent * k..][..k].copy_from_slice(policy.b.as_slice());
            upsilon.extend(row_major(&value.upsilon));
            h.extend(&value.h);
            centre.extend(&value.centre);
        }
        Ok(())
    }

    fn estimates(&self) -> Option<&Estimates> {
        Some(&self.estimates)
    }

    fn save(&self) -> Option<Vec<u8>> {
        Some(Vec::new())
    }
}
