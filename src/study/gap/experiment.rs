//! How long twin populations must run to measure a gap, and the interval that they give.

use super::twin::{Timetable, Twins};
use crate::exact::{self, Gap, GrowingMode, MeanLoop, Strategy, check_policies};
use crate::input::scenario::Scenario;
use crate::numeric::linalg::spectral_radius;
use crate::numeric::statistics::Interval;
use std::sync::atomic::AtomicBool;

/// What is left out, at the start of an average or the end of a discounted sum, is `exp(-FADING)` of the whole.
const FADING: f64 = 30.0;
const MOST_FADING_STEPS: f64 = 200_000.0;
/// Each replicate counts at least this many steps.
const LEAST_STEPS: u64 = 8192;
/// That share of the cost bounds the fading and the rounding, which are all the error of a game without noise.
const ROUNDING: f64 = 1e-11;

/// The mode that would leave only rounding errors of the twins' costs, in a game with a horizon.
pub(super) fn spoils_experiment(
    scenario: &Scenario,
    strategy: &Strategy,
    agents: u64,
    deviator: usize,
) -> Option<GrowingMode> {
    scenario.game().horizon()?;
    let deviation = exact::responses_by_step(scenario.model(), agents, strategy, deviator).ok()?;
    let cohorts = scenario.model().cohorts(agents).ok()?;
    exact::spoils_costs(&cohorts, deviator, strategy, &deviation, &scenario.first_states())
}

/// What one agent of a type gains by really playing its best response.
pub(super) fn measured_gap(
    scenario: &Scenario,
    strategy: &Strategy,
    gap: &Gap,
    deviator: usize,
    stop: &AtomicBool,
) -> Result<Interval, String> {
    let (model, game) = (scenario.model(), scenario.game());
    let best = gap.full.as_ref().map_err(ToString::to_string)?;
    let cohorts = model.cohorts(gap.agents).map_err(|error| error.to_string())?;
    let own_radius = spectral_radius(&cohorts[deviator].game.closed_loop(&best.K));
    let (timetable, deviation) = if let Some(steps) = game.horizon() {
        let responses = exact::responses_by_step(model, gap.agents, strategy, deviator);
        (episodes(steps, game.discount()), responses.map_err(|error| error.to_string())?)
    } else if game.is_average() {
        let shared = check_policies(&cohorts, strategy.first()).map_err(|error| error.to_string())?;
        (one_long_run(if own_radius < 1.0 { shared.max(own_radius) } else { shared })?, vec![best.policy()])
    } else {
        let agents = cohorts.iter().zip(strategy.first()).filter(|(cohort, _)| cohort.agents > 1);
        let mean_radius = spectral_radius(&MeanLoop::new(&cohorts, strategy.first()).F);
        let radii = agents.map(|(cohort, policy)| spectral_radius(&cohort.game.closed_loop(&policy.K)));
        let growth = radii.chain([mean_radius, own_radius]).fold(1.0, f64::max).powi(2);
        (discounted_episodes(game.discount(), growth)?, vec![best.policy()])
    };
    let first = scenario.first_states();
    let experiment = Twins {
        cohorts: &cohorts,
        strategy,
        deviator,
        deviation: &deviation,
        first: &first,
        timetable,
        stop,
    };
    let Interval { value, low, high } = Interval::of_mean(&experiment.gains(scenario.seed()));
    let costs = 1.0 + game.terms().altruism * (gap.agents - 1) as f64;
    let margin = ROUNDING * (costs * gap.cost.abs() + value.abs());
    let found = Interval { value, low: low - margin, high: high + margin };
    value.is_finite().then_some(found).ok_or("not simulated: the states overflow".into())
}

fn one_long_run(radius: f64) -> Result<Timetable, String> {
    let burn_in = (FADING / (1.0 - radius)).max(200.0).ceil();
    if burn_in > MOST_FADING_STEPS {
        return Err(format!(
            "not simulated: with a spectral radius of {radius:.6}, the population settles too slowly"
        ));
    }
    let steps = (4 * burn_in as u64).max(LEAST_STEPS);
    Ok(Timetable { episodes: 1, burn_in: burn_in as u64, steps, weight: 1.0 / steps as f64, discount: 1.0 })
}

/// Undiscounted costs grow by at most the factor `growth` a step.
fn discounted_episodes(discount: f64, growth: f64) -> Result<Timetable, String> {
    let steps = (FADING / (1.0 - discount * growth)).ceil();
    if !(1.0..=MOST_FADING_STEPS).contains(&steps) {
        return Err("not simulated: the discounted costs fade too slowly".into());
    }
    Ok(episodes(steps as u64, discount))
}

fn episodes(steps: u64, discount: f64) -> Timetable {
    let episodes = LEAST_STEPS.div_ceil(steps);
    Timetable { episodes, burn_in: 0, steps, weight: 1.0 / episodes as f64, discount }
}
