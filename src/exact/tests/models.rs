//! Random models with every term: mean actions, common noise, types, discounts and horizons.

use super::games::Random;
use crate::exact::{FirstStates, check_policies, equilibria, feedback};
use crate::game::{AgentType, Discount, Game, Model, Terminal, Terms, Time, TypeSize};
use crate::numeric::linalg::Matrix;

pub struct Sample {
    pub model: Model,
    pub first: Vec<FirstStates>,
    pub random: Random,
}

pub fn time(discount: f64, horizon: Option<f64>) -> Time {
    Time { dt: None, discount: Discount::Factor(discount), horizon }
}

/// The same model, with this change to each type's terms.
pub fn changed(model: &Model, change: impl Fn(Terms) -> Terms) -> Model {
    let each = |kind: &AgentType| AgentType {
        game: Game::new(change(kind.game.given().clone())).unwrap(),
        ..kind.clone()
    };
    Model::new(model.types().iter().map(each).collect()).unwrap()
}

fn terms(random: &mut Random, (m, k): (usize, usize), common_noise_cov: &Matrix) -> Terms {
    Terms {
        B_bar: random.matrix(m, k) * 0.15,
        common_noise_cov: common_noise_cov.clone(),
        R_bar: random.semidefinite(k) * 0.3,
        cross_x_umean: random.matrix(m, k) * 0.1,
        cross_u_umean: random.matrix(k, k) * 0.1,
        cross_mean_umean: random.matrix(m, k) * 0.1,
        linear_umean: random.vector(k),
        sigma: 0.2 + random.vector(1)[0].abs(),
        ..random.game(m, k, true).terms().clone()
    }
}

fn terminal(random: &mut Random, m: usize) -> Terminal {
    Terminal {
        Q: random.semidefinite(m),
        Q_bar: random.semidefinite(m),
        P: random.matrix(m, m) * 0.1,
        linear_x: random.vector(m),
        linear_mean: random.vector(m),
        constant: 2.0,
    }
}

/// One type; two that feel the overall mean; or a major player and two crowds, with weights.
fn types(random: &mut Random, count: usize, shape: (usize, usize), time: Time) -> Model {
    let common = random.semidefinite(shape.0) * 0.2;
    let sizes = [TypeSize::Count(1), TypeSize::Share(0.4), TypeSize::Share(0.6)];
    let kind = |index: usize| {
        let terminal =
            if time.horizon.is_some() { terminal(random, shape.0) } else { Terminal::zero(shape.0) };
        let game = Game::new(Terms { time, terminal, ..terms(random, shape, &common) }).unwrap();
        let weights =
            (count == 3).then(|| random.vector(3).iter().map(|weight| 0.3 + 0.2 * weight).collect());
        let size = if count == 1 { TypeSize::Share(1.0) } else { sizes[index] };
        AgentType { name: format!("type {index}"), size, weights, game }
    };
    Model::new((3 - count..3).map(kind).collect()).unwrap()
}

/// Each number of types with each kind of time and four shapes, in 36 models whose loops decay briskly.
pub fn samples() -> impl Iterator<Item = Sample> {
    (0..36).map(|index| {
        let mut random = Random::new(1_000 + index as u64);
        let time = [time(1.0, None), time(0.9, None), time(0.95, Some(6.0))][index % 3];
        let (count, shape) = (1 + index / 3 % 3, [(1, 1), (2, 1), (1, 2), (2, 2)][index / 9]);
        let brisk = |model: &Model| {
            let endless = changed(model, |terms| Terms { time: Time { horizon: None, ..time }, ..terms });
            let policies = feedback(&endless).ok().filter(|_| equilibria(&endless).is_ok());
            policies.is_some_and(|found| {
                check_policies(&endless.limit(), found.first()).is_ok_and(|radius| radius < 0.8)
            })
        };
        let model = (0..20).map(|_| types(&mut random, count, shape, time)).find(brisk).unwrap();
        let first = (0..count)
            .map(|_| FirstStates::new(random.vector(shape.0), random.semidefinite(shape.0)))
            .collect();
        Sample { model, first, random }
    })
}
