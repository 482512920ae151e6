//! The variables of a run's result.

use crate::dataset::{Schema, Values, Variable};
use crate::scenario::Scenario;
use crate::sim::{Learning, Method, Setup};

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Real,
    Whole,
}
use Kind::{Real, Whole};

/// Its kind, name, dimensions and meaning.
pub(super) type Entry = (Kind, &'static str, &'static [&'static str], &'static str);

/// The dimension of the types, which a plain game lacks.
pub(super) const TYPE_NAME: &str = "type_name";

#[rustfmt::skip]
const VARIABLES: &[Entry] = &[
    (Whole, "time", &["time"], "index of the step"),
    (Whole, "evaluation", &["evaluation"], "index of the evaluation"),
    (Whole, "agent", &["agent"], "index of the agent"),
    (Whole, "tracked", &["tracked"], "index of the tracked agent"),
    (Whole, "state", &["state"], "entry of the state"),
    (Whole, "action", &["action"], "entry of the action"),
    (Whole, "seen", &["seen"], "entry of the types' mean states, one type after the other"),
    (Whole, "z", &["z"], "entry of (x, u), or of (x, seen, u) for critics that see the mean"),
    (Whole, "z2", &["z2"], "as z"),
    (Whole, TYPE_NAME, &[TYPE_NAME], "name of the type"),
    (Real, "x_mean", &["time", "state"], "mean state of the population"),
    (Real, "x_variance", &["time", "state"], "variance of the state across agents"),
    (Real, "x_mean_equilibrium", &["time", "state"], "mean state of the infinite population in equilibrium, from the same start and on the same common noise"),
    (Real, "u_mean", &["time", "action"], "mean action of the population"),
    (Real, "cost", &["time"], "cost of the step, averaged over agents"),
    (Real, "x", &["time", "tracked", "state"], "state"),
    (Real, "u", &["time", "tracked", "action"], "action"),
    (Real, "x_mean_by_type", &["time", TYPE_NAME, "state"], "mean state of the type"),
    (Real, "x_mean_equilibrium_by_type", &["time", TYPE_NAME, "state"], "x_mean_equilibrium of the type"),
    (Real, "cost_by_type", &["time", TYPE_NAME], "cost of the step, averaged over the type"),
    (Whole, "round_index", &["evaluation"], "round, from 0"),
    (Whole, "end_step", &["evaluation"], "steps taken when the evaluation ended"),
    (Real, "regret_mean", &["evaluation"], "mean regret of the stable agents"),
    (Real, "regret_median", &["evaluation"], "median regret of the stable agents"),
    (Real, "regret_worst", &["evaluation"], "worst regret of the stable agents"),
    (Real, "regret_own_state_mean", &["evaluation"], "mean own-state regret of the stable agents"),
    (Real, "epsilon", &["evaluation"], "worst regret of all: infinite if an agent or the mean is unstable"),
    (Whole, "unstable", &["evaluation"], "agents whose new policy is unstable"),
    (Real, "K_error", &["evaluation"], "root mean square distance of K from K*"),
    (Real, "L_error", &["evaluation"], "root mean square distance of L from L*"),
    (Real, "b_error", &["evaluation"], "root mean square distance of b - L mu* from b* - L* mu*"),
    (Real, "mu_error", &["evaluation"], "distance of mu from mu*"),
    (Real, "cost_average", &["evaluation"], "cost of a step, averaged over agents and the evaluation"),
    (Whole, "fallbacks", &["evaluation"], "returns to an earlier policy"),
    (Real, "suboptimality", &["evaluation"], "mean excess cost in the game with the mean frozen"),
    (Real, "mu", &["evaluation", "state"], "mean state, averaged over the evaluation"),
    (Real, "mu_frozen", &["evaluation", "state"], "frozen mean during the evaluation"),
    (Real, "K_mean", &["evaluation", "action", "state"], "gain, averaged over agents"),
    (Real, "L_mean", &["evaluation", "action", "seen"], "gain on the mean, averaged over agents"),
    (Real, "b_mean", &["evaluation", "action"], "offset, averaged over agents"),
    (Real, "regret_mean_by_type", &["evaluation", TYPE_NAME], "mean regret of the type's stable agents"),
    (Real, "regret_own_state_mean_by_type", &["evaluation", TYPE_NAME], "their mean own-state regret"),
    (Real, "mu_error_by_type", &["evaluation", TYPE_NAME], "mu_error of the type"),
    (Real, "epsilon_by_type", &["evaluation", TYPE_NAME], "worst regret in the type"),
    (Real, "K_mean_by_type", &["evaluation", TYPE_NAME, "action", "state"], "gain, averaged over the type"),
    (Real, "K_tracked", &["evaluation", "tracked", "action", "state"], "gain after the update"),
    (Real, "b_tracked", &["evaluation", "tracked", "action"], "offset after the update"),
    (Real, "upsilon", &["evaluation", "tracked", "z", "z2"], "critic's quadratic term"),
    (Real, "h", &["evaluation", "tracked", "z"], "critic's linear term, about the stationary mean"),
    (Whole, "type", &["agent"], "index of the agent's type"),
    (Real, "K", &["agent", "action", "state"], "final gain"),
    (Real, "L", &["agent", "action", "seen"], "final gain on the mean"),
    (Real, "b", &["agent", "action"], "final offset"),
    (Real, "d", &["agent", "state"], "drift"),
    (Real, "x_final", &["agent", "state"], "final state"),
    (Real, "regret", &["agent"], "final regret"),
    (Real, "regret_own_state", &["agent"], "final regret against policies that see only the agent's own state"),
    (Real, "K_star", &["action", "state"], "equilibrium gain"),
    (Real, "L_star", &["action", "seen"], "equilibrium gain on the mean; 0 unless common noise or a counted type keeps the mean moving"),
    (Real, "b_star", &["action"], "equilibrium offset"),
    (Real, "mu_star", &["state"], "equilibrium mean"),
    (Real, "cost_star", &[], "equilibrium cost of a step"),
    (Real, "learning_floor", &[], "least own-state regret that an agent's own data allow, times its steps"),
    (Real, "regret_start", &[], "mean regret of the first policies"),
    (Real, "regret_own_state_start", &[], "mean own-state regret of the first policies"),
    (Real, "epsilon_start", &[], "worst regret of the first policies"),
    (Real, "K_star_by_type", &[TYPE_NAME, "action", "state"], "equilibrium gain of the type"),
    (Real, "L_star_by_type", &[TYPE_NAME, "action", "seen"], "equilibrium gain of the type on the mean"),
    (Real, "b_star_by_type", &[TYPE_NAME, "action"], "equilibrium offset of the type"),
    (Real, "mu_star_by_type", &[TYPE_NAME, "state"], "equilibrium mean of the type"),
    (Real, "cost_star_by_type", &[TYPE_NAME], "equilibrium cost of a step, for the type"),
    (Real, "regret_start_by_type", &[TYPE_NAME], "mean regret of the type's first policies"),
];

/// The entries whose dimensions all have a length above 0. Those along a `growing` dimension start empty; the
/// others take their values from `constants`, or are coordinates.
pub(super) fn build(
    scenario: &Scenario,
    entries: &[Entry],
    length: &dyn Fn(&str) -> u64,
    growing: &[&str],
    constants: &[(&str, Vec<f64>)],
) -> Schema {
    let names = || scenario.model.types().iter().map(|each| each.name.clone()).collect();
    let length = |dimension: &str| match dimension {
        "state" => scenario.game().states() as u64,
        "action" => scenario.game().actions() as u64,
        "seen" => (scenario.types.len() * scenario.game().states()) as u64,
        TYPE_NAME => {
            if scenario.model.has_types() {
                scenario.types.len() as u64
            } else {
                0
            }
        }
        other => length(other),
    };
    let mut schema = Schema::default();
    for &(kind, name, dimensions, long_name) in entries {
        let axes: Vec<_> = dimensions.iter().map(|&dimension| (dimension, length(dimension))).collect();
        if axes.iter().any(|&(_, len)| len == 0) {
            continue;
        }
        let grows = dimensions.first().is_some_and(|first| growing.contains(first));
        let values = match (constants.iter().find(|constant| constant.0 == name), kind) {
            (Some((_, values)), _) => Values::Real(values.clone()),
            _ if name == TYPE_NAME => Values::Text(names()),
            // A size that is about to be refused must not be allocated first.
            (None, Whole) if grows || constants.is_empty() => Values::Whole(Vec::new()),
            (None, Whole) => Values::Whole((0..axes[0].1 as i64).collect()),
            (None, Real) => Values::Real(Vec::new()),
        };
        schema.variables.push((Variable::new(name, &axes, long_name), values));
    }
    schema
}

/// `constants` has the values of the variables that never change. Without any, only the shapes are filled in.
pub(super) fn of_run(scenario: &Scenario, setup: &Setup, constants: &[(&str, Vec<f64>)]) -> Schema {
    let schedule = &setup.schedule;
    let anyone_learns = setup.starts.iter().any(|start| !matches!(start.learning, Learning::Off));
    let length = |dimension: &str| match dimension {
        "time" => schedule.total_steps().div_ceil(setup.every),
        "evaluation" => schedule.evaluations(),
        "agent" => setup.agents(),
        "tracked" => setup.tracked,
        _ if anyone_learns => setup.critic_width() as u64,
        _ => 0,
    };
    let is_kept = |entry: &Entry| match entry.1 {
        "suboptimality" | "mu_frozen" => schedule.method == Method::Nested,
        "L_error" => scenario.model.mean_moves(),
        _ => true,
    };
    let entries: Vec<_> = VARIABLES.iter().copied().filter(is_kept).collect();
    build(scenario, &entries, &length, &["time", "evaluation", "agent"], constants)
}
