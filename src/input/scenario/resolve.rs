//! From a recipe to a scenario, or to every fault that it holds.

use super::address::TYPES;
use super::entries::{Entries, Owner};
use super::recipe::Recipe;
use super::resolved::{Provenance, Scenario};
use super::settings::TypeSettings;
use super::shapes::Matrices;
use super::spelling::{listed, suggestion};
use super::types::{self, TypeDraft};
use super::{fill, ignored, learning, phases};
use crate::base::{Fault, MOST_FAULTS, Place, ScenarioError, Shape, excerpt};
use crate::game::MOST_TYPES;
use crate::input::{limits, syntax};
use crate::numeric::lanes::MAX_DIMENSIONS;
use crate::sim::{Method, Schedule};
use std::sync::Arc;

/// The scenario of the chosen case, or of none. Other cases are not looked at.
pub fn scenario(recipe: &Recipe) -> Result<Scenario, ScenarioError> {
    let mut entries = recipe.entries();
    check_outline(recipe, &entries)?;
    let names = entries.types.clone();
    let owners: Vec<Owner> =
        if names.is_empty() { vec![None] } else { names.iter().map(|name| Some(name.as_str())).collect() };
    fill::require(&mut entries, &owners);
    let matrices = Matrices::read(&mut entries, &recipe.folder, None);
    // Without a matrix that is past a limit, m and k are stand-ins, against which nothing can be judged.
    let is_past_limit = |fault: &&Fault| fault.problem() == "is too large";
    let past_limits: Vec<_> = entries.faults.iter().filter(is_past_limit).cloned().collect();
    if !past_limits.is_empty() {
        return Err(ScenarioError::new(past_limits));
    }
    // Read even if every type has its own values, so that no mistake in the shared ones goes unseen.
    let shared = fill::draft(&mut entries, &matrices, None);
    check_room(matrices.shape, owners.len(), &recipe.whole)?;
    let mut kinds = Vec::new();
    for owner in owners {
        let mut draft = fill::draft(&mut entries, &matrices, owner);
        fill::repair_rounding(&mut entries, owner, &mut draft);
        let mut kind = TypeDraft { owner, draft };
        learning::episodic_defaults(&entries, &mut kind);
        kinds.push(kind);
    }
    let model = types::model(&mut entries, &mut kinds);
    let model = model.and_then(|model| phases::read(&mut entries, recipe, &kinds, model));
    let agents = model.as_ref().map(|model| types::agents(&mut entries, model, &kinds));
    let schedule = learning::schedule(&mut entries, &kinds);
    let (Some(model), Some(agents), true) = (model, agents, entries.faults.is_empty()) else {
        return Err(ScenarioError::new(entries.faults));
    };
    let run_warning = ignored::warn(&mut entries, &mut kinds);
    let settings =
        |TypeDraft { draft, .. }| TypeSettings { learns: draft.schedule.method != Method::Off, ..draft.own };
    let Entries { places, warnings, .. } = entries;
    let scenario = Scenario {
        title: shared.title,
        model,
        types: kinds.into_iter().map(settings).collect(),
        agents,
        seed: shared.seed,
        episodes: shared.episodes,
        arithmetic: shared.arithmetic,
        schedule: Schedule { agents, ..schedule },
        tracked: shared.tracked,
        every: (shared.every > 0).then_some(shared.every),
        provenance: Arc::new(Provenance {
            recipe: recipe.clone(),
            places,
            warnings,
            run_warning,
            sweep: shared.sweep,
        }),
    };
    check_storable(&scenario, &recipe.whole)?;
    Ok(scenario)
}

/// The faults after which no key is worth looking at.
fn check_outline(recipe: &Recipe, entries: &Entries) -> Result<(), ScenarioError> {
    let cases = recipe.declared_cases();
    let fault = match recipe.case.as_deref() {
        _ if recipe.layers.iter().all(|layer| layer.is_empty()) => {
            let remedy = "give at least A and B in [dynamics], and Q and R in [cost]";
            Fault::new("is empty", "it holds no keys", remedy)
        }
        _ if entries.types.len() > MOST_TYPES => {
            let cause = format!("the limit is {MOST_TYPES} types");
            let fault = Fault::new("is one too many", cause, "merge or remove some");
            return Err(entries.places.fault(Some(&entries.types[MOST_TYPES]), TYPES, fault).into());
        }
        _ if cases.len() > limits::CASES => {
            let cause = format!("the limit is {}", limits::CASES);
            Fault::new("has too many cases", cause, "divide them among several files")
        }
        Some(name) if !cases.contains(&name) => return Err(unknown_case(recipe, name, &cases)),
        _ if entries.lacks_a_type => return Err(ScenarioError::new(entries.faults.clone())),
        _ => return Ok(()),
    };
    Err(fault.about("the scenario", recipe.whole.clone()).into())
}

pub fn unknown_case(recipe: &Recipe, name: &str, cases: &[&str]) -> ScenarioError {
    let (cause, remedy) = match cases {
        [] => ("it has no cases".into(), "add a table [cases.NAME], or choose no case".into()),
        _ => (format!("its cases are {}", listed(cases)), suggestion(name, cases)),
    };
    let fault = Fault::new(format!("has no case \"{}\"", excerpt(name)), cause, remedy);
    fault.about("the scenario", recipe.whole.clone()).into()
}

/// Every type gets its matrices in full, which a short file can make more than `ulimit` allows. Filling them takes
/// seconds, so a game that is only for exact answers must have room for the least of those too.
fn check_room(shape: Shape, types: usize, whole: &Place) -> Result<(), ScenarioError> {
    /// The copies of a type's terms, counted in squares of m + k, and of its `L`, that are held at once.
    const SQUARES: usize = 32;
    const GAINS: usize = 4;
    let problem = limits::PROBLEM_MATRICES * (shape.m * (types + 1)).pow(2);
    let numbers = types * (SQUARES * shape.n().pow(2) + GAINS * shape.k * shape.m * types)
        + if shape.n() > MAX_DIMENSIONS { problem } else { 0 };
    // The compiler would drop an allocation that nothing uses.
    std::hint::black_box(&mut Vec::<f64>::new()).try_reserve_exact(numbers).map_err(|_| {
        let megabytes = numbers * size_of::<f64>() / 1_000_000;
        let cause =
            format!("its matrices take at least {megabytes} MB, which the system or `ulimit` does not allow");
        let remedy = "use fewer states, actions or types; or ask for more memory";
        Fault::new("is too large for the memory", cause, remedy).about("the scenario", whole.clone()).into()
    })
}

/// A result holds its scenario written out in full, and must be able to read it again.
fn check_storable(scenario: &Scenario, whole: &Place) -> Result<(), ScenarioError> {
    /// With one type, no phases and at most this many states and actions, no scenario comes near a limit.
    const SURELY_SMALL: usize = 128;
    let (game, types) = (scenario.game(), scenario.types.len());
    if types == 1 && game.phases().is_empty() && game.states() + game.actions() <= SURELY_SMALL {
        return Ok(());
    }
    syntax::check_size(&scenario.to_toml()).map_err(|(_, fault)| {
        let remedy = "use fewer states, actions, types or phases".into();
        Fault { remedy, ..fault.within("written out in full") }.about("the scenario", whole.clone()).into()
    })
}

fn faults_of(recipe: &Recipe) -> Vec<Fault> {
    scenario(recipe).err().map_or_else(Vec::new, |error| error.faults().to_vec())
}

/// As [`scenario`], but a fault in any other case refuses it too. Each fault is reported once.
pub fn with_cases(recipe: &Recipe) -> Result<Scenario, ScenarioError> {
    let chosen = scenario(recipe);
    let mut faults = chosen.as_ref().err().map_or_else(Vec::new, |error| error.faults().to_vec());
    for name in recipe.declared_cases().into_iter().filter(|&name| recipe.case.as_deref() != Some(name)) {
        if faults.len() > MOST_FAULTS {
            break;
        }
        let case = recipe.in_case(name);
        let mut found = faults_of(&case);
        found.retain(|fault| !faults.iter().any(|known| known.is_like(fault)));
        if !found.is_empty() {
            // A clash with later overrides matters only to whoever chooses this case.
            let own = faults_of(&case.up_to_case());
            found.retain(|fault| own.iter().any(|own| own.is_like(fault)));
        }
        for mut fault in found {
            fault = fault.within(format!("in the case {name:?}"));
            faults.push(fault);
        }
    }
    if faults.is_empty() { chosen } else { Err(ScenarioError::new(faults)) }
}
