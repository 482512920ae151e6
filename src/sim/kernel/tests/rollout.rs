//! Stretches in `f64` against the scalar simulator.

use super::games::{dense, dense_terms, three_types, with_common_noise, with_mean_action};
use super::scalar::{compare, setup};
use crate::base::{Policy, PolicyProfile};
use crate::game::{Game, Model, Terms};
use crate::numeric::lanes::Isa;
use crate::numeric::linalg::{Matrix, Vector};
use crate::numeric::reduce::Communicator;
use crate::sim::Method;
use crate::sim::kernel::{Population, Setup};
use std::sync::Arc;
use strum::VariantArray;

#[test]
fn the_kernel_equals_a_scalar_simulator_in_every_shape() {
    let common = [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 1), (4, 2)];
    for isa in Isa::available() {
        for (index, (m, k)) in
            common.into_iter().chain([(1, 2), (5, 3), (8, 4), (15, 1), (1, 15), (21, 11)]).enumerate()
        {
            let model = Model::from(Game::new(dense_terms(m, k, 0.0)).unwrap());
            for method in Method::VARIANTS.iter().copied() {
                compare(isa, &model, setup(&model, [1, 16, 35, 3][index % 4], method, 0.0));
            }
        }
    }
}

#[test]
fn it_does_so_with_types_and_each_choice_of_the_further_terms() {
    for (choice, (m, k)) in (0..16).zip([(2, 1), (1, 2), (3, 2), (1, 1), (2, 2)].into_iter().cycle()) {
        let [has_types, has_actions, has_shocks, has_L] = [1, 2, 4, 8].map(|bit| choice & bit > 0);
        let terms = |salt: f64| {
            let terms = if has_actions {
                with_mean_action(dense_terms(m, k, salt), salt)
            } else {
                dense_terms(m, k, salt)
            };
            if has_shocks { with_common_noise(terms) } else { terms }
        };
        let model = if has_types { three_types(terms) } else { Game::new(terms(0.0)).unwrap().into() };
        for method in
            Method::VARIANTS.iter().copied().filter(|&method| !has_shocks || method != Method::Nested)
        {
            compare(Isa::available()[0], &model, setup(&model, 27, method, if has_L { 0.2 } else { 0.0 }));
        }
    }
}

#[test]
fn it_does_so_with_common_exploration_and_for_a_team() {
    let terms = |salt| Terms { common_sigma: 0.4, ..with_mean_action(dense_terms(2, 2, salt), salt) };
    let team = Terms { altruism: 1.0, ..with_common_noise(terms(0.0)) };
    for model in [three_types(terms), Game::new(terms(0.0)).unwrap().into(), Game::new(team).unwrap().into()]
    {
        for (method, mean_gain) in [(Method::Off, 0.0), (Method::Off, 0.2), (Method::Live, 0.2)] {
            compare(Isa::available()[0], &model, setup(&model, 27, method, mean_gain));
        }
    }
}

#[test]
fn agents_keep_differing_policies_with_learning_off() {
    // With no `A_bar`, the mean reaches the states only through each agent's own `L`.
    let terms = |salt| Terms { A_bar: Matrix::zeros(2, 2), ..dense_terms(2, 1, salt) };
    for model in [three_types(terms), three_types(|salt| with_mean_action(terms(salt), salt))] {
        let policy = |salt: f64| {
            Policy::new(dense(1, 2, 0.2, salt), Vector::repeat(1, salt.sin())).with_mean_gain(dense(
                1,
                6,
                0.3,
                salt + 0.5,
            ))
        };
        let profile =
            PolicyProfile::from_policies(&Vec::from_iter((0..27).map(|agent| policy(agent.into()))));
        let setup = Setup { profile: Some(Arc::new(profile.clone())), ..setup(&model, 27, Method::Off, 0.2) };
        assert_eq!(
            Population::new(setup.clone(), Isa::available()[0], &Communicator::alone(), false).policies(),
            profile
        );
        compare(Isa::available()[0], &model, setup);
    }
}
