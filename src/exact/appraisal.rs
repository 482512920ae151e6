//! What stationary gains are worth to one type, and how it would improve its own.

use super::deviator::Deviator;
use super::error::SolveError;
use super::own_state::{Filter, Restricted};
use super::player::Player;
use crate::base::Policy;
use crate::numeric::linalg::{Matrix, PolicyValue, Regulator, Stable, Vector};

pub(super) struct Appraisal {
    pub deviator: Deviator,
    discounted: Regulator,
    pub gain: Matrix,
    pub at: PolicyValue,
}

impl Appraisal {
    /// `None` unless the cost of the policies, one for each cohort, is finite.
    pub fn new(player: &Player, policies: &[Policy]) -> Option<Self> {
        let deviator = Deviator::new(player.clone(), &player.plant.cohort_gains(policies));
        let (discounted, gain) = (deviator.discounted(), deviator.gain(&policies[player.cohort()]));
        Some(Self { at: discounted.evaluate(&gain)?, deviator, discounted, gain })
    }

    /// The product of two steps, relative to the value of each state.
    pub fn overlap(&self, left: &Matrix, right: &Matrix) -> Vector {
        self.discounted.overlap(&self.gain, &self.at, left, right)
    }

    /// The best step on the agent's own state, and the share of its cost that this would save.
    pub fn own_step(&self) -> Result<(Matrix, f64), SolveError> {
        let step = self.at.step().ok_or(self.deviator.player.no_minimum())?;
        let closed = Stable::new(self.deviator.regulator.closed_loop(&self.gain));
        let covariance = closed.ok_or(SolveError::Precision)?.covariance(&self.deviator.noise);
        let filter = Filter::new(Restricted::own_state(&self.deviator), covariance);
        let step = filter.own_part(&step);
        let saving = filter.worth(&self.at, &step) / filter.stakes(&self.gain, &self.at);
        Ok((step, saving))
    }
}
