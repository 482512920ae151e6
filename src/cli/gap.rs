//! `throng gap`.

use super::common::{Common, Input, player_sizes};
use crate::input::scenario::{PopulationSizes, parse_vary};
use crate::report::{self, Report};
use crate::run::RunError;
use crate::study::gap::{GapOptions, GapPolicy, gaps};
use clap::{Args, ValueEnum};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum PolicyChoice {
    /// The mean-field equilibrium on the own state; the default where the mean stands still
    Equilibrium,
    /// The same in feedback form; the default with a discount, a horizon, common noise, a counted type or altruists
    Feedback,
    /// The scenario's own K, L and b
    Given,
    /// The planner's, for one type
    Planner,
}

#[derive(Args)]
#[command(after_help = "Examples:
  throng gap planar.toml --agents 2,8,1e6 --nash
  throng gap planar.toml --agents 2..16 --simulate
  throng gap planar.toml --policy feedback --vary policy.sigma=0,0.5
  throng gap planar.toml --tolerance 1e-6")]
pub struct GapArguments {
    #[command(flatten)]
    pub input: Input,
    /// Population sizes, as 2,8,1e6 or as 4..4096 for doublings [default: 2,10,100,1000,1e6]
    #[arg(long, value_name = "LIST", value_parser = player_sizes)]
    pub agents: Option<PopulationSizes>,
    /// Also find the N-player equilibria
    #[arg(long)]
    pub nash: bool,
    /// Also measure the gap by experiment
    #[arg(long)]
    pub simulate: bool,
    /// The policy to judge
    #[arg(long, value_enum, ignore_case = true)]
    pub policy: Option<PolicyChoice>,
    /// Also find the N from which the gap stays under EPS
    #[arg(long, value_name = "EPS", value_parser = positive, allow_negative_numbers = true)]
    pub tolerance: Option<f64>,
    /// Vary a key of the scenario; several make a grid
    #[arg(long, value_name = "KEY=V1,V2", value_parser = parse_vary)]
    pub vary: Vec<(String, Vec<String>)>,
}

fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value > 0.0)
        .ok_or("give a number above 0, such as 1e-6".into())
}

pub fn gap(arguments: GapArguments, common: &Common) -> Result<Report, RunError> {
    let GapArguments { input, agents, nash, simulate, policy, tolerance, vary } = arguments;
    // The file may lack a key that is varied, so it is read with the first values in place.
    let first: Vec<_> = vary.iter().map(|(key, values)| format!("{key}={}", values[0])).collect();
    let scenario = input.load_varied(&first)?;
    common.warn(scenario.warnings());
    let (agents, remarks) = agents.map(|list| (list.sizes, list.remarks)).unwrap_or_default();
    common.warn(&remarks);
    let policy = policy.map(|choice| match choice {
        PolicyChoice::Equilibrium => GapPolicy::Equilibrium,
        PolicyChoice::Feedback => GapPolicy::Feedback,
        PolicyChoice::Given => GapPolicy::Given,
        PolicyChoice::Planner => GapPolicy::Planner,
    });
    let options = GapOptions { agents, policy, nash, simulate, tolerance, vary, ..GapOptions::default() };
    let study = common.options().pool()?.install(|| gaps(&scenario, &options))?;
    // With a long horizon the JSON is far larger than the results.
    let json = if common.json { study.to_json() } else { serde_json::Value::Null };
    Ok(Report { text: report::gap::text(&scenario.title, &study), json })
}
