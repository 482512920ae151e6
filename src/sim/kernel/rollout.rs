//! The kernels that move a block through a tile of steps, in either precision.

use super::constants::Kernel;
use super::frame::{BlockState, Frame};
use super::noise::Draws;
use super::patch::Patch;
use super::plant::LanePlant;
use crate::base::Shape;
use crate::numeric::lanes::{Dims, LANES, MAX_DIMENSIONS, Precision, Series, TILE, Vector, kernel};
use crate::sim::schedule::STRETCH;
use fearless_simd::Simd;

/// A sum over agents at each step of a stretch, and for a tile beyond it.
pub type SumSeries<P> = [<P as Precision>::Sum; STRETCH + TILE];

/// One tile's work.
pub struct Play<'a, P: Precision> {
    pub frame: &'a Frame<'a, P>,
    /// The tile's first step in the stretch.
    pub start: usize,
    pub draws: Draws<'a>,
}

/// Both add each step to the sums that are `followed`: those of the states, and then any of the actions.
pub trait Rollout: Precision {
    /// Takes a step for each of the draws, and leaves each entry of `(x, u, cost)` in `trace`.
    fn play(
        kernel: &Kernel,
        play: &Play<Self>,
        block_state: &mut BlockState<Self::Lanes>,
        followed: &mut [SumSeries<Self>],
        trace: &mut [Series<Self::Lanes>],
    );

    /// The same where the signal stands still, and only the states are wanted.
    fn coast(
        kernel: &Kernel,
        play: &Play<Self>,
        block_state: &mut BlockState<Self::Lanes>,
        followed: &mut [SumSeries<Self>],
    );
}

// The plant is an argument of its own, which tells the compiler that nothing changes it.
macro_rules! rollouts {
    ($($module:ident: $precision:ty),*) => {$(
        mod $module {
            use super::*;
            type P = $precision;
            type Lanes = <P as Precision>::Lanes;

            kernel!(shaped fn play(plant: &LanePlant<P>, work: &Play<P>, state: &mut BlockState<Lanes>, followed: &mut [SumSeries<P>], trace: &mut [Series<Lanes>]) = play_body);
            kernel!(shaped fn coast(plant: &LanePlant<P>, work: &Play<P>, state: &mut BlockState<Lanes>, followed: &mut [SumSeries<P>]) = coast_body);

            impl Rollout for P {
                fn play(kernel: &Kernel, work: &Play<P>, state: &mut BlockState<Lanes>, followed: &mut [SumSeries<P>], trace: &mut [Series<Lanes>]) {
                    play(kernel.isa, kernel.shape, work.frame.plant, work, state, followed, trace);
                }

                fn coast(kernel: &Kernel, work: &Play<P>, state: &mut BlockState<Lanes>, followed: &mut [SumSeries<P>]) {
                    coast(kernel.isa, kernel.shape, work.frame.plant, work, state, followed);
                }
            }
        }
    )*};
}
rollouts!(single: f32, double: f64);

/// With `open` the action apart from `-K x`, the next state is `F x + B open + ...`. So it does not wait for the action.
#[inline(always)]
fn play_body<S: Simd, P: Precision, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    plant: &LanePlant<P>,
    &Play { frame: Frame { forcing, .. }, start, draws }: &Play<P>,
    block_state: &mut BlockState<P::Lanes>,
    followed: &mut [SumSeries<P>],
    trace: &mut [Series<P::Lanes>],
) {
    let Shape { m, k } = dims.shape();
    let (n, len, start) = (m + k, draws.len.min(TILE), start.min(STRETCH - TILE));
    let (trace, (forcing, moves)) = (&mut trace[..=n], forcing.split_at(m + n + 1));
    let by_step = if moves.is_empty() { 0 } else { TILE - 1 };
    if !moves.is_empty() {
        answer::<S, P>(simd, k, moves, start, block_state);
    }
    let BlockState { closed_loop, feedback, offsets, drifts, x, .. } = block_state;
    let (closed_loop, feedback, offsets) = (&closed_loop[..m], &feedback[..m], &offsets[..TILE]);
    let (etas, noises) = (&draws.eta[..TILE * k], &draws.noise[..TILE * m]);
    let [mut z, mut open] = [[P::Vector::all(simd, P::round(0.0)); MAX_DIMENSIONS]; 2];
    for at in (0..LANES).step_by(P::Vector::<S>::LEN) {
        let mut paid = P::Vector::read(simd, &block_state.paid, at);
        for i in 0..m {
            z[i] = P::Vector::read(simd, &x[i], at);
            z[i].write(&mut trace[i][0], at);
        }
        for t in 0..len {
            let (eta, noise) = (&etas[t * k..][..k], &noises[t * m..][..m]);
            dims.in_patches(
                k,
                #[inline(always)]
                |first, height| {
                    let mut u = Patch::<S, P>::of_own(simd, at, first, height, &offsets[t & by_step]);
                    u.add_independent(
                        eta,
                        #[inline(always)]
                        |_| plant.sigma,
                    );
                    u.keep(&mut open);
                    u.add_own(feedback, &z[..m]);
                    u.keep(&mut z[m..]);
                    u.write(&mut trace[m..], t);
                },
            );
            dims.in_patches(
                m,
                #[inline(always)]
                |first, height| {
                    let mut next = Patch::<S, P>::of_shared(simd, at, first, height, forcing, start + t);
                    next.add_own_column(drifts);
                    next.add_shared(&plant.step[m..], &open[..k]);
                    next.add_noise(plant, noise);
                    // The terms that wait for the last step come last.
                    next.add_own(closed_loop, &z[..m]);
                    next.write(trace, t + 1);
                },
            );
            let mut cost = P::Vector::all(simd, forcing[m + n][start + t]);
            macro_rules! pay {
                ($first:expr, $count:expr, $columns:expr) => {
                    dims.in_patches(
                        $count,
                        #[inline(always)]
                        |first, height| {
                            let slopes = Patch::<S, P>::of_shared(
                                simd,
                                at,
                                $first + first,
                                height,
                                &forcing[m..],
                                start + t,
                            );
                            cost = slopes.pay(plant, &z[..$columns], cost);
                        },
                    )
                };
            }
            // Where it would skip only a product or two, a branch costs as much.
            if Dims::<M, K>::GENERAL {
                pay!(0, m, if plant.cost_has_cross { n } else { m });
            } else if M * K <= 2 || plant.cost_has_cross {
                pay!(0, m, n);
            } else {
                pay!(0, m, m);
            }
            pay!(m, k, n);
            cost.write(&mut trace[n][t], at);
            paid = paid + cost;
            dims.each(
                m,
                #[inline(always)]
                |i| z[i] = P::Vector::read(simd, &trace[i][t + 1], at),
            );
        }
        paid.write(&mut block_state.paid, at);
        let weights = P::Vector::read(simd, &block_state.weights, at);
        for i in 0..m {
            z[i].write(&mut x[i], at);
        }
        for (series, sums) in trace.iter().zip(&mut *followed) {
            for t in 0..len {
                P::Vector::read(simd, &series[t], at).add_to(&mut sums[start + t], at, weights);
            }
        }
    }
}

/// Gives the agents their offsets at each step of a tile, in answer to the means that they see and the common exploration.
#[inline(always)]
fn answer<S: Simd, P: Precision>(
    simd: S,
    k: usize,
    moves: &[[P; STRETCH]],
    start: usize,
    block_state: &mut BlockState<P::Lanes>,
) {
    const STEPS: usize = 4;
    let BlockState { answers, offsets, first_offsets, .. } = block_state;
    for at in (0..LANES).step_by(P::Vector::<S>::LEN) {
        for l in 0..k {
            for (first, offsets) in (start..).step_by(STEPS).zip(offsets.as_chunks_mut::<STEPS>().0) {
                let mut sums = [P::Vector::read(simd, &first_offsets[l], at); STEPS];
                for (answer, series) in answers.iter().zip(moves) {
                    let (answer, series) = (P::Vector::read(simd, &answer[l], at), &series[first..][..STEPS]);
                    for t in 0..STEPS {
                        sums[t] = sums[t].plus(answer, P::Vector::all(simd, series[t]));
                    }
                }
                for t in 0..STEPS {
                    sums[t].write(&mut offsets[t][l], at);
                }
            }
        }
    }
}

#[inline(always)]
fn coast_body<S: Simd, P: Precision, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    plant: &LanePlant<P>,
    &Play { start, draws, .. }: &Play<P>,
    block_state: &mut BlockState<P::Lanes>,
    followed: &mut [SumSeries<P>],
) {
    let Shape { m, k } = dims.shape();
    let (len, start) = (draws.len.min(TILE), start.min(STRETCH));
    let (closed_loop, sums) = (&block_state.closed_loop[..m], &mut followed[..m]);
    let (etas, noises) = (&draws.eta[..TILE * k], &draws.noise[..TILE * m]);
    let [mut x, mut next] = [[P::Vector::all(simd, P::round(0.0)); MAX_DIMENSIONS]; 2];
    for at in (0..LANES).step_by(P::Vector::<S>::LEN) {
        let weights = P::Vector::read(simd, &block_state.weights, at);
        for i in 0..m {
            next[i] = P::Vector::read(simd, &block_state.x[i], at);
        }
        for t in 0..len {
            let (eta, noise) = (&etas[t * k..][..k], &noises[t * m..][..m]);
            for i in 0..m {
                x[i] = next[i];
                x[i].add_to(&mut sums[i][start + t], at, weights);
            }
            dims.in_patches(
                m,
                #[inline(always)]
                |first, height| {
                    let mut moved = Patch::<S, P>::of_own(simd, at, first, height, &block_state.steady_push);
                    moved.add_drawn(&plant.exploration, eta);
                    moved.add_noise(plant, noise);
                    moved.add_own(closed_loop, &x[..m]);
                    moved.keep(&mut next);
                },
            );
        }
        for i in 0..m {
            next[i].write(&mut block_state.x[i], at);
        }
    }
}
