//! Dense games, and their cost as a user would write it.

use crate::game::{AgentType, Game, Model, Terms, TypeSize};
use crate::numeric::linalg::{Matrix, Vector, identity};

/// Entries that look random, and differ with `salt`.
pub fn dense(rows: usize, columns: usize, size: f64, salt: f64) -> Matrix {
    let entry = |i, j| f64::sin((salt + (i + j * rows) as f64).powi(2));
    Matrix::from_fn(rows, columns, |i, j| entry(i, j) * size / (columns as f64).sqrt())
}

fn gram(root: Matrix, floor: f64) -> Matrix {
    &root * root.transpose() + identity(root.nrows()) * floor
}

/// A stable game in which every term of the mean state is dense, and nothing is symmetric that need not be.
pub fn dense_terms(m: usize, k: usize, mut salt: f64) -> Terms {
    let mut matrix = |rows, columns, size: f64| {
        salt += (rows * columns) as f64;
        dense(rows, columns, size, salt + 1.0 - (rows * columns) as f64)
    };
    let (A, B) = (matrix(m, m, 0.3) + identity(m) * 0.3, matrix(m, k, 0.8));
    let mut t = Terms::new(A, B, gram(matrix(m, m, 1.0), 0.5), gram(matrix(k, k, 0.5), 0.5));
    (t.A_bar, t.P, t.Q_bar) = (matrix(m, m, 0.2), matrix(m, m, 0.2), gram(matrix(m, m, 0.5), 0.0));
    (t.noise_cov, t.d_cov) = (gram(matrix(m, m, 0.4), 0.1), gram(matrix(m, m, 0.1), 0.0));
    (t.cross_x_u, t.cross_u_mean) = (matrix(m, k, 0.1), matrix(k, m, 0.2));
    let mut vector = |len| Vector::from(matrix(len, 1, 0.5).column(0));
    (t.d, t.linear_x, t.linear_u, t.linear_mean) = (vector(m), vector(m), vector(k), vector(m));
    (t.constant, t.sigma) = (0.7, 0.6);
    t
}

pub fn dense_game(m: usize, k: usize) -> Game {
    Game::new(dense_terms(m, k, 0.0)).unwrap()
}

pub fn with_mean_action(mut t: Terms, salt: f64) -> Terms {
    let (m, k) = t.B.shape();
    (t.B_bar, t.R_bar) = (dense(m, k, 0.2, salt + 0.1), gram(dense(k, k, 0.4, salt + 0.2), 0.0));
    (t.cross_x_umean, t.cross_u_umean) = (dense(m, k, 0.1, salt + 0.3), dense(k, k, 0.1, salt + 0.4));
    (t.cross_mean_umean, t.linear_umean) =
        (dense(m, k, 0.1, salt + 0.5), dense(k, 1, 0.3, salt + 0.6).column(0).into());
    t
}

pub fn with_common_noise(mut t: Terms) -> Terms {
    t.common_noise_cov = gram(dense(t.A.nrows(), t.A.nrows(), 0.3, 0.7), 0.01);
    t
}

/// A major player with weights of its own, and two crowds.
pub fn three_types(terms: impl Fn(f64) -> Terms) -> Model {
    let sizes = [TypeSize::Count(1), TypeSize::Share(0.7), TypeSize::Share(0.3)];
    let mut types = Vec::from_iter(
        (0..3).map(|i| AgentType::new(i.to_string(), sizes[i], Game::new(terms(i as f64 * 0.37)).unwrap())),
    );
    types[0].weights = Some(vec![0.0, 0.4, 0.6]);
    types[2].weights = Some(vec![0.5, 0.2, 0.3]);
    Model::new(types).unwrap()
}

pub fn cost(t: &Terms, x: &Vector, u: &Vector, mean: &Vector, umean: &Vector) -> f64 {
    let squares = x.dot(&(&t.Q * x))
        + u.dot(&(&t.R * u))
        + mean.dot(&(&t.Q_bar * mean))
        + umean.dot(&(&t.R_bar * umean));
    let crosses = x.dot(&(&t.P * mean)) + x.dot(&(&t.cross_x_u * u)) + u.dot(&(&t.cross_u_mean * mean));
    let with_umean = x.dot(&(&t.cross_x_umean * umean))
        + u.dot(&(&t.cross_u_umean * umean))
        + mean.dot(&(&t.cross_mean_umean * umean));
    let linear = t.linear_x.dot(x) + t.linear_u.dot(u) + t.linear_mean.dot(mean) + t.linear_umean.dot(umean);
    squares + 2.0 * (crosses + with_umean) + linear + t.constant
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance * (1.0 + expected.abs()), "{found} is not {expected}");
    }
}
