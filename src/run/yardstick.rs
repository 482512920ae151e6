//! What a verdict measures each type against: the cost of its fluctuations, and where its mean belongs.
//!
//! Neither depends on a constant in the cost, on another type's units, or on the exploration of a type that does
//! not learn, so none of those can move a verdict.

use super::plan::Plan;
use crate::base::Policy;
use crate::exact::{self, FirstStates, Information, Moments, Outcome, Strategy};
use crate::game::{AgentType, Model, Terminal, Terms};
use crate::numeric::linalg::{Matrix, Vector, blocks, congruence, inverse_on_range, is_convex, solve};

/// A mean has arrived if each entry is within this many standard deviations of an agent's state.
const ARRIVED: f64 = 0.05;
/// An entry that no noise reaches may be off by this share of the mean's length.
const ROUNDING: f64 = 1e-8;

pub(crate) struct Yardstick {
    /// Types that do not learn do not explore in it.
    pub model: Model,
    pub first: Vec<FirstStates>,
    agents: u64,
    has_limit: bool,
}

/// A type whose mean is not where an equilibrium has it.
pub(crate) struct StrayMean {
    pub index: usize,
    pub found: Vector,
    pub wanted: Vector,
}

/// The stationary law, or the law at each step to the horizon.
fn laws(outcome: &Outcome) -> impl Iterator<Item = &Moments> {
    outcome.steady.iter().chain(&outcome.path)
}

/// Leaves only the part of the cost that is quadratic in the agent's own state and action.
fn own_cost_only(terms: &mut Terms) {
    let full = std::mem::replace(
        terms,
        Terms::new(terms.A.clone(), terms.B.clone(), terms.Q.clone(), terms.R.clone()),
    );
    (terms.A_bar, terms.B_bar, terms.d) = (full.A_bar, full.B_bar, full.d);
    (terms.noise_cov, terms.common_noise_cov) = (full.noise_cov, full.common_noise_cov);
    (terms.cross_x_u, terms.sigma, terms.time) = (full.cross_x_u, full.sigma, full.time);
    terms.common_sigma = full.common_sigma;
    terms.terminal = Terminal { Q: full.terminal.Q, ..Terminal::zero(terms.d.len()) };
}

/// The blocks that complete the square of `z'form z + 2 z'coupling y`: the coupling, and the form in `y`.
fn completed(form: &Matrix, coupling: &Matrix) -> [Matrix; 2] {
    let target =
        if is_convex(form) { Some(inverse_on_range(form) * coupling) } else { solve(form, coupling) };
    let target = target.unwrap_or(coupling * 0.0);
    [form * &target, congruence(form, &target)]
}

/// The same weights, on the agent's distance from where the mean and the mean action would have it.
fn distance_cost_only(t: &mut Terms) {
    let ((m, k), form) = (t.B.shape(), blocks(&[&[&t.Q, &t.cross_x_u], &[&t.cross_x_u.transpose(), &t.R]]));
    let [mixed, felt] =
        completed(&form, &blocks(&[&[&t.P, &t.cross_x_umean], &[&t.cross_u_mean, &t.cross_u_umean]]));
    let terminal = completed(&t.terminal.Q, &t.terminal.P);
    let quarters = |whole: &Matrix| {
        [((0, 0), (m, m)), ((0, m), (m, k)), ((m, 0), (k, m)), ((m, m), (k, k))]
            .map(|(at, shape)| whole.view(at, shape).into_owned())
    };
    own_cost_only(t);
    [t.P, t.cross_x_umean, t.cross_u_mean, t.cross_u_umean] = quarters(&mixed);
    [t.Q_bar, t.cross_mean_umean, _, t.R_bar] = quarters(&felt);
    [t.terminal.P, t.terminal.Q_bar] = terminal;
}

impl Yardstick {
    /// `drifts` has the average drift that each type's agents drew, or is empty.
    pub fn new(plan: &Plan, drifts: &[Vector]) -> Self {
        let (scenario, has_limit) = (&plan.scenario, !plan.is_against_players());
        let model = scenario.model.altered(|index, terms| {
            if !scenario.types[index].learns {
                terms.sigma = 0.0;
            }
            if scenario.types.iter().all(|each| !each.learns) {
                terms.common_sigma = 0.0;
            }
            if let Some(drift) = drifts.get(index) {
                // A phase's drift keeps its distance from the game's own.
                terms.d = drift + (&terms.d - &scenario.model.types()[index].game.terms().d);
            }
        });
        Self { model, first: scenario.first_states(), agents: scenario.agents, has_limit }
    }

    /// Each equilibrium that a population may be bound for, with the N that plays it. The cheapest come first.
    fn equilibria(&self) -> impl Iterator<Item = (Strategy, Option<u64>)> {
        let (model, agents) = (&self.model, self.agents);
        (0..4).filter(|&which| self.has_limit || which >= 2).filter_map(move |which| {
            let strategy = match which {
                0 => exact::limit_equilibria(model)
                    .map(|all| Strategy::stationary(all.into_iter().map(|each| each.policy).collect())),
                1 => exact::feedback(model),
                2 => exact::nash_strategy(model, agents, Information::Full),
                _ => exact::nash_strategy(model, agents, Information::OwnState),
            };
            Some((strategy.ok()?, (which >= 2).then_some(agents)))
        })
    }

    /// For each type, the own cost of its fluctuations in equilibrium, summed as its regret is. Without any
    /// noise, the own cost of its whole path stands in.
    ///
    /// An agent who pays for its distance from the mean does not pay for wandering with it, so the lesser cost counts.
    pub fn costs(&self) -> Vec<f64> {
        let [own, apart] =
            [own_cost_only, distance_cost_only].map(|weigh| self.model.altered(|_, terms| weigh(terms)));
        let costs = self.sizes(&own);
        let others = if apart == own { costs.clone() } else { self.sizes(&apart) };
        costs.into_iter().zip(others).map(|(own, apart)| own.min(apart).max(0.0)).collect()
    }

    /// Where a cost is not convex, a profit on the state could cancel the cost of acting, so their sizes are added.
    fn sizes(&self, own: &Model) -> Vec<f64> {
        let has_convex_cost = |each: &AgentType| {
            each.game.stages().all(|stage| is_convex(&stage.cost_form))
                && is_convex(&each.game.terms().terminal.Q)
        };
        let mut costs = self.in_equilibrium(own);
        if !own.types().iter().all(has_convex_cost) {
            let unacted = self.in_equilibrium(&own.altered(|_, terms| terms.R.fill(0.0)));
            for ((cost, rest), each) in costs.iter_mut().zip(unacted).zip(own.types()) {
                if !has_convex_cost(each) {
                    *cost = (*cost - rest).abs() + rest.abs();
                }
            }
        }
        costs
    }

    /// Each type's cost in a model that has other weights; NaN if it is not known.
    fn in_equilibrium(&self, whole: &Model) -> Vec<f64> {
        let game = self.model.game();
        let centred = whole.altered(|_, terms| terms.d.fill(0.0));
        let about_zero = |first: &FirstStates| FirstStates::new(&first.mean * 0.0, first.covariance.clone());
        let first_centred: Vec<_> = self.first.iter().map(about_zero).collect();
        let total = |outcome: &Outcome| match &outcome.steady {
            Some(law) if !game.is_average() => law.cost / (1.0 - game.discount()),
            _ => outcome.cost,
        };
        let costs = self.equilibria().find_map(|(strategy, agents)| {
            let gains = |policy: &Policy| Policy { b: &policy.b * 0.0, ..policy.clone() };
            let steps = strategy.steps().iter().map(|step| step.iter().map(gains).collect()).collect();
            let noise = exact::outcomes(&centred, agents, &Strategy::by_step(steps), &first_centred).ok()?;
            let paths = exact::outcomes(whole, agents, &strategy, &self.first).ok()?;
            let cost = |(noise, path)| if total(noise) != 0.0 { total(noise) } else { total(path) };
            Some(noise.iter().zip(&paths).map(cost).collect())
        });
        costs.unwrap_or_else(|| vec![f64::NAN; self.first.len()])
    }

    /// `None` if some equilibrium has these means, or none is known. `means` has each type's expected state, in
    /// the order of [`laws`].
    pub fn stray_mean(&self, means: &[Vec<Vector>]) -> Option<StrayMean> {
        let mut nearest = None;
        for (strategy, agents) in self.equilibria() {
            let Ok(outcomes) = exact::outcomes(&self.model, agents, &strategy, &self.first) else { continue };
            let stray = outcomes.iter().zip(means).enumerate().find_map(|(index, (outcome, means))| {
                let (law, found) = laws(outcome).zip(means).find(|(law, mean)| !has_arrived(mean, law))?;
                Some(StrayMean { index, found: found.clone(), wanted: law.mean.clone() })
            });
            nearest.get_or_insert(stray?);
        }
        nearest
    }
}

fn has_arrived(mean: &Vector, law: &Moments) -> bool {
    let reach = |i: usize| (ARRIVED * law.covariance[(i, i)].sqrt()).max(ROUNDING * law.mean.norm());
    (0..mean.len()).all(|i| (mean[i] - law.mean[i]).abs() <= reach(i))
}
