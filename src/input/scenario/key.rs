//! What is known of one key: a row of the table of keys.

use super::address::split;
use super::condition::Condition;
use super::draft::Draft;
use super::plain::{Range, Slot};
use crate::numeric::linalg::{Matrix, Vector};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Axis {
    States,
    Actions,
    /// The mean state of each type in turn.
    Means,
    /// The width of a vector.
    One,
}

/// Rows and columns.
pub type Axes = [Axis; 2];

/// The shape of a key's value, and where a draft holds it.
#[derive(Debug, Clone, Copy)]
pub enum KeyValue {
    Matrix(Axes, fn(&mut Draft) -> &mut Matrix),
    Vector(Axis, fn(&mut Draft) -> &mut Vector),
    Plain(Range, fn(&mut Draft) -> &mut dyn Slot),
}

/// What stands for a key that is not given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fallback {
    /// Zero, or nothing; for a learner's key, what its critic and form choose.
    Blank,
    /// In TOML: without a horizon, and with one.
    Given([&'static str; 2]),
    /// There is none, and the key means this.
    Required(&'static str),
}

/// Who may give a key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Each type may have its own.
    Any,
    /// One value holds for all types.
    Shared,
    /// Only a type has it.
    Type,
    /// Only a phase has it.
    Phase,
    /// It describes a study of the scenario, and is no part of the scenario itself.
    Study,
}

#[derive(Debug)]
pub struct Key {
    pub path: &'static str,
    pub field: KeyValue,
    pub fallback: Fallback,
    pub scope: Scope,
    /// Unless all of these hold, the key is ignored.
    pub needs: &'static [Condition],
    /// The key that says the same thing in another way. Only one of the two may be given.
    pub alternative: Option<&'static str>,
    /// Whether the matrix must be symmetric.
    pub is_symmetric: bool,
}

impl Key {
    const fn new(path: &'static str, field: KeyValue) -> Self {
        Self {
            path,
            field,
            fallback: Fallback::Blank,
            scope: Scope::Any,
            needs: &[],
            alternative: None,
            is_symmetric: false,
        }
    }

    pub const fn or(self, default: &'static str) -> Self {
        self.or_by_horizon(default, default)
    }

    pub const fn or_by_horizon(self, without: &'static str, with: &'static str) -> Self {
        Self { fallback: Fallback::Given([without, with]), ..self }
    }

    pub const fn required(self, meaning: &'static str) -> Self {
        Self { fallback: Fallback::Required(meaning), ..self }
    }

    pub const fn scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    pub const fn needs(self, needs: &'static [Condition]) -> Self {
        Self { needs, ..self }
    }

    pub const fn instead_of(self, path: &'static str) -> Self {
        Self { alternative: Some(path), ..self }
    }

    pub fn table(&self) -> &'static str {
        split(self.path).0
    }

    pub fn name(&self) -> &'static str {
        split(self.path).1
    }

    /// Whether a phase may have its own. The others of these tables describe the game as a whole.
    pub fn may_change(&self) -> bool {
        ["dynamics", "cost"].contains(&self.table()) && !["d_cov", "risk", "altruism"].contains(&self.name())
    }

    /// `None` for a plain value.
    pub fn axes(&self) -> Option<Axes> {
        match self.field {
            KeyValue::Matrix(axes, _) => Some(axes),
            KeyValue::Vector(axis, _) => Some([axis, Axis::One]),
            KeyValue::Plain(..) => None,
        }
    }

    /// The draft's value in TOML, or `None` if it is unset.
    pub fn text(&self, draft: &mut Draft) -> Option<String> {
        const MOST_ON_ONE_LINE: usize = 4;
        match self.field {
            KeyValue::Matrix(_, field) => Some(match field(draft) {
                matrix if matrix.len() <= MOST_ON_ONE_LINE => matrix_text(matrix),
                matrix => format!("[\n  {},\n]", rows(matrix).join(",\n  ")),
            }),
            KeyValue::Vector(_, field) => Some(list(field(draft).iter())),
            KeyValue::Plain(_, field) => field(draft).text(),
        }
    }

    pub fn is_alike_in(&self, draft: &mut Draft, other: &mut Draft) -> bool {
        match self.field {
            KeyValue::Matrix(_, field) => field(draft) == field(other),
            KeyValue::Vector(_, field) => field(draft) == field(other),
            KeyValue::Plain(..) => self.text(draft) == self.text(other),
        }
    }

    /// Whether the draft holds the value that `defaults` does. Zeros of any shape are alike.
    pub fn is_default(&self, draft: &mut Draft, defaults: &mut Draft) -> bool {
        match self.field {
            _ if matches!(self.fallback, Fallback::Required(_)) => false,
            KeyValue::Matrix(_, field) => field(draft).iter().all(|&entry| entry == 0.0),
            KeyValue::Vector(_, field) => field(draft).iter().all(|&entry| entry == 0.0),
            KeyValue::Plain(..) => self.text(draft) == self.text(defaults),
        }
    }
}

pub const fn matrix(path: &'static str, axes: Axes, field: fn(&mut Draft) -> &mut Matrix) -> Key {
    Key::new(path, KeyValue::Matrix(axes, field))
}

pub const fn symmetric(path: &'static str, axis: Axis, field: fn(&mut Draft) -> &mut Matrix) -> Key {
    Key { is_symmetric: true, ..matrix(path, [axis, axis], field) }
}

pub const fn vector(path: &'static str, axis: Axis, field: fn(&mut Draft) -> &mut Vector) -> Key {
    Key::new(path, KeyValue::Vector(axis, field))
}

pub const fn plain(path: &'static str, range: Range, field: fn(&mut Draft) -> &mut dyn Slot) -> Key {
    Key::new(path, KeyValue::Plain(range, field))
}

/// Floats take the shortest form that reads back to the same bits.
fn list<'a>(entries: impl Iterator<Item = &'a f64>) -> String {
    format!("[{}]", entries.map(|entry| format!("{entry:?}")).collect::<Vec<_>>().join(", "))
}

fn rows(matrix: &Matrix) -> Vec<String> {
    matrix.row_iter().map(|row| list(row.iter())).collect()
}

/// A TOML list of rows, on one line.
pub(crate) fn matrix_text(matrix: &Matrix) -> String {
    format!("[{}]", rows(matrix).join(", "))
}
