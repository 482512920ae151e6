//! The gaps of one policy over several N, and their check by experiment.

mod twin;

use super::plan::check_dimensions;
use super::{Interval, equilibrium_of};
use crate::base::Policy;
use crate::exact::{self, Equilibrium, Gap, Information, Nash, SolveError, check_stable};
use crate::linalg::spectral_radius;
use crate::scenario::{Scenario, ScenarioError};
use rayon::prelude::*;
use twin::twin_gains;

pub(crate) struct GapRequest {
    pub agents: Vec<u64>,
    /// Judge the scenario's own policy, not the equilibrium's.
    pub given: bool,
    pub nash: bool,
    pub simulate: bool,
    pub tolerance: Option<f64>,
}

pub(crate) struct GapRow {
    pub agents: u64,
    pub gap: Result<Gap, SolveError>,
    /// The measured `full` gap, or why there is none.
    pub simulated: Option<Result<Interval, String>>,
    /// With the mean seen, and with own state only.
    pub nash: Option<[Result<Nash, SolveError>; 2]>,
}

pub(crate) struct GapStudy {
    pub request: GapRequest,
    /// A given policy has gaps even in a game without an equilibrium.
    pub equilibrium: Result<Equilibrium, SolveError>,
    pub drifts_differ: bool,
    pub rows: Vec<GapRow>,
    /// The N from which `full`, and `own_state`, stay within the tolerance.
    pub enough: Option<[Result<Option<u64>, SolveError>; 2]>,
}

fn both<T: Send>(find: impl Fn(Information) -> T + Sync) -> [T; 2] {
    rayon::join(|| find(Information::Full), || find(Information::OwnState)).into()
}

impl GapStudy {
    pub fn new(scenario: &Scenario, request: GapRequest) -> Result<Self, ScenarioError> {
        let game = scenario.game();
        if request.simulate {
            check_dimensions(scenario)?;
        }
        let (policy, equilibrium) = if request.given {
            (scenario.types[0].policy.clone(), exact::equilibrium(game))
        } else {
            equilibrium_of(scenario).map(|found| (found.policy.clone(), Ok(found)))?
        };
        let row = |&agents: &u64| {
            let gap = exact::gap(game, &policy, agents);
            let nash = |information| {
                exact::nash(game, equilibrium.as_ref().map_err(|error| *error)?, agents, information)
            };
            let simulated = request.simulate.then(|| simulate(scenario, &policy, &gap));
            GapRow { agents, gap, simulated, nash: request.nash.then(|| both(nash)) }
        };
        let rows = request.agents.par_iter().map(row).collect();
        let enough = |tolerance| {
            both(|information| exact::agents_for_tolerance(game, &policy, tolerance, information))
        };
        Ok(Self {
            enough: request.tolerance.map(enough),
            request,
            equilibrium,
            drifts_differ: game.drifts_differ(),
            rows,
        })
    }

    /// The slope of log gap against log N, from the row before this one.
    pub fn slope(&self, row: usize, information: Information) -> Option<f64> {
        let point = |row: &GapRow| {
            Some(((row.agents as f64).ln(), row.gap.as_ref().ok()?.best(information).ok()?.gain.ln()))
        };
        let (before, here) = (point(&self.rows[row.checked_sub(1)?])?, point(&self.rows[row])?);
        Some((here.1 - before.1) / (here.0 - before.0)).filter(|slope| slope.is_finite())
    }
}

/// What one agent gains by really playing its best response.
fn simulate(scenario: &Scenario, policy: &Policy, gap: &Result<Gap, SolveError>) -> Result<Interval, String> {
    const MOST_SETTLING: f64 = 200_000.0;
    let (game, gap) = (scenario.game(), gap.as_ref().map_err(ToString::to_string)?);
    let best = gap.full.as_ref().map_err(ToString::to_string)?;
    let own = spectral_radius(&game.closed_loop(&best.K));
    let radius =
        check_stable(game, &policy.K).map_or(1.0, |shared| if own < 1.0 { shared.max(own) } else { shared });
    // The twins start at zero, and this leaves e^-30 of that.
    let settle = (30.0 / (1.0 - radius)).max(200.0).ceil();
    if settle > MOST_SETTLING {
        return Err(format!(
            "not simulated: with a spectral radius of {radius:.6}, the population settles too slowly"
        ));
    }
    let gains = twin_gains(
        game,
        policy,
        best,
        gap.agents,
        scenario.seed,
        settle as u64,
        (4 * settle as u64).max(8192),
    );
    Ok(Interval::of_mean(&gains))
}
