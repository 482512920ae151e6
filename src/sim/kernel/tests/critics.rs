//! The critics, as the simulator feeds them.

use super::games::{assert_close, cost, dense_game};
use crate::base::{Archive, ByRound, SavedBlock};
use crate::game::Game;
use crate::learn::{CriticKind, Form, Settings};
use crate::numeric::lanes::Isa;
use crate::numeric::linalg::{Matrix, Stable, Vector, blocks};
use crate::numeric::reduce::Communicator;
use crate::sim::kernel::{Learning, Population, Setup};
use crate::sim::{Arithmetic, Method};

/// One nested evaluation of the zero policy against a mean frozen at zero: each agent's `(x, u)` at each
/// step, and its `upsilon` and `h`.
fn evaluate(
    game: &Game,
    (isa, arithmetic): (Isa, Arithmetic),
    learner: Settings,
    steps: u64,
    every: u64,
) -> (Vec<Vec<Vector>>, Vec<(Matrix, Vector)>) {
    const AGENTS: usize = 9;
    let (communicator, n, mut setup) = (
        Communicator::alone(),
        game.shape().n(),
        Setup::plain(game.clone(), AGENTS as u64, Learning::BuiltIn(learner)),
    );
    (setup.schedule.method, setup.schedule.steps, setup.every) =
        (Method::Nested, ByRound(vec![steps]), every);
    setup.arithmetic = arithmetic;
    let (mut population, mut paths) =
        (Population::new(setup, isa, &communicator, false), vec![Vec::new(); AGENTS]);
    while !population.evaluation_is_over() {
        let rows = population.advance().0;
        for (index, z) in rows.tracked.chunks(n).enumerate() {
            paths[index / rows.time.len()].push(Vector::from_column_slice(z));
        }
    }
    let split = |values: &[f64]| {
        (Matrix::from_row_slice(n, n, &values[..n * n]), Vector::from_column_slice(&values[n * n..]))
    };
    (paths, population.conclude(None).unwrap().critics.chunks(n * n + n).map(split).collect())
}

#[test]
fn every_critic_finds_the_value_in_common_and_uncommon_shapes() {
    for (m, k) in [(1, 3), (2, 2), (3, 1), (5, 3)] {
        let game = dense_game(m, k);
        let t = game.terms();
        let AB = blocks(&[&[&t.A, &t.B]]);
        let stage = blocks(&[&[&t.Q, &t.cross_x_u], &[&t.cross_x_u.transpose(), &t.R]]);
        let exact = stage + AB.transpose() * Stable::new(t.A.clone()).unwrap().value(&t.Q) * &AB;
        for critic in [CriticKind::Lstd, CriticKind::Td0, CriticKind::Gtd] {
            let found = |isa| {
                evaluate(
                    &game,
                    (isa, Arithmetic::Mixed),
                    Settings::new(critic, Form::Conditioned),
                    100_000,
                    u64::MAX,
                )
                .1
            };
            let each: Vec<_> = Isa::available().into_iter().map(|isa| (isa.fused(), found(isa))).collect();
            for (fused, estimates) in &each {
                let error = estimates.iter().map(|(upsilon, _)| (upsilon - &exact).norm()).sum::<f64>()
                    / 9.0
                    / exact.norm();
                assert!(error < 0.1, "{critic:?} on ({m}, {k}): {error}");
                assert!(
                    !fused || *estimates == each[0].1,
                    "{critic:?} on ({m}, {k}) depends on the instruction set"
                );
            }
        }
    }
}

/// The paper's critic as it is printed, for one agent; also how often a projection acted on `zeta2`.
fn transcription(game: &Game, settings: &Settings, path: &[Vector]) -> (Matrix, Vector, usize) {
    let (m, n, settle) = (game.states(), game.shape().n(), path.len() / 8);
    let pay = |z: &Vector| {
        cost(
            game.terms(),
            &z.rows(0, m).into(),
            &z.rows(m, n - m).into(),
            &Vector::zeros(m),
            &Vector::zeros(n - m),
        )
    };
    let pairs: Vec<_> =
        (0..n).flat_map(|i| (i..n).map(move |j| (i, j, if i == j { 1.0 } else { 2f64.sqrt() }))).collect();
    let psi = |z: &Vector| {
        Vector::from_iterator(
            pairs.len() + n,
            pairs.iter().map(|&(i, j, w)| w * z[i] * z[j]).chain(z.iter().copied()),
        )
    };
    let J0 = path[settle / 4..settle].iter().map(pay).sum::<f64>() / (settle - settle / 4) as f64;
    let zeros = Vector::zeros(pairs.len() + n);
    let (mut zeta1, mut xi1, mut zeta2, mut xi2, mut sum, mut weight, mut projected) =
        (0.0, 0.0, zeros.clone(), zeros.clone(), zeros, 0.0, 0);
    for (index, step) in path[settle..].windows(2).enumerate() {
        let (g, c, now) = (settings.g0 / (index as f64 + 1.0).sqrt(), pay(&step[0]), psi(&step[0]));
        let fall = &now - psi(&step[1]);
        let (delta, dual) = (zeta1 + fall.dot(&zeta2) - c, now.dot(&xi2));
        if settings.critic == CriticKind::Gtd {
            (zeta1, xi1) = (zeta1 - g * (xi1 + dual), xi1 + g * (zeta1 - c - xi1));
            (zeta2, xi2) = (zeta2 - fall * (g * dual), &xi2 + (now * delta - &xi2) * g);
        } else {
            (zeta1, zeta2) = (zeta1 + g * (c - zeta1), zeta2 - now * (g * delta));
        }
        projected += usize::from(zeta2.norm() > settings.radius_zeta);
        (zeta1, xi1) = (zeta1.clamp(0.0, J0), xi1.clamp(-J0, J0));
        (zeta2, xi2) = (zeta2.cap_magnitude(settings.radius_zeta), xi2.cap_magnitude(settings.radius_xi));
        (sum, weight) = (sum + &zeta2 * g, weight + g);
    }
    let (average, mut upsilon) = (sum / weight, Matrix::zeros(n, n));
    for (&(i, j, w), entry) in pairs.iter().zip(&average) {
        (upsilon[(i, j)], upsilon[(j, i)]) = (entry / w, entry / w);
    }
    let centre = path[settle..].iter().sum::<Vector>() / (path.len() - settle) as f64;
    let h = &upsilon * centre + average.rows(pairs.len(), n) / 2.0;
    (upsilon, h, projected)
}

#[test]
fn the_papers_form_equals_its_transcription() {
    let game = dense_game(2, 1);
    for (isa, critic) in
        Isa::available().into_iter().flat_map(|isa| [(isa, CriticKind::Gtd), (isa, CriticKind::Td0)])
    {
        let settings =
            Settings { g0: 0.1, radius_zeta: 1.0, radius_xi: 2.0, ..Settings::new(critic, Form::Paper) };
        // Agreement at several lengths pins the iterates, not only their last average.
        let mut projections = 0;
        for steps in [40, 41, 333, 3000] {
            let (paths, estimates) = evaluate(&game, (isa, Arithmetic::Double), settings.clone(), steps, 1);
            for (path, (upsilon, h)) in paths.iter().zip(estimates) {
                let expected = transcription(&game, &settings, path);
                assert_close(upsilon.as_slice(), expected.0.as_slice(), 1e-9);
                assert_close(h.as_slice(), expected.1.as_slice(), 1e-9);
                projections += expected.2;
            }
        }
        assert!(projections > 0, "the projection was never exercised");
    }
}

#[test]
fn lstd_resumes_from_a_checkpoint_that_keeps_its_sums_apart_from_the_burn_ins() {
    // In such a one its sums are zero until it has samples, and the burn-in's stay behind.
    let estimates = |stored_at: u64| {
        let mut setup = Setup::plain(
            dense_game(2, 1),
            9,
            Learning::BuiltIn(Settings::new(CriticKind::Lstd, Form::Conditioned)),
        );
        (setup.schedule.steps, setup.schedule.settle) = (ByRound(vec![2048]), Some(ByRound(vec![1024])));
        let mut population = Population::new(setup, Isa::available()[0], &Communicator::alone(), false);
        while !population.evaluation_is_over() {
            population.advance();
            let mut load = |name: &str, bytes: &mut [u8]| match name {
                "lstd.sums" => bytes.fill(0),
                "burn_in.sums" if stored_at == 1024 => bytes.fill(0x40),
                _ => {}
            };
            if population.progress.at.within == stored_at {
                population.blocks.groups[0][0].save_or_load(&mut Archive::new(true, &mut load));
            }
        }
        population.conclude(None).unwrap().critics
    };
    let unbroken = estimates(0);
    assert!(!unbroken.is_empty() && estimates(768) == unbroken && estimates(1024) == unbroken);
}
