//! Weights of any sign: there is an answer exactly where brute force finds a minimum.

use super::assert_all_near;
use super::full_state::FullState;
use super::games::{Random, number, scalar};
use super::general::assert_gap;
use super::models::{Sample, changed, samples, time};
use super::refusals::NO_MINIMUM;
use crate::exact::{self, SolveError, gaps, nash_policies};
use crate::game::{AgentType, Game, Model, Terms, TypeSize};
use crate::numeric::linalg::{Matrix, blocks, identity, spectral_radius, symmetrised};
use std::cell::RefCell;

/// The gain that value iteration comes down to from a high terminal cost, if every step has a minimum and the gain
/// stabilises. From there no value falls below the least among stabilising policies.
fn by_value_iteration(t: &Terms, beta: f64) -> Option<Matrix> {
    let ((m, k), step) = (t.B.shape(), blocks(&[&[&t.A, &t.B]]));
    let form = blocks(&[&[&t.Q, &t.cross_x_u], &[&t.cross_x_u.transpose(), &t.R]]);
    let mut value = identity(m) * 1e7;
    for _ in 0..20_000 {
        let total = &form + step.transpose() * &value * &step * beta;
        let gain = total.view((m, m), (k, k)).cholesky()?.solve(&total.view((m, 0), (k, m)));
        let next = symmetrised(&(total.view((0, 0), (m, m)) - total.view((0, m), (m, k)) * &gain));
        if (&next - &value).norm() < 1e-13 * value.norm() {
            return (spectral_radius(&(&t.A - &t.B * &gain)) * beta.sqrt() < 1.0).then_some(gain);
        }
        value = next;
    }
    None
}

#[test]
fn an_agent_for_ever_has_a_gain_exactly_where_value_iteration_finds_one() {
    let mut answered = 0;
    for index in 0..300 {
        let (mut random, m, k) = (Random::new(index), 1 + index as usize % 3, 1 + index as usize / 3 % 2);
        let beta = if index / 6 % 2 == 0 { 1.0 } else { 0.9 };
        let mut weight = |size| symmetrised(&random.matrix(size, size)) + identity(size) * 0.7;
        let (Q, R) = (weight(m), weight(k));
        let plain = Terms::new(random.matrix(m, m) * 0.6, random.matrix(m, k), Q, R);
        let terms = Terms { cross_x_u: random.matrix(m, k) * 0.3, time: time(beta, None), ..plain };
        let (wanted, model) = (by_value_iteration(&terms, beta), Model::from(Game::new(terms).unwrap()));
        answered += usize::from(wanted.is_some());
        for found in [exact::feedback(&model), exact::planner_policy(&model), nash_policies(&model, 3)] {
            match &wanted {
                Some(K) => assert_all_near(found.unwrap().first()[0].K.as_slice(), K.as_slice(), 1e-8),
                None => assert_eq!(found.err(), Some(NO_MINIMUM), "game {index}"),
            }
        }
    }
    assert!((60..240).contains(&answered), "{answered}");
}

#[test]
fn players_have_an_equilibrium_wherever_backward_induction_finds_one() {
    let mut answered = 0;
    for Sample { model, first, random } in samples() {
        let random = RefCell::new(random);
        for size in [0.3, 0.6, 1.0, 1.5] {
            let lowered = |weight: &Matrix| weight - random.borrow_mut().semidefinite(weight.nrows()) * size;
            let model = changed(&model, |t| Terms {
                Q: lowered(&t.Q),
                R: lowered(&t.R),
                Q_bar: lowered(&t.Q_bar),
                R_bar: lowered(&t.R_bar),
                ..t
            });
            let (full, found) = (FullState::new(&model, 3, &first), nash_policies(&model, 3));
            match (full.nash(), model.game().horizon()) {
                (Err(last), Some(_)) => {
                    assert!(matches!(found, Err(SolveError::NoMinimum { step, .. }) if step == Some(last)));
                }
                (Ok(wanted), horizon) if horizon.is_some() || full.has_settled(&wanted) => {
                    let found = found.unwrap();
                    for (found, wanted) in full.profile(&found).iter().zip(&wanted) {
                        assert_all_near(found.as_slice(), wanted.as_slice(), 1e-8);
                    }
                    let gap = gaps(&model, 3, &found, &first).unwrap().remove(0);
                    assert_gap(gap.full.unwrap().gain, 0.0, gap.cost);
                    answered += 1;
                }
                _ => {}
            }
        }
    }
    assert!((40..130).contains(&answered), "{answered}");
}

#[test]
fn a_counted_type_may_owe_its_curvature_to_its_part_in_the_mean() {
    // It is its own mean, so its action costs R + R_bar = 1.
    let plain = Terms { sigma: 0.5, ..scalar(1.1, 0.0, 1.0, 0.0) };
    let game = Game::new(Terms { R: number(-2.0), R_bar: number(3.0), ..plain.clone() }).unwrap();
    let alone = Model::new(vec![AgentType::new("alone", TypeSize::Count(1), game.clone())]).unwrap();
    let (found, wanted) =
        (&exact::equilibria(&alone).unwrap()[0], exact::equilibrium(&Game::new(plain).unwrap()).unwrap());
    assert_all_near(
        &[found.policy.K[0], found.mu[0], found.cost],
        &[wanted.policy.K[0], wanted.mu[0], wanted.cost],
        1e-12,
    );
    assert_eq!(exact::equilibrium(&game).err(), Some(NO_MINIMUM));
}
