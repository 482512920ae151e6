//! The parts of a scenario that are neither its game nor its timetable.

use super::sizes::PopulationSizes;
use crate::base::Policy;
use crate::learn::Settings;
use crate::numeric::linalg::{Matrix, Vector};

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Start {
    Given,
    Equilibrium,
    Feedback,
    /// The N-player equilibrium.
    Nash,
    Planner,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tracked {
    All,
    First(u64),
}

/// How the agents of one type start and learn.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct TypeSettings {
    /// Its `L` has m columns for each type.
    pub policy: Policy,
    pub start: Start,
    pub x0: Vector,
    pub x0_cov: Matrix,
    /// False for `method = "off"`.
    pub learns: bool,
    pub learner: Settings,
}

/// The `[sweep]` table: what a sweep of the scenario covers unless it is told otherwise.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SweepDefaults {
    /// Each is at least 2.
    pub agents: Option<PopulationSizes>,
    /// No larger size is run, whatever sizes are asked for. A case may have its own.
    pub max_agents: Option<u64>,
    /// Independent runs at each size.
    pub replicates: Option<u64>,
}
