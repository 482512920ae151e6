//! A file of policies: a run's result, or arrays that another program has saved.

use crate::base::{Fault, PolicyProfile, Shape, remedy};
use crate::game::Model;
use crate::input::matrix::arrays::{self, Array, ArrayError};
use crate::store::resources::available_memory;
use std::collections::BTreeMap;
use std::path::Path;

const CONTENTS: &str = "give a run's result, or HDF5, netCDF-4, .npz or .mat (in Octave, save -v7) with K (N, k, m) and b (N, k), and perhaps L (N, k, m for each type) and d (N, m)";
/// The arrays are unpacked, copied into blocks, and joined by the findings.
const COPIES: f64 = 4.0;

/// Each array's axes, in the order of a [`PolicyProfile`]. `b` is first, since its axes help to tell the others'.
const AXES: [(&str, &[&str]); 4] = [
    ("b", &["agent", "action"]),
    ("K", &["agent", "action", "state"]),
    ("L", &["agent", "action", "state"]),
    ("d", &["agent", "state"]),
];

/// Reads each agent's policy `u = -K x - L mean + b`, and perhaps its drift for one step.
///
/// The file is a run's result, or HDF5, netCDF-4, `.npz` or `.mat` with `K (N, k, m)` and `b (N, k)`, and perhaps
/// `L` and `d (N, m)`. `L` is `(N, k, m)`, with m more columns for each further type. Axes that have names may
/// come in any order.
///
/// # Errors
/// If the file cannot be read, or an array is missing, does not fit the model, or is not finite.
pub fn read_policies(path: &Path, model: &Model) -> Result<PolicyProfile, Fault> {
    let refuse = |problem: &str, cause: String, remedy: &str| Fault::file(path, problem, cause, remedy);
    let mut found = read_arrays(path)?;
    let agents = found["K"].shape.first().copied().unwrap_or(1);
    if agents == 0 {
        let remedy = remedy!["if it is the result of a run that was killed, finish that with ", Resume];
        return Err(Fault::file(path, "has no agents", "K is empty", remedy));
    }

    // Zeros mean no gain on the mean, whatever the types of the run that stored them.
    let is_unused =
        |L: &Array| L.shape.first() == Some(&agents) && L.values.iter().all(|&entry| entry == 0.0);
    found.retain(|&name, array| name != "L" || array.shape.len() != 3 || !is_unused(array));
    let (Shape { m, k }, types) = (model.game().shape(), model.types().len());
    let mut take = |name: &str, axes: &str, wanted: &[usize]| match found.remove(name) {
        None => Ok(Vec::new()),
        Some(array) if array.shape == wanted => Ok(array.values),
        // MATLAB and Octave drop a third axis of length 1.
        Some(array) if array.shape == wanted[..2] && wanted[2..] == [1] => Ok(array.values),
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
    let in_file = |fault: Fault| Fault { remedy: "correct it, or leave that agent out".into(), ..fault };
    profile.check(&path.display().to_string(), model.game().shape(), types, None).map_err(in_file)?;
    Ok(profile)
}

/// `K`, `b`, and those of `L` and `d` that the file has, with their axes in order.
fn read_arrays(path: &Path) -> Result<BTreeMap<&'static str, Array>, Fault> {
    let mut file = arrays::open(path).map_err(|error| unreadable(path, "", error))?;
    let held = file.names();
    let group = group(path, &held)?;
    let mut limit = (available_memory(1) / COPIES) as usize;
    let (mut found, mut axes_of_b) = (BTreeMap::new(), Vec::new());
    for (name, wanted) in AXES {
        let stored = format!("{group}{name}");
        if !held.contains(&stored) {
            continue;
        }
        let mut array =
            file.array(&stored, limit).map_err(|error| unreadable(path, &format!("{name}: "), error))?;
        limit -= size_of_val(&array.values[..]);
        let axes = file.axes(&stored);
        if axes.len() == wanted.len() && array.shape.len() == wanted.len() {
            let order = order(&axes, wanted, &axes_of_b);
            array = array.transposed(&order);
            if name == "b" {
                axes_of_b = order.iter().map(|&axis| axes[axis].clone()).collect();
            }
        }
        found.insert(name, array);
    }
    Ok(found)
}

fn unreadable(path: &Path, array: &str, error: ArrayError) -> Fault {
    let remedy = match error {
        ArrayError::Io(error) => return Fault::read(path, error),
        ArrayError::Compressed(_) | ArrayError::Unsupported(_) => "save it uncompressed, or with gzip (zlib)",
        ArrayError::BrokenLink(_) => "store the array itself in place of the link",
        ArrayError::Missing(_) => "give every entry, or leave that agent out",
        _ => CONTENTS,
    };
    Fault::file(path, "cannot be read as policies", format!("{array}{error}"), remedy)
}

/// The start of the arrays' names: nothing at the top level, or else the one group that has a `K`, as `policy/`.
fn group<'a>(path: &Path, held: &'a [String]) -> Result<&'a str, Fault> {
    let groups_with = |name| {
        let starts = held.iter().filter_map(move |path| path.strip_suffix(name));
        starts.filter(|start| start.is_empty() || start.ends_with('/'))
    };
    let lacks = |name| {
        let cause =
            if held.is_empty() { "it holds no arrays".into() } else { format!("it holds {}", listing(held)) };
        Fault::file(path, &format!("has no array {name}"), cause, CONTENTS)
    };
    let ambiguous = |cause: String| {
        Fault::file(path, "is ambiguous", cause, "save one set of policies, with its arrays side by side")
    };
    let group = match &groups_with("K").collect::<Vec<_>>()[..] {
        [] => return Err(lacks("K")),
        [only] => *only,
        groups if groups.contains(&"") => "",
        groups => return Err(ambiguous(format!("there is a K in each of {}", listing(groups)))),
    };
    let is_inside = |name| groups_with(name).any(|start| start == group);
    let is_above = |name| groups_with(name).any(|start| group.starts_with(start));
    match ["L", "d"].into_iter().find(|&name| is_above(name) && !is_inside(name)) {
        _ if !is_inside("b") => Err(lacks("b")),
        Some(name) => Err(ambiguous(format!("K is in {}, and {name} is outside it", listing(&[group])))),
        None => Ok(group),
    }
}

/// Where each `wanted` axis is stored: found by its name, or by the name that `b` has for it, or else in turn.
fn order(stored: &[String], wanted: &[&str], axes_of_b: &[String]) -> Vec<usize> {
    let meaning = |axis: &String| match axis.to_lowercase().as_str() {
        "agent" | "agents" | "player" | "players" => Some("agent"),
        "action" | "actions" | "control" | "controls" => Some("action"),
        "state" | "states" | "seen" | "mean" => Some("state"),
        "" => None,
        _ => axes_of_b.iter().position(|known| known == axis).map(|index| AXES[0].1[index]),
    };
    let named = |wanted: &&str| stored.iter().position(|axis| meaning(axis) == Some(*wanted));
    let named: Vec<_> = wanted.iter().map(named).collect();
    let mut others = (0..stored.len()).filter(|&axis| !named.contains(&Some(axis)));
    named.iter().filter_map(|axis| axis.or_else(|| others.next())).collect()
}

/// As NumPy prints a shape.
fn tuple(shape: &[usize]) -> String {
    let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", lengths.join(", "), if shape.len() == 1 { "," } else { "" })
}

fn listing(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 8;
    let shown: Vec<_> =
        names.iter().take(SHOWN).map(|name| name.as_ref().escape_debug().to_string()).collect();
    match names.len() {
        ..=SHOWN => shown.join(", "),
        count => format!("{} and {} more", shown.join(", "), count - SHOWN),
    }
}
