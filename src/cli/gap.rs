//! `throng gap`.

use super::common::{AgentList, Common, Input, players};
use crate::report::{self, Report};
use crate::study::RunError;
use crate::study::gaps::{GapRequest, GapStudy};
use clap::{Args, ValueEnum};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum PolicyChoice {
    /// The mean-field equilibrium's
    Equilibrium,
    /// The scenario's own K and b
    Given,
}

#[derive(Args)]
#[command(after_help = "Examples:
  throng gap planar.toml --agents 2,8,1e6 --nash
  throng gap planar.toml --agents 2..16 --simulate
  throng gap planar.toml --tolerance 1e-6")]
pub struct GapArguments {
    #[command(flatten)]
    pub input: Input,
    /// Population sizes, as 2,8,1e6 or as 4..4096 for doublings
    #[arg(long, value_name = "LIST", value_parser = players, default_value = "2,10,100,1000,1e6")]
    pub agents: AgentList,
    /// Also find the N-player equilibria
    #[arg(long)]
    pub nash: bool,
    /// Also measure the gap by experiment
    #[arg(long)]
    pub simulate: bool,
    /// The policy to judge
    #[arg(long, value_enum, default_value = "equilibrium", ignore_case = true)]
    pub policy: PolicyChoice,
    /// Also find the N from which the gap stays under EPS
    #[arg(long, value_name = "EPS", value_parser = positive, allow_negative_numbers = true)]
    pub tolerance: Option<f64>,
}

fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value > 0.0)
        .ok_or("give a number above 0, such as 1e-6".into())
}

pub fn gap(arguments: GapArguments, common: &Common) -> Result<Report, RunError> {
    let GapArguments { input, agents, nash, simulate, policy, tolerance } = arguments;
    let (scenario, request) = (
        input.load()?,
        GapRequest { agents, given: policy == PolicyChoice::Given, nash, simulate, tolerance },
    );
    let study = common.options().pool()?.install(|| GapStudy::new(&scenario, request))?;
    Ok(report::gap::report(&scenario.title, &study))
}
