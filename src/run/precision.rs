//! What to say of figures that a growing mode puts beyond precision, and the horizon at which it does not.

use super::refusal::SHARE_THE_PLANT;
use crate::base::ScenarioError;
use crate::exact::{GrowingMode, SolveError, has_unsteered_copies};
use crate::game::{Time, typed};
use crate::input::scenario::Scenario;

/// A mode, and what to do about it.
#[derive(Debug, Clone)]
pub(crate) struct Imprecision {
    mode: GrowingMode,
    /// Which types the mode's description counts; empty without types.
    legend: String,
    /// One at which the same study withholds nothing.
    horizon: Option<f64>,
}

/// Nearly the longest horizon that `works`. The search comes from below, where each trial is cheap.
fn working_horizon(scenario: &Scenario, works: impl Fn(&Scenario) -> bool) -> Option<f64> {
    let (time, steps) = (scenario.game().given().time, scenario.game().horizon()?);
    let horizon = |steps: u64| typed(steps as f64 * time.dt.unwrap_or(1.0));
    let works = |steps: &u64| works(&scenario.with_time(Time { horizon: Some(horizon(*steps)), ..time }));
    let mut low = (0..).map(|power| 1 << power).take_while(|trial| *trial < steps && works(trial)).last()?;
    let mut high = steps.min(2 * low);
    for _ in 0..3 {
        let middle = low.midpoint(high);
        if works(&middle) { low = middle } else { high = middle }
    }
    // A margin, so that it is likely to serve the game's other studies too; and two digits.
    let safe = low - low / 5;
    let safe = safe - safe % 10u64.pow(safe.ilog10().saturating_sub(1));
    Some(horizon(if works(&safe) { safe } else { low }))
}

impl Imprecision {
    /// `works` repeats the study for a shorter horizon, and says whether it withholds nothing.
    pub fn new(scenario: &Scenario, mode: GrowingMode, works: impl Fn(&Scenario) -> bool) -> Self {
        let names = scenario.model().type_names();
        let named = |(index, name): (usize, &String)| format!("type {} is {name:?}", index + 1);
        let legend = Vec::from_iter(names.iter().enumerate().map(named).filter(|_| names.len() > 1));
        let legend = if legend.is_empty() { String::new() } else { format!(", where {}", legend.join(", ")) };
        Self { mode, legend, horizon: working_horizon(scenario, works) }
    }

    fn remedy(&self) -> String {
        match self.horizon {
            Some(horizon) => format!("use horizon = {horizon}, at which every figure is right to 1e-6"),
            None => SolveError::GrowingMode { mode: self.mode }.remedy().into(),
        }
    }

    /// For a result that has some figures.
    pub fn note(&self) -> String {
        let (mode, legend, remedy) = (self.mode, &self.legend, self.remedy());
        format!(
            "some figures are withheld as beyond precision, because rounding is amplified by {mode}{legend}; {remedy}"
        )
    }

    /// For a study that has none.
    pub fn refusal(&self, scenario: &Scenario) -> ScenarioError {
        let cause = format!("rounding is amplified by {}{}", self.mode, self.legend);
        scenario.refuse(
            "time.horizon",
            "puts the figures beyond the precision of 64-bit numbers",
            &cause,
            if has_unsteered_copies(scenario.model()) {
                format!("{}; {SHARE_THE_PLANT}", self.remedy())
            } else {
                self.remedy()
            },
        )
    }
}
