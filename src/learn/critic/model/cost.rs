//! A quadratic fit of the cost, by normalised least mean squares: TD(0) with no future.
//!
//! The cost has little noise, so a few tiles suffice, at order (m + k)² a step. Its curvature does not depend
//! on the mean, and is averaged over evaluations by their precision. Its slope does, and is an [`Intercept`].

use super::intercept::{Intercept, Point};
use crate::base::{Archive, Shape};
use crate::learn::context::LearnerContext;
use crate::learn::critic::estimate::{Played, in_game_coordinates};
use crate::learn::critic::features::{Squares, pair};
use crate::learn::critic::quadratic::{Quadratic, whitened_form};
use crate::learn::critic::samples::Samples;
use crate::learn::critic::td::add_weighted;
use crate::learn::critic::td0::td0_steps;
use crate::learn::critic::transition::Transitions;
use crate::learn::lane_set::LaneSet;
use crate::learn::policy::Policies;
use crate::learn::whitening::Whitening;
use crate::numeric::lanes::{F32x16, F64x16, LANES, LaneMatrix, Series, TILE, kernel};
use fearless_simd::prelude::*;
use std::f32::consts::FRAC_1_SQRT_2;

/// The first evaluation fits every tile, the second every other, and so on up to one in this many.
const SPARSEST: u64 = 4;
/// The least mean square of the standardised residual: `f32`'s rounding.
const LEAST_RESIDUAL: f64 = 1e-12;
/// The mean's noise lasts for several steps, so a tile is worth about this many independent samples.
const SAMPLES_IN_A_TILE: f64 = 4.0;

pub struct CostFit {
    iterate: Vec<F32x16>,
    /// Over an evaluation's tiles, later ones weighing more: the iterates, and the squared residuals.
    iterates: Vec<F64x16>,
    residuals: F64x16,
    weights: f64,
    tiles: f64,
    /// The last evaluation's fit, from which the next one starts.
    last: Quadratic,
    curvature: LaneMatrix,
    /// The inverse variance of a whitened coefficient.
    pub precision: F64x16,
    slope: Intercept,
}

impl CostFit {
    pub fn new(shape: Shape) -> Self {
        let (p, n) = (shape.features(), shape.n());
        Self {
            iterate: vec![F32x16::ZERO; p],
            iterates: vec![F64x16::ZERO; p],
            residuals: F64x16::ZERO,
            weights: 0.0,
            tiles: 0.0,
            last: Quadratic::zero(n),
            curvature: LaneMatrix::zeros(n, n),
            precision: F64x16::ZERO,
            slope: Intercept::new(n, n),
        }
    }

    pub fn begin(&mut self, context: &LearnerContext, whitening: &Whitening, policies: &Policies) {
        self.iterate[0] = F32x16::ZERO;
        self.last.write_coefficients(context, whitening, policies, F64x16::ONE, &mut self.iterate);
        self.iterates.fill(F64x16::ZERO);
        self.residuals = F64x16::ZERO;
        self.weights = 0.0;
        self.tiles = 0.0;
    }

    pub fn observe(&mut self, context: &LearnerContext, mut samples: Samples, whitened: &[Series<F32x16>]) {
        let spacing = (samples.plan.evaluation + 1).min(SPARSEST);
        if !(samples.done / TILE as u64).is_multiple_of(spacing) {
            return;
        }
        let (weight, first) = ((samples.done + samples.steps.len() as u64) as f64, samples.steps.start);
        let (z, costs) = (&whitened[..context.shape.n()], &whitened[whitened.len() - 1]);
        let mut residual = costs[first];
        unexplained(context.isa, z, first, &self.iterate, &mut residual);
        if samples.done == 0 {
            // The constant is not carried over, and a wrong one would disturb the rest.
            self.iterate[0] = residual;
        } else {
            self.residuals += residual.widened() * residual.widened() * weight;
        }
        // This removes up to half of each residual, and remembers a tile at least.
        let step = 1.0 / self.iterate.len().max(TILE) as f32;
        let sizes = [step; TILE];
        td0_steps(
            context.isa,
            context.shape,
            Transitions::new(&mut samples, z, costs, &sizes, 0.0),
            &mut self.iterate,
        );
        add_weighted(context.isa, &self.iterate, weight, &mut self.iterates);
        self.weights += weight;
        self.tiles += 1.0;
    }

    /// Takes in an evaluation, and returns the cost as all evaluations have it.
    pub fn update(&mut self, context: &LearnerContext, played: Played, refined: &Whitening) -> Quadratic {
        let (whitening, K) = (played.whitening, &played.policies.K);
        let coefficients = LaneMatrix::column(&self.iterates).scaled(F64x16::splat(1.0 / self.weights));
        let (W, w) = whitened_form(context.shape.n(), &coefficients, Squares::Centred, whitening.cost_scale);
        let (curvature, slope) = in_game_coordinates(&W, &w, &whitening.whiten_pair(K, context.sigma()));
        let fit = Quadratic { curvature, slope, centre: played.policies.pair_at(&whitening.centre) };
        // One tile leaves no residual to judge it by, so it is taken to have explained nothing.
        let residual = if self.tiles > 1.0 { self.residuals / self.weights } else { F64x16::ONE };
        let variance = residual.map(|residual| residual.max(LEAST_RESIDUAL))
            * whitening.cost_scale
            * whitening.cost_scale;
        let precision = F64x16::splat(self.tiles * SAMPLES_IN_A_TILE) / variance;
        let finite = LaneSet(fit.curvature.is_finite()) & LaneSet(fit.slope.is_finite());
        let usable = played.steady & finite & LaneSet::from_fn(|lane| precision[lane].is_normal());

        self.precision = usable.choose(self.precision + precision, self.precision);
        let curvature =
            (fit.curvature.clone() - &self.curvature).scaled(precision / self.precision) + &self.curvature;
        self.curvature.replace(&usable, &curvature);
        let at = played.policies.pair_at(&refined.centre);
        let point = Point {
            value: fit.slope_at(&at),
            at,
            standardise: refined
                .unwhiten_pair(K, context.sigma())
                .transpose()
                .scaled(precision.map(f64::sqrt) * 2.0),
            samples: self.tiles,
        };
        self.slope.update(&self.curvature, point, usable);
        self.last.replace(usable, &fit);
        Quadratic {
            curvature: self.curvature.clone(),
            slope: self.slope.value.clone(),
            centre: self.slope.at.clone(),
        }
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("model.cost.last.curvature", &mut self.last.curvature.entries);
        archive.field("model.cost.last.slope", &mut self.last.slope.entries);
        archive.field("model.cost.last.centre", &mut self.last.centre.entries);
        archive.field("model.cost.curvature", &mut self.curvature.entries);
        archive.field("model.cost.precision", &mut self.precision.0);
        self.slope.save_or_load(
            archive,
            ["model.slope.at", "model.slope.value", "model.slope.samples", "model.slope.trend"],
        );
        if archive.mid_evaluation {
            archive.field("model.cost.iterate", &mut self.iterate);
            archive.field("model.cost.iterates", &mut self.iterates);
            archive.field("model.cost.residuals", &mut self.residuals.0);
            archive.field("model.cost.weights", std::slice::from_mut(&mut self.weights));
            archive.field("model.cost.tiles", std::slice::from_mut(&mut self.tiles));
        }
    }
}

kernel!(
    /// Takes from `rest` what the fit makes of step `t`, which it has not seen yet.
    fn unexplained(z: &[Series<F32x16>], t: usize, fit: &[F32x16], rest: &mut F32x16) = unexplained_body
);

#[inline(always)]
fn unexplained_body<S: Simd>(simd: S, z: &[Series<F32x16>], t: usize, fit: &[F32x16], rest: &mut F32x16) {
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let mut explained = fit[0].load(simd, at);
        for j in 0..z.len() {
            let (column, own) = (&fit[pair(0, j + 1)..][..j + 2], z[j][t].load(simd, at));
            let mut factor = column[0].load(simd, at);
            for i in 0..j {
                factor = column[i + 1].load(simd, at).mul_add(z[i][t].load(simd, at), factor);
            }
            explained += factor * own + column[j + 1].load(simd, at) * own.mul_sub(own, 1.0) * FRAC_1_SQRT_2;
        }
        rest.store::<S>(at, rest.load(simd, at) - explained);
    }
}
