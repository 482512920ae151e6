//! Certainty equivalence: an agent fits a model of its game, and plays the best response in it.
//!
//! With `du` its action less its cohort's mean, and `z = (s, du, v - centre)`, it fits
//! - the next `dx` on `(1, dx, du)`, and the next `y` on `(1, y, v)`, over all steps of a phase and all rounds;
//! - the cost on the monomials of `z`, and the terminal cost on those of `s`. These are free of noise, so the first
//!   round or two are enough;
//! - the others' mean actions on `s`, at each step. Round r weighs r², since the others learn too.
//!
//! A member of a team plays the planner's policy of the fitted game instead.

use super::context::{EpisodicContext, EpisodicLearner, OwnStep};
use super::means::{MeanHistory, StepMeans};
use super::regression::{Regression, SAMPLES, form, monomials, multiply_out, solve, with_table};
use crate::base::{Archive, Shape};
use crate::learn::{Circumstances, Policies};
use crate::numeric::lanes::{F64x16, LaneMatrix, kernel};
use fearless_simd::Simd;

pub struct FittedModel {
    /// By phase.
    deviations: Vec<F64x16>,
    /// By step.
    others: Vec<F64x16>,
    /// By phase and then for the horizon; empty once the costs are known.
    cost_sums: Vec<F64x16>,
    /// Their coefficients, likewise.
    costs: Vec<F64x16>,
}

#[derive(Clone, Copy)]
struct Regressions {
    deviations: Regression,
    others: Regression,
    cost: Regression,
    terminal: Regression,
    /// That of `z`.
    width: usize,
}

impl Regressions {
    fn of(context: &EpisodicContext) -> Self {
        let (Shape { m, k }, n) = (context.circumstances.shape, context.state_len());
        let width = n + k + context.mean_actions();
        Self {
            deviations: Regression { regressors: 1 + m + k, targets: m },
            others: Regression { regressors: n, targets: context.mean_actions() },
            cost: Regression { regressors: monomials(width), targets: 1 },
            terminal: Regression { regressors: monomials(n), targets: 1 },
            width,
        }
    }

    /// Those of the fields of a [`FittedModel`].
    fn lengths(self, context: &EpisodicContext) -> [usize; 4] {
        let phases = context.phases.len();
        let costs = phases * self.cost.regressors + self.terminal.regressors;
        [
            phases * self.deviations.len(),
            context.horizon * self.others.len(),
            phases * self.cost.len() + self.terminal.len(),
            costs,
        ]
    }
}

pub fn numbers(context: &EpisodicContext) -> f64 {
    Regressions::of(context).lengths(context).iter().map(|&len| len as f64).sum()
}

/// The rounds that give each cost twice as many samples as coefficients.
pub fn rounds_of_cost(context: &EpisodicContext) -> u64 {
    let (regressions, ends) =
        (Regressions::of(context), context.phases.iter().skip(1).chain([&context.horizon]));
    let shortest = ends.zip(&context.phases).map(|(end, start)| end - start).min().unwrap_or(1);
    ((2 * regressions.terminal.regressors).max((2 * regressions.cost.regressors).div_ceil(shortest)) as u64)
        .div_ceil(context.episodes)
}

kernel!(fn add_step(context: &EpisodicContext, history: &MeanHistory, means: StepMeans<'_>, own: OwnStep<'_>, table: &mut [F64x16], model: &mut FittedModel) = add_step_body);

#[inline(always)]
fn add_step_body<S: Simd>(
    simd: S,
    context: &EpisodicContext,
    history: &MeanHistory,
    means: StepMeans,
    own: OwnStep,
    table: &mut [F64x16],
    model: &mut FittedModel,
) {
    let Circumstances { shape: Shape { m, k }, seen, cohort, agents, .. } = context.circumstances;
    let (Regressions { deviations, others, cost, terminal, width }, n) =
        (Regressions::of(context), context.state_len());
    let (actions, phase, is_last) =
        (others.targets, context.phase_of(means.step), means.step == context.horizon);
    let (centre, start) = (
        history.first_centre(means.step),
        history.first_centre(if is_last { means.step } else { context.phases[phase] }),
    );
    // The others' mean action is their cohort's, less this share of `du`.
    let own_share = if agents > 1 { 1.0 / (agents - 1) as f64 } else { 0.0 };
    let (apart, rest) = table.split_at_mut((1 + 2 * m + k) * SAMPLES);
    let (z, products) = rest.split_at_mut(width * SAMPLES);
    for first in (0..means.episodes).step_by(SAMPLES) {
        let samples = SAMPLES.min(means.episodes - first);
        let episodes = || (first..first + samples).enumerate();
        let seen_in = |episode: usize| {
            (
                &own.x[episode * m..][..m],
                &means.states[episode * seen..][..seen],
                &means.actions[episode * actions..][..actions],
            )
        };
        let du = |episode: usize, i: usize| {
            own.u[episode * k + i] - F64x16::splat(means.actions[episode * actions + cohort * k + i])
        };
        if !is_last {
            for (sample, episode) in episodes() {
                let (x, y, v) = seen_in(episode);
                context.state(x, y, centre.0, &mut z[sample..], SAMPLES);
                (0..=m).for_each(|i| apart[i * SAMPLES + sample] = z[i * SAMPLES + sample]);
                for (j, (v, centre)) in v.iter().zip(centre.1).enumerate() {
                    z[(n + j) * SAMPLES + sample] = F64x16::splat(v - centre);
                }
                for i in 0..k {
                    apart[(1 + m + i) * SAMPLES + sample] = du(episode, i);
                    z[(n + cohort * k + i) * SAMPLES + sample] -= du(episode, i) * own_share;
                }
                for i in 0..m {
                    let mean = F64x16::splat(means.next_states[episode * seen + cohort * m + i]);
                    apart[(1 + m + k + i) * SAMPLES + sample] = own.next_x[episode * m + i] - mean;
                }
            }
            deviations.add(simd, apart, samples, &mut model.deviations[phase * deviations.len()..]);
            others.add(simd, z, samples, &mut model.others[means.step * others.len()..]);
        }
        if model.cost_sums.is_empty() {
            continue;
        }
        let (regression, len, place) =
            if is_last { (terminal, n, context.phases.len()) } else { (cost, width, phase) };
        for (sample, episode) in episodes() {
            let (x, y, v) = seen_in(episode);
            context.state(x, y, start.0, &mut z[sample..], SAMPLES);
            (0..k).for_each(|i| z[(n + i) * SAMPLES + sample] = du(episode, i));
            (0..actions).for_each(|j| z[(n + k + j) * SAMPLES + sample] = F64x16::splat(v[j] - start.1[j]));
            products[regression.regressors * SAMPLES + sample] = own.cost[episode];
        }
        multiply_out(z, len, samples, products);
        regression.add(simd, products, samples, &mut model.cost_sums[place * cost.len()..]);
    }
}

/// One phase of the fitted game.
struct FittedPhase {
    /// The form in `z` of a step's cost.
    cost: LaneMatrix,
    /// Takes `z` to the next `s`, both about the centre at the phase's start.
    dynamics: LaneMatrix,
}

impl FittedModel {
    pub fn new(context: &EpisodicContext) -> Self {
        let [deviations, others, cost_sums, costs] =
            Regressions::of(context).lengths(context).map(|len| vec![F64x16::ZERO; len]);
        Self { deviations, others, cost_sums, costs }
    }

    /// The sums of `(dx, du)` with themselves and with the next `dx`. If drifts differ they are about the agent's own
    /// averages, so that a cohort can pool them.
    fn deviation_sums(&self, context: &EpisodicContext) -> Vec<F64x16> {
        let regression @ Regression { regressors, targets } = Regressions::of(context).deviations;
        let mut centred = Vec::new();
        for sums in self.deviations.chunks_exact(regression.len()) {
            let at = |i, j| regression.at(sums, i, j);
            for (i, j) in (1..regressors).flat_map(|i| (i..regressors + targets).map(move |j| (i, j))) {
                centred.push(if context.circumstances.alike {
                    at(i, j)
                } else {
                    at(i, j) - at(0, i) * at(0, j) / at(0, 0)
                });
            }
        }
        centred
    }

    /// A team's deviations sum to 0, so what they cost together with the means cancels.
    fn cost_form(&self, context: &EpisodicContext, first: usize, len: usize) -> LaneMatrix {
        let (Shape { m, k }, n) = (context.circumstances.shape, context.state_len());
        let (whole, is_deviation) = (form(|i| self.costs[first + i], len), |i: usize| {
            (1..=m).contains(&i) || (n..n + k).contains(&i)
        });
        LaneMatrix::from_fn(len, len, |i, j| {
            whole[(i, j)] * f64::from(!context.is_team || is_deviation(i) == is_deviation(j))
        })
    }

    fn phase(
        &self,
        context: &EpisodicContext,
        history: &MeanHistory,
        phase: usize,
        deviation_sums: &[F64x16],
    ) -> FittedPhase {
        let (Shape { m, k }, n, regressions) =
            (context.circumstances.shape, context.state_len(), Regressions::of(context));
        let (without_constant, own) = (
            Regression { regressors: m + k, targets: m },
            &self.deviations[phase * regressions.deviations.len()..],
        );
        let slopes = without_constant.fit(context.isa, &deviation_sums[phase * without_constant.len()..]);
        let average = |j: usize| regressions.deviations.at(own, 0, j) / own[0];
        let drift = |i: usize| {
            (0..m + k).fold(average(1 + m + k + i), |rest, j| rest - slopes[(j, i)] * average(1 + j))
        };
        // The entries of `z` that the means move by are 1, `y` and `v`; the rest are the deviations.
        let entry = |i: usize, j: usize| match (i, j) {
            (0, 0) => F64x16::ONE,
            (0, _) => F64x16::ZERO,
            (_, 0) if i <= m => drift(i - 1) * f64::from(!context.circumstances.alike),
            _ if i <= m && (j <= m || (n..n + k).contains(&j)) => {
                slopes[(if j <= m { j - 1 } else { j - n + m }, i - 1)]
            }
            _ if i <= m || (1..=m).contains(&j) || (n..n + k).contains(&j) => F64x16::ZERO,
            _ => history.dynamics[phase][(if j < n { j.saturating_sub(m) } else { j - m - k }, i - 1 - m)],
        };
        FittedPhase {
            cost: self.cost_form(context, phase * regressions.cost.regressors, regressions.width),
            dynamics: LaneMatrix::from_fn(n, regressions.width, entry),
        }
    }
}

/// `z` about the phase's `start`, as a map of `s` and the choice at a step with this `centre`. An agent chooses its
/// action less the centre's, against the `others`; a team chooses `du` and `v` less the centre's.
fn point_map(
    context: &EpisodicContext,
    others: Option<&LaneMatrix>,
    [start, centre]: [(&[f64], &[f64]); 2],
) -> LaneMatrix {
    let Circumstances { shape: Shape { m, k }, cohort, agents, .. } = context.circumstances;
    let (n, w, rows) = (context.state_len(), 1.0 / agents as f64, Regressions::of(context).width);
    let mut map = LaneMatrix::from_fn(rows, n + if others.is_some() { k } else { 2 * k }, |i, j| {
        F64x16::splat(f64::from(i == j && (i < n || others.is_none())))
    });
    if let Some(others) = others {
        for (i, j) in (0..others.columns).flat_map(|i| (0..n).map(move |j| (i, j))) {
            map[(n + k + i, j)] = others[(j, i)] * if i / k == cohort { 1.0 - w } else { 1.0 };
        }
        for (i, own) in (0..k).map(|i| (i, n + k + cohort * k + i)) {
            (0..n).for_each(|j| map[(n + i, j)] = F64x16::ZERO - map[(own, j)]);
            (map[(n + i, n + i)], map[(own, n + i)]) = (F64x16::splat(1.0 - w), F64x16::splat(w));
        }
    }
    let rows = (1 + m..n).chain(n + k..rows);
    rows.zip(centre.0.iter().chain(centre.1).zip(start.0.iter().chain(start.1)))
        .for_each(|(i, (centre, start))| map[(i, 0)] += F64x16::splat(centre - start));
    map
}

impl EpisodicLearner for FittedModel {
    fn observe(&mut self, context: &EpisodicContext, history: &MeanHistory, means: StepMeans, own: OwnStep) {
        if history.rounds >= rounds_of_cost(context) {
            self.cost_sums = Vec::new();
        }
        let Regressions { deviations, cost, width, .. } = Regressions::of(context);
        let rows = deviations.regressors + deviations.targets + width + cost.regressors + 1;
        with_table(rows, |table| add_step(context.isa, context, history, means, own, table, self));
    }

    fn sums(&self, context: &EpisodicContext) -> Vec<F64x16> {
        [&self.deviation_sums(context)[..], &self.others, &self.cost_sums].concat()
    }

    fn update(
        &mut self,
        context: &EpisodicContext,
        history: &MeanHistory,
        pooled: Option<&[F64x16]>,
        policies: &mut [Policies],
    ) {
        let (Shape { m, k }, n, regressions) =
            (context.circumstances.shape, context.state_len(), Regressions::of(context));
        if history.rounds + 1 < rounds_of_cost(context) {
            return;
        }
        let own = if pooled.is_some() { Vec::new() } else { self.sums(context) };
        let sums = pooled.unwrap_or(&own);
        let (deviation_sums, rest) = sums.split_at(sums.len() - self.others.len() - self.cost_sums.len());
        let (others_sums, cost_sums) = rest.split_at(self.others.len());
        if !cost_sums.is_empty() {
            let kinds =
                std::iter::repeat_n(regressions.cost, context.phases.len()).chain([regressions.terminal]);
            self.costs = kinds
                .zip(cost_sums.chunks(regressions.cost.len()))
                .flat_map(|(kind, sums)| kind.fit(context.isa, sums).entries.clone())
                .collect();
        }

        let mut value = self.cost_form(context, context.phases.len() * regressions.cost.regressors, n);
        let mut end = context.horizon;
        for (phase, &first) in context.phases.iter().enumerate().rev() {
            let (fitted, start) =
                (self.phase(context, history, phase, deviation_sums), history.first_centre(first));
            for step in (first..std::mem::replace(&mut end, first)).rev() {
                let centre = history.first_centre(step);
                let others = (!context.is_team).then(|| {
                    regressions.others.fit(context.isa, &others_sums[step * regressions.others.len()..])
                });
                let point = point_map(context, others.as_ref(), [start, centre]);
                let mut next = &fitted.dynamics * &point;
                for (j, (centre, start)) in history.first_centre(step + 1).0.iter().zip(start.0).enumerate() {
                    next[(1 + m + j, 0)] -= F64x16::splat(centre - start);
                }
                let future = (&next.transpose() * &(&value * &next))
                    .scaled(F64x16::splat(context.circumstances.discount));
                let whole = future + &(&point.transpose() * &(&fitted.cost * &point));
                let mean_action = &centre.1[context.circumstances.cohort * k..][..k];
                let choice = best_choice(
                    context,
                    &whole,
                    || context.action_map(&policies[step], centre.0),
                    mean_action,
                );
                let closed = LaneMatrix::stack(&[&LaneMatrix::identity(n), &choice]);
                value = &closed.transpose() * &(&whole * &closed);
                value[(0, 0)] = F64x16::ZERO;

                let chosen = |i: usize, j: usize| {
                    (i..choice.rows)
                        .step_by(k)
                        .fold(F64x16::splat(if j == 0 { mean_action[i] } else { 0.0 }), |sum, i| {
                            sum + choice[(i, j)]
                        })
                };
                let action = LaneMatrix::from_fn(k, n, chosen);
                policies[step].replace(&action.is_finite(), &context.policies_of(&action, centre.0));
            }
        }
        let fading = ((history.rounds as f64 + 1.0) / (history.rounds as f64 + 2.0)).powi(2);
        self.others.iter_mut().for_each(|sum| *sum = *sum * fading);
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("episodic.deviations", &mut self.deviations);
        archive.field("episodic.others", &mut self.others);
        archive.field("episodic.costs", &mut self.costs);
        if !self.cost_sums.is_empty() {
            archive.field("episodic.cost_sums", &mut self.cost_sums);
        }
    }
}

/// The map of `s` that minimises the action `value`. An agent whose fitted value has no minimum keeps the action that
/// it `played`.
fn best_choice(
    context: &EpisodicContext,
    value: &LaneMatrix,
    played: impl Fn() -> LaneMatrix,
    mean_action: &[f64],
) -> LaneMatrix {
    let (Shape { m, k }, n) = (context.circumstances.shape, context.state_len());
    let curvature = value.part(n..value.rows, n..value.rows);
    let (_, is_definite) = curvature.cholesky(|_| F64x16::ZERO);
    let mut choice =
        solve(context.isa, curvature, value.part(n..value.rows, 0..n)).scaled(F64x16::splat(-1.0));
    if is_definite.contains(&false) {
        let mut played = played();
        (0..k).for_each(|i| played[(i, 0)] -= F64x16::splat(mean_action[i]));
        // In a team, `du` answers `dx` and `v` answers the rest.
        let part = |i: usize, j: usize| {
            played[(i % k, j)] * f64::from(!context.is_team || (i < k) == (1..=m).contains(&j))
        };
        choice.replace(&is_definite.map(|is| !is), &LaneMatrix::from_fn(choice.rows, n, part));
    }
    choice
}
