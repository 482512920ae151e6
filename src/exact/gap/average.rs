//! Gaps in a long-run average cost, where the steady state and the fluctuations about it part.

use super::gains::{BestResponse, Gains};
use crate::base::Policy;
use crate::exact::deviator::Deviator;
use crate::exact::error::SolveError;
use crate::exact::mean_loop::MeanLoop;
use crate::exact::own_state::Restricted;
use crate::exact::player::Player;
use crate::game::Cohort;
use crate::numeric::linalg::{Matrix, Vector, column, congruence, solve_definite, stack};

/// `None` unless the policies are stable.
pub(super) fn gains(cohorts: &[Cohort], player: Player, policies: &[Policy]) -> Option<Gains> {
    let policy = &policies[player.cohort()];
    let states = player.plant.at_means(&MeanLoop::new(cohorts, policies).steady()?.0);
    let others = player.plant.cohort_gains(policies);
    let deviator = Deviator::new(player, &others);
    let gain = deviator.gain(policy);
    let now = deviator.regulator.evaluate(&gain)?;

    let point = stack(&[&states, &(&policy.b - &gain * &states)]);
    let steady = cheapest_point(&deviator, &point, &deviator.response(&gain)?.1);
    let respond = |fluctuation: Result<(Matrix, f64), SolveError>| {
        let (point, saved) = steady.as_ref().ok_or(deviator.player.no_minimum())?;
        let (gain, excess) = fluctuation?;
        let b = point.rows(states.len(), gain.nrows()) + &gain * point.rows(0, states.len());
        BestResponse::new(saved + excess, Policy { b, ..deviator.split(&gain) })
    };
    let full = deviator.best_gain(gain.clone()).map(|best| {
        let excess = deviator.excess(&best, &gain, &now.closed);
        (best.gain, excess)
    });
    // Where the two are equal, rounding must not put the lesser information ahead.
    let most = full.as_ref().map_or(f64::INFINITY, |(_, excess)| *excess);
    let descent = Restricted::own_state(&deviator).descend(&gain, &now);
    let outcome = descent.outcome.map_err(|error| error.of_type(deviator.player.cohort(), cohorts.len()));
    Some(Gains {
        full: respond(full),
        own_state: respond(outcome.map(|()| (descent.gain, descent.saved.min(most)))),
        offset: steady.as_ref().map(|(_, saved)| *saved).ok_or(deviator.player.no_minimum()),
    })
}

/// The cheapest steady `(s, u)` that is reached from `point` along the columns of `response`, and the cost that
/// it saves. `None` if the cost is not convex that way.
fn cheapest_point(deviator: &Deviator, point: &Vector, response: &Matrix) -> Option<(Vector, f64)> {
    let form = deviator.regulator.form();
    let gradient = response.transpose() * (&form * point + &deviator.slope);
    let step = solve_definite(&congruence(&form, response), &column(&gradient))?;
    Some((point - response * step.column(0), gradient.dot(&step.column(0)).max(0.0)))
}
