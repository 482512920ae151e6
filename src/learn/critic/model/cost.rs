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

/// Every tile is fitted until the curvature's relative error is below `WELL_KNOWN`, and then one in `SPARSEST`.
const WELL_KNOWN: f64 = 2e-3;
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
    /// That of the curvature before the last fit, as far as that fit bore it out.
    relative_error: F64x16,
    /// The curvature of all evaluations and the slope of the last. The next fit starts from it.
    known: Quadratic,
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
            relative_error: F64x16::splat(f64::INFINITY),
            known: Quadratic::zero(n),
            precision: F64x16::ZERO,
            slope: Intercept::new(n, n),
        }
    }

    pub fn begin(&mut self, context: &LearnerContext, whitening: &Whitening, policies: &Policies) {
        self.iterate[0] = F32x16::ZERO;
        self.known.write_coefficients(context, whitening, policies, F64x16::ONE, &mut self.iterate);
        self.iterates.fill(F64x16::ZERO);
        self.residuals = F64x16::ZERO;
        self.weights = 0.0;
        self.tiles = 0.0;
    }

    pub fn observe(&mut self, context: &LearnerContext, mut samples: Samples, whitened: &[Series<F32x16>]) {
        let is_known = self.relative_error.0[..samples.agents].iter().all(|&error| error < WELL_KNOWN);
        if is_known && !(samples.done / TILE as u64).is_multiple_of(SPARSEST) {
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

        let unwhiten = refined.unwhiten_pair(K, context.sigma());
        let curvature = self.average_curvature(&fit.curvature, precision, &unwhiten, usable);
        let centre = played.policies.pair_at(&refined.centre);
        self.known.replace(usable, &Quadratic { curvature, slope: fit.slope_at(&centre), centre });
        let point = Point {
            value: self.known.slope.clone(),
            at: self.known.centre.clone(),
            standardise: unwhiten.transpose().scaled(precision.map(f64::sqrt) * 2.0),
            weight: precision,
        };
        self.slope.update(&self.known.curvature, point, usable);
        Quadratic {
            curvature: self.known.curvature.clone(),
            slope: self.slope.value.clone(),
            centre: self.slope.at.clone(),
        }
    }

    /// The average of the known curvature and a `new` one, by their precision.
    ///
    /// Earlier fits count for less if the new one contradicts them, as it does once the state has spread along a
    /// direction that they hardly saw.
    fn average_curvature(
        &mut self,
        new: &LaneMatrix,
        precision: F64x16,
        unwhiten: &LaneMatrix,
        usable: LaneSet,
    ) -> LaneMatrix {
        let whitened_norm = |curvature: &LaneMatrix| (&unwhiten.transpose() * &(curvature * unwhiten)).norm();
        let change = new.clone() - &self.known.curvature;
        let entry_change = whitened_norm(&change) / new.rows as f64;
        let unexplained = entry_change * entry_change - F64x16::ONE / precision;
        let old_variance = (F64x16::ONE / self.precision).max(unexplained);
        let total = F64x16::ONE / old_variance + precision;
        let average = change.scaled(precision / total) + &self.known.curvature;
        self.precision = usable.choose(total, self.precision);
        let relative_error = old_variance.map(f64::sqrt) / whitened_norm(&average);
        self.relative_error = usable.choose(relative_error, self.relative_error);
        average
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("model.cost.last.slope", &mut self.known.slope.entries);
        archive.field("model.cost.last.centre", &mut self.known.centre.entries);
        archive.field("model.cost.curvature", &mut self.known.curvature.entries);
        archive.field("model.cost.precision", &mut self.precision.0);
        archive.field("model.cost.relative_error", &mut self.relative_error.0);
        self.slope.save_or_load(
            archive,
            ["model.slope.at", "model.slope.value", "model.slope.precision", "model.slope.trend"],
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
