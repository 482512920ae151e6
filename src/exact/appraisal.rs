//! What stationary gains are worth to one type, and how it would improve its own.

use super::deviator::Deviator;
use super::error::SolveError;
use super::own_state::{Filter, Restricted};
use super::player::Player;
use crate::base::Policy;
use crate::numeric::linalg::{Matrix, PolicyValue, Regulator, Stable, Vector, bordered};

pub(super) struct Appraisal {
    pub deviator: Deviator,
    discounted: Regulator,
    pub gain: Matrix,
    pub at: PolicyValue,
}

impl Appraisal {
    /// `None` unless the cost of the policies, one for each cohort, is finite.
    pub fn new(player: &Player, policies: &[Policy]) -> Option<Self> {
        let (mut player, gains) = (player.clone(), player.plant.cohort_gains(policies));
        if player.risk != 0.0 {
            let step = player.noisy_step();
            player = player.in_step(&step.tilted(&step.playing(&gains).relative_value().ok()?).ok()?);
        }
        let deviator = Deviator::new(player, &gains);
        let (discounted, gain) = (deviator.discounted(), deviator.gain(&policies[deviator.player.cohort()]));
        Some(Self { at: discounted.evaluate(&gain)?, deviator, discounted, gain })
    }

    /// As a form in `(1, s)`, without the offsets' part.
    pub fn relative_value(&self) -> Matrix {
        bordered(0.0, &Vector::zeros(self.gain.ncols()), &self.at.value)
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
