//! Populations for the tests, and the judge's findings on them.

use super::brute::Crowd;
use crate::base::{Policy, PolicyProfile};
use crate::exact::tests::games::Random;
use crate::exact::{FirstStates, feedback};
use crate::game::{AgentType, Discount, Game, Model, Terminal, Terms, TypeSize};
use crate::numeric::linalg::{Matrix, Vector, column, identity, spectral_radius};
use crate::numeric::reduce::Communicator;
use crate::regret::{OwnedBlock, PoliciesView, RegretTable, Request, judge_of};

pub const COMPRESSED: Request = Request { full_state: 0, ..Request::FINAL };

pub fn judged(crowd: &Crowd, request: &Request) -> RegretTable {
    let mut profile = PolicyProfile::from_policies(&crowd.policies);
    for later in crowd.later.iter().map(|policies| PolicyProfile::from_policies(policies)) {
        profile.K.extend(later.K);
        profile.L.extend(later.L);
        profile.b.extend(later.b);
    }
    profile.d = crowd.drifts.iter().flatten().copied().collect();
    let cohorts = crowd.model.cohorts(profile.agents as u64).unwrap();
    let owned = OwnedBlock::all(&profile, &cohorts, |_, _| unreachable!());
    let blocks = owned.iter().map(OwnedBlock::borrowed).collect();
    let policies = PoliciesView { blocks, by_step: None, communicator: &Communicator::alone() };
    judge_of(&crowd.model, cohorts, crowd.first.clone()).regrets(&policies, request)
}

/// Agents with these gains, no offset, and the game's drift.
pub fn playing(terms: Terms, gains: impl IntoIterator<Item = Matrix>) -> Crowd {
    let policy = |K: Matrix| Policy::new(K, Vector::zeros(terms.B.ncols()));
    let policies: Vec<_> = gains.into_iter().map(policy).collect();
    let (drifts, first) = (vec![terms.d.clone(); policies.len()], vec![FirstStates::zero(terms.d.len())]);
    Crowd { model: Game::new(terms).unwrap().into(), policies, later: Vec::new(), drifts, first }
}

/// With every term that a stationary game can have. One type, two shares, or a major player who weighs in a
/// network, in turn; every other one has a discount. A step lasts `dt`, so a small one makes every loop slow.
pub fn random_model(index: usize, dt: f64, random: &mut Random) -> Model {
    let (m, k) = (1 + index / 2 % 2, 1 + index / 4 % 2);
    let common_noise_cov = random.semidefinite(m) * [0.2, 0.2, 0.0][index / 8 % 3];
    let mut of_size = |name: &str, size| {
        let mut terms = Terms {
            B_bar: random.matrix(m, k) * 0.1,
            R_bar: random.semidefinite(k) * 0.3,
            cross_x_umean: random.matrix(m, k) * 0.1,
            cross_u_umean: random.matrix(k, k) * 0.1,
            cross_mean_umean: random.matrix(m, k) * 0.1,
            linear_umean: random.vector(k),
            common_noise_cov: common_noise_cov.clone(),
            ..random.game(m, k, true).terms().clone()
        };
        terms.time.discount = Discount::Factor([1.0, 0.8_f64.powf(dt)][index % 2]);
        let Terms { A, B, A_bar, B_bar, noise_cov, common_noise_cov, d, .. } = &mut terms;
        [&mut *A, B, A_bar, B_bar, noise_cov, common_noise_cov].into_iter().for_each(|matrix| *matrix *= dt);
        (*A, *d) = (&*A + identity(m) * (1.0 - dt), &*d * dt);
        AgentType::new(name, size, Game::new(terms).unwrap())
    };
    let types = match index % 3 {
        0 => vec![of_size("", TypeSize::Share(1.0))],
        1 => vec![of_size("few", TypeSize::Share(0.4)), of_size("many", TypeSize::Share(0.6))],
        _ => vec![
            AgentType { weights: Some(vec![0.3, 0.6]), ..of_size("major", TypeSize::Count(1)) },
            AgentType { weights: Some(vec![0.5, 0.4]), ..of_size("minor", TypeSize::Share(1.0)) },
        ],
    };
    Model::new(types).unwrap()
}

/// Policies near the mean-field ones, with drifts and offsets that differ, and gains that differ by `spread`.
pub fn random_crowd(index: usize, agents: usize, spread: f64, sees_mean: bool) -> Crowd {
    let mut random = Random::new(index as u64);
    let model = random_model(index, 1.0, &mut random);
    let (strategy, m, k) = (feedback(&model).unwrap(), model.game().states(), model.game().actions());
    let (policies, first) = (vec![strategy.first()[0].clone(); agents], Vec::new());
    let mut crowd = Crowd { policies, later: Vec::new(), drifts: Vec::new(), first, model };
    for (agent, cohort) in crowd.types().into_iter().enumerate() {
        let Policy { K, L, b } = &strategy.first()[cohort];
        let L = (L + random.matrix(k, L.ncols()) * spread) * f64::from(sees_mean);
        let own = Policy::new(K + random.matrix(k, m) * spread, b + random.vector(k) * 0.05);
        crowd.policies[agent] = own.with_mean_gain(L);
        crowd.drifts.push(&crowd.model.types()[cohort].game.terms().d + random.vector(m) * 0.1);
    }
    crowd.first =
        strategy.first().iter().map(|_| FirstStates::new(random.vector(m), random.semidefinite(m))).collect();
    crowd
}

/// Agents whose gains and offsets are the mean-field ones times a factor within `spread` of 1, entry by entry. Those
/// who would be unstable are drawn again.
pub fn spread_crowd(
    model: &Model,
    agents: usize,
    spread: f64,
    sees_mean: bool,
    random: &mut Random,
) -> Crowd {
    let (strategy, m) = (feedback(model).unwrap(), model.game().states());
    let first = strategy
        .first()
        .iter()
        .map(|_| FirstStates::new(random.vector(m) * 3.0, random.semidefinite(m)))
        .collect();
    let policies = vec![strategy.first()[0].clone(); agents];
    let mut crowd = Crowd { model: model.clone(), policies, later: Vec::new(), drifts: Vec::new(), first };
    let mut near = |part: &Matrix| {
        part.zip_map(&random.matrix(part.nrows(), part.ncols()), |entry, draw| {
            entry * (1.0 + spread * draw.tanh())
        })
    };
    for (agent, cohort) in crowd.types().into_iter().enumerate() {
        let (Policy { K, L, b }, game) = (&strategy.first()[cohort], &model.types()[cohort].game);
        let K = (0..1000).map(|_| near(K)).find(|K| spectral_radius(&game.closed_loop(K)) < 0.999).unwrap();
        crowd.policies[agent] =
            Policy::new(K, near(&column(b)).column(0).into()).with_mean_gain(near(L) * f64::from(sees_mean));
        crowd.drifts.push(near(&column(&game.terms().d)).column(0).into());
    }
    crowd
}

/// The same agents in a game of so many `steps`, with a terminal cost. Each entry of their policies is drawn anew
/// at each step, within `noise` of itself.
pub fn to_horizon(crowd: Crowd, steps: usize, noise: f64, random: &mut Random) -> Crowd {
    let model = crowd.model.altered(|_, terms| {
        terms.time.horizon = Some(steps as f64);
        let (Q, Q_bar, P) = (terms.Q.clone(), terms.Q_bar.clone(), terms.P.transpose());
        terms.terminal =
            Terminal { Q, Q_bar, P, linear_x: terms.d.clone(), linear_mean: -&terms.d, constant: 1.0 };
    });
    let mut redrawn = |policy: &Policy| {
        let [K, L, b] = [&policy.K, &policy.L, &column(&policy.b)]
            .map(|part| part + part.component_mul(&random.matrix(part.nrows(), part.ncols())) * noise);
        Policy::new(K, b.column(0).into()).with_mean_gain(L)
    };
    let later = (1..steps).filter(|_| noise > 0.0).map(|_| crowd.policies.iter().map(&mut redrawn).collect());
    Crowd { model, later: later.collect(), ..crowd }
}
