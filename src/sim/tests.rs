//! The kernel against plain scalar code, one agent and one step at a time, on the same random numbers.

use super::*;
use crate::base::ByRound;
use crate::game::{Game, Terms};
use crate::lanes::{F32x16, Isa, LANES, Streams, TILE};
use crate::learn::{CriticKind, Form, Settings};
use crate::linalg::{Matrix, Stable, Vector, blocks, identity, stack};
use crate::reduce::Communicator;

/// A stable game in which every term is dense, and nothing is symmetric that need not be.
fn dense_game(m: usize, k: usize) -> Game {
    let mut count = 0.0;
    let mut matrix = |rows, columns, size: f64| {
        Matrix::from_fn(rows, columns, |_, _| {
            count += 1.0;
            f64::sin(count * count) * size / (columns as f64).sqrt()
        })
    };
    let gram = |root: Matrix, floor: f64| &root * root.transpose() + identity(root.nrows()) * floor;
    let (A, B) = (matrix(m, m, 0.3) + identity(m) * 0.3, matrix(m, k, 0.8));
    let mut t = Terms::new(A, B, gram(matrix(m, m, 1.0), 0.5), gram(matrix(k, k, 0.5), 0.5));
    (t.A_bar, t.P, t.Q_bar) = (matrix(m, m, 0.2), matrix(m, m, 0.2), gram(matrix(m, m, 0.5), 0.0));
    (t.noise_cov, t.d_cov) = (gram(matrix(m, m, 0.4), 0.1), gram(matrix(m, m, 0.1), 0.0));
    (t.cross_x_u, t.cross_u_mean) = (matrix(m, k, 0.1), matrix(k, m, 0.2));
    let mut vector = |len| Vector::from(matrix(len, 1, 0.5).column(0));
    (t.d, t.linear_x, t.linear_u, t.linear_mean) = (vector(m), vector(m), vector(k), vector(m));
    (t.constant, t.sigma) = (0.7, 0.6);
    Game::new(t).unwrap()
}

fn cost(t: &Terms, x: &Vector, u: &Vector, mean: &Vector) -> f64 {
    let squares = x.dot(&(&t.Q * x)) + u.dot(&(&t.R * u)) + mean.dot(&(&t.Q_bar * mean));
    let crosses = x.dot(&(&t.P * mean)) + x.dot(&(&t.cross_x_u * u)) + u.dot(&(&t.cross_u_mean * mean));
    squares + 2.0 * crosses + t.linear_x.dot(x) + t.linear_u.dot(u) + t.linear_mean.dot(mean) + t.constant
}

/// One agent's `(eta, standard noise)` at each of the next `len` steps.
fn draws(
    streams: &mut Streams,
    lane: usize,
    isa: Isa,
    (m, k): (usize, usize),
    len: usize,
) -> Vec<(Vector, Vector)> {
    let mut steps = Vec::new();
    for start in (0..len).step_by(TILE) {
        let len = TILE.min(len - start);
        let [eta, noise] = [k, m].map(|each| {
            let mut rows = vec![F32x16::ZERO; TILE * each];
            streams.fill(isa, &mut rows, len * each);
            Matrix::from_fn(each, len, |i, t| rows[t * each + i].0[lane].into())
        });
        steps.extend((0..len).map(|t| (eta.column(t).into(), noise.column(t).into())));
    }
    steps
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance * (1.0 + expected.abs()), "{found} is not {expected}");
    }
}

fn compare_with_scalar_code(isa: Isa, (m, k): (usize, usize), agents: usize, method: Method) {
    let (game, communicator, share) = (dense_game(m, k), Communicator::alone(), 1.0 / agents as f64);
    let (t, factor) = (game.terms(), game.terms().noise_cov.clone().cholesky().unwrap().l());
    let mut setup =
        Setup::plain(game.clone(), agents as u64, Settings::new(CriticKind::Td0, Form::Conditioned));
    // An odd length ends in a ragged tile, and after the first round every agent has a policy of its own.
    (setup.schedule.method, setup.schedule.rounds, setup.schedule.steps) = (method, 2, ByRound(vec![555]));
    (setup.policy.K, setup.x0, setup.x0_factor) =
        (t.B.transpose() * 0.1, Vector::repeat(m, 2.0), identity(m));
    let mut population = Population::new(setup, isa, &communicator, false);
    let of_agents =
        |population: &mut Population, part: fn(&Block) -> &crate::lanes::LaneMatrix| -> Vec<Matrix> {
            population
                .blocks()
                .flat_map(|block| (0..block.agents).map(|lane| part(block).lane(lane)).collect::<Vec<_>>())
                .collect()
        };
    let mut x: Vec<Vector> =
        of_agents(&mut population, |block| &block.x).iter().map(|x| x.column(0).into()).collect();
    let mut streams: Vec<_> =
        (0..agents).map(|agent| Streams::new(1, (agent / LANES * LANES) as u64)).collect();
    let (d, mut frozen) = (of_agents(&mut population, |block| &block.drifts), Vector::repeat(m, 2.0));
    let (mut total_mean, mut total_cost) = (Vector::zeros(m), 0.0);
    while !population.finished() {
        let (K, b) = (
            of_agents(&mut population, |block| &block.policies.K),
            of_agents(&mut population, |block| &block.policies.b),
        );
        let rows = population.advance().0;
        let len = rows.time.len();
        let noise: Vec<_> = streams
            .iter_mut()
            .enumerate()
            .map(|(i, streams)| draws(streams, i % LANES, isa, (m, k), len))
            .collect();
        for step in 0..len {
            let mean = x.iter().sum::<Vector>() * share;
            let felt = if method == Method::Nested { &frozen } else { &mean };
            let (mut u_mean, mut variance, mut paid) = (Vector::zeros(k), Vector::zeros(m), 0.0);
            for i in 0..agents {
                let u = b[i].column(0) - &K[i] * &x[i] + &noise[i][step].0 * t.sigma;
                assert_close(
                    &rows.tracked[(i * len + step) * (m + k)..][..m + k],
                    stack(&[&x[i], &u]).as_slice(),
                    1e-12,
                );
                variance += (&x[i] - &mean).map(|error| error * error * share);
                paid += cost(t, &x[i], &u, felt) * share;
                x[i] =
                    &t.A * &x[i] + &t.B * &u + &t.A_bar * felt + d[i].column(0) + &factor * &noise[i][step].1;
                u_mean += u * share;
            }
            assert_close(&rows.x_mean[step * m..][..m], mean.as_slice(), 1e-12);
            assert_close(&rows.x_variance[step * m..][..m], variance.as_slice(), 1e-11);
            assert_close(&rows.u_mean[step * k..][..k], u_mean.as_slice(), 1e-12);
            assert_close(&[rows.cost[step]], &[paid], 1e-11);
            (total_mean, total_cost) = (total_mean + mean / 555.0, total_cost + paid / 555.0);
        }
        if population.evaluation_over() {
            let found = population.conclude();
            assert_close(&found.mu, std::mem::replace(&mut total_mean, Vector::zeros(m)).as_slice(), 1e-12);
            assert_close(&[found.cost], &[std::mem::take(&mut total_cost)], 1e-11);
            frozen = Vector::from_vec(population.progress.frozen.clone());
        }
    }
}

#[test]
fn the_kernel_equals_a_scalar_simulator() {
    let common = [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 1), (4, 2)];
    for isa in Isa::available() {
        for (index, shape) in common.into_iter().chain([(1, 2), (5, 3), (8, 4), (15, 1), (1, 15)]).enumerate()
        {
            for method in Method::ALL {
                compare_with_scalar_code(isa, shape, [1, 16, 35, 3][index % 4], method);
            }
        }
    }
}

/// One nested evaluation of the zero policy against a mean frozen at zero: each agent's `(x, u)` at each
/// step, and its `upsilon` and `h`.
fn evaluate(
    game: &Game,
    isa: Isa,
    learner: Settings,
    steps: u64,
    every: u64,
) -> (Vec<Vec<Vector>>, Vec<(Matrix, Vector)>) {
    const AGENTS: usize = 9;
    let (communicator, n, mut setup) =
        (Communicator::alone(), game.shape().n(), Setup::plain(game.clone(), AGENTS as u64, learner));
    (setup.schedule.method, setup.schedule.steps, setup.every) =
        (Method::Nested, ByRound(vec![steps]), every);
    let (mut population, mut paths) =
        (Population::new(setup, isa, &communicator, false), vec![Vec::new(); AGENTS]);
    while !population.evaluation_over() {
        let rows = population.advance().0;
        for (index, z) in rows.tracked.chunks(n).enumerate() {
            paths[index / rows.time.len()].push(Vector::from_column_slice(z));
        }
    }
    let split = |values: &[f64]| {
        (Matrix::from_row_slice(n, n, &values[..n * n]), Vector::from_column_slice(&values[n * n..]))
    };
    (paths, population.conclude().critics.chunks(n * n + n).map(split).collect())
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
            let found =
                |isa| evaluate(&game, isa, Settings::new(critic, Form::Conditioned), 100_000, u64::MAX).1;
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
    let pay =
        |z: &Vector| cost(game.terms(), &z.rows(0, m).into(), &z.rows(m, n - m).into(), &Vector::zeros(m));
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
            let (paths, estimates) = evaluate(&game, isa, settings.clone(), steps, 1);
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
