//! Earlier results of runs.

/// Format 1 has no attribute `axes`. These are the dimensions of a run's variables in it.
const FORMAT_1_AXES: [(&str, &str); 21] = [
    ("time", "cost"),
    ("time state", "x_mean x_variance x_mean_equilibrium"),
    ("time action", "u_mean"),
    ("time tracked state", "x"),
    ("time tracked action", "u"),
    (
        "evaluation",
        "round_index end_step regret_mean regret_median regret_worst unstable K_error b_error mu_error \
         cost_average fallbacks suboptimality",
    ),
    ("evaluation state", "mu mu_frozen"),
    ("evaluation action state", "K_mean"),
    ("evaluation action", "b_mean"),
    ("evaluation tracked action state", "K_tracked"),
    ("evaluation tracked action", "b_tracked"),
    ("evaluation tracked z z2", "upsilon"),
    ("evaluation tracked z", "h"),
    ("agent action state", "K"),
    ("agent action", "b"),
    ("agent state", "d x_final"),
    ("agent", "regret regret_own_state"),
    ("action state", "K_star"),
    ("action", "b_star"),
    ("state", "mu_star"),
    ("", "cost_star regret_start"),
];

/// Those of a variable that does not name its own.
pub fn axes_of(name: &str) -> Option<Vec<String>> {
    let (axes, _) =
        FORMAT_1_AXES.iter().find(|(_, names)| names.split_whitespace().any(|listed| listed == name))?;
    Some(axes.split_whitespace().map(String::from).collect())
}

pub(super) fn epsilon(regret_worst: f64, unstable: f64) -> f64 {
    if unstable > 0.0 { f64::INFINITY } else { regret_worst }
}

/// For a variable that format 1 lacks but implies: the two that it follows from, and how.
pub fn implied(name: &str) -> Option<([&'static str; 2], impl Fn(f64, f64) -> f64 + use<>)> {
    (name == "epsilon").then_some((["regret_worst", "unstable"], epsilon))
}

/// What may take the place of a variable in judging a trend, the nearest first.
pub fn stand_ins(name: &str) -> &'static [&'static str] {
    match name {
        "regret_own_state_mean_by_type" => &["regret_mean_by_type"],
        "regret_own_state_mean" => &["regret_mean"],
        "mu_error_by_type" => &["mu_error"],
        _ => &[],
    }
}
