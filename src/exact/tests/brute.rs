//! Brute force on the full state `s` of all N agents. It shares no solver with the library: Kronecker
//! solves, value iteration, finite differences and plain subtraction.

use crate::game::Terms;
use crate::numeric::linalg::{Matrix, Vector, blocks, column, identity, stack};

/// Plays `u = -gain s + b` and drifts by `d`.
#[derive(Clone)]
pub struct Player {
    pub gain: Matrix,
    pub b: Vector,
    pub d: Vector,
}

#[derive(Clone)]
pub struct Crowd<'a> {
    pub terms: &'a Terms,
    pub players: Vec<Player>,
}

/// The `X` with `X = F X F' + W`.
fn lyapunov(F: &Matrix, W: &Matrix) -> Matrix {
    let n = F.nrows();
    if n > 6 {
        return fixed_point(W.clone(), |X| F * X * F.transpose() + W);
    }
    let stacked = (identity(n * n) - F.kronecker(F)).lu().solve(&Vector::from_column_slice(W.as_slice()));
    Matrix::from_column_slice(n, n, stacked.unwrap().as_slice())
}

fn fixed_point(mut X: Matrix, step: impl Fn(&Matrix) -> Matrix) -> Matrix {
    for _ in 0..5_000 {
        let next = step(&X);
        if (&next - &X).norm() <= 1e-14 * X.norm() {
            return next;
        }
        X = next;
    }
    panic!("no fixed point");
}

/// Newton's method on central differences of width `h`; one step is exact for a quadratic.
pub fn minimise(mut at: Vector, h: f64, steps: usize, cost: impl Fn(&Vector) -> f64) -> Vector {
    let (n, nudges) = (at.len(), identity(at.len()) * h);
    let slope =
        |at: &Vector, i| (cost(&(at + nudges.column(i))) - cost(&(at - nudges.column(i)))) / (2.0 * h);
    for _ in 0..steps {
        let gradient = Vector::from_fn(n, |i, _| slope(&at, i));
        let hessian = Matrix::from_fn(n, n, |i, j| (slope(&(&at + nudges.column(j)), i) - gradient[i]) / h);
        at -= hessian.cholesky().expect("the cost is convex here").solve(&gradient);
    }
    at
}

/// The cost of one step, term by term.
pub fn stage_cost(t: &Terms, x: &Vector, u: &Vector, mean: &Vector) -> f64 {
    x.dot(&(&t.Q * x + &t.P * mean * 2.0 + &t.cross_x_u * u * 2.0 + &t.linear_x))
        + u.dot(&(&t.R * u + &t.cross_u_mean * mean * 2.0 + &t.linear_u))
        + mean.dot(&(&t.Q_bar * mean + &t.linear_mean))
        + t.constant
}

/// The same as a quadratic form, where `x`, `u` and `mean` are maps from a vector whose last entry is 1.
fn stage_form(t: &Terms, x: &Matrix, u: &Matrix, mean: &Matrix) -> Matrix {
    let one = identity(x.ncols()).rows(x.ncols() - 1, 1).into_owned();
    let form = x.transpose() * (&t.Q * x + &t.P * mean * 2.0 + &t.cross_x_u * u * 2.0 + &t.linear_x * &one)
        + u.transpose() * (&t.R * u + &t.cross_u_mean * mean * 2.0 + &t.linear_u * &one)
        + mean.transpose() * (&t.Q_bar * mean + &t.linear_mean * &one);
    (&form + form.transpose()) / 2.0
}

impl<'a> Crowd<'a> {
    /// Everyone plays `u = -K x - L mean + b`.
    pub fn alike(terms: &'a Terms, agents: usize, K: &Matrix, L: &Matrix, b: &Vector) -> Self {
        let blank = Player { gain: K.clone(), b: b.clone(), d: terms.d.clone() };
        let mut crowd = Self { terms, players: vec![blank; agents] };
        (0..agents).for_each(|i| crowd.play(i, K, L, b));
        crowd
    }

    pub fn play(&mut self, i: usize, K: &Matrix, L: &Matrix, b: &Vector) {
        (self.players[i].gain, self.players[i].b) = (K * self.own(i) + L * self.mean(), b.clone());
    }

    /// Agent i's state, as a map from `s`.
    fn own(&self, i: usize) -> Matrix {
        let m = self.terms.d.len();
        Matrix::from_fn(m, m * self.players.len(), |row, column| f64::from(column == i * m + row))
    }

    fn mean(&self) -> Matrix {
        let (m, agents) = (self.terms.d.len(), self.players.len());
        Matrix::from_fn(m, m * agents, |row, column| f64::from(column % m == row) / agents as f64)
    }

    /// `F` and `c` in `s_next = F s + c + noise`.
    fn dynamics(&self) -> (Matrix, Vector) {
        let (t, m, mean) = (self.terms, self.terms.d.len(), self.mean());
        let (mut F, mut c) = (identity(mean.ncols()), Vector::zeros(mean.ncols()));
        for (i, player) in self.players.iter().enumerate() {
            F.rows_mut(i * m, m).copy_from(&(&t.A * self.own(i) - &t.B * &player.gain + &t.A_bar * &mean));
            c.rows_mut(i * m, m).copy_from(&(&t.B * &player.b + &player.d));
        }
        (F, c)
    }

    fn covariance(&self) -> Matrix {
        let t = self.terms;
        let step_covariance = &t.noise_cov + &t.B * t.B.transpose() * t.sigma * t.sigma;
        lyapunov(&self.dynamics().0, &identity(self.players.len()).kronecker(&step_covariance))
    }

    pub fn mean_rms(&self) -> f64 {
        (self.mean() * self.covariance() * self.mean().transpose()).trace().sqrt()
    }

    /// Where agent i's state and action, and the mean, settle.
    pub fn steady(&self, i: usize) -> [Vector; 3] {
        let ((F, c), player) = (self.dynamics(), &self.players[i]);
        let s = (identity(c.len()) - F).lu().solve(&c).unwrap();
        [self.own(i) * &s, &player.b - &player.gain * &s, self.mean() * &s]
    }

    fn steady_cost(&self, i: usize) -> f64 {
        let [x, u, mean] = self.steady(i);
        stage_cost(self.terms, &x, &u, &mean)
    }

    fn fluctuation_cost(&self, i: usize) -> f64 {
        let (t, n) = (self.terms, self.mean().ncols());
        let [x, u, mean] =
            [self.own(i), -&self.players[i].gain, self.mean()].map(|map| map.resize_horizontally(n + 1, 0.0));
        stage_form(t, &x, &u, &mean).view((0, 0), (n, n)).dot(&self.covariance())
            + t.sigma.powi(2) * t.R.trace()
    }

    pub fn cost(&self, i: usize) -> f64 {
        self.steady_cost(i) + self.fluctuation_cost(i)
    }

    fn changed(&self, i: usize, change: impl FnOnce(&mut Player)) -> Self {
        let mut crowd = self.clone();
        change(&mut crowd.players[i]);
        crowd
    }

    pub fn offset_gap(&self, i: usize) -> f64 {
        let cost = |b: &Vector| self.changed(i, |player| player.b = b.clone()).steady_cost(i);
        let best = minimise(self.players[i].b.clone(), 1.0, 1, cost);
        // The cost is a parabola along the way, so subtracting further out keeps a small gap's digits.
        let away = &self.players[i].b - &best;
        let far = &away / (away.norm() + f64::MIN_POSITIVE);
        (cost(&(&best + far)) - cost(&best)) * away.norm_squared()
    }

    /// For an agent whose present gain is on its own state alone.
    pub fn own_state_gap(&self, i: usize) -> f64 {
        let ((m, k), own) = (self.terms.B.shape(), self.own(i));
        let cost = |entries: &Vector| {
            let K = Matrix::from_column_slice(k, m, entries.as_slice());
            self.changed(i, |player| player.gain = K * &own).fluctuation_cost(i)
        };
        let start = Vector::from_column_slice((&self.players[i].gain * own.transpose()).as_slice());
        self.offset_gap(i) + self.fluctuation_cost(i) - cost(&minimise(start, 1e-4, 5, cost))
    }

    /// By relative value iteration on `(s, 1)`, with the action placed first.
    pub fn full_gap(&self, i: usize) -> f64 {
        let (t, k, n) = (self.terms, self.terms.B.ncols(), self.mean().ncols());
        let (F, c) = self
            .changed(i, |player| (player.gain, player.b) = (&player.gain * 0.0, &player.b * 0.0))
            .dynamics();
        let all = identity(k + n + 1);
        let (u, s) = (all.rows(0, k).into_owned(), all.rows(k, n));
        let moves = blocks(&[&[&(self.own(i).transpose() * &t.B), &F, &column(&c)]]);
        let next = blocks(&[&[&moves], &[&all.rows(k + n, 1).into()]]);
        let stage = stage_form(t, &(self.own(i) * s), &u, &(self.mean() * s));
        let greedy = |value: &Matrix| {
            let total = &stage + next.transpose() * value * &next;
            let gain = total.view((0, 0), (k, k)).lu().solve(&total.view((0, k), (k, n + 1))).unwrap();
            let mut value = total.view((k, k), (n + 1, n + 1)) - total.view((k, 0), (n + 1, k)) * &gain;
            value[(n, n)] = 0.0;
            (gain, (&value + value.transpose()) / 2.0)
        };
        let (gain, _) = greedy(&fixed_point(Matrix::zeros(n + 1, n + 1), |value| greedy(value).1));
        let best =
            self.changed(i, |player| (player.gain, player.b) = (gain.columns(0, n).into(), -gain.column(n)));
        self.cost(i) - best.cost(i)
    }
}

/// The game of one agent with this drift against a mean that stays at `mean`.
pub fn frozen(t: &Terms, mean: &Vector, drift: &Vector) -> Terms {
    let (m, k) = t.B.shape();
    let linear = stack(&[&(&t.P * mean), &(&t.cross_u_mean * mean)]) * 2.0;
    Terms {
        d: drift + &t.A_bar * mean,
        noise_cov: t.noise_cov.clone(),
        cross_x_u: t.cross_x_u.clone(),
        linear_x: &t.linear_x + linear.rows(0, m),
        linear_u: &t.linear_u + linear.rows(m, k),
        constant: stage_cost(t, &Vector::zeros(m), &Vector::zeros(k), mean),
        sigma: t.sigma,
        ..Terms::new(t.A.clone(), t.B.clone(), t.Q.clone(), t.R.clone())
    }
}
