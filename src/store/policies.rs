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
    ("b", &["step", "agent", "action"]),
    ("K", &["step", "agent", "action", "state"]),
    ("L", &["step", "agent", "action", "state"]),
    ("d", &["agent", "state"]),
];

/// Reads each agent's policy `u = -K x - L mean + b`, and perhaps its drift for one step.
///
/// The file is a run's result, or HDF5, netCDF-4, `.npz` or `.mat` with `K (N, k, m)` and `b (N, k)`, and perhaps
/// `L` and `d (N, m)`. `L` is `(N, k, m)`, with m more columns for each further type. With a horizon of T steps,
/// each of `K`, `L` and `b` may have a first axis of T. Axes that have names may come in any order.
///
/// # Errors
/// If the file cannot be read, or an array is missing, does not fit the model, or is not finite.
pub fn read_policies(path: &Path, model: &Model) -> Result<PolicyProfile, Fault> {
    let refuse = |problem: &str, cause: String, remedy: &str| Fault::file(path, problem, cause, remedy);
    let mut found = read_arrays(path)?;
    let (Shape { m, k }, types, horizon) =
        (model.game().shape(), model.types().len(), model.game().horizon());
    // MATLAB and Octave drop the last axes of length 1.
    let fits = |shape: &[usize], wanted: &[usize]| {
        shape.len() >= 2 && wanted.strip_prefix(shape).is_some_and(|rest| rest.iter().all(|&len| len == 1))
    };
    let steps = horizon.map(|steps| steps as usize);
    let agents = match found["K"].shape[..] {
        [_, agents, _, _] => agents,
        ref shape @ [first, agents, ..] if Some(first) == steps && !fits(shape, &[first, k, m]) => agents,
        ref shape => shape.first().copied().unwrap_or(1),
    };
    if agents == 0 {
        let remedy = remedy!["if it is the result of a run that was killed, finish that with ", Resume];
        return Err(Fault::file(path, "has no agents", "K is empty", remedy));
    }

    // Zeros mean no gain on the mean, whatever the types of the run that stored them.
    let is_unused = |L: &Array| {
        L.shape.iter().rev().nth(2) == Some(&agents) && L.values.iter().all(|&entry| entry == 0.0)
    };
    found.retain(|&name, array| name != "L" || !is_unused(array));
    let mut take = |name: &str, axes: &str, wanted: &[usize]| {
        let Some(array) = found.remove(name) else { return Ok(Vec::new()) };
        let by_step = steps.filter(|_| name != "d").map(|steps| [&[steps], wanted].concat());
        if fits(&array.shape, wanted) || by_step.as_ref().is_some_and(|wanted| fits(&array.shape, wanted)) {
            return Ok(array.values);
        }
        let other = match by_step {
            Some(shape) => format!(", or {} with the horizon's steps first", tuple(&shape)),
            None if name != "d" && array.shape.len() == wanted.len() + 1 => {
                "; an axis of steps needs a horizon".into()
            }
            None => String::new(),
        };
        let cause =
            format!("it is {}, but must be {}, for {axes}{other}", tuple(&array.shape), tuple(wanted));
        let remedy = format!("the game has m = {m} and k = {k}, and K sets N; keep axes of length 1");
        Err(refuse(&format!("{name} has the wrong shape"), cause, &remedy))
    };
    let K = take("K", "(N, k, m)", &[agents, k, m])?;
    let mut profile = PolicyProfile::new(agents, K, take("b", "(N, k)", &[agents, k])?);
    profile.L = take("L", "(N, k, m for each type)", &[agents, k, m * types])?;
    profile.d = take("d", "(N, m)", &[agents, m])?;
    let in_file = |fault: Fault| Fault { remedy: "correct it, or leave that agent out".into(), ..fault };
    profile.check(&path.display().to_string(), model.game().shape(), types, horizon).map_err(in_file)?;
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
        // The axis of steps may be absent.
        let wanted = &wanted[usize::from(name != "d" && array.shape.len() < wanted.len())..];
        if axes.len() == wanted.len() && array.shape.len() == wanted.len() {
            let order = order(&axes, wanted, &axes_of_b);
            array = array.transposed(&order);
            if name == "b" {
                axes_of_b =
                    order.iter().map(|&axis| axes[axis].clone()).zip(wanted.iter().copied()).collect();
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
fn order(stored: &[String], wanted: &[&str], axes_of_b: &[(String, &str)]) -> Vec<usize> {
    let meaning = |axis: &String| match axis.to_lowercase().as_str() {
        "step" | "steps" | "time" => Some("step"),
        "agent" | "agents" | "player" | "players" => Some("agent"),
        "action" | "actions" | "control" | "controls" => Some("action"),
        "state" | "states" | "seen" | "mean" => Some("state"),
        "" => None,
        _ => axes_of_b.iter().find(|(known, _)| known == axis).map(|(_, meaning)| *meaning),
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
