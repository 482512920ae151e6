//! Earlier sweeps.

use super::run::epsilon;
use serde_json::{Value, json};

/// A study or a cell that records no revision of the numerics has that of its format.
pub fn revision(recorded: u32, format: u32) -> u32 {
    if recorded == 0 { format } else { recorded }
}

/// Brings the JSON of `study.json` to today's format.
pub fn manifest(study: &mut Value) -> serde_json::Result<()> {
    if study["format_version"] == 1 {
        // Its cells are numbered, and bear the checksum of the whole manifest.
        let stamp = crc32fast::hash(&serde_json::to_vec_pretty(study)?);
        let variations = study["variations"].as_array_mut().into_iter().flatten();
        for (index, variation) in variations.filter_map(Value::as_object_mut).enumerate() {
            variation.insert("cells".into(), json!({ "name": format!("v{index}"), "stamp": stamp }));
        }
    }
    Ok(())
}

/// What a cell that did not fail implies but does not say. Format 1 left out the regrets that were infinite, and
/// had neither ε nor `steps`.
pub fn cell_values(
    format: u32,
    stored: impl Fn(&'static str) -> f64,
    steps: f64,
) -> Vec<(&'static str, f64)> {
    if format > 1 {
        return Vec::new();
    }
    let regret = |name| if stored(name).is_nan() { f64::INFINITY } else { stored(name) };
    let regrets =
        ["regret_mean", "regret_median", "regret_worst", "regret_own_state"].map(|name| (name, regret(name)));
    [("epsilon", epsilon(regret("regret_worst"), stored("unstable"))), ("steps", steps)]
        .into_iter()
        .chain(regrets)
        .collect()
}
