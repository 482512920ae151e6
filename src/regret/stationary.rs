//! Regrets in a population that plays for ever: in its stationary law, and under a discount from the first states too.
//!
//! A small population is judged on its full state, and a large one compressed, in O(N). Agents whose own loop is
//! unstable have infinite regret, and the others are judged without them.

use super::averages::{CohortAverage, average, pass_cost, stable_cohorts};
use super::cascade::{Cascade, Compression};
use super::groups::Groups;
use super::level::{EndlessLevel, Surroundings};
use super::loops::{Discounting, Dynamics};
use super::refine::{Accuracy, Cap, Level, Target, refine};
use super::request::{Judge, PoliciesView, Request};
use super::social::{PlannerRule, SocialRegret};
use super::stability::{cause_of_instability, check_stable};
use super::steady::{Centre, echoes};
use super::table::RegretTable;
use super::{altruists, full_state};
use crate::exact::{FirstStates, SolveError};
use crate::game::Cohort;
use crate::numeric::linalg::{Matrix, Vector, identity};

/// The equations of r³ that an agent solves, roughly.
const SOLVES: u64 = 6;

/// A block at the level after this takes about 20 MB.
const MOST_STATES: usize = 64;

pub(super) struct Endless {
    pub cohorts: Vec<Cohort>,
    pub first: Vec<FirstStates>,
    pub mean_moves: bool,
    /// `None` where there is no social regret to find.
    pub planner: Option<Result<Vec<PlannerRule>, SolveError>>,
}

impl Judge for Endless {
    fn regrets(&self, policies: &PoliciesView, request: &Request) -> RegretTable {
        let beta = self.cohorts[0].game.discount();
        let table = self.judge(policies, request, Discounting { beta, damping: 1.0 });
        let is_stable =
            table.all.unstable == 0 && table.obstacle.is_none_or(|cause| cause == SolveError::NoBestResponse);
        if is_stable || beta == 1.0 {
            return table;
        }
        // The discount may keep the costs finite where no law is stationary.
        let damped = Discounting { beta, damping: beta.sqrt() };
        table.with_objective(self.judge(policies, &Request { frozen: None, ..*request }, damped))
    }
}

impl Endless {
    fn judge(&self, policies: &PoliciesView, request: &Request, discounting: Discounting) -> RegretTable {
        let damped =
            |cohort: &Cohort| Cohort { game: cohort.game.damped(discounting.damping), ..cohort.clone() };
        let cohorts = &Vec::from_iter(self.cohorts.iter().map(damped));
        let (shape, mut groups) =
            (cohorts[0].game.shape(), Groups::new(&policies.blocks, cohorts, policies.communicator));
        let dynamics =
            &Vec::from_iter(cohorts.iter().enumerate().map(|(index, cohort)| Dynamics::live(index, cohort)));
        let averages = &average(&mut groups, dynamics, discounting);
        let first = (discounting.beta < 1.0).then_some(&self.first[..]);
        let planner = self.planner.clone().filter(|_| discounting.is_stationary());
        let planner = planner.map(|found| found.map(|rules| PlannerRule::among(rules, &mut groups)));
        let rule = planner.iter().flatten().flatten().next();
        let (agents, laws) = (groups.agents(), (discounting, first, self.mean_moves));
        let falls_back = |found: Accuracy| request.falls_back(agents as usize * shape.m, found.approximation);
        let outcome = (!request.takes_full_state(agents, shape.m, cohorts.len()))
            .then(|| compressed(&mut groups, cohorts, dynamics, averages, laws, rule, request))
            .filter(|outcome| !outcome.is_ok_and(falls_back));
        let is_small = outcome.is_none();
        let outcome = outcome.unwrap_or_else(|| {
            full_state::judge(&mut groups, cohorts, dynamics, averages, (discounting, first), rule, request)
        });
        let lacks_own_regrets = cohorts[0].game.has_altruists()
            && !is_small
            && outcome.is_ok()
            && !altruists::judge_if_alike(&mut groups, cohorts, &dynamics[0], (discounting, first));
        let outcome = outcome.map_err(|cause| match cause {
            SolveError::UnstableTogether => {
                cause_of_instability(&mut groups, cohorts, dynamics, averages, discounting)
            }
            cause => cause,
        });
        groups.conclude(|regret| if outcome.is_ok() { regret * discounting.steps() } else { f64::INFINITY });
        let table = RegretTable::new(&mut groups, cohorts, outcome.unwrap_or(Accuracy::EXACT));
        let overflows = table.obstacle.is_some() && averages.iter().any(CohortAverage::overflows);
        let obstacle = outcome.err().or(overflows.then_some(SolveError::Precision)).or(table.obstacle);
        let suboptimality =
            request.frozen.map_or(f64::NAN, |means| match table.all.agents - table.all.unstable {
                0 => f64::INFINITY,
                stable => {
                    against_frozen(&mut groups, cohorts, discounting, means) * discounting.steps()
                        / stable as f64
                }
            });
        let all_stable = averages.iter().map(|each| each.stable).sum::<u64>() == groups.agents();
        let means = Centre::steady(averages).filter(|_| all_stable).map(|Centre { signal, .. }| {
            let of_cohort = |point: &[f64]| vec![Vector::from_column_slice(&point[..shape.m])];
            signal.as_slice().chunks_exact(shape.n()).map(of_cohort).collect()
        });
        let social = planner.map(|rule| match (rule, outcome) {
            (Err(cause), _) | (_, Err(cause @ SolveError::Precision)) => SocialRegret::unknown(cause),
            (Ok(_), Ok(_)) if table.all.unstable == 0 => {
                SocialRegret::from_shares(&mut groups, discounting.steps())
            }
            _ => SocialRegret::INFINITE,
        });
        let table =
            RegretTable { obstacle, stationary_obstacle: obstacle, means, suboptimality, social, ..table };
        if lacks_own_regrets { table.without_own_regrets() } else { table }
    }
}

/// Leaves the regrets for one step in the entries.
fn compressed(
    groups: &mut Groups,
    cohorts: &[Cohort],
    dynamics: &[Dynamics],
    averages: &[CohortAverage],
    (discounting, first, mean_moves): (Discounting, Option<&[FirstStates]>, bool),
    planner: Option<&PlannerRule>,
    request: &Request,
) -> Result<Accuracy, SolveError> {
    let (cohorts, unstable) = (&stable_cohorts(cohorts, averages)?, SolveError::UnstableTogether);
    let from_first = |first| {
        Centre::from_first(averages, first, discounting).map(|centre| (centre, first)).ok_or(unstable)
    };
    let surroundings = Surroundings {
        agents: cohorts.iter().map(Cohort::size).collect(),
        echoes: echoes(averages).ok_or(unstable)?,
        steady: discounting.is_stationary().then(|| Centre::steady(averages).ok_or(unstable)).transpose()?,
        first: first.map(from_first).transpose()?,
        dynamics,
        discounting,
        planner,
    };
    check_stable(groups, cohorts, dynamics, averages)?;
    if averages.iter().any(CohortAverage::overflows) {
        return Err(SolveError::Precision);
    }
    let m = cohorts[0].game.states();
    let (sections, residual) = if request.is_final() { (2, 1e-3) } else { (1, 0.1) };
    // However many types there are, each may have a few times its first sections.
    let cap = Cap { solves: SOLVES, fewest: 3 * m * cohorts.len(), most: MOST_STATES };
    // Altruists have no best responses to find, which leaves time for two more digits.
    let finer = if cohorts[0].game.has_altruists() && request.is_final() { 0.01 } else { 1.0 };
    let request = &Request { tolerance: request.tolerance * finer, ..*request };
    // A moving mean acts through the bulk of the agents, from which only the third pivot is drawn. Two levels
    // without it may agree on the same error.
    let fewest = |level: usize| if (mean_moves || first.is_some()) && level > 0 { 3 * m } else { 0 };
    let mut compression = Compression::new(groups, cohorts, dynamics, averages);
    let accuracy = refine(
        groups,
        request,
        (Target { residual, states: sections * m, level: 0 }, cap),
        |groups, target| {
            compression.grow(groups, Target { states: target.states.max(fewest(target.level)), ..target });
            EndlessLevel::new(groups, &surroundings, compression.cascades.clone())
        },
    );
    compression.discard(groups);
    Ok(accuracy)
}

/// The sum of the stable agents' stationary regrets for one step, when the signal is frozen at `means`.
fn against_frozen(groups: &mut Groups, cohorts: &[Cohort], discounting: Discounting, means: &[f64]) -> f64 {
    const TOLERANCE: f64 = 1e-10;
    let (game, count) = (&cohorts[0].game, cohorts.len());
    let n = game.shape().n();
    let surroundings = Surroundings {
        dynamics: &Vec::from_iter(cohorts.iter().map(Dynamics::new)),
        agents: vec![f64::INFINITY; count],
        echoes: vec![Matrix::zeros(n * count, n); count],
        steady: Some(Centre::frozen(game.shape(), count, means)),
        first: None,
        planner: None,
        discounting,
    };
    let level = EndlessLevel::new(groups, &surroundings, vec![Cascade::empty(identity(n)); count]);
    let sums = groups.sum(4.0 * pass_cost(game), 1, &|entry, terms| {
        terms.add(
            &[level.judge(entry, TOLERANCE).stationary.map(|regret| regret.min(f64::INFINITY))],
            &entry.stable,
        );
    });
    sums.into_iter().map(|mut sums| sums.number()).sum()
}
