//! The matrices of a game before they are checked, and the checks.

use super::time::{Terminal, Time};
use crate::base::{Fault, ScenarioError};
use crate::numeric::linalg::{Flaw, Matrix, Vector, check_semidefinite, check_symmetric};

/// The numbers that define a game with m states and k actions.
///
/// ```text
/// x_next = A x + B u + A_bar mean + B_bar umean + d_i + w + w0
/// u      = -K x - L mean + b + sigma eta + common_sigma eta0
/// cost   = x'Q x + u'R u + mean'Q_bar mean + 2 x'P mean + 2 x'cross_x_u u + 2 u'cross_u_mean mean
///          + umean'R_bar umean + 2 (x'cross_x_umean + u'cross_u_umean + mean'cross_mean_umean) umean
///          + linear_x'x + linear_u'u + linear_mean'mean + linear_umean'umean + constant
/// ```
///
/// `mean` and `umean` average all agents' states and actions. `w ~ N(0, noise_cov)` and `eta ~ N(0, I)` are
/// an agent's own, `w0 ~ N(0, common_noise_cov)` and `eta0 ~ N(0, I)` are shared by all, and `d_i ~ N(d, d_cov)` is
/// drawn once.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Terms {
    /// m × m.
    pub A: Matrix,
    /// m × k.
    pub B: Matrix,
    /// m × m.
    pub A_bar: Matrix,
    /// m.
    pub d: Vector,
    /// m × m, semidefinite.
    pub noise_cov: Matrix,
    /// m × m, semidefinite.
    pub d_cov: Matrix,
    /// m × m, symmetric. Like every weight, it may have any sign.
    pub Q: Matrix,
    /// k × k, symmetric.
    pub R: Matrix,
    /// m × m, symmetric.
    pub Q_bar: Matrix,
    /// m × m; it need not be symmetric.
    pub P: Matrix,
    /// m × k.
    pub cross_x_u: Matrix,
    /// k × m.
    pub cross_u_mean: Matrix,
    /// m.
    pub linear_x: Vector,
    /// k.
    pub linear_u: Vector,
    /// m.
    pub linear_mean: Vector,
    /// Added to every step's cost.
    pub constant: f64,
    /// The exploration that every policy carries; at least 0.
    pub sigma: f64,
    /// The exploration that all agents share; at least 0.
    pub common_sigma: f64,
    /// From 0 to 1: an agent minimises its own cost plus this share of the sum of the others'.
    pub altruism: f64,
    /// `theta`: an agent minimises `log E exp(theta * summed cost) / theta`, or its growth rate. 0 is the expected cost.
    pub risk: f64,
    /// m × k.
    pub B_bar: Matrix,
    /// m × m, semidefinite.
    pub common_noise_cov: Matrix,
    /// k × k, symmetric.
    pub R_bar: Matrix,
    /// m × k.
    pub cross_x_umean: Matrix,
    /// k × k; it need not be symmetric.
    pub cross_u_umean: Matrix,
    /// m × k.
    pub cross_mean_umean: Matrix,
    /// k.
    pub linear_umean: Vector,
    /// The length of a step, the discount and the horizon.
    pub time: Time,
    /// What is paid at the horizon.
    pub terminal: Terminal,
}

fn flawed(term: &str, matrix: &Matrix, flaw: Flaw) -> Fault {
    match flaw {
        Flaw::Asymmetric { row, column } => {
            let (upper, lower, i, j) = (matrix[(row, column)], matrix[(column, row)], row + 1, column + 1);
            let cause =
                format!("row {i}, column {j} holds {upper:?}, but row {j}, column {i} holds {lower:?}");
            Fault::term(
                term,
                "is not symmetric",
                cause,
                "make the two equal; their average gives the same quadratic form",
            )
        }
        Flaw::Eigenvalue(smallest) => Fault::term(
            term,
            "is not positive semidefinite",
            format!("its smallest eigenvalue is negative, {smallest:.3e}"),
            "raise its diagonal by that much, or shrink the entries off the diagonal",
        ),
    }
}

pub(super) fn unbuilt_beside_risk(other: &str) -> Fault {
    let remedy = format!("set it to 0, or do without {other}");
    Fault::term("risk", &format!("is not built for {other}"), "the game has both", remedy)
}

pub(crate) fn check_covariance(term: &str, matrix: &Matrix) -> Option<Fault> {
    check_semidefinite(matrix).err().map(|flaw| flawed(term, matrix, flaw))
}

impl Terms {
    /// The four required matrices; every other term is zero.
    pub fn new(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Self {
        let (m, k) = B.shape();
        let square = || Matrix::zeros(m, m);
        Self {
            A,
            B,
            A_bar: square(),
            d: Vector::zeros(m),
            noise_cov: square(),
            d_cov: square(),
            Q,
            R,
            Q_bar: square(),
            P: square(),
            cross_x_u: Matrix::zeros(m, k),
            cross_u_mean: Matrix::zeros(k, m),
            linear_x: Vector::zeros(m),
            linear_u: Vector::zeros(k),
            linear_mean: Vector::zeros(m),
            constant: 0.0,
            sigma: 0.0,
            common_sigma: 0.0,
            altruism: 0.0,
            risk: 0.0,
            B_bar: Matrix::zeros(m, k),
            common_noise_cov: square(),
            R_bar: Matrix::zeros(k, k),
            cross_x_umean: Matrix::zeros(m, k),
            cross_u_umean: Matrix::zeros(k, k),
            cross_mean_umean: Matrix::zeros(m, k),
            linear_umean: Vector::zeros(k),
            time: Time::default(),
            terminal: Terminal::zero(m),
        }
    }

    fn check_entries(&self) -> Vec<Fault> {
        let (m, k) = self.B.shape();
        let mut faults = Vec::new();
        let mut check = |term: &str, shape: (usize, usize), entries: &[f64], wanted: (usize, usize)| {
            if shape != wanted || entries.is_empty() {
                let cause = format!(
                    "it is {} x {}, but B, which is {m} x {k}, calls for {} x {}",
                    shape.0, shape.1, wanted.0, wanted.1
                );
                faults.push(Fault::term(
                    term,
                    "has the wrong shape",
                    cause,
                    "give at least one state and one action, in matching shapes",
                ));
            } else if let Some(entry) = entries.iter().find(|entry| !entry.is_finite()) {
                faults.push(Fault::term(
                    term,
                    "is not finite",
                    format!("it holds {entry}"),
                    "use finite numbers",
                ));
            }
        };
        macro_rules! shapes {
            ($($term:ident: $wanted:expr),*) => {
                $(check(stringify!($term), self.$term.shape(), self.$term.as_slice(), $wanted);)*
            };
        }
        shapes!(A: (m, m), B: (m, k), A_bar: (m, m), d: (m, 1), noise_cov: (m, m), d_cov: (m, m));
        shapes!(Q: (m, m), R: (k, k), Q_bar: (m, m), P: (m, m), cross_x_u: (m, k), cross_u_mean: (k, m));
        shapes!(linear_x: (m, 1), linear_u: (k, 1), linear_mean: (m, 1));
        shapes!(B_bar: (m, k), common_noise_cov: (m, m), R_bar: (k, k), linear_umean: (k, 1));
        shapes!(cross_x_umean: (m, k), cross_u_umean: (k, k), cross_mean_umean: (m, k));
        let end = &self.terminal;
        for (term, matrix) in [("terminal.Q", &end.Q), ("terminal.Q_bar", &end.Q_bar), ("terminal.P", &end.P)]
        {
            check(term, matrix.shape(), matrix.as_slice(), (m, m));
        }
        for (term, vector) in
            [("terminal.linear_x", &end.linear_x), ("terminal.linear_mean", &end.linear_mean)]
        {
            check(term, vector.shape(), vector.as_slice(), (m, 1));
        }
        check("terminal.constant", (1, 1), &[end.constant], (1, 1));
        macro_rules! numbers {
            ($($term:ident),*) => { $(check(stringify!($term), (1, 1), &[self.$term], (1, 1));)* };
        }
        numbers!(constant, sigma, common_sigma, altruism, risk);
        faults
    }

    fn check_signs(&self) -> Vec<Fault> {
        let mut faults = Vec::new();
        for (term, weight) in [
            ("Q", &self.Q),
            ("R", &self.R),
            ("Q_bar", &self.Q_bar),
            ("R_bar", &self.R_bar),
            ("terminal.Q", &self.terminal.Q),
            ("terminal.Q_bar", &self.terminal.Q_bar),
        ] {
            faults.extend(check_symmetric(weight).err().map(|flaw| flawed(term, weight, flaw)));
        }
        for (term, covariance) in [
            ("noise_cov", &self.noise_cov),
            ("common_noise_cov", &self.common_noise_cov),
            ("d_cov", &self.d_cov),
        ] {
            faults.extend(check_covariance(term, covariance));
        }
        for (term, sigma) in [("sigma", self.sigma), ("common_sigma", self.common_sigma)] {
            if sigma < 0.0 {
                let cause = format!("it is {sigma}, but it is a standard deviation");
                faults.push(Fault::term(term, "is negative", cause, "use 0 or more"));
            }
        }
        if !(0.0..=1.0).contains(&self.altruism) {
            let (cause, remedy) = (format!("it is {}", self.altruism), "use a number from 0 to 1");
            faults.push(Fault::term("altruism", "is out of range", cause, remedy));
        }
        faults
    }

    /// The discrete-time game that Euler steps of length `dt` make of these terms.
    pub(super) fn discretised(&self) -> Self {
        let mut step = self.clone();
        step.time = self.time.in_steps();
        let Some(dt) = self.time.dt else { return step };
        step.A = Matrix::identity(self.A.nrows(), self.A.nrows()) + &self.A * dt;
        step.d *= dt;
        step.d_cov *= dt * dt;
        for matrix in
            [&mut step.B, &mut step.A_bar, &mut step.B_bar, &mut step.noise_cov, &mut step.common_noise_cov]
        {
            *matrix *= dt;
        }
        // An average cost stays a rate.
        let weight = if self.time.is_average() { 1.0 } else { dt };
        for matrix in [
            &mut step.Q,
            &mut step.R,
            &mut step.Q_bar,
            &mut step.R_bar,
            &mut step.P,
            &mut step.cross_x_u,
            &mut step.cross_u_mean,
            &mut step.cross_x_umean,
            &mut step.cross_u_umean,
            &mut step.cross_mean_umean,
        ] {
            *matrix *= weight;
        }
        for vector in [&mut step.linear_x, &mut step.linear_u, &mut step.linear_mean, &mut step.linear_umean]
        {
            *vector *= weight;
        }
        step.constant *= weight;
        step.risk *= dt / weight;
        step
    }

    pub(super) fn check(&self) -> Result<(), ScenarioError> {
        let mut faults = self.check_entries();
        if faults.is_empty() {
            faults = self.check_signs();
        }
        faults.extend(self.time.faults());
        if self.risk != 0.0 {
            let others = [
                (self.time.step_discount() < 1.0, "a discount"),
                (self.altruism != 0.0, "altruism"),
                (self.d_cov.iter().any(|&entry| entry != 0.0), "d_cov"),
            ];
            let unbuilt = others.into_iter().filter(|(is_given, _)| *is_given);
            faults.splice(..0, unbuilt.map(|(_, other)| unbuilt_beside_risk(other)));
        }
        if faults.is_empty() { Ok(()) } else { Err(ScenarioError { faults }) }
    }
}
