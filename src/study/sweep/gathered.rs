//! A sweep as named arrays, which is what `sweep.h5` holds, and back.

use super::cell::{Cell, CellIndex, CellPoint};
use super::manifest::{Manifest, Unreadable};
use super::measure::{Measure, MeasureKind, Measures};
use super::result::SweepResult;
use super::trends::{SizeRow, Trends};
use crate::base::{Dataset, Fault, Layout, Schema, Status, Values};
use crate::numeric::statistics::Interval;
use crate::run::Verdict;
use crate::store::{FileKind, Stored, read_dataset, stamp};
use crate::study::grid::coordinate;
use std::collections::BTreeMap;
use std::path::Path;
use strum::VariantArray;

/// Stands for what is absent among whole numbers.
const ABSENT: i64 = -1;

fn by_type_name(measure: Measure) -> String {
    format!("{}_by_type", measure.name())
}

fn curve_name(measure: Measure) -> String {
    format!("{}_curve", measure.name())
}

/// The rows of `end_step`: one for each variation, and for each size too if N changes the steps.
struct Timetables<'a> {
    manifest: &'a Manifest,
    by_size: bool,
}

impl Timetables<'_> {
    fn len(&self) -> usize {
        self.manifest.variations.len() * if self.by_size { self.manifest.agents.len() } else { 1 }
    }

    fn row(&self, index: CellIndex) -> usize {
        let size = if self.by_size { self.manifest.size_index(index.agents) } else { 0 };
        size * self.manifest.variations.len() + index.variation
    }
}

/// A schema that has the coordinates of a study, and takes its cells' values.
struct Gathering<'a> {
    layout: Layout,
    schema: Schema,
    axes: Vec<&'a str>,
    /// One for each place in the grid; a shard lacks some, and so does a variation with `max_agents`.
    cells: Vec<Option<&'a Cell>>,
    /// Likewise for each size and variation, over its replicates.
    rows: Vec<Option<&'a SizeRow>>,
}

impl<'a> Gathering<'a> {
    fn new(result: &'a SweepResult, trends: &'a [Trends]) -> Self {
        let (manifest, mut layout, mut schema) = (&result.manifest, Layout::default(), Schema::default());
        let mut labels = vec![
            (
                "agents",
                "number of agents",
                Values::Whole(manifest.agents.iter().map(|&agents| agents as i64).collect()),
            ),
            ("replicate", "index of the replicate", Values::indices(manifest.replicates)),
        ];
        labels.extend(
            (!manifest.cases.is_empty())
                .then(|| ("case", "name of the case", Values::Text(manifest.cases.clone()))),
        );
        labels.extend(
            manifest
                .varied
                .iter()
                .map(|(key, values)| (key.as_str(), "value of the varied key", coordinate(values))),
        );
        let learners = Values::Text(manifest.learners.clone());
        labels.extend((!manifest.learners.is_empty()).then_some((
            "learner",
            "name of the learner",
            learners,
        )));
        let axes = labels.iter().map(|(axis, ..)| *axis).collect();
        labels
            .into_iter()
            .for_each(|(axis, meaning, values)| layout.label(&mut schema, axis, meaning, values));
        let mut cells = vec![None; manifest.grid_len()];
        result.cells.iter().for_each(|cell| cells[manifest.position(cell.index)] = Some(cell));
        let variations = manifest.variations.len();
        let mut rows = vec![None; manifest.agents.len() * variations];
        for (variation, row) in
            trends.iter().flat_map(|each| each.rows.iter().map(|row| (each.variation, row)))
        {
            rows[manifest.size_index(row.agents) * variations + variation] = Some(row);
        }
        Self { layout, schema, axes, cells, rows }
    }

    fn add_whole(&mut self, name: &str, meaning: &str, absent: i64, of: impl Fn(&Cell) -> i64) {
        let values = self.cells.iter().map(|cell| cell.map_or(absent, &of)).collect();
        self.layout.add(&mut self.schema, name, &self.axes, meaning, Values::Whole(values));
    }

    fn add_text(&mut self, name: &str, meaning: &str, of: impl Fn(&Cell) -> &str) {
        let texts = self.cells.iter().map(|cell| cell.map_or("", &of).to_owned()).collect();
        self.layout.add(&mut self.schema, name, &self.axes, meaning, Values::Text(texts));
    }

    /// With one more axis, `of` is given the place along it.
    fn add_real(&mut self, name: &str, meaning: &str, more: Option<&str>, of: impl Fn(&Cell, usize) -> f64) {
        let (of, width) = (&of, more.map_or(1, |axis| self.layout.len(axis)) as usize);
        let values = self
            .cells
            .iter()
            .flat_map(|cell| (0..width).map(move |place| cell.map_or(f64::NAN, |cell| of(cell, place))));
        self.layout.add(
            &mut self.schema,
            name,
            &[&self.axes, more.as_slice()].concat(),
            meaning,
            Values::Real(values.collect()),
        );
    }

    /// The ends of the interval about a variable's average over the replicates, unless its measure is exact.
    fn add_interval(
        &mut self,
        name: &str,
        measure: Measure,
        more: Option<&str>,
        of: impl Fn(&SizeRow, usize) -> Option<Interval>,
    ) {
        if measure.kind() == MeasureKind::Exact {
            return;
        }
        let (of, width) = (&of, more.map_or(1, |axis| self.layout.len(axis)) as usize);
        let intervals = self.rows.iter().flat_map(|row| (0..width).map(move |place| of((*row)?, place)));
        let (low, high) =
            intervals.map(|found| found.map_or((f64::NAN, f64::NAN), |each| (each.low, each.high))).unzip();
        let axes = [&self.axes[..1], &self.axes[2..], more.as_slice()].concat();
        for (end, values) in [("low", low), ("high", high)] {
            let meaning = format!("{end} end of the 95% interval of {name}, averaged over the replicates");
            self.layout.add(
                &mut self.schema,
                &format!("{name}_{end}"),
                &axes,
                &meaning,
                Values::Real(values),
            );
        }
    }

    fn add_types(&mut self, names: &[&str]) {
        let labels = Values::Text(names.iter().map(|&name| name.into()).collect());
        self.layout.label(&mut self.schema, "type", "name of the type of agent", labels);
        for measure in Measure::BY_TYPE {
            self.add_real(&by_type_name(measure), measure.meaning(), Some("type"), |cell, place| {
                cell.of_type(names[place])[measure]
            });
            self.add_interval(&by_type_name(measure), measure, Some("type"), |row, place| {
                Some(row.types.iter().find(|(name, _)| name == names[place])?.1[measure])
            });
        }
    }

    fn add_curves(&mut self, manifest: &Manifest, by_size: bool) {
        let rows = Timetables { manifest, by_size };
        let mut longest = vec![&[][..]; rows.len()];
        for cell in self.cells.iter().flatten().filter(|cell| !cell.curve.is_empty()) {
            longest[rows.row(cell.index)] = &cell.curve[..];
        }
        let length = longest.iter().map(|curve| curve.len()).fold(1, usize::max);
        self.layout.label(
            &mut self.schema,
            "evaluation",
            "point of the curve; 0 is the start",
            Values::indices(length as u64),
        );
        let step = |curve: &[CellPoint], place: usize| {
            curve.get(place).map_or(f64::NAN, |point| point.end_step as f64)
        };
        let steps = longest.iter().flat_map(|curve| (0..length).map(|place| step(curve, place))).collect();
        let axes = [&self.axes[..usize::from(by_size)], &self.axes[2..], &["evaluation"]].concat();
        self.layout.add(&mut self.schema, "end_step", &axes, "an agent's steps so far", Values::Real(steps));
        for (which, measure) in Measure::BY_EVALUATION.into_iter().enumerate() {
            let at = |cell: &Cell, place: usize| {
                cell.curve.get(place).map_or(f64::NAN, |point| point.values[which])
            };
            self.add_real(&curve_name(measure), measure.meaning(), Some("evaluation"), at);
            self.add_interval(&curve_name(measure), measure, Some("evaluation"), |row, place| {
                Some(row.curve.get(place)?.1[which])
            });
        }
    }
}

/// The variables of a stored sweep, each of which is NaN throughout if the file lacks it.
struct Columns<'a> {
    dataset: &'a Dataset,
    stored: &'a Stored,
}

impl Columns<'_> {
    fn read(&self, name: &str, len: usize) -> Result<Vec<f64>, Fault> {
        match self.dataset.get(name).map(|found| &found.values) {
            None => Ok(vec![f64::NAN; len]),
            Some(Values::Real(values)) if values.len() == len => Ok(values.clone()),
            Some(Values::Whole(values)) if values.len() == len => {
                Ok(values.iter().map(|&value| value as f64).collect())
            }
            Some(_) => Err(self.stored.damaged(format!("`{name}` does not have one value for each cell"))),
        }
    }

    fn cells(&self, manifest: &Manifest) -> Result<Vec<Cell>, Fault> {
        let count = manifest.grid_len();
        // This also bounds what a damaged manifest can make us allocate.
        if self.dataset.get("seed").is_none_or(|seeds| seeds.values.len() != count) {
            return Err(self.stored.damaged("`seed` does not have one value for each cell"));
        }
        let notes = serde_json::from_str(&self.stored.text("cell_notes")?);
        let mut notes: BTreeMap<usize, String> = notes.map_err(|error| self.stored.damaged(error))?;
        let seeds = self.read("seed", count)?;
        let failed = self.read("failed", count)?;
        let verdicts = self.read("verdict", count)?;
        let formats = self.read("cell_format", count)?;
        let revisions = self.read("revision", count)?;
        let learners = match self.dataset.get(manifest.description_column()).map(|found| &found.values) {
            Some(Values::Text(learners)) => &learners[..],
            _ => &[],
        };
        let cell = |(position, index): (usize, _)| Cell {
            verdict: Verdict::VARIANTS
                .iter()
                .copied()
                .find(|&verdict| verdicts[position] == f64::from(verdict as u8)),
            failed: failed[position] != 0.0,
            note: notes.remove(&position).unwrap_or_default(),
            format: (formats[position] as u32).max(1),
            revision: revisions[position] as u32,
            learner: learners.get(position).cloned().unwrap_or_default(),
            ..Cell::new(index, seeds[position] as u64)
        };
        let mut cells: Vec<_> = manifest.grid().enumerate().map(cell).collect();
        for measure in Measure::all() {
            let column = self.read(measure.name(), count)?;
            cells.iter_mut().zip(column).for_each(|(cell, value)| cell.values[measure] = value);
        }
        Ok(cells)
    }

    fn fill_types(&self, cells: &mut [Cell]) -> Result<(), Fault> {
        let Some(Values::Text(names)) = self.dataset.get("type").map(|found| &found.values) else {
            return Ok(());
        };
        let mut all = vec![Measures::default(); cells.len() * names.len()];
        for measure in Measure::BY_TYPE {
            let column = self.read(&by_type_name(measure), all.len())?;
            all.iter_mut().zip(column).for_each(|(values, value)| values[measure] = value);
        }
        let is_present =
            |(_, values): &(String, Measures)| Measure::BY_TYPE.iter().any(|&each| !values[each].is_nan());
        for (cell, types) in cells.iter_mut().zip(all.chunks(names.len().max(1))) {
            cell.types = names.iter().cloned().zip(types.iter().cloned()).filter(is_present).collect();
        }
        Ok(())
    }

    fn fill_curves(&self, cells: &mut [Cell], manifest: &Manifest) -> Result<(), Fault> {
        let length = self.dataset.get("evaluation").map_or(0, |found| found.values.len());
        let by_size = self
            .dataset
            .get("end_step")
            .is_some_and(|found| found.variable.dimensions.iter().any(|axis| axis == "agents"));
        let rows = Timetables { manifest, by_size };
        let steps = self.read("end_step", rows.len() * length)?;
        let read = |measure| self.read(&curve_name(measure), cells.len() * length);
        let curves = Measure::BY_EVALUATION.into_iter().map(read).collect::<Result<Vec<_>, _>>()?;
        for (position, cell) in cells.iter_mut().enumerate() {
            let point = |place: usize| CellPoint {
                end_step: steps[rows.row(cell.index) * length + place] as u64,
                values: std::array::from_fn(|which| curves[which][position * length + place]),
            };
            cell.curve = (0..length)
                .map(point)
                .filter(|point| point.values.iter().any(|value| !value.is_nan()))
                .collect();
        }
        Ok(())
    }
}

impl SweepResult {
    /// Every measure over `agents`, `replicate`, `case`, each varied key and `learner`, as `sweep.h5` has it.
    pub fn dataset(&self) -> Dataset {
        let trends = Trends::of_each_variation(self);
        let mut gathering = Gathering::new(self, &trends);
        gathering.add_whole(
            "seed",
            "population.seed of the cell; -1 where there is no cell",
            ABSENT,
            |cell| cell.seed as i64,
        );
        gathering.add_whole("failed", "1 where the cell failed", 0, |cell| cell.failed.into());
        let codes: String = Verdict::VARIANTS
            .iter()
            .map(|&verdict| format!("{} {}, ", verdict as u8, verdict.name()))
            .collect();
        let code = |cell: &Cell| cell.verdict.map_or(ABSENT, |verdict| verdict as i64);
        gathering.add_whole("verdict", &format!("the run's verdict: {codes}{ABSENT} none"), ABSENT, code);
        gathering.add_whole("cell_format", "format of the release that computed the cell", ABSENT, |cell| {
            cell.format.into()
        });
        gathering.add_whole("revision", "revision of the numerics that computed the cell", ABSENT, |cell| {
            cell.revision.into()
        });
        gathering.add_text(
            self.manifest.description_column(),
            "the learner of the cell, as a run records it",
            |cell| &cell.learner,
        );
        for measure in Measure::all() {
            gathering.add_real(measure.name(), measure.meaning(), None, |cell, _| cell.values[measure]);
            gathering.add_interval(measure.name(), measure, None, |row, _| Some(row.measures[measure]));
        }
        gathering.add_types(&self.type_names());
        gathering.add_curves(&self.manifest, trends.iter().any(Trends::has_steps_per_agent));

        let noted = self.cells.iter().filter(|cell| !cell.note.is_empty());
        let notes: BTreeMap<_, _> =
            noted.map(|cell| (self.manifest.position(cell.index), &cell.note)).collect();
        let status =
            if self.cells.len() == self.manifest.cell_count() { Status::Complete } else { Status::Running };
        let mut dataset = Dataset::from(gathering.schema);
        dataset.set_attribute("status", status.name());
        dataset.set_attribute("scenario", &self.manifest.variations[0].scenario);
        dataset.set_attribute("study", &self.manifest.to_json());
        dataset.set_attribute(
            "cell_notes",
            &serde_json::to_string_pretty(&notes).expect("numbers serve as keys"),
        );
        stamp(&mut dataset, FileKind::Sweep);
        dataset
    }

    /// Reads the `sweep.h5` at `path`, of any format up to this release's.
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let stored = Stored::open(path)?;
        let manifest =
            Manifest::from_json(stored.text("study")?.as_bytes()).map_err(|error| match error {
                Unreadable::Newer(version) => Fault::newer(path, version),
                Unreadable::Damaged(cause) => stored.damaged(cause),
            })?;
        let columns = Columns { dataset: &read_dataset(path)?, stored: &stored };
        let mut cells = columns.cells(&manifest)?;
        columns.fill_types(&mut cells)?;
        columns.fill_curves(&mut cells, &manifest)?;
        cells.retain(|cell| manifest.has_cell(cell.index));
        let steps = manifest.steps();
        cells.iter_mut().for_each(|cell| {
            cell.upgrade(steps[cell.index.variation], &manifest.variations[cell.index.variation].scenario)
        });
        Ok(Self {
            kept: cells.len(),
            manifest,
            cells,
            folder: path.parent().map(Path::to_owned),
            notice: None,
        })
    }
}
