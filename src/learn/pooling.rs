//! Averages over a cohort, from which all its agents take one step.

use super::actor::rates::Rates;
use super::context::LearnerContext;
use super::lane_set::LaneSet;
use super::policy::Policies;
use super::whitening::Whitening;
use crate::base::Shape;
use crate::numeric::lanes::{F64x16, LaneMatrix};

/// How many agents are `counted`, and then the sum over them of each entry.
pub fn sums(counted: LaneSet, parts: &[&[F64x16]]) -> Vec<f64> {
    let totals = parts.iter().copied().flatten().map(|entry| entry.sum(&counted));
    std::iter::once(counted.count() as f64).chain(totals).collect()
}

/// Reads the totals of [`sums`] back in order, as averages in every lane. They are NaN if nobody counted.
pub struct PooledAverages<'a> {
    pub agents: f64,
    totals: &'a [f64],
}

impl<'a> PooledAverages<'a> {
    pub fn new(totals: &'a [f64]) -> Self {
        Self { agents: totals[0], totals: &totals[1..] }
    }

    pub fn take(&mut self, rows: usize, columns: usize) -> LaneMatrix {
        let (taken, rest) = self.totals.split_at(rows * columns);
        self.totals = rest;
        LaneMatrix::from_fn(rows, columns, |i, j| F64x16::splat(taken[i * columns + j] / self.agents))
    }
}

/// The average agent: what it plays, and where it lives.
pub struct Representative<'a> {
    pub policies: Policies,
    pub whitening: Whitening,
    /// The statistics that were summed along with it.
    pub statistics: PooledAverages<'a>,
}

impl<'a> Representative<'a> {
    /// A block's terms of the sum.
    pub fn terms(
        counted: LaneSet,
        policies: &Policies,
        whitening: &Whitening,
        statistics: &[&[F64x16]],
    ) -> Vec<f64> {
        let covariance = &whitening.factor * &whitening.factor.transpose();
        let scalars = [whitening.memory, whitening.cost_centre, whitening.cost_scale];
        let own: [&[F64x16]; 5] = [
            &policies.K.entries,
            &policies.b.entries,
            &whitening.centre.entries,
            &covariance.entries,
            &scalars,
        ];
        sums(counted, &[&own, statistics].concat())
    }

    pub fn new(Shape { m, k }: Shape, totals: &'a [f64]) -> Self {
        let mut averages = PooledAverages::new(totals);
        let K = averages.take(k, m);
        let b = averages.take(k, 1);
        let centre = averages.take(m, 1);
        let mut whitening = Whitening::new(centre, &averages.take(m, m));
        for scalar in [&mut whitening.memory, &mut whitening.cost_centre, &mut whitening.cost_scale] {
            *scalar = averages.take(1, 1)[(0, 0)];
        }
        Self { policies: Policies { K, L: LaneMatrix::zeros(k, 0), b }, whitening, statistics: averages }
    }

    /// Whether it stands for most of the cohort. If most strayed, their policy is bad for the rest too.
    pub fn has_quorum(&self, context: &LearnerContext) -> bool {
        2.0 * self.statistics.agents > context.environment.agents as f64
    }

    /// The policies to step from: the average in each part that is shared and about to move, so that agents
    /// who start apart come together. Where drifts differ, each keeps its mean action at its own `centre`.
    pub fn start(
        &self,
        context: &LearnerContext,
        own: &Policies,
        centre: &LaneMatrix,
        rates: Rates,
    ) -> Policies {
        let mut start = own.clone();
        if rates.gain.is_some() {
            start.K = self.policies.K.clone();
        }
        let shares_offset = rates.offset.is_some() && context.environment.alike;
        let source = if shares_offset { &self.policies } else { own };
        start.b = &(start.K.clone() - &source.K) * centre + &source.b;
        start
    }
}
