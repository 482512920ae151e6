//! How far from its origin a block may be, and still be rolled out in `f32`.
//!
//! Rounding is a share of the distance from the origin. Within this reach it is far below the noise of a step
//! in every direction. A game with little or no noise in some direction has no reach.

use crate::game::Game;
use crate::numeric::linalg::{Matrix, Vector};

/// In standard deviations of a step's noise.
const REACH: f64 = 128.0;
/// The most that `A` or `B K` may multiply one such deviation by, since large terms that cancel lose digits.
const GAIN: f64 = 16.0;
/// The least share of a state's noise that is its own, and not that of the other states.
const OWN_SHARE: f64 = 1e-4;
/// Noise and costs between this and its inverse keep every product well inside the range of `f32`.
const TINY: f64 = 1e-12;

/// The largest size of each entry.
pub struct Reach {
    pub states: Vector,
    pub actions: Vector,
    pub gain: Matrix,
}

impl Reach {
    pub fn of(game: &Game) -> Option<Self> {
        let (t, n) = (game.terms(), game.shape().n());
        let spread = noise_spread(game)?;
        // The action that moves some state as far as its noise does.
        let push = Vector::from_fn(game.actions(), |l, _| 1.0 / t.B.column(l).component_div(&spread).amax());
        let sizes = Vector::from_iterator(n, spread.iter().chain(&push).copied());
        let cost = sizes.dot(&(game.cost_form.view((0, 0), (n, n)).abs() * &sizes));
        let is_moderate = sizes.iter().chain([&cost]).all(|size| (TINY..1.0 / TINY).contains(size));
        (is_moderate && (t.A.abs() * &spread).component_div(&spread).amax() <= GAIN).then(|| Self {
            gain: &push * spread.map(|spread| GAIN / spread).transpose(),
            states: spread * REACH,
            actions: push * REACH,
        })
    }
}

/// Each state's standard deviation after the fewest steps in which the noise reaches all directions.
fn noise_spread(game: &Game) -> Option<Vector> {
    let t = game.terms();
    let step = &t.noise_cov + &t.B * t.B.transpose() * t.sigma.powi(2);
    let covariances =
        std::iter::successors(Some(step.clone()), |last| Some(&t.A * last * t.A.transpose() + &step));
    covariances.take(game.states()).find_map(|covariance| {
        let precision = covariance.clone().cholesky()?.inverse().diagonal();
        let is_own =
            precision.component_mul(&covariance.diagonal()).iter().all(|ratio| ratio * OWN_SHARE <= 1.0);
        is_own.then(|| covariance.diagonal().map(f64::sqrt))
    })
}
