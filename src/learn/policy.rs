//! Affine policies, a block at a time.

use crate::base::{Archive, Policy, PolicyProfile, Shape};
use crate::numeric::lanes::{F64x16, LaneMatrix, Mask};
use crate::numeric::linalg::column;
use std::ops::Range;

/// The policies `u = -K x - L y + b` of a block of agents, where `y` holds each cohort's mean state.
#[derive(Debug, Clone)]
pub struct Policies {
    pub K: LaneMatrix,
    /// It has no columns in a population where nobody sees the mean.
    pub L: LaneMatrix,
    pub b: LaneMatrix,
}

impl Policies {
    /// `L` gets `seen` columns.
    pub fn splat(policy: &Policy, seen: usize) -> Self {
        let L = policy.L.clone().resize_horizontally(seen, 0.0);
        Self {
            K: LaneMatrix::splat(&policy.K),
            L: LaneMatrix::splat(&L),
            b: LaneMatrix::splat(&column(&policy.b)),
        }
    }

    /// Those of these `agents` in a checked profile: one for each step, or one if no array has steps.
    pub fn by_step(
        profile: &PolicyProfile,
        agents: Range<usize>,
        Shape { m, k }: Shape,
        seen: usize,
    ) -> Vec<Self> {
        let arrays = [(&profile.K, m), (&profile.L, seen), (&profile.b, 1)];
        let steps = arrays
            .iter()
            .map(|(array, columns)| array.len().checked_div(profile.agents * k * columns).unwrap_or(1));
        let at = |step: usize| {
            let [K, L, b] = arrays.map(|(array, columns)| match array.len() {
                0 => LaneMatrix::zeros(k, columns),
                len => LaneMatrix::of_agents(
                    &array[step * profile.agents * k * columns % len..],
                    agents.clone(),
                    k,
                    columns,
                ),
            });
            Self { K, L, b }
        };
        (0..steps.fold(1, usize::max)).map(at).collect()
    }

    /// As [`splat`](Self::splat), in place. `None` is the policy that does nothing.
    pub fn assign(&mut self, policy: Option<&Policy>) {
        let given = policy
            .map_or([&[][..]; 3], |policy| [policy.K.as_slice(), policy.L.as_slice(), policy.b.as_slice()]);
        for (lanes, by_column) in [&mut self.K, &mut self.L, &mut self.b].into_iter().zip(given) {
            for (index, entry) in lanes.entries.iter_mut().enumerate() {
                let (row, column) = (index / lanes.columns, index % lanes.columns);
                *entry = F64x16::splat(by_column.get(column * lanes.rows + row).copied().unwrap_or(0.0));
            }
        }
    }

    /// Takes the lanes that are `chosen` from `other`.
    pub fn replace(&mut self, chosen: &Mask, other: &Self) {
        self.K.replace(chosen, &other.K);
        self.L.replace(chosen, &other.L);
        self.b.replace(chosen, &other.b);
    }

    pub fn is_finite(&self) -> Mask {
        let (K, L, b) = (self.K.is_finite(), self.L.is_finite(), self.b.is_finite());
        std::array::from_fn(|lane| K[lane] && L[lane] && b[lane])
    }

    /// The `(x, u)` of an agent at `x` who does not explore. What `L` adds counts as part of its world.
    pub(super) fn pair_at(&self, x: &LaneMatrix) -> LaneMatrix {
        LaneMatrix::stack(&[x, &(self.b.clone() - &(&self.K * x))])
    }

    /// With `change (x - centre)` added to the action, so that the mean action stays as it is.
    pub(super) fn with_gain_change(&self, change: &LaneMatrix, centre: &LaneMatrix) -> Self {
        Self { K: self.K.clone() - change, L: self.L.clone(), b: self.b.clone() - &(change * centre) }
    }

    pub fn save_or_load(&mut self, archive: &mut Archive) {
        archive.field("policy.K", &mut self.K.entries);
        archive.field("policy.L", &mut self.L.entries);
        archive.field("policy.b", &mut self.b.entries);
    }
}
