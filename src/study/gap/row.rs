//! What is known at one N.

use crate::base::{Fault, Field, Record, field};
use crate::exact::{Gap, GrowingMode, Information, Nash, SolveError};
use crate::numeric::statistics::{Interval, largest};

/// The results at one N. Each list has one entry for each type.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct GapRow {
    /// N.
    pub agents: u64,
    /// Each type's agents.
    pub counts: Result<Vec<u64>, Fault>,
    /// The exact gaps.
    pub gaps: Result<Vec<Gap>, SolveError>,
    /// If asked for, the measured `full` gap, or why there is none.
    pub simulated: Option<Vec<Result<Interval, String>>>,
    /// If asked for, the equilibrium of players who see the mean.
    pub nash: Option<Result<Vec<Nash>, SolveError>>,
    /// Likewise of players who see only their own state.
    pub nash_own_state: Option<Result<Vec<Nash>, SolveError>>,
    /// The mode that kept the experiment from being made.
    pub(super) unmeasured: Option<GrowingMode>,
}

/// The numbers of a [`Gap`], with NaN for one that does not exist.
#[derive(Clone, Copy)]
pub(crate) struct GapFigures {
    pub cost: f64,
    pub full: f64,
    pub own_state: f64,
    pub offset: f64,
    pub mean_rms: f64,
}

#[rustfmt::skip]
impl Record for GapFigures {
    const FIELDS: &[Field<Self>] = &[
        field("cost", &[], "an agent's cost before anyone deviates", |g: &Self| vec![g.cost]).cost().by_type(),
        field("full", &[], "the gain of a deviator who sees the mean", |g: &Self| vec![g.full]).cost().by_type(),
        field("own_state", &[], "the gain of a deviator who changes only K and b", |g: &Self| vec![g.own_state]).cost().by_type(),
        field("offset", &[], "the gain of a deviator who changes only b", |g: &Self| vec![g.offset]).cost().by_type(),
        field("mean_rms", &[], "the root of the trace of the mean's covariance", |g: &Self| vec![g.mean_rms]).by_type(),
    ];
}

impl GapFigures {
    pub(super) const NONE: Self =
        Self { cost: f64::NAN, full: f64::NAN, own_state: f64::NAN, offset: f64::NAN, mean_rms: f64::NAN };

    fn of(gap: &Gap) -> Self {
        let gain = |information| gap.best(information).map_or(f64::NAN, |best| best.gain);
        Self {
            cost: gap.cost,
            full: gain(Information::Full),
            own_state: gain(Information::OwnState),
            offset: gap.offset.unwrap_or(f64::NAN),
            mean_rms: gap.mean_rms,
        }
    }

    pub fn gain(&self, information: Information) -> f64 {
        if information == Information::Full { self.full } else { self.own_state }
    }
}

/// How far an N-player equilibrium is from the infinite population's: norms, and the change of cost.
#[derive(Clone, Copy)]
pub(crate) struct Distance {
    pub K: f64,
    pub b: f64,
    pub mu: f64,
    pub cost: f64,
    /// The mode that may have made one of them NaN.
    pub withheld: Option<GrowingMode>,
}

impl GapRow {
    /// Those of one type; or with `None` the largest among the types, and the cost's average over all agents.
    pub(crate) fn figures(&self, of_type: Option<usize>) -> GapFigures {
        let (Ok(gaps), Ok(counts)) = (&self.gaps, &self.counts) else { return GapFigures::NONE };
        if let Some(index) = of_type {
            return GapFigures::of(&gaps[index]);
        }
        let largest = |field: fn(GapFigures) -> f64| largest(gaps.iter().map(GapFigures::of).map(field));
        let share = |count: u64| count as f64 / self.agents as f64;
        GapFigures {
            cost: gaps.iter().zip(counts).map(|(gap, &count)| gap.cost * share(count)).sum(),
            full: largest(|each| each.full),
            own_state: largest(|each| each.own_state),
            offset: largest(|each| each.offset),
            mean_rms: largest(|each| each.mean_rms),
        }
    }

    /// The type with the largest `full` gap, or with none.
    pub(crate) fn worst_type(&self) -> usize {
        let gains =
            self.gaps.iter().flatten().map(|gap| gap.full.as_ref().map_or(f64::INFINITY, |best| best.gain));
        gains.enumerate().max_by(|left, right| left.1.total_cmp(&right.1)).map_or(0, |(index, _)| index)
    }

    pub(crate) fn gap(&self, index: usize) -> Option<&Gap> {
        Some(&self.gaps.as_ref().ok()?[index])
    }

    pub(crate) fn equilibrium(&self, information: Information) -> Option<&Result<Vec<Nash>, SolveError>> {
        if information == Information::Full { self.nash.as_ref() } else { self.nash_own_state.as_ref() }
    }

    /// The mode that puts any figure beyond precision.
    pub(super) fn growing_mode(&self) -> Option<GrowingMode> {
        let in_gap = |gap: &Gap| gap.withheld.or_else(|| gap.full.as_ref().err()?.growing_mode());
        let in_gaps =
            self.gaps.as_ref().map_or_else(SolveError::growing_mode, |gaps| gaps.iter().find_map(in_gap));
        let in_nash = self.nash.as_ref().and_then(|found| match found {
            Ok(types) => types.iter().find_map(|nash| nash.withheld),
            Err(error) => error.growing_mode(),
        });
        in_gaps.or(in_nash).or(self.unmeasured)
    }

    /// An error in words, with the particulars where the agents cannot be divided.
    pub(crate) fn reason(&self, error: SolveError) -> String {
        match &self.counts {
            Err(fault) => format!("{}; {}", fault.cause, fault.remedy()),
            Ok(_) => error.to_string(),
        }
    }

    /// Why any of the [`figures`](Self::figures) is missing.
    pub(crate) fn troubles(&self, of_type: Option<usize>) -> Vec<String> {
        const UNSETTLED: &str = "mean_rms is not finite, because the mean does not settle";
        let gaps = match &self.gaps {
            Ok(gaps) => of_type.map_or(&gaps[..], |index| &gaps[index..=index]),
            Err(error) => return vec![self.reason(*error)],
        };
        let errors = |gap: &Gap| {
            let withheld = gap.withheld.map(|mode| SolveError::GrowingMode { mode });
            [
                gap.full.as_ref().err().copied(),
                gap.own_state.as_ref().err().copied(),
                gap.offset.err(),
                withheld,
            ]
        };
        let mut troubles: Vec<_> =
            gaps.iter().flat_map(errors).flatten().map(|error| error.to_string()).collect();
        troubles.extend(gaps.iter().filter(|gap| gap.mean_rms.is_infinite()).map(|_| UNSETTLED.into()));
        troubles.sort();
        troubles.dedup();
        troubles
    }
}
