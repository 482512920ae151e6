//! JSON's conventions: matrices are lists of rows, and a `null` has a `note` beside it.

use crate::base::Policy;
use crate::exact::{Equilibrium, GrowingMode, SolveError};
use crate::numeric::linalg::{Matrix, Vector};
use crate::numeric::statistics::Interval;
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

pub fn policy(policy: &Policy) -> Value {
    json!({ "K": matrix(&policy.K), "L": matrix(&policy.L), "b": vector(&policy.b) })
}

/// `K`, `L` and `b`, each as a list by step.
pub fn policy_path<'a>(policies: impl Iterator<Item = &'a Policy> + Clone) -> Value {
    let by_step = |field: fn(&Policy) -> Value| policies.clone().map(field).collect::<Value>();
    json!({
        "K": by_step(|policy| matrix(&policy.K)),
        "L": by_step(|policy| matrix(&policy.L)),
        "b": by_step(|policy| vector(&policy.b)),
    })
}

/// An object of these fields. One that is an error is `null`, and the `note` gives each reason with its fields.
pub fn explained<E: ToString>(fields: impl IntoIterator<Item = (&'static str, Result<Value, E>)>) -> Value {
    let (mut object, mut reasons) = (json!({}), Vec::<(String, Vec<&str>)>::new());
    for (name, field) in fields {
        if let Err(reason) = field.as_ref().map_err(ToString::to_string) {
            match reasons.iter_mut().find(|(known, _)| *known == reason) {
                Some((_, names)) => names.push(name),
                None => reasons.push((reason, vec![name])),
            }
        }
        object[name] = field.unwrap_or(Value::Null);
    }
    reasons
        .iter()
        .for_each(|(reason, names)| add_note(&mut object, &format!("{}: {reason}", names.join(", "))));
    object
}

/// Adds to the object's note.
pub fn add_note(object: &mut Value, note: &str) {
    object["note"] =
        object["note"].as_str().map_or(note.into(), |earlier| format!("{earlier}; {note}")).into();
}

/// Explains the nulls that a growing mode has left in an object, and makes a `mu` or a `covariance` with one wholly null.
pub fn note_withheld(object: &mut Value, mode: Option<GrowingMode>) {
    fn has_null(value: &Value) -> bool {
        value.is_null() || value.as_array().is_some_and(|items| items.iter().any(has_null))
    }
    let Some(mode) = mode else { return };
    for name in ["mu", "covariance"] {
        object.get_mut(name).filter(|field| has_null(field)).map(Value::take);
    }
    add_note(object, &format!("where a figure is null, {}", SolveError::GrowingMode { mode }));
}
