//! Before format 3, and format 2 of the judge's tables, the regrets of a game with a discount and no horizon were those
//! in the stationary law. They move to the names that say so.

use crate::base::{Dataset, Values};

/// For a scenario as a release stored it.
pub fn is_discounted(scenario: &str) -> bool {
    let table = scenario.parse::<toml::Table>().unwrap_or_default();
    let of_time = |key: &str| table.get("time")?.get(key);
    let number = |key: &str| {
        of_time(key).and_then(|value| value.as_float().or(value.as_integer().map(|whole| whole as f64)))
    };
    let has_discount = number("discount").is_some_and(|beta| beta < 1.0)
        || number("discount_rate").is_some_and(|rate| rate > 0.0);
    has_discount && number("horizon").is_none()
}

/// Today's name of such a variable of a run or of the judge; `None` if it keeps its own.
pub fn stationary_name(name: &str) -> Option<String> {
    let (stem, rest) =
        ["regret", "epsilon"].into_iter().find_map(|stem| Some((stem, name.strip_prefix(stem)?)))?;
    let stays = ["_own_state", "_floor", "_stationary"].iter().any(|word| rest.starts_with(word));
    (!stays).then(|| format!("{stem}_stationary{rest}"))
}

/// The same for a column of a sweep.
pub fn stationary_column(name: &str) -> Option<String> {
    Some(stationary_name(name)?.replace("_stationary_mean", "_stationary"))
}

/// Moves the values of a sweep's discounted variations, which may stand beside others in one variable.
pub fn sweep_dataset(dataset: &mut Dataset) -> Option<()> {
    let study: serde_json::Value = serde_json::from_str(dataset.attribute("study")?).ok()?;
    let variations = study["variations"].as_array()?.iter();
    let moves: Vec<_> = variations.map(|each| each["scenario"].as_str().is_some_and(is_discounted)).collect();
    let cells = dataset.get("seed").filter(|_| moves.contains(&true))?.values.len().max(1);
    let names: Vec<_> = dataset.variables.iter().map(|found| found.variable.name.clone()).collect();
    let mut added = Vec::new();
    for found in &mut dataset.variables {
        let name = stationary_column(&found.variable.name).filter(|name| !names.contains(name));
        let (Some(name), Values::Real(values)) = (name, &mut found.values) else { continue };
        // The variations run fastest among the cells, and a cell may have several values.
        let (width, mut moved) = ((values.len() / cells).max(1), vec![f64::NAN; values.len()]);
        for place in (0..values.len()).filter(|place| moves[place / width % moves.len()]) {
            std::mem::swap(&mut values[place], &mut moved[place]);
        }
        let mut variable = found.variable.clone();
        (variable.name, variable.long_name) = (name, variable.long_name + IN_STATIONARY_LAW);
        added.push((variable, Values::Real(moved)));
    }
    added.into_iter().for_each(|(variable, values)| dataset.insert(variable, values));
    Some(())
}

/// What the meaning of a moved variable gains.
pub const IN_STATIONARY_LAW: &str = ", from the stationary law";
