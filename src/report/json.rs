//! JSON's conventions: matrices are lists of rows, and a `null` has a `note` beside it.

use crate::exact::Equilibrium;
use crate::linalg::{Matrix, Vector};
use crate::study::Interval;
use serde_json::{Value, json};

pub fn matrix(matrix: &Matrix) -> Value {
    matrix.row_iter().map(|row| row.iter().copied().collect::<Value>()).collect()
}

pub fn vector(vector: &Vector) -> Value {
    vector.as_slice().into()
}

/// Adds the note if any of the object's own values is `null`.
pub fn noted(mut object: Value, note: impl ToString) -> Value {
    if object.as_object().is_some_and(|fields| fields.values().any(Value::is_null)) {
        object["note"] = note.to_string().into();
    }
    object
}

/// An object whose `fields` are all undefined.
pub fn undefined(fields: &[&str], note: impl ToString) -> Value {
    noted(fields.iter().map(|&field| (field, Value::Null)).collect(), note)
}

/// The fields of both objects.
pub fn merged(mut first: Value, second: Value) -> Value {
    if let (Some(fields), Value::Object(more)) = (first.as_object_mut(), second) {
        fields.extend(more);
    }
    first
}

pub fn interval(interval: Interval) -> Value {
    json!({ "value": interval.value, "low": interval.low, "high": interval.high })
}

pub fn equilibrium(equilibrium: &Equilibrium) -> Value {
    json!({
        "K": matrix(&equilibrium.policy.K),
        "b": vector(&equilibrium.policy.b),
        "mu": vector(&equilibrium.mu),
        "cost": equilibrium.cost,
        "covariance": matrix(&equilibrium.covariance),
    })
}
