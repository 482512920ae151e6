//! A file of policies: a run's result, or arrays that another program has saved.

use crate::arrays::{self, Array, ArrayError};
use crate::base::{PolicyProfile, Shape};
use crate::game::Model;
use crate::store::StoreError;
use crate::study::resources::available_memory;
use std::path::Path;

const CONTENTS: &str = "give a run's result, or HDF5 or .npz with K (N, k, m) and b (N, k), and perhaps L (N, k, m for each type) and d (N, m)";
/// The arrays are unpacked, copied into blocks, and joined by the findings.
const COPIES: f64 = 4.0;

/// Reads each agent's policy `u = -K x - L mean + b`, and perhaps its drift for one step.
///
/// The file is a run's result, or HDF5 or `.npz` with `K (N, k, m)` and `b (N, k)`, and perhaps `L` and
/// `d (N, m)`. `L` is `(N, k, m)`, with m more columns for each further type.
///
/// # Errors
/// If the file cannot be read, or an array is missing, does not fit the model, or is not finite.
pub fn read_policies(path: &Path, model: &Model) -> Result<PolicyProfile, StoreError> {
    let refuse =
        |problem: &str, cause: String, remedy: &str| StoreError::refuse(path, problem, cause, remedy);
    let limit = (available_memory(1) / COPIES) as usize;
    let mut found = arrays::read(path, &["K", "L", "b", "d"], limit).map_err(|error| match error {
        ArrayError::Io(error) => StoreError::read(path, error),
        _ => refuse("cannot be read as policies", error.to_string(), CONTENTS),
    })?;
    if let Some(name) = ["K", "b"].into_iter().find(|name| !found.contains_key(*name)) {
        return Err(refuse(&format!("has no array {name}"), listing(path), CONTENTS));
    }
    let agents = found["K"].shape.first().copied().unwrap_or(1);
    if agents == 0 {
        let remedy = "if it is the result of a run that was killed, finish that with --resume";
        return Err(refuse("has no agents", "K is empty".into(), remedy));
    }

    // Zeros mean no gain on the mean, whatever the types of the run that stored them.
    let is_unused =
        |L: &Array| L.shape.first() == Some(&agents) && L.values.iter().all(|&entry| entry == 0.0);
    found.retain(|name, array| name != "L" || array.shape.len() != 3 || !is_unused(array));
    let (Shape { m, k }, types) = (model.game().shape(), model.types().len());
    let mut take = |name: &str, axes: &str, wanted: &[usize]| match found.remove(name) {
        None => Ok(Vec::new()),
        Some(array) if array.shape == wanted => Ok(array.values),
        Some(array) => {
            let (given, wanted) = (tuple(&array.shape), tuple(wanted));
            let cause = format!("it is {given}, but must be {wanted}, for {axes}");
            let remedy =
                format!("the game has m = {m} and k = {k}, and K's first axis sets N; keep axes of length 1");
            Err(refuse(&format!("{name} has the wrong shape"), cause, &remedy))
        }
    };
    let K = take("K", "(N, k, m)", &[agents, k, m])?;
    let mut profile = PolicyProfile::new(agents, K, take("b", "(N, k)", &[agents, k])?);
    profile.L = take("L", "(N, k, m for each type)", &[agents, k, m * types])?;
    profile.d = take("d", "(N, m)", &[agents, m])?;
    profile.check(model.game().shape(), types).map_err(|fault| {
        refuse(
            &format!("{} {}", fault.array, fault.problem),
            fault.cause,
            "correct it, or leave that agent out",
        )
    })?;
    Ok(profile)
}

/// As NumPy prints a shape.
fn tuple(shape: &[usize]) -> String {
    let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", lengths.join(", "), if shape.len() == 1 { "," } else { "" })
}

fn listing(path: &Path) -> String {
    const SHOWN: usize = 8;
    let names = arrays::names(path).unwrap_or_default();
    let shown: Vec<_> = names.iter().take(SHOWN).map(|name| name.escape_debug().to_string()).collect();
    match names.len() {
        0 => "it holds no arrays".into(),
        1..=SHOWN => format!("it holds {}", shown.join(", ")),
        count => format!("it holds {} and {} more", shown.join(", "), count - SHOWN),
    }
}
