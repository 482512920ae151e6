//! Compresses each cohort that plays for ever into a cascade of sections, of at most m states each.
//!
//! `rest x` is what is still missing of an agent's weighted `(x, u)`. A section is an orthogonal `U` that takes all
//! of it from one agent, the pivot, and most of it from those alike. Every agent gets coordinates `V` from
//!
//! `[V F; rest] = U [V; the new rest]`.
//!
//! As `U` is orthogonal, the sum of the squares of the rests is exactly what the cascade misses.

use super::averages::{CohortAverage, pass_cost};
use super::compressed::{Realisation, output_weights, unweighted};
use super::groups::{CohortSums, Entry, Groups, Sums, map};
use super::loops::{Dynamics, Loops};
use super::refine::Target;
use crate::base::Shape;
use crate::game::Cohort;
use crate::numeric::lanes::{F64x16, Factor, LaneMatrix, Powers, doubled, hash, times};
use crate::numeric::linalg::{Matrix, Stable, Vector, blocks, congruence, identity, is_finite, stack};

/// Directions of a pivot that hold less than this share of its rest are left to later sections.
const FAINT: f64 = 1e-10;

#[derive(Clone)]
struct Section {
    U: Matrix,
    states: usize,
    /// Of the section's own loop, the top left block of `U`.
    powers: Matrix,
}

impl Section {
    /// `metric` is the covariance under which the pivot's rest is measured.
    fn new(F: &Matrix, rest: &Matrix, metric: Matrix) -> Option<Self> {
        let (root, seen) =
            (metric.cholesky()?.unpack(), Stable::new(F.clone())?.value(&(rest.transpose() * rest)));
        let gram = Some(congruence(&seen, &root)).filter(is_finite)?;
        let found = (&gram / gram.trace()).try_symmetric_eigen(f64::EPSILON, 10_000)?;
        let kept: Vec<_> = (0..F.nrows()).filter(|&j| found.eigenvalues[j] > FAINT).collect();
        let sizes =
            Matrix::from_diagonal(&(found.eigenvalues.select_rows(&kept) * gram.trace()).map(f64::sqrt));
        let directions = found.eigenvectors.select_columns(&kept);
        let V = root.tr_solve_lower_triangular(&(&directions * &sizes))?.transpose();
        let orthonormal = blocks(&[&[&(V * F)], &[rest]]) * root * directions * sizes.try_inverse()?;

        let states = Some(kept.len()).filter(|&states| states > 0)?;
        let (mut U, R) = blocks(&[&[&orthonormal, &identity(orthonormal.nrows())]]).qr().unpack();
        (0..states).for_each(|j| U.column_mut(j).scale_mut(R[(j, j)].signum()));
        let powers = Stable::new(U.view((0, 0), (states, states)).into())?.powers();
        Some(Self { U, states, powers })
    }

    /// The agents' `V`, and their new rest.
    fn split(&self, loops: &Loops, powers: &Powers, rest: &LaneMatrix) -> [LaneMatrix; 2] {
        let (U, own) = (&self.U, self.states);
        let V = doubled(times(U.block(own.., ..own).t(), rest), self.powers.t(), powers.stacked());
        let rest =
            times(U.block(own.., own..).t(), rest).plus(U.block(..own, own..).t(), &times(&V, &loops.F));
        [V, rest]
    }
}

/// One cohort's.
#[derive(Clone)]
pub(super) struct Cascade {
    /// They bring `(x, u)` to a size of 1.
    weights: Matrix,
    sections: Vec<Section>,
    pub pivots: Vec<u64>,
    /// The squares that were missing at first, and that still are.
    whole: f64,
    missing: f64,
}

impl Cascade {
    /// With no states.
    pub fn empty(weights: Matrix) -> Self {
        Self { weights, sections: Vec::new(), pivots: Vec::new(), whole: 1.0, missing: 1.0 }
    }

    pub fn states(&self) -> usize {
        self.sections.iter().map(|section| section.states).sum()
    }

    /// The share of the signal that it misses.
    pub fn residual(&self) -> f64 {
        (self.missing / self.whole).sqrt()
    }

    /// Each agent's `V`. The `powers` are those of the own loops.
    pub fn coordinates(&self, loops: &Loops, powers: &Powers) -> LaneMatrix {
        let (mut V, mut row) = (LaneMatrix::zeros(self.states(), loops.F.rows), 0);
        let mut rest = times(&self.weights, &loops.observed_gain);
        for section in &self.sections {
            let [part, next] = section.split(loops, powers, &rest);
            V.add_block((row, 0), &part);
            (rest, row) = (next, row + section.states);
        }
        V
    }

    /// The sections in series, with the last rest left out.
    pub fn realisation(&self) -> Realisation {
        let n = self.weights.nrows();
        // `[output; transition]`, and how the rest enters them.
        let (mut system, mut input) = (Matrix::zeros(n, 0), identity(n));
        for Section { U, states, .. } in &self.sections {
            let entering = blocks(&[&[&(input * U.rows(*states, n))], &[&U.rows(0, *states).into()]]);
            system = blocks(&[&[
                &system.resize_vertically(entering.nrows(), 0.0),
                &entering.columns(0, *states).into(),
            ]]);
            input = entering.columns(*states, n).into();
        }
        let output = unweighted(system.rows(0, n).into(), &self.weights);
        Realisation { transition: system.rows_range(n..).into(), output }
    }
}

/// What is still missing of a block.
struct Remainder {
    rest: LaneMatrix,
    /// The covariance that each agent's loop makes of a noise in the states' units.
    metric: LaneMatrix,
    /// Their claim to be the next pivot.
    priority: F64x16,
}

impl Remainder {
    fn square(&self, rest: &LaneMatrix) -> F64x16 {
        times(rest, &self.metric).dot(rest).map(f64::abs)
    }

    fn keep(&mut self, rest: LaneMatrix, entry: &Entry, terms: &mut CohortSums) {
        (self.priority, self.rest) = (self.square(&rest), rest);
        terms.add(&[self.priority], &entry.stable);
    }
}

/// All cohorts' cascades, which can be made longer.
pub(super) struct Compression<'a> {
    dynamics: &'a [Dynamics],
    pub cascades: Vec<Cascade>,
    remainders: Vec<Remainder>,
}

impl<'a> Compression<'a> {
    pub fn new(
        groups: &mut Groups,
        cohorts: &[Cohort],
        dynamics: &'a [Dynamics],
        averages: &[CohortAverage],
    ) -> Self {
        let variances =
            |each: &CohortAverage| each.variances.map(|variance| if variance > 0.0 { variance } else { 1.0 });
        let variances: Vec<Vector> = averages.iter().map(variances).collect();
        let cascade = |(each, variances): (&CohortAverage, &Vector)| {
            Cascade::empty(output_weights(cohorts, &stack(&[variances, &(&each.squared_gain * variances)])))
        };
        let mut cascades: Vec<_> = averages.iter().zip(&variances).map(cascade).collect();
        let units: Vec<_> = variances.iter().map(Matrix::from_diagonal).collect();
        let centre = |(cascade, each): (&Cascade, &CohortAverage)| {
            LaneMatrix::splat(
                &(&cascade.weights * blocks(&[&[&identity(each.variances.len())], &[&-&each.policy.K]])),
            )
        };
        let centres: Vec<_> = cascades.iter().zip(averages).map(centre).collect();
        let empty = || LaneMatrix::zeros(0, 0);
        let blank = |_| Remainder { rest: empty(), metric: empty(), priority: F64x16::ZERO };
        let mut remainders = map(groups.communicator, &groups.entries, blank);
        let sums =
            groups.sum_with(&mut remainders, pass_cost(&cohorts[0].game), 1, &|entry, remainder, terms| {
                let cohort = entry.block.cohort;
                let loops = dynamics[cohort].close_judged(entry);
                remainder.metric = Powers::new(&loops.F).covariance(&units[cohort]);
                remainder.keep(times(&cascades[cohort].weights, &loops.observed_gain), entry, terms);
                let distance = remainder.square(&(remainder.rest.clone() - &centres[cohort]));
                remainder.priority = F64x16::ONE / (distance + f64::MIN_POSITIVE);
            });
        for (cascade, mut sums) in cascades.iter_mut().zip(sums) {
            cascade.whole = sums.number();
            cascade.missing = cascade.whole;
        }
        Self { dynamics, cascades, remainders }
    }

    /// Freeing every block's matrices is work enough to share.
    pub fn discard(self, groups: &Groups) {
        map(groups.communicator, self.remainders, drop);
    }

    /// Adds sections until every cohort has met the `target`, or can take no more.
    pub fn grow(&mut self, groups: &mut Groups, target: Target) {
        let dynamics = self.dynamics;
        loop {
            let is_wanting =
                |each: &Cascade| each.residual() > target.residual && each.states() < target.states;
            let next = |cohort: usize| {
                is_wanting(&self.cascades[cohort]).then(|| self.next_section(groups, cohort))?
            };
            let added: Vec<_> = (0..dynamics.len()).map(next).collect();
            if added.iter().all(Option::is_none) {
                return;
            }
            let sums = groups.sum_with(
                &mut self.remainders,
                pass_cost(&dynamics[0].game),
                1,
                &|entry, remainder, terms| {
                    let Some((_, section)) = &added[entry.block.cohort] else { return };
                    let loops = dynamics[entry.block.cohort].close_judged(entry);
                    let [_, rest] = section.split(&loops, &Powers::new(&loops.F), &remainder.rest);
                    remainder.keep(rest, entry, terms);
                },
            );
            for ((cascade, added), mut sums) in self.cascades.iter_mut().zip(added).zip(sums) {
                let Some((pivot, section)) = added else { continue };
                cascade.pivots.push(pivot);
                cascade.sections.push(section);
                cascade.missing = sums.number();
            }
        }
    }

    /// The first pivot is the agent nearest to the average. Then, by turns, it is the one with the largest rest, and one
    /// drawn in proportion to the size of its rest. The largest alone would miss the bulk that common noise drives.
    fn next_section(&self, groups: &Groups, cohort: usize) -> Option<(u64, Section)> {
        let (Shape { m, k }, turn) =
            (self.dynamics[0].game.shape(), self.cascades[cohort].pivots.len() as u64);
        let luck = |agent: u64| {
            if turn > 0 && turn % 2 == 0 { (hash(&[turn, agent]) >> 11) as f64 + 1.0 } else { 1.0 }
        };
        let of_block = |index: usize| {
            let (entry, priority) = (&groups.entries[index], self.remainders[index].priority);
            let key = |lane: usize| priority[lane] / luck(entry.block.agents.start + lane as u64).powi(2);
            entry.stable_lanes().map(|lane| (key(lane), index, lane)).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let [start, end] =
            [cohort, cohort + 1].map(|end| groups.entries.partition_point(|entry| entry.block.cohort < end));
        let candidates = map(groups.communicator, start..end, of_block).into_iter().flatten();
        // Of equal keys the last agent wins, here and among the ranks.
        let mut record = vec![-1.0; 2 + (3 * m + k) * m];
        if let Some((key, index, lane)) = candidates.max_by(|a, b| a.0.total_cmp(&b.0)) {
            let (block, Remainder { rest, metric, .. }) =
                (groups.entries[index].block, &self.remainders[index]);
            let parts = [&self.dynamics[cohort].close(block.policies).F, rest, metric];
            let entries = parts.iter().flat_map(|part| &part.entries).map(|entry| entry[lane]);
            record = [key, (block.agents.start + lane as u64) as f64].into_iter().chain(entries).collect();
        }
        let mut pivot =
            Sums::new(&groups.all_ranks(record).into_iter().max_by(|a, b| a[0].total_cmp(&b[0]))?[1..]);
        let (agent, F, rest) = (pivot.number() as u64, pivot.matrix(m, m), pivot.matrix(m + k, m));
        Some((agent, Section::new(&F, &rest, pivot.matrix(m, m))?))
    }
}
