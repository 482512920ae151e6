//! The stepper's kernels, each of which takes one block through all the copies.

use super::block::{FirstLaw, StepBlock};
use super::stage::Stage;
use crate::base::Shape;
use crate::learn::Policies;
use crate::numeric::lanes::{Dims, Doubles, F32x16, F64x16, Isa, LANES, LaneSum, kernel};
use fearless_simd::prelude::*;

/// A group's working space.
pub struct Workspace<'a> {
    pub copies: usize,
    pub normals: &'a mut [F32x16],
    /// By copy.
    pub sums: &'a mut [LaneSum],
}

#[derive(Clone, Copy)]
pub enum Choice<'a> {
    Policies(&'a Policies),
    Given { actions: &'a [f64], each_copy: usize },
}

pub struct Act<'a> {
    pub choice: Choice<'a>,
    pub sigma: f64,
    /// `common_sigma eta0` by copy; empty if there is none.
    pub common: &'a [f64],
    pub key: [u32; 4],
    /// All cohorts' mean states, `seen` numbers for each copy.
    pub means: &'a [f64],
    pub seen: usize,
}

pub struct Advance<'a> {
    pub stage: &'a Stage,
    pub shared_terms: &'a [f64],
    pub key: [u32; 4],
}

/// No local array depends on it, so a shape may be beyond the kernel's limit.
#[inline(always)]
fn shape_of<const M: usize, const K: usize>(dims: Dims<M, K>) -> Shape {
    if Dims::<M, K>::GENERAL { dims.0 } else { dims.shape() }
}

#[inline(always)]
fn add<S: Simd>(sum: &mut LaneSum, at: usize, value: Doubles<S>, weights: Doubles<S>) {
    sum.add::<S>(at, value.0[0], weights.0[0]);
    sum.add::<S>(at + S::f64s::LEN, value.0[1], weights.0[1]);
}

fn draw(isa: Isa, block: &StepBlock, key: [u32; 4], normals: &mut [F32x16], count: usize) {
    let mut streams = isa.run(
        #[inline(always)]
        || block.streams.keyed(key),
    );
    streams.fill(isa, normals, count);
}

/// Sums the first states.
pub fn start(isa: Isa, law: &FirstLaw, key: [u32; 4], block: &mut StepBlock, room: Workspace) {
    draw(isa, block, key, room.normals, room.copies * law.mean.len());
    start_kernel(isa, law, block, room);
    block.u.fill(F64x16::ZERO);
    block.cost.fill(F64x16::ZERO);
}

kernel!(fn start_kernel(law: &FirstLaw, block: &mut StepBlock, room: Workspace<'_>) = start_body);

#[inline(always)]
fn start_body<S: Simd>(simd: S, law: &FirstLaw, block: &mut StepBlock, room: Workspace) {
    let m = law.mean.len();
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let weights = Doubles::load(simd, &block.weights, at);
        for first in (0..room.copies * m).step_by(m) {
            for i in 0..m {
                let mut x = Doubles::splat(simd, law.mean[i]);
                for j in 0..=i {
                    let normal = Doubles::widen(simd, &room.normals[first + j], at);
                    x = x.plus(Doubles::splat(simd, law.factor[(i, j)]), normal);
                }
                (x * weights).store(&mut block.x[first + i], at);
                add(&mut room.sums[first + i], at, x, weights);
            }
        }
    }
}

/// Sums the actions.
pub fn act(isa: Isa, shape: Shape, act: Act, block: &mut StepBlock, room: Workspace) {
    if act.sigma != 0.0 {
        draw(isa, block, act.key, room.normals, room.copies * shape.k);
    }
    if let Choice::Given { actions, each_copy } = act.choice {
        for (u, actions) in block.u.chunks_exact_mut(shape.k).zip(actions.chunks_exact(each_copy)) {
            let own = &actions[block.first as usize * shape.k..][..block.agents * shape.k];
            // One action, the usual case, is a plain vector move.
            if let [only] = u {
                only.0[..own.len()].copy_from_slice(own);
                continue;
            }
            for (lane, action) in own.chunks_exact(shape.k).enumerate() {
                u.iter_mut().zip(action).for_each(|(entry, action)| entry[lane] = *action);
            }
        }
    }
    act_kernel(isa, shape, &act, block, room);
}

kernel!(shaped fn act_kernel(act: &Act<'_>, block: &mut StepBlock, room: Workspace<'_>) = act_body);

#[inline(always)]
fn act_body<S: Simd, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    act: &Act,
    block: &mut StepBlock,
    room: Workspace,
) {
    let Shape { m, k } = shape_of(dims);
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let weights = Doubles::load(simd, &block.weights, at);
        for copy in 0..room.copies {
            let (x, means) = (&block.x[copy * m..][..m], &act.means[copy * act.seen..]);
            for l in 0..k {
                let entry = copy * k + l;
                let mut u = Doubles::load(simd, &block.u[entry], at);
                if let Choice::Policies(policies) = act.choice {
                    u = Doubles::load(simd, &policies.b.entries[l], at);
                    for (gain, x) in policies.K.entries[l * m..][..m].iter().zip(x) {
                        u = u.plus(-Doubles::load(simd, gain, at), Doubles::load(simd, x, at));
                    }
                    let seen = policies.L.columns;
                    for (gain, mean) in policies.L.entries[l * seen..][..seen].iter().zip(means) {
                        u = u.plus(Doubles::load(simd, gain, at), Doubles::splat(simd, -mean));
                    }
                }
                if act.sigma != 0.0 {
                    u = u.plus(
                        Doubles::splat(simd, act.sigma),
                        Doubles::widen(simd, &room.normals[entry], at),
                    );
                }
                if let Some(&common) = act.common.get(entry) {
                    u = u + Doubles::splat(simd, common);
                }
                (u * weights).store(&mut block.u[entry], at);
                add(&mut room.sums[entry], at, u, weights);
            }
        }
    }
}

/// Sums the next states, the squares of the present ones about their mean, and the costs.
pub fn advance(isa: Isa, shape: Shape, advance: Advance, block: &mut StepBlock, room: Workspace) {
    if !advance.stage.noise_factor.is_empty() {
        draw(isa, block, advance.key, room.normals, room.copies * shape.m);
    }
    std::mem::swap(&mut block.x, &mut block.last_x);
    advance_kernel(isa, shape, &advance, block, room);
}

kernel!(shaped fn advance_kernel(advance: &Advance<'_>, block: &mut StepBlock, room: Workspace<'_>) = advance_body);

#[inline(always)]
fn advance_body<S: Simd, const M: usize, const K: usize>(
    simd: S,
    dims: Dims<M, K>,
    Advance { stage, shared_terms, .. }: &Advance,
    block: &mut StepBlock,
    room: Workspace,
) {
    let (shape @ Shape { m, k }, n) = (shape_of(dims), shape_of(dims).n());
    let (form, dynamics) = (&stage.cost[..4 * n * n], &stage.dynamics[..2 * n * m]);
    let drifts = &block.drifts.entries[..m];
    for at in (0..LANES).step_by(S::f32s::LEN) {
        let weights = Doubles::load(simd, &block.weights, at);
        for copy in 0..room.copies {
            let terms = &shared_terms[copy * Stage::shared_width(shape)..][..n + 1 + 2 * m];
            let (x, u, next) =
                (&block.last_x[copy * m..][..m], &block.u[copy * k..][..k], &mut block.x[copy * m..][..m]);
            let (normals, sums) =
                (&room.normals[copy * m..][..m], &mut room.sums[copy * (2 * m + 1)..][..=2 * m]);

            let mut cost = Doubles::splat(simd, terms[n]);
            for i in 0..n {
                let mut slope = Doubles::splat(simd, terms[i]);
                for j in i..n {
                    slope = slope.plus(Doubles::splat(simd, form[2 * n * i + j]), z(simd, x, u, j, at));
                }
                cost = cost.plus(slope, z(simd, x, u, i, at));
            }
            cost.store(&mut block.cost[copy], at);
            add(&mut sums[2 * m], at, cost, weights);

            for i in 0..m {
                let push = Doubles::splat(simd, terms[n + 1 + i]);
                let mut moved =
                    push.plus(Doubles::splat(simd, stage.drift_share), Doubles::load(simd, &drifts[i], at));
                for j in 0..n {
                    moved = moved.plus(Doubles::splat(simd, dynamics[2 * n * i + j]), z(simd, x, u, j, at));
                }
                if !stage.noise_factor.is_empty() {
                    for j in 0..=i {
                        let weight = Doubles::splat(simd, stage.noise_factor[i * m + j]);
                        moved = moved.plus(weight, Doubles::widen(simd, &normals[j], at));
                    }
                }
                (moved * weights).store(&mut next[i], at);
                add(&mut sums[i], at, moved, weights);
                let offset = z(simd, x, u, i, at) + Doubles::splat(simd, -terms[n + 1 + m + i]);
                add(&mut sums[m + i], at, offset * offset, weights);
            }
        }
    }
}

/// An entry of `(x, u)`.
#[inline(always)]
fn z<S: Simd>(simd: S, x: &[F64x16], u: &[F64x16], index: usize, at: usize) -> Doubles<S> {
    Doubles::load(simd, if index < x.len() { &x[index] } else { &u[index - x.len()] }, at)
}
