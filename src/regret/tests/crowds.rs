//! Populations for the tests, and the judge's findings on them.

use super::brute::Crowd;
use crate::base::{Policy, PolicyProfile};
use crate::exact::feedback;
use crate::exact::tests::games::Random;
use crate::game::{AgentType, Discount, Game, Model, Terms, TypeSize};
use crate::numeric::linalg::{Matrix, Vector};
use crate::numeric::reduce::Communicator;
use crate::regret::{OwnedBlock, RegretTable, Request};

pub const APPROXIMATE: Request = Request { full_state: 0, ..Request::INTERIM };

pub fn judged(crowd: &Crowd, request: &Request) -> RegretTable {
    let mut profile = PolicyProfile::from_policies(&crowd.policies);
    profile.d = crowd.drifts.iter().flatten().copied().collect();
    let cohorts = crowd.model.cohorts(profile.agents as u64).unwrap();
    let owned = OwnedBlock::all(&profile, &cohorts, |_, _| unreachable!());
    let blocks: Vec<_> = owned.iter().map(OwnedBlock::borrowed).collect();
    crate::regret::stationary::judge(&blocks, &cohorts, &Communicator::alone(), request)
}

/// Agents with these gains, no offset, and the game's drift.
pub fn playing(terms: Terms, gains: impl IntoIterator<Item = Matrix>) -> Crowd {
    let policy = |K: Matrix| Policy::new(K, Vector::zeros(terms.B.ncols()));
    let policies: Vec<_> = gains.into_iter().map(policy).collect();
    Crowd { drifts: vec![terms.d.clone(); policies.len()], model: Game::new(terms).unwrap().into(), policies }
}

/// With every term that a stationary game can have. One type, two shares, or a major player who weighs in a
/// network, in turn; every other one has a discount.
fn random_model(index: usize, random: &mut Random) -> Model {
    let (m, k) = (1 + index / 2 % 2, 1 + index / 4 % 2);
    let common_noise_cov = random.semidefinite(m) * 0.2;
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
        terms.time.discount = Discount::Factor([1.0, 0.8][index % 2]);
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
    let model = random_model(index, &mut random);
    let (strategy, m, k) = (feedback(&model).unwrap(), model.game().states(), model.game().actions());
    let mut crowd = Crowd { policies: vec![strategy.first()[0].clone(); agents], drifts: Vec::new(), model };
    for (agent, cohort) in crowd.types().into_iter().enumerate() {
        let Policy { K, L, b } = &strategy.first()[cohort];
        let L = (L + random.matrix(k, L.ncols()) * spread) * f64::from(sees_mean);
        let own = Policy::new(K + random.matrix(k, m) * spread, b + random.vector(k) * 0.05);
        crowd.policies[agent] = own.with_mean_gain(L);
        crowd.drifts.push(&crowd.model.types()[cohort].game.terms().d + random.vector(m) * 0.1);
    }
    crowd
}
