//! The rounding of `f32` offsets, and the games and agents that must not have it.

use super::games::{dense_terms, three_types, with_common_noise, with_mean_action};
use super::scalar::{Allowance, compare, compare_within, setup};
use crate::base::Policy;
use crate::game::{Game, Model, Terms};
use crate::numeric::lanes::{Isa, Streams};
use crate::numeric::linalg::{Matrix, Vector, identity};
use crate::numeric::reduce::Communicator;
use crate::sim::kernel::noise::Noise;
use crate::sim::kernel::{Population, Setup};
use crate::sim::{Arithmetic, Method};
use strum::VariantArray;

/// What a step may lose, as a share of the distance from the origin: 16 roundings of `f32`.
const ROUNDING: f64 = 1e-6;

fn mixed(model: &Model, agents: u64, method: Method) -> Setup {
    Setup { arithmetic: Arithmetic::Mixed, ..setup(model, agents, method, 0.0) }
}

/// For a loop of this radius, whose `(x, u)` are about `spread` from their mean and `size` from zero.
fn allowance(game: &Game, radius: f64, spread: &Vector, size: &Vector) -> Allowance {
    let (m, n) = (game.states(), game.shape().n());
    let entries = spread * (ROUNDING / (1.0 - radius));
    Allowance {
        variances: entries.component_mul(spread).rows(0, m) * 2.0,
        cost: 2.0 * size.dot(&(game.cost_form.view((0, 0), (n, n)).abs() * &entries)),
        entries,
    }
}

#[track_caller]
fn assert_rounds_within(isa: Isa, model: &Model, setup: Setup, allowance: &Allowance) {
    assert!(compare_within(isa, model, setup, allowance) > 0.0, "it was all done in f64");
}

/// The dense games' loops have a radius below 0.8, and their agents stay within a few units.
fn usual(model: &Model, size: f64) -> Allowance {
    let n = model.game().shape().n();
    allowance(model.game(), 0.8, &Vector::repeat(n, 3.0), &Vector::repeat(n, size))
}

#[test]
fn offsets_follow_the_scalar_simulator_in_every_shape() {
    let shapes =
        [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 1), (4, 2), (1, 2), (5, 3), (10, 4), (21, 11)];
    for isa in Isa::available() {
        for (index, (m, k)) in shapes.into_iter().enumerate() {
            let mut terms = dense_terms(m, k, 0.0);
            // The kernels skip these zeros.
            if index % 3 == 1 {
                (terms.noise_cov, terms.cross_x_u) = (identity(m) * 0.3, Matrix::zeros(m, k));
            }
            let model = Model::from(Game::new(terms).unwrap());
            for method in Method::VARIANTS.iter().copied() {
                let setup = mixed(&model, [1, 16, 35, 3][index % 4], method);
                assert_rounds_within(isa, &model, setup, &usual(&model, 3.0));
            }
        }
    }
}

#[test]
fn they_do_so_with_types_a_mean_action_and_common_noise() {
    let model = three_types(|salt| with_common_noise(with_mean_action(dense_terms(3, 2, salt), salt)));
    for method in [Method::Live, Method::Off] {
        assert_rounds_within(Isa::available()[0], &model, mixed(&model, 27, method), &usual(&model, 3.0));
    }
}

#[test]
fn they_do_so_for_agents_who_see_the_mean_or_explore_together() {
    let terms = |salt| Terms { common_sigma: 0.4, ..with_mean_action(dense_terms(2, 2, salt), salt) };
    let team = Terms { altruism: 1.0, ..with_common_noise(terms(0.0)) };
    let alone = |terms| Model::from(Game::new(terms).unwrap());
    for model in [alone(dense_terms(2, 1, 0.0)), three_types(terms), alone(team)] {
        for (isa, method) in
            Isa::available().into_iter().flat_map(|isa| [(isa, Method::Off), (isa, Method::Live)])
        {
            let setup = Setup { arithmetic: Arithmetic::Mixed, ..setup(&model, 27, method, 0.2) };
            assert_rounds_within(isa, &model, setup, &usual(&model, 3.0));
        }
    }
}

#[test]
fn a_mean_that_is_seen_is_good_to_a_share_of_its_own_small_spread() {
    let (model, agents) = (Model::from(Game::new(dense_terms(2, 1, 0.0)).unwrap()), 1 << 14);
    let [mixed, double] = [Arithmetic::Mixed, Arithmetic::Double].map(|arithmetic| {
        let setup = Setup { arithmetic, tracked: 0, ..setup(&model, agents, Method::Live, 0.2) };
        let mut population = Population::new(setup, Isa::available()[0], &Communicator::alone(), false);
        population.advance();
        Vector::from_vec(population.advance().0.population.x_mean)
    });
    // A step's noise alone has a variance of over 0.1.
    let spread = (0.1 / agents as f64).sqrt();
    assert!(mixed != double && (mixed - double).amax() < 1e-4 * spread);
}

#[test]
fn a_far_target_costs_the_states_no_digits() {
    let mut terms = dense_terms(2, 1, 0.0);
    terms.d *= 1e4;
    let model = Model::from(Game::new(terms).unwrap());
    for (method, mean_gain) in Method::VARIANTS.iter().flat_map(|&method| [(method, 0.0), (method, 0.2)]) {
        let mut setup = Setup { arithmetic: Arithmetic::Mixed, ..setup(&model, 35, method, mean_gain) };
        // A learner's first step would scatter the agents.
        setup.schedule.rounds = 1;
        assert_rounds_within(Isa::available()[0], &model, setup, &usual(&model, 1e4));
    }
}

#[test]
fn rounding_is_relative_to_each_entrys_own_unit() {
    let units = Vector::from_column_slice(&[1e5, 1e-4, 1e3]);
    let [state, action] = [units.rows(0, 2), units.rows(2, 1)].map(|units| Matrix::from_diagonal(&units));
    let [per_state, per_action] = [&state, &action].map(|units| units.clone().try_inverse().unwrap());
    let t = dense_terms(2, 1, 0.0);
    let (A, B) = (&state * &t.A * &per_state, &state * &t.B * &per_action);
    let mut terms = Terms::new(A, B, &per_state * &t.Q * &per_state, &per_action * &t.R * &per_action);
    (terms.A_bar, terms.d) = (&state * &t.A_bar * &per_state, &state * &t.d);
    (terms.noise_cov, terms.sigma) = (&state * &t.noise_cov * &state, t.sigma * units[2]);
    let model = Model::from(Game::new(terms).unwrap());
    for method in Method::VARIANTS.iter().copied() {
        let mut setup = mixed(&model, 35, method);
        let start = &mut setup.starts[0];
        (start.x0, start.x0_factor) = (&state * &start.x0, state.clone());
        start.policy = Policy::new(&action * t.B.transpose() * &per_state * 0.1, Vector::zeros(1));
        let allowance = allowance(model.game(), 0.8, &(&units * 3.0), &(&units * 3.0));
        assert_rounds_within(Isa::available()[0], &model, setup, &allowance);
    }
}

#[test]
fn a_slow_loop_adds_up_no_more_than_its_memory() {
    let A = Matrix::from_row_slice(2, 2, &[0.6, 0.8, -0.8, 0.6]) * 0.999;
    for A in [A, identity(2) * 0.999] {
        let mut terms = Terms::new(A, Matrix::repeat(2, 1, 0.1), identity(2), identity(1));
        (terms.noise_cov, terms.sigma, terms.A_bar) = (identity(2), 0.5, identity(2) * -1e-3);
        let model = Model::from(Game::new(terms).unwrap());
        // The stationary deviation of a state is 1 / sqrt(1 - 0.999²).
        let spread = Vector::from_column_slice(&[22.4, 22.4, 0.5]);
        for method in Method::VARIANTS.iter().copied() {
            let mut setup = mixed(&model, 35, method);
            setup.starts[0].policy = Policy::new(Matrix::zeros(1, 2), Vector::zeros(1));
            (setup.schedule.rounds, setup.starts[0].x0_factor) = (1, identity(2) * 22.4);
            let allowance = allowance(model.game(), 0.999, &spread, &spread);
            assert_rounds_within(Isa::available()[0], &model, setup, &allowance);
        }
    }
}

#[test]
fn what_rounding_could_hide_stays_in_f64() {
    let t = dense_terms(2, 1, 0.0);
    let nearly_noiseless = Terms { noise_cov: identity(2) * 1e-30, sigma: 1e-15, ..t.clone() };
    let scattered = Terms { d_cov: identity(2) * 1e6, ..t };
    for (terms, mean_gain) in [(nearly_noiseless.clone(), 0.0), (scattered, 0.0), (nearly_noiseless, 0.2)] {
        let model = Model::from(Game::new(terms).unwrap());
        let setup = Setup { arithmetic: Arithmetic::Mixed, ..setup(&model, 32, Method::Off, mean_gain) };
        compare(Isa::available()[0], &model, setup);
    }
}

#[test]
fn noise_that_is_kept_is_the_noise_that_is_drawn_again() {
    let model = Model::from(Game::new(dense_terms(2, 1, 0.0)).unwrap());
    let [kept, drawn] = [false, true].map(|forgets| {
        let mut population = Population::new(
            mixed(&model, 35, Method::Live),
            Isa::available()[0],
            &Communicator::alone(),
            false,
        );
        for block in population.blocks.groups.iter_mut().flatten().filter(|_| forgets) {
            block.noise = Noise::new(Streams::new(1, block.first));
        }
        let mut steps = Vec::new();
        while !population.is_finished() {
            steps.extend(population.advance().0.tracked);
            if population.evaluation_is_over() {
                population.conclude(None).unwrap();
            }
        }
        steps
    });
    assert!(kept == drawn && !kept.is_empty());
}
