//! From the keys of each `[phases.NAME]` to a model's phases, and back.

use super::address::{Address, PHASES, TYPES, fault_in_phase};
use super::draft::Draft;
use super::entries::Entries;
use super::fill;
use super::key::{Key, Scope};
use super::keys::KEYS;
use super::plain::unsets;
use super::recipe::Recipe;
use super::shapes::Matrices;
use super::spelling::{listed, suggestion};
use super::types::{TypeDraft, path_of};
use crate::base::{Fault, MOST_FAULTS};
use crate::game::{CheckedPhase, Game, Model, Phase};
use crate::input::limits;

const FROM: &str = "phases.from";

/// The `model` with the recipe's phases; `None` if they have faults.
pub fn read(entries: &mut Entries, recipe: &Recipe, kinds: &[TypeDraft], model: Model) -> Option<Model> {
    let given = recipe.phases();
    // A phase takes over the game's keys, and would repeat their faults.
    if given.is_empty() || !entries.faults.is_empty() {
        return Some(model);
    }
    let most = limits::phases(model.game().shape(), kinds.len());
    if given.len() > most {
        let cause = format!("for so many states, actions and types the limit is {most} phases");
        let fault = Fault::new("has too many phases", cause, "let each last for several steps");
        entries.refuse_with(fault.about("the scenario", recipe.whole.clone()));
        return None;
    }
    let keys = Vec::from_iter(KEYS.iter().filter(|key| key.may_change() || key.scope == Scope::Phase));
    let entries_of = |name: &str| Entries::new(recipe.whole.clone(), given[name].iter().copied());
    let mut by_type = Vec::from_iter(kinds.iter().map(|_| Vec::new()));
    for &name in given.keys() {
        let mut own = entries_of(name);
        check_outline(&mut own, &entries.types);
        let matrices = Matrices::read(&mut own, &recipe.folder, Some(model.game().shape()));
        for ((kind, each), phases) in kinds.iter().zip(model.types()).zip(&mut by_type) {
            phases.extend(of_type(&mut own, &matrices, &keys, kind, &each.game, name));
        }
        entries.faults.extend(own.faults.into_iter().map(|fault| fault_in_phase(name, fault)));
        entries
            .warnings
            .extend(own.warnings.into_iter().take(MOST_FAULTS.saturating_sub(entries.warnings.len())));
        if entries.faults.len() > MOST_FAULTS || model.game().horizon().is_none() {
            break;
        }
    }
    let at_start = |name: &str, fault| fault_in_phase(name, entries_of(name).places.fault(None, FROM, fault));
    let games = model.types().iter().zip(by_type).map(|(each, phases)| each.game.with_checked(phases));
    let games = games.collect::<Result<Vec<_>, _>>();
    let games = games.map_err(|(name, fault)| entries.refuse_with(at_start(&name, fault))).ok()?;
    let horizon = model.game().horizon()? as usize;
    if let Some(late) = games[0].phases().iter().find(|phase| phase.first_step >= horizon) {
        let remedy = "remove the phase and any later one, or lengthen the horizon";
        let fault = Fault::new("is not before the horizon", "the phase is never played", remedy);
        entries.warnings.push(at_start(&late.name, fault).sentence());
    }
    Some(model.with_games(|index, _| games[index].clone()))
}

/// Refuses a phase that has no time, or names a type that the game lacks.
fn check_outline(phase: &mut Entries, types: &[String]) {
    if phase.get(None, FROM).is_none_or(|from| unsets(&from.value)) {
        let fault = Fault::new("is missing", "it is the time at which the phase begins", "add `from = ...`");
        phase.refuse(None, FROM, fault);
    }
    let known = Vec::from_iter(types.iter().map(String::as_str));
    if let Some(unknown) = phase.types.iter().find(|name| !types.contains(name)).cloned() {
        let (cause, remedy) = match &known[..] {
            [] => ("the game has no types".into(), format!("write the key as {PHASES}.NAME.cost.R")),
            _ => (format!("the types are {}", listed(&known)), suggestion(&unknown, &known)),
        };
        phase.refuse(Some(&unknown), TYPES, Fault::new("is an unknown type", cause, remedy));
    }
}

/// One type's part of a phase.
fn of_type(
    phase: &mut Entries,
    matrices: &Matrices,
    keys: &[&Key],
    &TypeDraft { owner, ref draft }: &TypeDraft,
    game: &Game,
    name: &str,
) -> Option<CheckedPhase> {
    let mut draft = draft.clone();
    keys.iter().for_each(|key| fill::read(phase, matrices, owner, key, &mut draft));
    if phase.given.values().any(|given| given.key.is_symmetric || given.key.path == "cost.cross_x_u") {
        fill::repair_rounding(phase, owner, &mut draft);
    }
    let checked = game.checked_phase(Phase::new(name, draft.from?, draft.terms));
    for fault in checked.as_ref().err().into_iter().flat_map(|error| error.faults()) {
        let path = path_of(fault);
        phase.refuse(phase.giver(owner, &path), &path, fault.clone());
    }
    checked.ok()
}

/// Each phase's name, and its keys in TOML: `from`, and those in which it differs from the game.
pub fn written(model: &Model) -> impl Iterator<Item = (&str, Vec<(Address, String)>)> {
    let keys = Vec::from_iter(KEYS.iter().filter(|key| key.may_change()));
    let mut own = Vec::from_iter(model.types().iter().map(|kind| Draft::of_type(model, kind)));
    let mut drafts = own.clone();
    model.game().phases().iter().enumerate().map(move |(index, CheckedPhase { name, from, .. })| {
        for (draft, kind) in drafts.iter_mut().zip(model.types()) {
            draft.terms.clone_from(kind.game.phases()[index].game.given());
        }
        let mut lines = vec![(Address::shared("from"), format!("{from:?}"))];
        for key in &keys {
            let changed = |(draft, own): (&mut Draft, &mut Draft)| {
                (!key.is_alike_in(draft, own)).then(|| key.text(draft))?
            };
            let texts = Vec::from_iter(drafts.iter_mut().zip(&mut own).map(changed));
            let is_shared = texts.iter().all(|text| *text == texts[0]);
            for (kind, text) in model.types().iter().zip(texts).take(if is_shared { 1 } else { usize::MAX }) {
                let owner = (!is_shared).then_some(kind.name.as_str());
                lines.extend(text.map(|text| (Address::new(owner, key.path), text)));
            }
        }
        (name.as_str(), lines)
    })
}
