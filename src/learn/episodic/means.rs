//! What all agents see alike: the means, and how they move.

use super::regression::{Regression, monomials};
use crate::numeric::lanes::{F64x16, Isa, LaneMatrix};

/// One step of a batch of episodes. Each list runs by episode, then by cohort.
#[derive(Clone, Copy)]
pub struct StepMeans<'a> {
    pub step: usize,
    pub episodes: usize,
    pub states: &'a [f64],
    pub actions: &'a [f64],
    pub next_states: &'a [f64],
}

pub struct MeanHistory {
    /// Those that are over.
    pub rounds: u64,
    /// The lengths of `y` and of `v`.
    widths: [usize; 2],
    phases: Vec<usize>,
    /// By step, the `(y, v)` of the run's first episode, and of the round's. Sums about them keep their digits.
    first_centres: Vec<f64>,
    round_centres: Vec<f64>,
    /// By phase, for the next `y` on `(1, y, v)`, each less the centre at the phase's start.
    sums: Vec<f64>,
    row: Vec<f64>,
    /// By phase, what those gave after the last round.
    pub(super) dynamics: Vec<LaneMatrix>,
}

impl MeanHistory {
    pub fn new(widths @ [states, actions]: [usize; 2], horizon: usize, phases: &[usize]) -> Self {
        let centres = vec![0.0; (horizon + 1) * (states + actions)];
        Self {
            rounds: 0,
            widths,
            phases: phases.into(),
            first_centres: centres.clone(),
            round_centres: centres,
            sums: vec![
                0.0;
                phases.len() * (monomials(1 + states + actions) + (1 + states + actions) * states)
            ],
            row: Vec::new(),
            dynamics: Vec::new(),
        }
    }

    fn regression(&self) -> Regression {
        Regression { regressors: 1 + self.widths[0] + self.widths[1], targets: self.widths[0] }
    }

    /// `y` and `v`.
    pub(super) fn first_centre(&self, step: usize) -> (&[f64], &[f64]) {
        let [states, actions] = self.widths;
        self.first_centres[step * (states + actions)..][..states + actions].split_at(states)
    }

    /// `y` alone.
    pub(super) fn round_centre(&self, step: usize) -> &[f64] {
        &self.round_centres[step * (self.widths[0] + self.widths[1])..][..self.widths[0]]
    }

    /// Before any agent observes the step.
    pub fn observe(&mut self, means: StepMeans, is_first_batch: bool) {
        let ([states, actions], regression) = (self.widths, self.regression());
        let width = states + actions;
        for centres in [&mut self.round_centres, &mut self.first_centres]
            .into_iter()
            .take(if self.rounds == 0 { 2 } else { 1 })
        {
            let seen = means.states[..states]
                .iter()
                .chain(&means.actions[..actions])
                .chain(&means.next_states[..states]);
            centres[means.step * width..]
                .iter_mut()
                .zip(seen)
                .filter(|_| is_first_batch)
                .for_each(|(centre, seen)| *centre = *seen);
        }
        if (means.step + 1) * width == self.first_centres.len() {
            return;
        }
        let phase = self.phases.partition_point(|&start| start <= means.step) - 1;
        let centre = &self.first_centres[self.phases[phase] * width..][..width];
        for episode in 0..means.episodes {
            let seen = [(means.states, states), (means.actions, actions), (means.next_states, states)];
            let seen = seen.into_iter().flat_map(|(all, len)| &all[episode * len..][..len]);
            self.row.clear();
            self.row.push(1.0);
            self.row.extend(seen.zip(centre.iter().cycle()).map(|(seen, centre)| seen - centre));
            let mut sums = self.sums[phase * regression.len()..].iter_mut();
            for (i, left) in self.row[..regression.regressors].iter().enumerate() {
                self.row[i..].iter().zip(&mut sums).for_each(|(right, sum)| *sum += left * right);
            }
        }
    }

    /// At the end of a round, before the agents update.
    pub fn fit(&mut self, isa: Isa) {
        let regression = self.regression();
        let fit =
            |sums: &[f64]| regression.fit(isa, &Vec::from_iter(sums.iter().copied().map(F64x16::splat)));
        self.dynamics = self.sums.chunks_exact(regression.len()).map(fit).collect();
    }

    /// All that a checkpoint keeps, beside `rounds`.
    pub fn pieces(&mut self) -> [&mut Vec<f64>; 3] {
        [&mut self.first_centres, &mut self.round_centres, &mut self.sums]
    }
}
