//! A least-squares fit of the policy's action value at each step, from the horizon back, and a natural step.
//!
//! With `psi` the monomials of `(s, eta)` and `phi` those of `s`, a round sums `G = psi psi'`, `C = psi phi_next'` and
//! `c = psi cost` at each step. Then `theta = G⁻¹ (c + beta C v)`, where `v` is the next `theta` without `eta`.

use super::context::{EpisodicContext, EpisodicLearner, OwnStep};
use super::means::{MeanHistory, StepMeans};
use super::regression::{Regression, SAMPLES, form, monomials, multiply_out, solve, with_table};
use crate::base::{Archive, Shape};
use crate::learn::Policies;
use crate::numeric::lanes::{F64x16, LANES, LaneMatrix, kernel};
use fearless_simd::Simd;

/// The share of the greedy step. From the round where `FALLING_SHARE / rounds` is less it is that, which averages the noise.
const FIRST_SHARE: f64 = 0.5;
const FALLING_SHARE: f64 = 2.0;
/// The limit on a step in the offset grows by this factor while it binds, and halves while it does not.
const RADIUS_GROWTH: f64 = 1.5;

pub struct Lstd {
    /// This round's, by step and then for the horizon.
    sums: Vec<F64x16>,
    /// By step, running means of the curvature in `eta` of the step's cost, and of what follows it.
    curvatures: Vec<F64x16>,
    /// By step, in units of `offset_cap`.
    radii: Vec<F64x16>,
}

/// For a step, and for the horizon.
fn regressions(context: &EpisodicContext) -> [Regression; 2] {
    let (phi, psi) =
        (monomials(context.state_len()), monomials(context.state_len() + context.circumstances.shape.k));
    [Regression { regressors: psi, targets: phi + 1 }, Regression { regressors: phi, targets: 1 }]
}

pub fn numbers(context: &EpisodicContext) -> f64 {
    let k = context.circumstances.shape.k;
    (context.horizon + 1) as f64 * (regressions(context)[0].len() + 2 * k * k + 1) as f64
}

/// Twice as many samples as coefficients. Only episodes give new samples of the means.
pub fn fewest_episodes(context: &EpisodicContext) -> u64 {
    let sharing = if context.settings.pooled { context.circumstances.agents } else { 1 };
    (2 * regressions(context)[0].regressors as u64)
        .div_ceil(sharing)
        .max(2 * monomials(1 + context.circumstances.seen) as u64)
}

impl Lstd {
    pub fn new(context: &EpisodicContext) -> Self {
        let ([step, terminal], k) = (regressions(context), context.circumstances.shape.k);
        Self {
            sums: vec![F64x16::ZERO; context.horizon * step.len() + terminal.len()],
            curvatures: vec![F64x16::ZERO; context.horizon * 2 * k * k],
            radii: vec![F64x16::ONE; context.horizon],
        }
    }

    /// Noise can hide the curvature, so each of its two parts is averaged over the rounds and kept from going negative.
    fn curvature(&mut self, step: usize, rounds: u64, of_cost: &LaneMatrix, whole: LaneMatrix) -> LaneMatrix {
        let (k, weight) = (whole.rows, 2.0 / (rounds as f64 + 2.0));
        let means = self.curvatures[step * 2 * k * k..].chunks_exact_mut(k * k);
        let part = |(mean, new): (&mut [F64x16], &LaneMatrix)| {
            mean.iter_mut().zip(&new.entries).for_each(|(mean, &new)| *mean += (new - *mean) * weight);
            positive_part(LaneMatrix::from_fn(k, k, |i, j| mean[i * k + j]))
        };
        let mut curvature = means
            .zip([of_cost, &(whole - of_cost)])
            .map(part)
            .fold(LaneMatrix::zeros(k, k), |sum, part| sum + &part);
        // Where both are clipped to 0, the step is as long as the caps allow.
        let least = of_cost.norm() * 1e-9;
        (0..k).for_each(|i| curvature[(i, i)] += least);
        curvature
    }

    /// Caps a `change` of `eta`, as a map of `s`, given the sums of the products of two entries of `s`.
    fn capped(
        &mut self,
        context: &EpisodicContext,
        step: usize,
        change: &LaneMatrix,
        products: impl Fn(usize, usize) -> F64x16,
    ) -> LaneMatrix {
        let (Shape { m, k }, n, cap) =
            (context.circumstances.shape, context.state_len(), context.settings.gain_cap);
        let moment = |i, j| products(i, j) / products(0, 0);
        let spread = |first: usize, len: usize| {
            LaneMatrix::from_fn(len, len, |i, j| {
                moment(first + i, first + j) - moment(0, first + i) * moment(0, first + j)
            })
        };
        let size =
            |gain: &LaneMatrix, spread: &LaneMatrix| (gain * spread).dot(gain).map(|square| square.max(0.0));
        let (own, on_means, own_spread) =
            (change.part(0..k, 1..1 + m), change.part(0..k, 1 + m..n), spread(1, m));
        // The means barely move, so their gain is also capped as if they moved as far as the agent does.
        let as_own = (0..n - 1 - m)
            .step_by(m)
            .fold(F64x16::ZERO, |sum, first| sum + size(&on_means.part(0..k, first..first + m), &own_spread));
        let on_means_size = size(&on_means, &spread(1 + m, n - 1 - m));
        let kept = [size(&own, &own_spread), F64x16::from_fn(|lane| as_own[lane].max(on_means_size[lane]))]
            .map(|square| square.map(|square| (cap / square.sqrt()).min(1.0)));

        let centre = LaneMatrix::from_fn(n, 1, |i, _| moment(0, i));
        let offset = change * &centre;
        let (length, radius) = (offset.norm(), self.radii[step] * context.settings.offset_cap);
        let offset = offset.scaled((radius / length).map(|share| share.min(1.0)));
        let radii = self.radii[step];
        self.radii[step] = F64x16::from_fn(|lane| {
            if length[lane] > radius[lane] {
                RADIUS_GROWTH * radii[lane]
            } else {
                (radii[lane] / 2.0).max(1.0)
            }
        });

        let mut capped = LaneMatrix::from_fn(k, n, |i, j| {
            if j == 0 { F64x16::ZERO } else { change[(i, j)] * kept[usize::from(j > m)] }
        });
        let offset = offset - &(&capped * &centre);
        (0..k).for_each(|i| capped[(i, 0)] = offset[(i, 0)]);
        capped
    }
}

/// With its negative eigenvalues set to 0.
fn positive_part(mut matrix: LaneMatrix) -> LaneMatrix {
    let ((_, is_definite), is_finite) = (matrix.cholesky(|_| F64x16::ZERO), matrix.is_finite());
    for lane in (0..LANES).filter(|&lane| is_finite[lane] && !is_definite[lane]) {
        let mut eigen = matrix.lane(lane).symmetric_eigen();
        eigen.eigenvalues.apply(|value| *value = value.max(0.0));
        matrix.entries.iter_mut().zip(&eigen.recompose()).for_each(|(entry, value)| entry[lane] = *value);
    }
    matrix
}

kernel!(fn add_step(context: &EpisodicContext, history: &MeanHistory, means: StepMeans<'_>, own: OwnStep<'_>, table: &mut [F64x16], sums: &mut [F64x16]) = add_step_body);

#[inline(always)]
fn add_step_body<S: Simd>(
    simd: S,
    context: &EpisodicContext,
    history: &MeanHistory,
    means: StepMeans,
    own: OwnStep,
    table: &mut [F64x16],
    sums: &mut [F64x16],
) {
    let (Shape { m, k }, seen, n) =
        (context.circumstances.shape, context.circumstances.seen, context.state_len());
    let is_last = means.step == context.horizon;
    let regression = regressions(context)[usize::from(is_last)];
    let (now, rest) = table.split_at_mut((n + k) * SAMPLES);
    let (next, products) = rest.split_at_mut(n * SAMPLES);
    for first in (0..means.episodes).step_by(SAMPLES) {
        let samples = SAMPLES.min(means.episodes - first);
        for (sample, episode) in (first..first + samples).enumerate() {
            let (x, y) = (&own.x[episode * m..][..m], &means.states[episode * seen..][..seen]);
            context.state(x, y, history.round_centre(means.step), &mut now[sample..], SAMPLES);
            products[(regression.regressors + regression.targets - 1) * SAMPLES + sample] = own.cost[episode];
            if is_last {
                continue;
            }
            for i in 0..k {
                let mut exploration = own.u[episode * k + i] - own.policies.b[(i, 0)];
                x.iter().enumerate().for_each(|(j, &x)| exploration += own.policies.K[(i, j)] * x);
                y.iter().enumerate().for_each(|(j, &y)| exploration += own.policies.L[(i, j)] * y);
                now[(n + i) * SAMPLES + sample] = exploration * context.circumstances.sigma.recip();
            }
            let (x, y) = (&own.next_x[episode * m..][..m], &means.next_states[episode * seen..][..seen]);
            context.state(x, y, history.round_centre(means.step + 1), &mut next[sample..], SAMPLES);
        }
        multiply_out(now, if is_last { n } else { n + k }, samples, products);
        multiply_out(
            next,
            if is_last { 0 } else { n },
            samples,
            &mut products[regression.regressors * SAMPLES..],
        );
        regression.add(simd, products, samples, sums);
    }
}

impl EpisodicLearner for Lstd {
    fn observe(&mut self, context: &EpisodicContext, history: &MeanHistory, means: StepMeans, own: OwnStep) {
        let [step, _] = regressions(context);
        let rows = 2 * context.state_len() + context.circumstances.shape.k + step.regressors + step.targets;
        with_table(rows, |table| {
            add_step(
                context.isa,
                context,
                history,
                means,
                own,
                table,
                &mut self.sums[means.step * step.len()..],
            )
        });
    }

    fn sums(&self, _: &EpisodicContext) -> Vec<F64x16> {
        self.sums.clone()
    }

    fn update(
        &mut self,
        context: &EpisodicContext,
        history: &MeanHistory,
        pooled: Option<&[F64x16]>,
        policies: &mut [Policies],
    ) {
        let ([regression, terminal], n, k) =
            (regressions(context), context.state_len(), context.circumstances.shape.k);
        let (mut own, phi) = (std::mem::take(&mut self.sums), terminal.regressors);
        let (by_step, last) = pooled.unwrap_or(&own).split_at(context.horizon * regression.len());
        let share = FIRST_SHARE.min(FALLING_SHARE / (history.rounds as f64 - 2.0).max(1.0));
        let mut value = terminal.fit(context.isa, last);
        for (step, sums) in by_step.chunks_exact(regression.len()).enumerate().rev() {
            // Column 0 gives the action value, and column 1 the step's cost alone.
            let weight = |i, j| {
                if i == phi {
                    F64x16::ONE
                } else {
                    value[(i, 0)] * context.circumstances.discount * f64::from(j == 0)
                }
            };
            let theta = solve(
                context.isa,
                regression.gram(sums),
                &regression.cross(sums) * &LaneMatrix::from_fn(phi + 1, 2, weight),
            );
            let [whole, of_cost] = [0, 1].map(|column| form(|i| theta[(i, column)], n + k));
            value = theta.part(0..phi, 0..1);

            let curvature = self.curvature(
                step,
                history.rounds,
                &of_cost.part(n..n + k, n..n + k),
                whole.part(n..n + k, n..n + k),
            );
            let change =
                solve(context.isa, curvature, whole.part(n..n + k, 0..n)).scaled(F64x16::splat(-share));
            let change =
                self.capped(context, step, &change, |i, j| regression.at(sums, monomials(i), monomials(j)));
            let centre = history.round_centre(step);
            let next = change.scaled(F64x16::splat(context.circumstances.sigma))
                + &context.action_map(&policies[step], centre);
            policies[step].replace(&next.is_finite(), &context.policies_of(&next, centre));
        }
        own.fill(F64x16::ZERO);
        self.sums = own;
    }

    fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("episodic.curvatures", &mut self.curvatures);
        archive.field("episodic.radii", &mut self.radii);
        if archive.mid_evaluation {
            archive.field("episodic.sums", &mut self.sums);
        }
    }
}
