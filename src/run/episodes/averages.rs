//! What the episodes so far have come to.

use crate::base::{Fault, Field, Layout, Record, Rows, Shape, field};
use crate::run::paths::{MeanPath, TrackedPaths};
use crate::store::Stored;

/// The first episodes, whose paths are kept.
pub(super) const SHOWN: u64 = 16;

#[derive(Clone)]
pub(super) struct EpisodeAverages {
    /// That of all agents, and then each type's if there are types.
    pub paths: Vec<MeanPath>,
    pub tracked: TrackedPaths,
    /// Likewise.
    pub totals: Vec<EpisodeCosts>,
}

#[derive(Clone, Default)]
pub(super) struct EpisodeCosts {
    /// The index of the first episode.
    pub first: u64,
    pub costs: Vec<f64>,
}

#[rustfmt::skip]
impl Record for EpisodeCosts {
    const FIELDS: &[Field<Self>] = &[
        field("episode", &[], "index of the episode", |e: &Self| (e.first..).take(e.costs.len()).map(|index| index as f64).collect()).whole(),
        field("episode_cost", &[], "discounted total cost, averaged over agents", |e: &Self| e.costs.clone()).by_type(),
    ];
}

#[derive(Default)]
pub(super) struct ShownEpisode {
    pub index: u64,
    pub x_mean: Vec<f64>,
    pub x_mean_equilibrium: Vec<f64>,
}

#[rustfmt::skip]
impl Record for ShownEpisode {
    const FIELDS: &[Field<Self>] = &[
        field("shown", &[], "index of the episode", |e: &Self| vec![e.index as f64]).whole(),
        field("x_mean_by_episode", &["time", "state"], "mean state of the population", |e: &Self| e.x_mean.clone()),
        field("x_mean_equilibrium_by_episode", &["time", "state"], "mean state of the infinite population on the same common noise", |e: &Self| e.x_mean_equilibrium.clone()),
    ];
}

/// The numbers that one step adds to each of [`MeanPath::columns`].
pub(super) fn widths(Shape { m, k }: Shape) -> [usize; 6] {
    [m, m, k, 1, m, 1]
}

impl EpisodeAverages {
    /// NaN throughout. `groups` counts all agents, and each type if there are types.
    pub fn new(layout: &Layout, shape: Shape, groups: usize) -> Self {
        let unknown = |width: usize| vec![f64::NAN; width * layout.len("time") as usize];
        let (mut path, tracked) = (MeanPath::default(), layout.len("tracked") as usize);
        path.columns().into_iter().zip(widths(shape)).for_each(|(column, width)| *column = unknown(width));
        let tracked = TrackedPaths { x: unknown(tracked * shape.m), u: unknown(tracked * shape.k) };
        Self { paths: vec![path; groups], tracked, totals: vec![EpisodeCosts::default(); groups] }
    }

    pub fn episodes(&self) -> u64 {
        self.totals[0].costs.len() as u64
    }

    /// All that a checkpoint keeps.
    pub fn pieces(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let (paths, totals) = (
            self.paths.iter_mut().flat_map(MeanPath::columns),
            self.totals.iter_mut().map(|each| &mut each.costs),
        );
        paths.chain([&mut self.tracked.x, &mut self.tracked.u]).chain(totals)
    }

    pub fn write(&self, layout: &Layout, rows: &mut Rows) {
        layout.write(rows, &self.paths[0], &self.paths[1..]);
        layout.write(rows, &self.tracked, &[]);
    }

    pub fn read(&mut self, stored: &Stored) -> Result<(), Fault> {
        let types = self.paths.len() - 1;
        // Group 0 is all agents. A type's part of each row is `width` long.
        let read = |name: &str, group: usize, width: usize| -> Result<Vec<f64>, Fault> {
            let Some(index) = group.checked_sub(1) else { return Ok(stored.read_all(name)?.values) };
            let values = stored.read_all(&format!("{name}_by_type"))?.values;
            Ok(values.chunks_exact(width).skip(index).step_by(types).flatten().copied().collect())
        };
        let fill = |column: &mut Vec<f64>, values: Vec<f64>| {
            let fits = std::mem::replace(column, values).len() == column.len();
            fits.then_some(()).ok_or_else(|| stored.damaged("its variables do not fit its scenario"))
        };
        let rows = stored.rows("time")?.max(1) as usize;
        for (group, (path, totals)) in self.paths.iter_mut().zip(&mut self.totals).enumerate() {
            for (column, field) in path
                .columns()
                .into_iter()
                .zip(MeanPath::FIELDS)
                .filter(|(_, field)| group == 0 || field.is_by_type)
            {
                fill(column, read(field.name, group, (column.len() / rows).max(1))?)?;
            }
            totals.costs = read("episode_cost", group, 1)?;
        }
        let TrackedPaths { x, u } = &mut self.tracked;
        [("x", x), ("u", u)]
            .into_iter()
            .filter(|(_, column)| !column.is_empty())
            .try_for_each(|(name, column)| fill(column, read(name, 0, 1)?))
    }
}
