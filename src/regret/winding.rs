//! Whether agents who are each stable are stable together, in O(N), by the argument principle.
//!
//! Let `G(z)` be the cohorts' average response to the signal. The whole population's characteristic polynomial
//! is `det(I - G(z))` times those of the own loops. So it is stable if and only if that determinant does not
//! wind round 0 as `z` goes round the unit circle; by symmetry, its upper half is enough.
//!
//! The half circle is cut into arcs, each halved until the determinant provably turns by less than a quarter
//! turn either side of its middle. With `R = (z I - F)⁻¹` there, an agent's `R` differs by at most
//! `h |R| (I - h |R|)⁻¹ |R|` within a distance `h`. The bounds are entry by entry, so units do not matter.

use super::averages::{CohortAverage, pass_cost, stacked};
use super::groups::{Groups, Sums};
use super::loops::{Dynamics, Loops, absolute, side_by_side};
use crate::exact::SolveError;
use crate::game::Game;
use crate::numeric::lanes::{F64x16, LaneMatrix};
use crate::numeric::linalg::{Matrix, identity, is_finite, solve};
use nalgebra::{Complex, DMatrix};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// Each pass over the agents takes up to this many arcs, and the first cuts the half circle into as many.
const ARCS_AT_ONCE: usize = 8;
/// A mode at a distance `delta` from the circle takes some `10 log2(1/delta)` of them.
const MOST_ARCS: usize = 8_192;
/// A mode that is nearer to the circle cannot be told from one on it.
const SHORTEST_ARC: f64 = 1e-13;

#[derive(Clone, Copy)]
struct Arc {
    middle: f64,
    half_length: f64,
}

impl Arc {
    fn halves(self) -> [Self; 2] {
        let half_length = self.half_length / 2.0;
        [self.middle - half_length, self.middle + half_length].map(|middle| Self { middle, half_length })
    }
}

/// A response to the signal at the middle of an arc, and how far each entry strays from that along the arc.
struct ArcSample<M> {
    real: M,
    imaginary: M,
    variation: M,
}

pub(super) fn check_stable(
    groups: &mut Groups,
    game: &Game,
    dynamics: &[Dynamics],
    averages: &[CohortAverage],
) -> Result<(), SolveError> {
    let (rows, columns) = averages[0].steady.to_signal.shape();
    // The determinant is 1 at infinity, so this shows a real eigenvalue of at least 1.
    if (identity(columns) - stacked(averages, |each| &each.steady.to_signal)).determinant() <= 0.0 {
        return Err(SolveError::UnstableTogether);
    }
    let half_length = FRAC_PI_2 / ARCS_AT_ONCE as f64;
    let mut pending: Vec<_> = (0..ARCS_AT_ONCE)
        .map(|index| Arc { middle: (2 * index + 1) as f64 * half_length, half_length })
        .collect();
    let (mut phases, mut tried) = (Vec::new(), 0);
    while !pending.is_empty() {
        let arcs = pending.split_off(pending.len().saturating_sub(ARCS_AT_ONCE));
        tried += arcs.len();
        if tried > MOST_ARCS || arcs.iter().any(|arc| arc.half_length < SHORTEST_ARC) {
            return Err(SolveError::StabilityUndecided);
        }
        let cost = pass_cost(game) * arcs.len() as f64;
        let mut sums = groups.sum(cost, 3 * rows * columns * arcs.len(), &|entry, terms| {
            let loops = dynamics[entry.block.cohort].close(entry.block.policies);
            let (input, direct) = loops.signal_inputs();
            for &arc in &arcs {
                let ArcSample { real, imaginary, variation } = sample(&loops, &input, arc);
                for term in [real + &direct, imaginary, variation] {
                    terms.add(&term.entries, &entry.stable);
                }
            }
        });
        for arc in arcs {
            match certain_phase(&next_sample(&mut sums, averages)) {
                Some(phase) => phases.push((arc.middle, phase)),
                None => pending.extend(arc.halves()),
            }
        }
    }
    if half_turns(phases) == 0.0 { Ok(()) } else { Err(SolveError::UnstableTogether) }
}

/// The response through the state. Its variation is infinite where the arc is too long for a bound.
fn sample(loops: &Loops, input: &LaneMatrix, arc: Arc) -> ArcSample<LaneMatrix> {
    let (m, (sin, cos)) = (loops.F.rows, arc.middle.sin_cos());
    let diagonal = |value: f64| LaneMatrix::identity(m).scaled(F64x16::splat(value));
    // A complex system, as a real one of twice the size.
    let shifted = loops.shifted(cos);
    let system = LaneMatrix::stack(&[
        &side_by_side(&shifted, &diagonal(-sin)),
        &side_by_side(&diagonal(sin), &shifted),
    ]);
    let solved = system.solve(LaneMatrix::stack(&[&diagonal(1.0), &diagonal(0.0)]));
    let resolvent = [solved.part(0..m, 0..m), solved.part(m..2 * m, 0..m)];
    let observed = resolvent.each_ref().map(|part| loops.observed(part));
    let driven = resolvent.each_ref().map(|part| part * input);

    let h = F64x16::splat(arc.half_length);
    let series = (diagonal(1.0) - &modulus(&resolvent).scaled(h)).solve(diagonal(1.0));
    // The series of a non-negative matrix converges if and only if its formal sum has positive row sums.
    let row_sums = &series * &LaneMatrix::from_fn(m, 1, |_, _| F64x16::ONE);
    let converges = |lane: usize| row_sums.entries.iter().all(|sum| sum[lane] > 0.0);
    let factor = F64x16::from_fn(|lane| if converges(lane) { h[lane] } else { f64::INFINITY });
    let variation = &(&modulus(&observed) * &absolute(&series)) * &modulus(&driven);
    let [real, imaginary] = observed.map(|part| &part * input);
    ArcSample { real, imaginary, variation: variation.scaled(factor) }
}

fn modulus([real, imaginary]: &[LaneMatrix; 2]) -> LaneMatrix {
    LaneMatrix::from_fn(real.rows, real.columns, |i, j| {
        (real[(i, j)] * real[(i, j)] + imaginary[(i, j)] * imaginary[(i, j)]).map(f64::sqrt)
    })
}

/// `G` on the next arc of each cohort's sums.
fn next_sample(sums: &mut [Sums], averages: &[CohortAverage]) -> ArcSample<Matrix> {
    let (rows, columns) = averages[0].steady.to_signal.shape();
    let mut next = || {
        let cohorts = sums.iter_mut().zip(averages);
        let parts: Vec<_> =
            cohorts.map(|(sums, each)| sums.matrix(rows, columns) / each.stable as f64).collect();
        stacked(&parts, |part| part)
    };
    ArcSample { real: next(), imaginary: next(), variation: next() }
}

/// The phase of `det(I - G)`, if it provably stays within a quarter turn of that along the arc.
///
/// There the determinant is multiplied by `det(I - X)`, where `|X| ≤ D = |(I - G)⁻¹| variation`. If the series
/// of `D` converges, then `|log det(I - X)| ≤ -log det(I - D)`.
fn certain_phase(G: &ArcSample<Matrix>) -> Option<f64> {
    let size = G.real.nrows();
    let factors = (DMatrix::identity(size, size) - G.real.zip_map(&G.imaginary, Complex::new)).lu();
    let D = factors.try_inverse()?.map(|entry| entry.re.hypot(entry.im)) * &G.variation;
    let rest = Some(identity(size) - D).filter(is_finite)?;
    let converges = solve(&rest, &Matrix::repeat(size, 1, 1.0))?.min() > 0.0;
    let determinant = factors.determinant();
    (converges && -rest.determinant().ln() < FRAC_PI_2).then(|| determinant.im.atan2(determinant.re))
}

/// How far the determinant turns from `z = 1`, where it is positive, to `z = -1`, where it is real. Each unstable
/// mode makes half a turn.
fn half_turns(mut phases: Vec<(f64, f64)>) -> f64 {
    phases.sort_by(|a, b| a.0.total_cmp(&b.0));
    let nearest = |last: f64, &(_, phase): &(f64, f64)| phase + TAU * ((last - phase) / TAU).round();
    (phases.iter().fold(0.0, nearest) / PI).round()
}
