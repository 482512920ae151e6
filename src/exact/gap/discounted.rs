//! Gaps in a discounted cost, from the first states.
//!
//! The discounted sum is the average cost of a regulator on `(1, s)` whose loop is scaled by `sqrt(beta)`, and whose
//! noise is the first states' second moment plus `beta / (1 - beta)` times the plant's. The offset is then the
//! gain on the first entry.

use super::gains::{BestResponse, Gains};
use crate::base::Policy;
use crate::exact::error::SolveError;
use crate::exact::own_state::Restricted;
use crate::exact::player::Player;
use crate::exact::strategy::FirstStates;
use crate::numeric::linalg::{Matrix, Regulator, Vector, congruence, identity};

/// The map from `(1, s)` to `(1, s + by)`, where `by` has an entry to ignore for the constant.
fn translation(by: &Vector) -> Matrix {
    let mut map = identity(by.len());
    map.set_column(0, by);
    map[(0, 0)] = 1.0;
    map
}

/// `None` unless the policies' cost is finite.
pub(super) fn gains(player: &Player, policies: &[Policy], first: &[FirstStates]) -> Option<Gains> {
    let (plant, beta) = (&player.plant, player.discount);
    let (start, mut noise) = plant.start(first);
    // States are measured from their first mean, whose square would otherwise swamp their covariance.
    let (outward, inward) = (translation(&start), translation(&-&start));
    noise[(0, 0)] = 1.0;
    noise += &plant.noise * (beta / (1.0 - beta));

    let Regulator { A, B, Q, cross, R } = player.against(&plant.cohort_gains(policies));
    let (A, Q, cross) = (&inward * A * &outward, congruence(&Q, &outward), outward.transpose() * cross);
    let regulator = Regulator { A, B, Q, cross, R }.discounted(beta);
    let gain = plant.gain(0, &policies[player.cohort()]) * &outward;
    let now = regulator.evaluate(&gain)?;
    let respond = |saved: f64, gain: &Matrix| BestResponse::new(saved, player.policy(&(gain * &inward)));

    let full = regulator.minimise(gain.clone()).map_err(|_| player.no_minimum()).and_then(|best| {
        let error = congruence(&best.at.curvature, &(&gain - &best.gain));
        respond(error.dot(&now.closed.covariance(&noise)), &best.gain)
    });
    // Keep `offset <= own_state <= full` despite rounding.
    let restricted = |seen: usize, freer: &Result<BestResponse, SolveError>| {
        let descent = Restricted { regulator: &regulator, noise: &noise, seen }.descend(&gain, &now);
        descent.outcome.map_err(|error| full.as_ref().err().copied().unwrap_or(error))?;
        respond(descent.saved.min(freer.as_ref().map_or(f64::INFINITY, |best| best.gain)), &descent.gain)
    };
    let own_state = restricted(1 + plant.shape.m, &full);
    let offset = restricted(1, &own_state).map(|best| best.gain);
    Some(Gains { full, own_state, offset })
}
