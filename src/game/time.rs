//! What an agent adds up over time: an average, a discounted sum, or a sum to a horizon.

use crate::base::Fault;
use crate::numeric::linalg::{Matrix, Vector};

/// The longest horizon, in steps.
pub const MOST_HORIZON_STEPS: u64 = 100_000;

/// How much less a cost counts for each unit of time that it lies ahead.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Discount {
    /// `beta`, above 0 and at most 1, which is no discount.
    Factor(f64),
    /// `r`, for `beta = exp(-r)`.
    Rate(f64),
}

/// The default is discrete time with a long-run average cost.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Time {
    /// With it, the terms are those of continuous time, which takes Euler steps of this length.
    pub dt: Option<f64>,
    /// For each unit of time.
    pub discount: Discount,
    /// In units of time; a whole number of steps.
    pub horizon: Option<f64>,
}

impl Default for Time {
    fn default() -> Self {
        Self { dt: None, discount: Discount::Factor(1.0), horizon: None }
    }
}

/// A length of time as one would type it, without the last digits that a product or a quotient leaves.
pub(crate) fn typed(time: f64) -> f64 {
    format!("{time:.11e}").parse().unwrap_or(time)
}

impl Time {
    /// `beta` for one step.
    pub(crate) fn step_discount(&self) -> f64 {
        let dt = self.dt.unwrap_or(1.0);
        match self.discount {
            Discount::Factor(beta) => beta.powf(dt),
            Discount::Rate(rate) => (-rate * dt).exp(),
        }
    }

    pub(crate) fn horizon_steps(&self) -> Option<u64> {
        Some((self.horizon? / self.dt.unwrap_or(1.0)).round() as u64)
    }

    pub(crate) fn is_average(&self) -> bool {
        self.horizon.is_none() && self.step_discount() == 1.0
    }

    /// The same, with the step as the unit of time.
    pub(super) fn in_steps(&self) -> Self {
        let horizon = self.horizon_steps().map(|steps| steps as f64);
        Self { dt: None, discount: Discount::Factor(self.step_discount()), horizon }
    }

    pub(super) fn faults(&self) -> Vec<Fault> {
        let out_of_range =
            |term, value: f64, remedy| Fault::term(term, "is out of range", format!("it is {value}"), remedy);
        let dt = self.dt.unwrap_or(1.0);
        if !(dt.is_finite() && dt > 0.0) {
            return vec![out_of_range("dt", dt, "use a number above 0")];
        }
        let mut faults = Vec::new();
        let weighs_the_future = self.step_discount() > 0.0 && self.step_discount() <= 1.0;
        match self.discount {
            _ if weighs_the_future => {}
            Discount::Factor(beta) => {
                faults.push(out_of_range(
                    "discount",
                    beta,
                    "use a factor above 0 and at most 1, such as 0.95",
                ));
            }
            Discount::Rate(rate) => {
                faults.push(out_of_range(
                    "discount_rate",
                    rate,
                    "use a rate from 0 to about 100, such as 0.05",
                ));
            }
        }
        if let Some(steps) = self.horizon.map(|horizon| horizon / dt) {
            let cause = format!("it is {steps} steps");
            if !(1.0..=MOST_HORIZON_STEPS as f64).contains(&steps.round()) {
                faults.push(Fault::term("horizon", "is out of range", cause, "use 1 to 100,000 steps"));
            } else if (steps - steps.round()).abs() > 1e-6 * steps {
                faults.push(Fault::term(
                    "horizon",
                    "is not a whole number of steps",
                    cause,
                    "make it a multiple of dt, or of 1 without dt",
                ));
            }
        }
        faults
    }
}

/// The cost at the horizon: `x'Q x + mean'Q_bar mean + 2 x'P mean + linear_x'x + linear_mean'mean + constant`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Terminal {
    /// m × m, symmetric.
    pub Q: Matrix,
    /// m × m, symmetric.
    pub Q_bar: Matrix,
    /// m × m; it need not be symmetric.
    pub P: Matrix,
    /// m.
    pub linear_x: Vector,
    /// m.
    pub linear_mean: Vector,
    /// Added once.
    pub constant: f64,
}

impl Terminal {
    /// No cost, for m states.
    pub fn zero(m: usize) -> Self {
        let (square, vector) = (Matrix::zeros(m, m), Vector::zeros(m));
        Self {
            Q: square.clone(),
            Q_bar: square.clone(),
            P: square,
            linear_x: vector.clone(),
            linear_mean: vector,
            constant: 0.0,
        }
    }
}
