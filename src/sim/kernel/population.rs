//! All of this rank's agents, driven a stretch at a time.

use super::ahead::prime;
use super::block::Block;
use super::blocks::Blocks;
use super::constants::Kernel;
use super::forecast::Forecast;
use super::frame::Frames;
use super::mean::Mean;
use super::paths::Paths;
use super::progress::Progress;
use super::rows::{RecordedSteps, StepAverages};
use super::setup::Setup;
use super::shared_gain::{PlayedAverages, correct};
use super::signal::{CommonDraws, Signal};
use super::stretch::{Follow, Parts, Stretch, StretchLayout};
use crate::learn::{MeanLearner, PolicyChange};
use crate::numeric::lanes::Isa;
use crate::numeric::reduce::{Communicator, Partial};
use crate::sim::clock::Part;
use crate::sim::schedule::{Position, STRETCH};

pub struct Population {
    pub(crate) kernel: Kernel,
    pub blocks: Blocks,
    pub progress: Progress,
    common_draws: Option<CommonDraws>,
    /// The means that agents see after the last stretch.
    pub(crate) seen_means: Vec<f64>,
    pub(crate) paths: Paths,
    /// A team's. Every rank has its own, and all see the same signal.
    pub(super) mean_learner: Option<MeanLearner>,
}

impl Population {
    pub fn new(setup: Setup, isa: Isa, communicator: &Communicator, timed: bool) -> Self {
        let kernel = Kernel::new(setup, isa);
        Self {
            blocks: Blocks::new(&kernel, communicator, timed),
            progress: Progress::new(&kernel.setup),
            common_draws: CommonDraws::new(&kernel.setup.cohorts[0].game, kernel.setup.seed),
            seen_means: Vec::new(),
            paths: Paths::default(),
            mean_learner: kernel.mean_learner(),
            kernel,
        }
    }

    pub fn setup(&self) -> &Setup {
        &self.kernel.setup
    }

    pub fn communicator(&self) -> Communicator {
        self.blocks.communicator.clone()
    }

    pub fn is_finished(&self) -> bool {
        self.setup().schedule.is_finished(self.progress.at)
    }

    pub fn evaluation_is_over(&self) -> bool {
        self.setup().schedule.stretch(self.progress.at) == 0
    }

    /// Kept paths are too large to store, so they must not be under way.
    pub fn can_be_saved(&self) -> bool {
        !self.setup().keeps_paths || self.progress.at.within == 0
    }

    /// Plays one stretch. Returns its recorded steps, and the root mean square of the states at its end, which is
    /// infinite if a cost has overflowed.
    pub fn advance(&mut self) -> (RecordedSteps, f64) {
        let at = self.progress.at;
        if at.within == 0 {
            self.begin_evaluation();
        }
        let origins = self.progress.take_origins(self.kernel.shape);
        let mut signal = self.signal_before_playing(&origins[0]);
        if self.mean_learner.is_some() {
            signal.costs = self.average_costs(&signal, &origins[0]);
        }
        let ahead = self.setup().schedule.stretch(at.after(signal.len as u64));
        let recorded = recorded_steps(at, signal.len, self.setup().every);
        let (layout, Partial { mut sums, kept }) = self.play(&signal, &origins, &recorded, ahead);

        let mut parts: Vec<_> =
            sums.chunks_exact_mut(layout.width()).map(|sums| layout.split(sums)).collect();
        let of_mean = self.teach_mean(&signal);
        self.note_changes(&parts, of_mean, ahead);
        self.divide_by_agents(&mut parts, ahead);
        self.add_up_states(&signal, &mut parts);
        let rows = self.rows(&mut signal, &mut parts, &recorded, kept);
        let size = self.add_to_progress(&signal, &parts);
        if self.setup().keeps_paths {
            self.paths.extend(&self.blocks.groups, self.kernel.shape, &signal, ahead == 0);
        }
        self.blocks.clock.lap(Part::Reduction);
        (rows, size)
    }

    /// Whether this stretch also forecasts the next one, of `ahead` steps.
    fn looks_ahead(&self, ahead: usize) -> bool {
        ahead > 0 && matches!(self.progress.mean, Mean::Live { .. })
    }

    /// Takes every block through the stretch, and sums what they give.
    fn play(
        &mut self,
        signal: &Signal,
        [origins, next_origins]: &[Vec<f64>; 2],
        recorded: &[usize],
        ahead: usize,
    ) -> (StretchLayout, Partial) {
        let (kernel, at) = (&self.kernel, self.progress.at);
        let held = || Signal::held(kernel.shape, next_origins);
        let next_frames = self.looks_ahead(ahead).then(|| Frames::new(kernel, &held(), next_origins));
        let stretch = Stretch {
            kernel,
            at,
            plan: kernel.setup.schedule.plan(at),
            signal,
            frames: &Frames::new(kernel, signal, origins),
            recorded,
            reference: &self.progress.reference,
            follow: match (&self.progress.mean, &next_frames) {
                (_, Some(frames)) => Follow::Ahead(ahead, frames),
                (Mean::Live { .. }, None) => Follow::None,
                (Mean::SharedGain { .. } | Mean::Frozen { .. }, None) => Follow::Played,
            },
        };
        let cost = self.step_cost() * signal.len as f64;
        (stretch.layout(), self.blocks.sum_groups(cost, &|group, scratch| stretch.run(group, scratch)))
    }

    fn divide_by_agents(&self, parts: &mut [Parts<&mut [f64]>], ahead: usize) {
        for (Parts { totals, ends, rows, states, actions, .. }, cohort) in
            parts.iter_mut().zip(&self.setup().cohorts)
        {
            // A forecast has taken its free paths already.
            let played = [states, actions].into_iter().filter(|_| !self.looks_ahead(ahead));
            for sums in [totals, ends, rows].into_iter().chain(played) {
                sums.iter_mut().for_each(|sum| *sum /= cohort.agents as f64);
            }
        }
    }

    /// A guess at the nanoseconds of one block's step.
    pub(super) fn step_cost(&self) -> f64 {
        let n = self.kernel.shape.n() as f64;
        if self.kernel.cohorts.iter().any(|cohort| cohort.context.is_some()) { 4.0 * n * n } else { 4.0 * n }
    }

    /// The next stretch's signal, as the rollout is to see it.
    fn signal_before_playing(&mut self, origins: &[f64]) -> Signal {
        let (kernel, at, cost) = (&self.kernel, self.progress.at, self.step_cost());
        let len = kernel.setup.schedule.stretch(at);
        let blank = |noise| Signal::new(kernel.shape, kernel.cohorts.len(), at.step, len, noise);
        match &mut self.progress.mean {
            Mean::SharedGain { .. } => blank(None),
            Mean::Frozen { states, actions } => Signal::constant(states, actions, len),
            Mean::Live { forecast } => {
                let held = Signal::held(kernel.shape, origins);
                let forecast = forecast.get_or_insert_with(|| {
                    let frames = Frames::new(kernel, &held, origins);
                    let primed = |group: &mut [Block], scratch: &mut _| Partial {
                        sums: prime(kernel, group, &frames, len, scratch),
                        kept: Vec::new(),
                    };
                    Forecast::new(kernel, len, &self.blocks.sum_groups(64.0 * cost, &primed).sums)
                });
                let mut signal = blank(self.common_draws.as_ref());
                forecast.solve(kernel, &held, &mut signal);
                signal
            }
        }
    }

    /// Counts the fallbacks, and keeps the forecast for the `ahead` steps to come if no policy has changed.
    fn note_changes(&mut self, parts: &[Parts<&mut [f64]>], of_mean: PolicyChange, ahead: usize) {
        let count = |which: usize| parts.iter().map(|parts| parts.changes[which] as u64).sum::<u64>();
        let (fallbacks, changed) = (count(0) + of_mean.fallbacks as u64, count(1) > 0 || of_mean.changed);
        if changed {
            self.follow_mean();
        }
        self.progress.evaluation_fallbacks += fallbacks;
        self.progress.fallbacks += fallbacks;
        match &mut self.progress.mean {
            Mean::Live { forecast: Some(forecast) } if ahead > 0 && !changed => {
                for (cohort, parts) in parts.iter().enumerate() {
                    forecast.set_free_paths(&self.kernel, cohort, parts.states, parts.actions);
                }
            }
            mean => mean.forget_forecast(),
        }
    }

    /// Fills in the totals of the states that were played. A live signal is their average already.
    fn add_up_states(&self, signal: &Signal, parts: &mut [Parts<&mut [f64]>]) {
        let m = self.kernel.shape.m;
        for (cohort, Parts { totals, states, .. }) in parts.iter_mut().enumerate() {
            for i in 0..m {
                totals[i] = match self.progress.mean {
                    Mean::Live { .. } => signal.state_path(cohort * m + i).sum(),
                    _ => states[i * signal.len..][..signal.len].iter().sum(),
                };
            }
        }
    }

    /// The recorded steps. Where the stretch was played without its signal, this finds that, and corrects them
    /// and the totals.
    fn rows(
        &mut self,
        signal: &mut Signal,
        parts: &mut [Parts<&mut [f64]>],
        recorded: &[usize],
        mut tracked: Vec<f64>,
    ) -> RecordedSteps {
        let (kernel, shape, step) = (&self.kernel, self.kernel.shape, self.progress.at.step);
        let references = self.progress.reference.chunks_exact(shape.m);
        let mut cohorts: Vec<_> = references
            .zip(&mut *parts)
            .map(|(reference, parts)| StepAverages::new(shape, reference, parts.rows))
            .collect();
        if let Mean::SharedGain { shifts } = &mut self.progress.mean {
            *signal = Signal::new(shape, parts.len(), step, signal.len, self.common_draws.as_ref());
            let played: Vec<_> = parts
                .iter()
                .map(|parts| PlayedAverages { states: parts.states, actions: parts.actions })
                .collect();
            let mut later = &mut tracked[..];
            for (index, correction) in correct(kernel, &played, signal, shifts).iter().enumerate() {
                let own =
                    (kernel.setup.cohorts[index].agents as usize).saturating_mul(recorded.len() * shape.n());
                let own = later.split_off_mut(..own.min(later.len())).unwrap_or_default();
                correction.apply_to_rows(shape, recorded, &mut cohorts[index], own);
                correction.apply_to_totals(parts[index].totals);
            }
        }
        let time = recorded.iter().map(|&t| step + t as u64).collect();
        RecordedSteps {
            time,
            population: StepAverages::combined(&cohorts, &kernel.setup.cohorts),
            cohorts,
            tracked,
        }
    }

    /// Returns the size of the states.
    fn add_to_progress(&mut self, signal: &Signal, parts: &[Parts<&mut [f64]>]) -> f64 {
        let (progress, m, n) = (&mut self.progress, self.kernel.shape.m, self.kernel.shape.n());
        let totals = parts.iter().flat_map(|parts| parts.totals.iter());
        progress.evaluation_totals.iter_mut().zip(totals).for_each(|(total, term)| *total += term);
        for (entry, total) in progress.action_totals.iter_mut().enumerate() {
            *total += signal.action_path(entry).sum::<f64>();
        }
        progress.last_actions = parts.iter().flat_map(|parts| &parts.ends[m..n]).copied().collect();
        progress.reference = parts.iter().flat_map(|parts| &parts.ends[..m]).copied().collect();
        progress.at = progress.at.after(signal.len as u64);
        self.seen_means = signal.states(signal.len, 1)[..self.kernel.seen].to_vec();
        // A shift that all agents share can run away too.
        let shifts = if let Mean::SharedGain { shifts } = &progress.mean { &shifts[..] } else { &[] };
        let square = self.kernel.setup.average(&Vec::from_iter(parts.iter().map(|parts| parts.ends[n])))[0];
        let size = shifts.iter().fold(square.sqrt(), |size, shift| size.hypot(*shift));
        if parts.iter().all(|parts| parts.totals[m].is_finite()) { size } else { f64::INFINITY }
    }

    /// Lets the learners set the policies that they will play.
    fn begin_evaluation(&mut self) {
        let (kernel, plan) = (&self.kernel, self.kernel.setup.schedule.plan(self.progress.at));
        if kernel.cohorts.iter().all(|cohort| cohort.context.is_none()) {
            return;
        }
        self.blocks.map(Part::Actor, &|block| {
            if let (Some(learner), Some(context)) =
                (&mut block.learner, &kernel.cohorts[block.cohort].context)
            {
                learner.begin(context, kernel.plan_for(block.cohort, plan), &mut block.policies);
            }
        });
        if let Some(learner) = &mut self.mean_learner {
            learner.begin(plan);
        }
        self.follow_mean();
        self.progress.mean.forget_forecast();
    }
}

/// Those of the `len` steps from `at` on whose index is a multiple of `every`.
fn recorded_steps(at: Position, len: usize, every: u64) -> Vec<usize> {
    let first = at.step.next_multiple_of(every) - at.step;
    (first..len as u64).step_by(every.min(STRETCH as u64) as usize).map(|t| t as usize).collect()
}
