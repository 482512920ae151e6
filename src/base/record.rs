//! A result's fields, each declared once beside what computes it.
//!
//! A [`Record`] lists its fields. From that list a [`Layout`] makes the variables of HDF5 and Python, their rows,
//! and the JSON; a sweep takes its columns from it too. So no field can be written that was not declared.

use super::schema::{LateRows, NamedRows, Schema, Sink, Values, Variable};
use serde_json::{Map, Value};
use std::borrow::Cow;

/// Something that results are made of.
pub trait Record: Sized + 'static {
    const FIELDS: &[Field<Self>];
}

/// One named array of a record.
pub struct Field<R> {
    pub name: &'static str,
    /// Its own, after those that the records themselves lie along.
    pub axes: &'static [&'static str],
    pub meaning: &'static str,
    /// Row by row. An empty list stands for NaN throughout.
    pub value: fn(&R) -> Vec<f64>,
    is_whole: bool,
    is_cost: bool,
    /// Whether files also have it for each type, as `NAME_by_type`.
    pub is_by_type: bool,
    /// A switch of the layout that must be on.
    switch: Option<&'static str>,
    /// Its path in JSON, with dots; and its name in files and in a sweep, if it is in them.
    json: &'static str,
    column: Option<&'static str>,
}

pub const fn field<R>(
    name: &'static str,
    axes: &'static [&'static str],
    meaning: &'static str,
    value: fn(&R) -> Vec<f64>,
) -> Field<R> {
    Field {
        name,
        axes,
        meaning,
        value,
        is_whole: false,
        is_cost: false,
        is_by_type: false,
        switch: None,
        json: name,
        column: Some(name),
    }
}

impl<R> Field<R> {
    pub const fn whole(self) -> Self {
        Self { is_whole: true, ..self }
    }

    /// Its meaning goes on to say whether it is a step's or a total.
    pub const fn cost(self) -> Self {
        Self { is_cost: true, ..self }
    }

    pub const fn by_type(self) -> Self {
        Self { is_by_type: true, ..self }
    }

    pub const fn only_if(self, switch: &'static str) -> Self {
        Self { switch: Some(switch), ..self }
    }

    pub const fn in_json(self, path: &'static str) -> Self {
        Self { json: path, ..self }
    }

    pub const fn in_sweeps(self, name: &'static str) -> Self {
        Self { column: Some(name), ..self }
    }

    pub const fn json_only(self) -> Self {
        Self { column: None, ..self }
    }
}

/// The fields of a record that are one number, and so can be a column of a table.
pub fn columns<R: Record>() -> impl Iterator<Item = (&'static str, &'static Field<R>)> {
    R::FIELDS.iter().filter(|field| field.axes.is_empty()).filter_map(|field| Some((field.column?, field)))
}

/// More rows for each of some variables.
#[derive(Default)]
pub struct Rows {
    ready: NamedRows,
    /// Those of other variables, and about how many numbers they hold.
    late: Vec<(usize, LateRows)>,
}

impl Rows {
    pub fn append_to<S: Sink>(self, sink: &mut S) -> Result<(), S::Error> {
        self.late.into_iter().try_for_each(|(numbers, rows)| sink.append_later(numbers, rows))?;
        self.ready.into_iter().try_for_each(|(name, rows)| sink.append(&name, rows))
    }

    /// Leaves it to the sink that they are appended to whether and where to `write` some more.
    pub fn write_later(&mut self, numbers: usize, write: impl FnOnce(&mut Self) + Send + 'static) {
        let late = || {
            let mut rows = Self::default();
            write(&mut rows);
            rows.ready
        };
        self.late.push((numbers, Box::new(late)));
    }

    pub fn without(mut self, names: &[&str]) -> Self {
        self.ready.retain(|(name, _)| !names.contains(&&**name));
        self
    }

    pub fn replace_in<S: Sink>(self, sink: &mut S) -> Result<(), S::Error> {
        self.ready.into_iter().try_for_each(|(name, values)| sink.replace(&name, values))
    }

    /// Adds them to the values that the schema's variables start with.
    ///
    /// # Panics
    /// If one was not declared.
    pub fn fill(self, schema: &mut Schema) {
        for (name, rows) in self.ready {
            let found = schema.variables.iter_mut().find(|(variable, _)| variable.name == name);
            found.unwrap_or_else(|| panic!("`{name}` was not declared")).1.extend(rows);
        }
    }
}

/// The axes of one result. A field with an axis of length 0, or of a name that is not here, is left out.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    axes: Vec<(String, u64)>,
    switches: Vec<&'static str>,
    /// The name of the axis of the types.
    type_axis: &'static str,
    /// Words that follow the meaning of a cost.
    cost_unit: String,
    /// What the names of its variables begin with, and words that follow their meanings.
    prefix: String,
    whose: &'static str,
}

impl Layout {
    pub fn new(type_axis: &'static str) -> Self {
        Self { type_axis, ..Self::default() }
    }

    pub fn with_cost_unit(self, cost_unit: &str) -> Self {
        Self { cost_unit: cost_unit.into(), ..self }
    }

    pub fn with_axes<'a>(mut self, axes: impl IntoIterator<Item = (&'a str, u64)>) -> Self {
        self.axes.extend(axes.into_iter().map(|(name, len)| (name.into(), len)));
        self
    }

    pub fn with_switch(mut self, switch: &'static str, is_on: bool) -> Self {
        self.switches.extend(is_on.then_some(switch));
        self
    }

    pub fn with_prefix(&self, prefix: &str, whose: &'static str) -> Self {
        Self { prefix: prefix.into(), whose, ..self.clone() }
    }

    pub fn len(&self, axis: &str) -> u64 {
        self.axes.iter().find(|(name, _)| name == axis).map_or(0, |(_, len)| *len)
    }

    /// Adds an axis, and the variable that labels it.
    pub fn label(&mut self, schema: &mut Schema, axis: &str, meaning: &str, labels: Values) {
        self.axes.push((axis.into(), labels.len() as u64));
        self.add(schema, axis, &[axis], meaning, labels);
    }

    /// Adds a variable, unless one of its axes is absent.
    pub fn add(&self, schema: &mut Schema, name: &str, axes: &[&str], meaning: &str, values: Values) {
        let axes: Vec<_> = axes.iter().map(|&axis| (axis, self.len(axis))).collect();
        if axes.iter().all(|&(_, len)| len > 0) {
            schema.variables.push((Variable::new(name, &axes, meaning), values));
        }
    }

    fn width<R>(&self, field: &Field<R>) -> usize {
        field.axes.iter().map(|axis| self.len(axis) as usize).product()
    }

    fn fields<R: Record>(&self) -> impl Iterator<Item = &'static Field<R>> {
        let is_on = |field: &&Field<R>| field.switch.is_none_or(|switch| self.switches.contains(&switch));
        R::FIELDS.iter().filter(is_on).filter(|field| self.width(field) > 0)
    }

    fn stored_fields<R: Record>(&self) -> impl Iterator<Item = &'static Field<R>> {
        self.fields().filter(|field| field.column.is_some())
    }

    fn values<R>(&self, field: &Field<R>, record: &R) -> Vec<f64> {
        Some((field.value)(record))
            .filter(|values| !values.is_empty())
            .unwrap_or_else(|| vec![f64::NAN; self.width(field)])
    }

    /// Adds the variables of records that lie `along` these axes, with no values yet.
    pub fn declare<R: Record>(&self, schema: &mut Schema, along: &[&str]) {
        for field in self.stored_fields::<R>() {
            let empty = || if field.is_whole { Values::Whole(Vec::new()) } else { Values::Real(Vec::new()) };
            let name = format!("{}{}", self.prefix, field.name);
            let meaning = [field.meaning, self.whose].concat()
                + &if field.is_cost { format!(", {}", self.cost_unit) } else { String::new() };
            self.add(schema, &name, &[along, field.axes].concat(), &meaning, empty());
            if field.is_by_type {
                let axes = [along, &[self.type_axis], field.axes].concat();
                self.add(schema, &format!("{name}_by_type"), &axes, &meaning, empty());
            }
        }
    }

    /// Adds a record of all agents, and those of the `types`. A record may hold several rows.
    pub fn write<R: Record>(&self, rows: &mut Rows, all: &R, types: &[R]) {
        for field in self.stored_fields::<R>() {
            let name: Cow<str> = if self.prefix.is_empty() {
                field.name.into()
            } else {
                (self.prefix.clone() + field.name).into()
            };
            if field.is_by_type && self.len(self.type_axis) > 0 {
                let (each, width): (Vec<_>, _) =
                    (types.iter().map(|each| self.values(field, each)).collect(), self.width(field));
                let row = |first: usize| each.iter().flat_map(move |values| &values[first..first + width]);
                let interleaved = (0..each[0].len()).step_by(width).flat_map(row).copied().collect();
                rows.ready.push((format!("{name}_by_type").into(), interleaved));
            }
            rows.ready.push((name, self.values(field, all)));
        }
    }

    /// Adds one row, which is NaN where the record is absent or has another shape.
    pub fn write_or_nan<R: Record>(&self, rows: &mut Rows, record: Option<&R>) {
        for field in self.stored_fields::<R>() {
            let values = record.map(field.value).filter(|values| values.len() == self.width(field));
            rows.ready.push((
                (self.prefix.clone() + field.name).into(),
                values.unwrap_or_else(|| vec![f64::NAN; self.width(field)]),
            ));
        }
    }

    /// A record of one row, with matrices as lists of rows and `null` for what is not finite.
    pub fn json<R: Record>(&self, record: &R) -> Value {
        let mut object = Value::Object(Map::new());
        for field in self.fields::<R>() {
            let entry = |value: f64| if field.is_whole { Value::from(value as u64) } else { value.into() };
            let mut nested: Vec<_> = self.values(field, record).into_iter().map(entry).collect();
            for axis in field.axes.iter().rev() {
                nested = nested.chunks(self.len(axis) as usize).map(Value::from).collect();
            }
            *field.json.split('.').fold(&mut object, |object, key| &mut object[key]) = nested.swap_remove(0);
        }
        object
    }
}
