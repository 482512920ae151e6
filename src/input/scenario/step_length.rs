//! The refusal of a `dt` that is too long for the game.
//!
//! Whatever computes with a scenario asks for this check. Reading one does not, so that a stored result still opens.

use super::resolved::Scenario;
use crate::base::ScenarioError;
use crate::exact::{LongStep, long_step};
use crate::game::{MOST_HORIZON_STEPS, Time};

/// To four significant digits.
fn short(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

impl Scenario {
    pub(crate) fn check_dt(&self) -> Result<(), ScenarioError> {
        let Some(LongStep { mode, dt_error, instead }) = long_step(&self.model, self.agents) else {
            return Ok(());
        };
        let matrix = match mode.of_type {
            Some(index) if self.model.has_types() => {
                format!("A of the type {:?}", self.model.types()[index].name)
            }
            Some(_) => "A".into(),
            None => "the mean's A + A_bar".into(),
        };
        let matrix = match self.game().phase(mode.step) {
            Some(phase) => format!("in the phase {:?}, {matrix}", phase.name),
            None => matrix,
        };
        let eigenvalue = match mode.rate {
            (real, 0.0) => short(real).to_string(),
            (real, imaginary) => format!("{} ± {}i", short(real), short(imaginary)),
        };
        let fate = if mode.factor > 1.0 { "grow" } else { "alternate in sign" };
        let effect = match dt_error {
            Ok(error) => format!("halving dt moves the gains by {:.1}%, and 10% is the limit", 100.0 * error),
            Err(error) => format!("the gains at dt and at half of it cannot be compared, because {error}"),
        };
        let cause = format!(
            "{matrix} has a decaying mode, of eigenvalue {eigenvalue}, that the Euler step makes {fate}; {effect}"
        );
        let remedy = match instead {
            Some(Time { dt: Some(dt), horizon: Some(horizon), .. })
                if Some(horizon) != self.game().given().time.horizon =>
            {
                format!(
                    "use dt = {dt} with horizon = {horizon}, which is the limit of {MOST_HORIZON_STEPS} steps"
                )
            }
            Some(Time { dt: Some(dt), .. }) => format!("use dt = {dt}"),
            _ => "take that mode out of the model, as one that has already settled".into(),
        };
        Err(self.refuse("time.dt", "is too long for this game", &cause, &remedy))
    }
}
