//! Games for tests: the shipped ones, random ones, and the same game in other coordinates.

use crate::exact::equilibrium;
use crate::game::{Game, Terms};
use crate::numeric::linalg::{Matrix, Vector, identity, spectral_radius, symmetrised};
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg32;
use serde_json::Value;

pub const SHIPPED: [&str; 6] = ["chain", "far", "herding", "planar", "scalar", "unstable"];

pub fn read(path: &str) -> String {
    std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Every number in a value, row by row.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(parts) => parts.iter().flat_map(numbers).collect(),
        _ => value.as_f64().into_iter().collect(),
    }
}

pub fn shipped(name: &str) -> Game {
    let file: Value = toml::from_str(&read(&format!("scenarios/{name}.toml"))).unwrap();
    let (dynamics, cost) = (&file["dynamics"], &file["cost"]);
    let matrix = |value: &Value, rows: usize| match numbers(value)[..] {
        [] => Matrix::zeros(rows, rows),
        [diagonal] => identity(rows) * diagonal,
        ref entries => Matrix::from_row_slice(rows, entries.len() / rows, entries),
    };
    let d = Vector::from_vec(numbers(&dynamics["d"]));
    let [A, B, A_bar, noise_cov] =
        ["A", "B", "A_bar", "noise_cov"].map(|key| matrix(&dynamics[key], d.len()));
    let [Q, Q_bar, P] = ["Q", "Q_bar", "P"].map(|key| matrix(&cost[key], d.len()));
    let (R, sigma) = (matrix(&cost["R"], B.ncols()), numbers(&file["policy"]["sigma"])[0]);
    Game::new(Terms { A_bar, d, noise_cov, Q_bar, P, sigma, ..Terms::new(A, B, Q, R) }).unwrap()
}

pub fn number(value: f64) -> Matrix {
    Matrix::from_element(1, 1, value)
}

/// One state and one action, with `B`, `R` and the noise at 1.
pub fn scalar(A: f64, A_bar: f64, Q: f64, P: f64) -> Terms {
    let plain = Terms::new(number(A), number(1.0), number(Q), number(1.0));
    Terms { A_bar: number(A_bar), P: number(P), noise_cov: number(1.0), d: Vector::repeat(1, 0.3), ..plain }
}

pub struct Random(Pcg32);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Pcg32::new(seed, 1))
    }

    pub fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| StandardNormal.sample(&mut self.0))
    }

    pub fn vector(&mut self, length: usize) -> Vector {
        self.matrix(length, 1).column(0).into()
    }

    pub fn semidefinite(&mut self, size: usize) -> Matrix {
        let root = self.matrix(size, size);
        &root * root.transpose() / size as f64
    }

    /// A dense change of coordinates, neither orthogonal nor near singular.
    pub fn similarity(&mut self, size: usize) -> Matrix {
        let stretch = Vector::from_fn(size, |i, _| 0.7 + i as f64 / size as f64);
        self.matrix(size, size).qr().q() * Matrix::from_diagonal(&stretch)
    }

    fn terms(&mut self, m: usize, k: usize, general: bool) -> Terms {
        let A = self.matrix(m, m) * (0.7 / (m as f64).sqrt());
        let (Q, R) = (self.semidefinite(m) + identity(m), self.semidefinite(k) + identity(k));
        let mut terms = Terms {
            A_bar: self.matrix(m, m) * 0.1,
            d: self.vector(m),
            noise_cov: self.semidefinite(m) + identity(m) * 0.1,
            Q_bar: self.semidefinite(m) * 0.3,
            P: self.matrix(m, m) * 0.15,
            sigma: 0.4,
            ..Terms::new(A, self.matrix(m, k), Q, R)
        };
        if general {
            (terms.cross_x_u, terms.cross_u_mean) = (self.matrix(m, k) * 0.2, self.matrix(k, m) * 0.15);
            (terms.linear_x, terms.linear_mean) = (self.vector(m), self.vector(m));
            (terms.linear_u, terms.constant) = (self.vector(k), 7.0);
        }
        terms
    }

    /// A game whose loops decay briskly, so that plain iteration can check it.
    pub fn game(&mut self, m: usize, k: usize, general: bool) -> Game {
        let brisk = |game: &Game| {
            let F = game.closed_loop(&equilibrium(game).unwrap().policy.K);
            spectral_radius(&F).max(spectral_radius(&(&F + &game.terms().A_bar))) < 0.75
        };
        (0..100).map(|_| Game::new(self.terms(m, k, general)).unwrap()).find(brisk).unwrap()
    }
}

/// Up to three states and two actions, with the basic cost and the general one in turn.
pub fn random_games(count: usize) -> impl Iterator<Item = (Game, Random)> {
    (0..count).map(|index| {
        let mut random = Random::new(index as u64);
        (random.game(1 + index % 3, 1 + index / 6 % 2, index % 2 == 1), random)
    })
}

/// The same game with the state `T x`.
pub fn transformed(t: &Terms, T: &Matrix) -> Terms {
    let inverse = T.clone().try_inverse().unwrap();
    let back = inverse.transpose();
    Terms {
        A: T * &t.A * &inverse,
        B: T * &t.B,
        A_bar: T * &t.A_bar * &inverse,
        d: T * &t.d,
        noise_cov: symmetrised(&(T * &t.noise_cov * T.transpose())),
        d_cov: symmetrised(&(T * &t.d_cov * T.transpose())),
        Q: symmetrised(&(&back * &t.Q * &inverse)),
        Q_bar: symmetrised(&(&back * &t.Q_bar * &inverse)),
        P: &back * &t.P * &inverse,
        cross_x_u: &back * &t.cross_x_u,
        cross_u_mean: &t.cross_u_mean * &inverse,
        linear_x: &back * &t.linear_x,
        linear_mean: &back * &t.linear_mean,
        ..t.clone()
    }
}

/// The game as it is, then in dense coordinates where no zero is structural; each with its `T`.
pub fn disguises(terms: &Terms) -> impl Iterator<Item = (Terms, Matrix)> {
    let m = terms.A.nrows();
    let dense = (0..5).map(move |seed| Random::new(seed).similarity(m));
    std::iter::once(identity(m)).chain(dense).map(|T| (transformed(terms, &T), T))
}
