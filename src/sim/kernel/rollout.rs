//! The kernels that move a block through a tile of steps, in either precision.

use super::frame::BlockState;
use super::noise::Draws;
use super::patch::Patch;
use super::plant::LanePlant;
use crate::base::Shape;
use crate::numeric::lanes::{
    Dims, Isa, LANES, MAX_DIMENSIONS, Precision, Series, TILE, Vector, kernel, prefetch,
};
use crate::sim::schedule::STRETCH;
use fearless_simd::Simd;

/// One tile's work.
pub struct Play<'a, P: Precision> {
    pub plant: &'a LanePlant<P>,
    /// The stretch's, and the tile's first step in it.
    pub forcing: &'a [[P; STRETCH]],
    pub start: usize,
    pub draws: Draws<'a>,
    /// To be added to at each step: m sums of states, and k of actions. Or none.
    pub followed: Option<[&'a mut [P::Sum]; 2]>,
}

/// The same where the signal stands still, and only the states are wanted.
pub struct Coast<'a, P: Precision> {
    pub plant: &'a LanePlant<P>,
    /// Each row of `F = A - B K`, and after it the constant term.
    pub closed_loop: &'a [P::Lanes],
    pub draws: Draws<'a>,
}

pub trait Rollout: Precision {
    /// Takes a step for each of the draws, and leaves each entry of `(x, u, cost)` in `trace`.
    fn play(
        isa: Isa,
        shape: Shape,
        play: Play<Self>,
        block_state: &mut BlockState<Self::Lanes>,
        trace: &mut [Series<Self::Lanes>],
    );

    /// Takes a step for each of the draws, and adds the state before the step to m of the `sums`.
    fn coast(
        isa: Isa,
        shape: Shape,
        coast: Coast<Self>,
        block_state: &mut BlockState<Self::Lanes>,
        sums: &mut [Self::Sum],
    );
}

macro_rules! rollouts {
    ($($module:ident: $precision:ty),*) => {$(
        mod $module {
            use super::*;
            type Lanes = <$precision as Precision>::Lanes;
            type Sum = <$precision as Precision>::Sum;

            kernel!(shaped fn play(work: Play<$precision>, block_state: &mut BlockState<Lanes>, trace: &mut [Series<Lanes>]) = play_body);
            kernel!(shaped fn coast(work: Coast<$precision>, block_state: &mut BlockState<Lanes>, sums: &mut [Sum]) = coast_body);

            impl Rollout for $precision {
                fn play(isa: Isa, shape: Shape, work: Play<Self>, block_state: &mut BlockState<Lanes>, trace: &mut [Series<Lanes>]) {
                    play(isa, shape, work, block_state, trace);
                }

                fn coast(isa: Isa, shape: Shape, work: Coast<Self>, block_state: &mut BlockState<Lanes>, sums: &mut [Sum]) {
                    coast(isa, shape, work, block_state, sums);
                }
            }
        }
    )*};
}
rollouts!(single: f32, double: f64);

#[inline(always)]
fn play_body<S: Simd, P: Precision, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    Play { plant, forcing, start, draws, followed }: Play<P>,
    block_state: &mut BlockState<P::Lanes>,
    trace: &mut [Series<P::Lanes>],
) {
    let Shape { m, k } = dims.shape();
    let (n, len, start) = (m + k, draws.len.min(TILE), start.min(STRETCH - TILE));
    let (trace, forcing) = (&mut trace[..=n], &forcing[..=m + n]);
    let (gain, drifts, state) = (&block_state.K[..k * m], &block_state.drifts[..m], &mut block_state.x[..m]);
    let (etas, noises) = (&draws.eta[..TILE * k], &draws.noise[..TILE * m]);
    let stride = if block_state.offsets.len() > k { k } else { 0 };
    let zero = P::Vector::all(simd, P::round(0.0));
    let mut z = [zero; MAX_DIMENSIONS];
    for at in (0..LANES).step_by(P::Vector::<S>::LEN) {
        let mut paid = P::Vector::read(simd, &block_state.paid, at);
        for i in 0..m {
            z[i] = P::Vector::read(simd, &state[i], at);
            z[i].write(&mut trace[i][0], at);
        }
        for t in 0..len {
            if at == 0 && draws.upcoming.len() >= TILE * n {
                prefetch(&draws.upcoming[t * n..][..n]);
            }
            let (eta, noise) = (&etas[t * k..][..k], &noises[t * m..][..m]);
            let offsets = &block_state.offsets[t * stride..][..k];
            dims.in_patches(
                k,
                #[inline(always)]
                |first, height| {
                    let mut u = Patch::<S, P>::new(
                        simd,
                        at,
                        first,
                        height,
                        #[inline(always)]
                        |l| {
                            let offset = P::Vector::read(simd, &offsets[l], at);
                            offset
                                .plus(P::Vector::drawn(simd, &eta[l], at), P::Vector::all(simd, plant.sigma))
                        },
                    );
                    u.add_own(gain, m, true, &z[..m]);
                    u.each(
                        #[inline(always)]
                        |l, u| {
                            z[m + l] = u;
                            u.write(&mut trace[m + l][t], at);
                        },
                    );
                },
            );
            dims.in_patches(
                m,
                #[inline(always)]
                |first, height| {
                    let mut next = Patch::<S, P>::new(
                        simd,
                        at,
                        first,
                        height,
                        #[inline(always)]
                        |i| {
                            P::Vector::read(simd, &drifts[i], at)
                                + P::Vector::all(simd, forcing[i][start + t])
                        },
                    );
                    // The terms that wait for the last step come last.
                    next.add_noise(plant, noise);
                    next.add_shared(&plant.step, &z[..n]);
                    next.each(
                        #[inline(always)]
                        |i, x| x.write(&mut trace[i][t + 1], at),
                    );
                },
            );
            let mut cost = P::Vector::all(simd, forcing[m + n][start + t]);
            macro_rules! pay {
                ($first:expr, $count:expr, $columns:expr) => {
                    dims.in_patches(
                        $count,
                        #[inline(always)]
                        |first, height| {
                            let first = $first + first;
                            let slopes = Patch::<S, P>::new(
                                simd,
                                at,
                                first,
                                height,
                                #[inline(always)]
                                |i| P::Vector::all(simd, forcing[m + i][start + t]),
                            );
                            cost = slopes.pay(plant, &z[..$columns], cost);
                        },
                    )
                };
            }
            if plant.cost_has_cross {
                pay!(0, m, n);
            } else {
                pay!(0, m, m);
            }
            pay!(m, k, n);
            cost.write(&mut trace[n][t], at);
            paid = paid + cost;
            for i in 0..m {
                z[i] = P::Vector::read(simd, &trace[i][t + 1], at);
            }
        }
        paid.write(&mut block_state.paid, at);
        for i in 0..m {
            z[i].write(&mut state[i], at);
        }
    }
    if let Some([states, actions]) = followed {
        follow::<S, P>(simd, &trace[..m], &block_state.weights, &mut states[..len * m]);
        follow::<S, P>(simd, &trace[m..n], &block_state.weights, &mut actions[..len * k]);
    }
}

/// Adds each step of the series to as many sums.
#[inline(always)]
fn follow<S: Simd, P: Precision>(
    simd: S,
    series: &[Series<P::Lanes>],
    weights: &P::Lanes,
    sums: &mut [P::Sum],
) {
    for at in (0..LANES).step_by(P::Vector::<S>::LEN) {
        let weights = P::Vector::read(simd, weights, at);
        for (t, sums) in (0..TILE).zip(sums.chunks_exact_mut(series.len())) {
            for (series, sum) in series.iter().zip(sums) {
                P::Vector::read(simd, &series[t], at).add_to(sum, at, weights);
            }
        }
    }
}

#[inline(always)]
fn coast_body<S: Simd, P: Precision, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    Coast { plant, closed_loop, draws }: Coast<P>,
    block_state: &mut BlockState<P::Lanes>,
    sums: &mut [P::Sum],
) {
    let Shape { m, k } = dims.shape();
    let (closed, state) = (&closed_loop[..m * (m + 1)], &mut block_state.x[..m]);
    let [mut x, mut next] = [[P::Vector::all(simd, P::round(0.0)); MAX_DIMENSIONS]; 2];
    for at in (0..LANES).step_by(P::Vector::<S>::LEN) {
        let weights = P::Vector::read(simd, &block_state.weights, at);
        for i in 0..m {
            next[i] = P::Vector::read(simd, &state[i], at);
        }
        let inputs = draws.eta.chunks_exact(k).zip(draws.noise.chunks_exact(m));
        for ((eta, noise), sums) in inputs.zip(sums[..draws.len * m].chunks_exact_mut(m)) {
            for i in 0..m {
                x[i] = next[i];
                x[i].add_to(&mut sums[i], at, weights);
            }
            dims.in_patches(
                m,
                #[inline(always)]
                |first, height| {
                    let mut moved = Patch::<S, P>::new(
                        simd,
                        at,
                        first,
                        height,
                        #[inline(always)]
                        |i| P::Vector::read(simd, &closed[i * (m + 1) + m], at),
                    );
                    moved.add_noise(plant, noise);
                    moved.add_drawn(&plant.exploration, eta);
                    moved.add_own(closed, m + 1, false, &x[..m]);
                    moved.each(
                        #[inline(always)]
                        |i, x| next[i] = x,
                    );
                },
            );
        }
        for i in 0..m {
            next[i].write(&mut state[i], at);
        }
    }
}
