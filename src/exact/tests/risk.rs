//! Costs that are adjusted for risk.

use super::assert_all_near;
use super::full_state::LONG;
use super::games::{number, scalar};
use super::induction::assert_agrees;
use super::models::{Sample, changed, samples};
use crate::exact::{SolveError, equilibria, feedback, gaps};
use crate::game::{Game, Model, Terms, Time};

fn undiscounted() -> impl Iterator<Item = Sample> {
    samples().filter(|sample| sample.model.game().horizon().is_some() || sample.model.game().is_average())
}

fn with_risk(model: &Model, risk: impl Fn(usize) -> f64) -> Model {
    let horizon = model.game().given().time.horizon;
    let neutral = changed(model, |terms| Terms { time: Time { horizon, ..Time::default() }, ..terms });
    neutral.with_given(|index, terms| (terms.risk, terms.d_cov) = (risk(index), &terms.d_cov * 0.0))
}

#[test]
fn risks_of_either_sign_agree_with_induction_on_the_full_state() {
    for (index, Sample { model, first, .. }) in undiscounted().enumerate() {
        let model =
            with_risk(&model, |of_type| [0.004, -0.01, 0.0, -0.004, 0.002][(index / 2 + of_type) % 5]);
        assert_agrees(
            &model,
            &vec![&model; model.game().horizon().map_or(LONG, |steps| steps as usize)],
            &first,
        );
    }
}

#[test]
fn a_risk_near_0_gives_the_expected_costs_figures() {
    for Sample { model, first, .. } in undiscounted() {
        let figures = |risk: f64| {
            let model = with_risk(&model, |_| risk);
            let gap = gaps(&model, 100_000, &feedback(&model).unwrap(), &first).unwrap().pop().unwrap();
            let steady = equilibria(&model).map_or([1.0; 4], |all| {
                [all[0].cost, all[0].exploration_cost, all[0].policy.K[0], all[0].policy.b[0]]
            });
            [&[gap.cost, gap.full.unwrap().gain], &steady[..]].concat()
        };
        for (found, wanted) in figures(1e-13).into_iter().zip(figures(0.0)) {
            assert_all_near(&[found], &[wanted], 1e-7);
        }
    }
}

/// For `dx = (a x + u) dt + dW` and the cost `x² + u²`, the gain solves `(1 - 2 theta) K² - 2 a K - 1 = 0`, and is
/// also the rate of the cost.
#[test]
fn a_short_step_gives_the_robust_controller_of_continuous_time() {
    let solved = |risk: f64| {
        let plain = Terms {
            A: number(0.5),
            B: number(1.0),
            Q: number(1.0),
            R: number(1.0),
            ..scalar(0.0, 0.0, 0.0, 0.0)
        };
        let time = Time { dt: Some(1e-6), ..Time::default() };
        let terms = Terms { noise_cov: number(1.0), d: &plain.d * 0.0, sigma: 0.0, risk, time, ..plain };
        equilibria(&Game::new(terms).unwrap().into()).map(|all| [all[0].policy.K[0], all[0].cost])
    };
    for risk in [-0.5, 0.2, 0.48] {
        let gain = (0.5 + f64::sqrt(1.25 - 2.0 * risk)) / (1.0 - 2.0 * risk);
        assert_all_near(&solved(risk).unwrap(), &[gain; 2], 1e-3);
    }
    assert_eq!(solved(0.51), Err(SolveError::InfiniteRisk { of_type: None }));
}
