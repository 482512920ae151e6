//! What a result will hold, and where its rows go as they come.

use super::fault::{Fault, Subject};
use std::borrow::Cow;

/// One array of a result. One that bears the name of its only dimension is that dimension's coordinate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Unique in its result.
    pub name: String,
    /// The name of each axis.
    pub dimensions: Vec<String>,
    /// Its size once it is complete.
    pub shape: Vec<u64>,
    /// What it means.
    pub long_name: String,
}

impl Variable {
    /// From the name and the length of each axis.
    pub fn new(name: &str, axes: &[(&str, u64)], long_name: &str) -> Self {
        let (dimensions, shape) = axes.iter().map(|&(axis, len)| (axis.to_owned(), len)).unzip();
        Self { name: name.into(), dimensions, shape, long_name: long_name.into() }
    }

    /// The entries for each index of the first axis.
    pub fn row_len(&self) -> u64 {
        self.shape.iter().skip(1).product()
    }
}

/// The entries of a variable, with the last axis running fastest.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Values {
    /// NaN where a value is absent.
    Real(Vec<f64>),
    /// Counts and indices.
    Whole(Vec<i64>),
    /// The labels of a dimension.
    Text(Vec<String>),
}

impl Values {
    /// How many entries there are.
    pub fn len(&self) -> usize {
        match self {
            Self::Real(values) => values.len(),
            Self::Whole(values) => values.len(),
            Self::Text(values) => values.len(),
        }
    }

    pub(crate) fn extend(&mut self, numbers: Vec<f64>) {
        match self {
            Self::Real(values) => values.extend(numbers),
            Self::Whole(values) => values.extend(numbers.iter().map(|&value| value as i64)),
            Self::Text(values) => values.extend(numbers.iter().map(f64::to_string)),
        }
    }

    /// 0, 1, 2 and so on.
    pub(crate) fn indices(len: u64) -> Self {
        Self::Whole((0..len as i64).collect())
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// The plan of a result. Each coordinate comes before the variables that use its dimension.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Schema {
    /// Names and texts, such as the scenario.
    pub attributes: Vec<(String, String)>,
    /// Each with all its values, or with none if its rows are still to come.
    pub variables: Vec<(Variable, Values)>,
}

/// How far a run has got.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// More rows will come.
    Running,
    /// It ran to its end.
    Complete,
    /// It was asked to stop.
    Interrupted,
    /// Its population blew up.
    Diverged,
}

impl Status {
    /// As the attribute `status` has it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// Where the rows of a [`Schema`] go: a file, or a [`Dataset`](super::Dataset).
pub trait Sink {
    /// Why it cannot take more.
    type Error;

    /// Adds whole rows along the first axis of a variable. One that the schema lacks is an error.
    fn append(&mut self, name: &str, rows: Vec<f64>) -> Result<(), Self::Error>;

    /// Adds rows of about so many `numbers` that are yet to be laid out. A sink with a thread of its own does it there.
    #[doc(hidden)]
    fn append_later(&mut self, _numbers: usize, rows: LateRows) -> Result<(), Self::Error> {
        rows().into_iter().try_for_each(|(name, rows)| self.append(&name, rows))
    }

    /// Replaces all the values of a variable of real numbers that does not grow, such as an average over episodes.
    fn replace(&mut self, _name: &str, _values: Vec<f64>) -> Result<(), Self::Error> {
        Ok(())
    }

    /// Sets an attribute, which is stored with the next commit.
    fn describe(&mut self, _name: &str, _text: &str) -> Result<(), Self::Error> {
        Ok(())
    }

    /// Makes everything so far whole and readable. Any status but `Running` ends the result.
    fn commit(&mut self, status: Status) -> Result<(), Self::Error>;
}

/// More rows for each of some variables.
pub type NamedRows = Vec<(Cow<'static, str>, Vec<f64>)>;
pub type LateRows = Box<dyn FnOnce() -> NamedRows + Send>;

/// For a variable that a sink was not made for.
pub(crate) fn undeclared(name: &str) -> Fault {
    let fault =
        Fault::new("cannot be written", "the schema has no such variable", "declare it in the schema");
    fault.of(Subject::Other(format!("`{name}`")))
}

/// Keeps nothing.
impl Sink for () {
    type Error = std::convert::Infallible;

    fn append(&mut self, _: &str, _: Vec<f64>) -> Result<(), Self::Error> {
        Ok(())
    }

    fn append_later(&mut self, _: usize, _: LateRows) -> Result<(), Self::Error> {
        Ok(())
    }

    fn commit(&mut self, _: Status) -> Result<(), Self::Error> {
        Ok(())
    }
}
