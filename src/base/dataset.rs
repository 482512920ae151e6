//! A result in memory.

use super::fault::Fault;
use super::schema::{Schema, Sink, Status, Values, Variable, undeclared};

/// A variable with its entries.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct DataVariable {
    /// Its name, its axes, and the shape that it has so far.
    pub variable: Variable,
    /// Its entries.
    pub values: Values,
}

/// Named arrays, with the names and dimensions that the same result has in HDF5.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Dataset {
    /// Names and texts, such as the scenario.
    pub attributes: Vec<(String, String)>,
    /// Each coordinate comes before the variables that use its dimension.
    pub variables: Vec<DataVariable>,
}

impl From<Schema> for Dataset {
    fn from(schema: Schema) -> Self {
        let mut dataset = Self { attributes: schema.attributes, variables: Vec::new() };
        for (mut variable, values) in schema.variables {
            if let Some(rows) = variable.shape.first_mut().filter(|_| values.is_empty()) {
                *rows = 0;
            }
            dataset.insert(variable, values);
        }
        dataset
    }
}

impl Dataset {
    /// Adds a variable with all its entries.
    pub fn insert(&mut self, variable: Variable, values: Values) {
        self.variables.push(DataVariable { variable, values });
    }

    /// The variable of this name.
    pub fn get(&self, name: &str) -> Option<&DataVariable> {
        self.variables.iter().find(|found| found.variable.name == name)
    }

    fn declared(&mut self, name: &str) -> Result<&mut DataVariable, Fault> {
        self.variables.iter_mut().find(|found| found.variable.name == name).ok_or_else(|| undeclared(name))
    }

    /// The entries of a variable of real numbers.
    pub fn reals(&self, name: &str) -> Option<&[f64]> {
        if let Values::Real(values) = &self.get(name)?.values { Some(values) } else { None }
    }

    /// The text of an attribute.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, text)| text.as_str())
    }

    /// Adds an attribute, or replaces its text.
    pub fn set_attribute(&mut self, name: &str, text: &str) {
        self.attributes.retain(|(key, _)| key != name);
        self.attributes.push((name.into(), text.into()));
    }
}

impl Sink for Dataset {
    type Error = Fault;

    fn append(&mut self, name: &str, rows: Vec<f64>) -> Result<(), Fault> {
        let found = self.declared(name)?;
        found.values.extend(rows);
        let count = found.values.len() as u64 / found.variable.row_len().max(1);
        found.variable.shape.iter_mut().take(1).for_each(|rows| *rows = count);
        Ok(())
    }

    fn replace(&mut self, name: &str, values: Vec<f64>) -> Result<(), Fault> {
        self.declared(name)?.values = Values::Real(values);
        Ok(())
    }

    fn describe(&mut self, name: &str, text: &str) -> Result<(), Fault> {
        self.set_attribute(name, text);
        Ok(())
    }

    fn commit(&mut self, status: Status) -> Result<(), Fault> {
        self.set_attribute("status", status.name());
        Ok(())
    }
}
