//! `critic = "exact"`: the noise-free reference. It is the one critic that reads the game, so it stands outside `learn`.
//!
//! Against the current mean, an agent with the loop `F = A - B K` settles at `(x, u)`. With `g` half the slope
//! of the cost there, `S` its curvature in `(x, u)` and `J = [I; -K]`,
//!
//! ```text
//! upsilon = S + beta [A B]' X [A B]        X = J'S J + beta F'X F
//! h       = g + beta [A B]' (I - beta F')⁻¹ J'g
//! ```

use crate::base::Archive;
use crate::game::Cohort;
use crate::learn::{Averaging, Critic, CriticEstimate, LearnerContext, Means, Played, Policies};
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::{Matrix, Vector, column, stack};
use std::sync::Arc;

pub struct ExactCritic {
    pub cohort: Arc<Cohort>,
    pub drifts: LaneMatrix,
}

impl ExactCritic {
    /// The steady `(x, u, mean, umean)`.
    fn steady_point(&self, Policies { K, L, b }: &Policies, means: Means) -> LaneMatrix {
        let (game, m, k) = (&self.cohort.game, K.columns, K.rows);
        let [states, actions] = [means.states, means.actions].map(Vector::from_column_slice);
        let felt = stack(&[&(self.cohort.felt(m) * &states), &(self.cohort.felt(k) * actions)]);
        let offset = b.clone() - &(L * &LaneMatrix::splat(&column(&states.rows(0, L.columns).into())));
        let [A, B] = [&game.terms().A, &game.terms().B].map(LaneMatrix::splat);
        let push = LaneMatrix::splat(&column(&(game.dynamics().columns(m + k, m + k) * &felt)));
        let x = (LaneMatrix::identity(m) - &A + &(&B * K)).solve(&B * &offset + &push + &self.drifts);
        LaneMatrix::stack(&[&x, &(offset - &(K * &x)), &LaneMatrix::splat(&column(&felt))])
    }
}

impl Critic for ExactCritic {
    fn averaging(&self) -> Averaging {
        Averaging::NoNoise
    }

    /// It is NaN for a policy that is not stable.
    fn estimate(&mut self, _: &LearnerContext, played: Played) -> CriticEstimate {
        let (game, K) = (&self.cohort.game, &played.policies.K);
        let (m, n, beta) = (game.states(), game.shape().n(), F64x16::splat(game.discount()));
        let lanes = |matrix: Matrix| LaneMatrix::splat(&matrix);
        let (step, form) =
            (lanes(game.dynamics().columns(0, n).into()), lanes(game.cost_form.rows(0, n).into()));
        let J = LaneMatrix::stack(&[&LaneMatrix::identity(m), &K.clone().scaled(F64x16::splat(-1.0))]);
        let (S, F, point) =
            (form.part(0..n, 0..n), &step * &J, self.steady_point(played.policies, played.means));
        let g = &form * &point + &lanes(column(&game.cost_slope.rows(0, n).into()));

        let mut X = &J.transpose() * &(&S * &J);
        let is_stable = F.clone().scaled(beta.map(f64::sqrt)).square_to_zero(|power| {
            X = &power.transpose() * &(&X * power) + &X;
        });
        let slope = (LaneMatrix::identity(m) - &F.transpose().scaled(beta)).solve(&J.transpose() * &g);
        let valid = F64x16(is_stable.map(|is_stable| if is_stable { 1.0 } else { f64::NAN }));
        let mut whitening = played.whitening.clone();
        whitening.centre = point.part(0..m, 0..1);
        CriticEstimate {
            step_cost: None,
            upsilon: ((&step.transpose() * &(&X * &step)).scaled(beta) + &S).scaled(valid),
            h: ((&step.transpose() * &slope).scaled(beta) + &g).scaled(valid),
            whitening,
            steps: f64::INFINITY,
            samples: F64x16::splat(f64::INFINITY),
        }
    }

    fn centre_under(&self, policies: &Policies, means: Means) -> Option<LaneMatrix> {
        Some(self.steady_point(policies, means).part(0..policies.K.columns, 0..1))
    }

    fn save_or_load(&mut self, _: &mut Archive, _: &mut [F64x16]) {}
}
