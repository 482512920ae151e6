//! From each type's draft to the model.

use super::address::TYPES;
use super::draft::Draft;
use super::entries::{Entries, Owner};
use super::keys::{self, KEYS};
use super::plain::unsets;
use super::spelling::{listed, nearest, suggestion};
use crate::base::{Fault, ScenarioError, excerpt};
use crate::game::{AgentType, Game, Model, Terminal, TypeSize, check_covariance};
use crate::input::limits;
use crate::numeric::linalg::symmetrised;

/// One type, or all the agents of a plain game.
pub struct TypeDraft<'a> {
    pub owner: Owner<'a>,
    pub draft: Draft,
}

/// The key of a term's fault.
pub fn path_of(fault: &Fault) -> String {
    let term = fault.key().unwrap_or_default();
    keys::spelled(term).map_or(term, |key| key.path).into()
}

fn refuse_term(entries: &mut Entries, owner: Owner, fault: Fault) {
    entries.refuse(owner, &path_of(&fault), fault);
}

/// A terminal cost needs a horizon. One whose horizon was taken away on purpose goes with it.
fn check_terminal(entries: &mut Entries, TypeDraft { owner, draft }: &mut TypeDraft) {
    if draft.has_horizon() || !entries.are_sound(None, &["time.horizon"]) {
        return;
    }
    draft.terms.terminal = Terminal::zero(draft.shape().m);
    let was_unset = entries.get(None, "time.horizon").is_some_and(|horizon| unsets(&horizon.value));
    let mut terminal_keys = KEYS.iter().filter(|key| key.table() == "terminal");
    let given = terminal_keys.find(|key| entries.get(*owner, key.path).is_some());
    if let (Some(key), false) = (given, was_unset) {
        let cause = "[terminal] is paid when the game ends, and this one goes on for ever";
        let fault = Fault::new("needs a horizon", cause, "set horizon in [time], or remove [terminal]");
        entries.refuse_with(entries.places.fault(entries.giver(*owner, key.path), key.path, fault));
    }
}

fn game(entries: &Entries, TypeDraft { draft, .. }: &mut TypeDraft) -> Result<Game, Vec<Fault>> {
    let mut terms = draft.game_terms();
    // A horizon cannot be judged without its step.
    if !entries.are_sound(None, &["time.dt"]) {
        terms.time.horizon = None;
    }
    let x0_cov = &mut draft.own.x0_cov;
    let first_states = check_covariance("x0_cov", x0_cov);
    // Left alone if exact, since halving a subnormal number would change it.
    if *x0_cov != x0_cov.transpose() {
        *x0_cov = symmetrised(x0_cov);
    }
    match (Game::new(terms), first_states) {
        (Ok(game), None) => Ok(game),
        (game, fault) => Err(game.err().into_iter().flat_map(|error| error.faults).chain(fault).collect()),
    }
}

/// Each type's game. A fault in a shared key names no type if every type that obeys the key has it.
fn games(entries: &mut Entries, kinds: &mut [TypeDraft]) -> Option<Vec<Game>> {
    let games: Vec<_> = kinds.iter_mut().map(|kind| game(entries, kind)).collect();
    let mut refusals = Vec::new();
    for (kind, game) in kinds.iter().zip(&games) {
        for fault in game.as_ref().err().into_iter().flatten() {
            let path = &path_of(fault);
            let inherits = |kind: &TypeDraft| entries.giver(kind.owner, path).is_none();
            let mut heirs = kinds.iter().zip(&games).filter(|(kind, _)| inherits(kind));
            let is_common = heirs.all(|(_, game)| game.as_ref().is_err_and(|faults| faults.contains(fault)));
            refusals.push((kind.owner.filter(|_| !(inherits(kind) && is_common)), fault.clone()));
        }
    }
    refusals.into_iter().for_each(|(owner, fault)| refuse_term(entries, owner, fault));
    games.into_iter().map(Result::ok).collect()
}

fn size(entries: &mut Entries, name: &str, draft: &Draft) -> Option<TypeSize> {
    if !entries.are_sound(Some(name), &["types.share", "types.count"]) {
        return None;
    }
    let size = draft.count.map(TypeSize::Count).or(draft.share.map(TypeSize::Share));
    if size.is_none() {
        let others = entries.types.iter().filter(|other| *other != name);
        let remedy = match nearest(name, others.map(|other| (other, other.as_str()))) {
            Some(other) => format!("give it one of the two; or did you mean the type {other:?}?"),
            None => "add `count = 1` for a single agent, or a `share` of those whom the counts leave".into(),
        };
        let fault = Fault::new("has no size", "it has neither a share nor a count", remedy);
        entries.refuse(Some(name), TYPES, fault);
    }
    size
}

/// One weight for each type, in their order; those not named weigh 0.
fn weights(entries: &mut Entries, name: &str, draft: &Draft) -> Option<Vec<f64>> {
    let (named, types) = (&draft.weights.as_ref()?.0, entries.types.clone());
    let types: Vec<_> = types.iter().map(String::as_str).collect();
    if let Some((unknown, _)) = named.iter().find(|(other, _)| !types.contains(&other.as_str())) {
        let cause = format!("it names \"{}\", but the types are {}", excerpt(unknown), listed(&types));
        let fault = Fault::new("weighs an unknown type", cause, suggestion(unknown, &types));
        entries.refuse(Some(name), "types.weights", fault);
    }
    let weight =
        |kind: &&str| named.iter().rfind(|(other, _)| other == kind).map_or(0.0, |&(_, weight)| weight);
    Some(types.iter().map(weight).collect())
}

/// `None` if it has faults.
pub fn model(entries: &mut Entries, kinds: &mut [TypeDraft]) -> Option<Model> {
    kinds.iter_mut().for_each(|kind| check_terminal(entries, kind));
    let games = games(entries, kinds);
    let mut described = Vec::new();
    for TypeDraft { owner, draft } in kinds.iter() {
        let Some(name) = *owner else { return games?.pop().map(Model::from) };
        described.push((name, size(entries, name, draft), weights(entries, name, draft)));
    }
    let kind = |((name, size, weights), game): ((&str, Option<TypeSize>, _), Game)| {
        Some(AgentType { weights, ..AgentType::new(name, size?, game) })
    };
    let types = described.into_iter().zip(games?).map(kind).collect::<Option<_>>()?;
    let last_sharing = kinds.iter().rfind(|kind| kind.draft.share.is_some()).and_then(|kind| kind.owner);
    let refuse = |error: ScenarioError| {
        for fault in error.faults {
            refuse_term(entries, last_sharing.filter(|_| fault.key() == Some("share")), fault);
        }
    };
    Model::new(types).map_err(refuse).ok()
}

/// The size of the population, which must divide among the types.
pub fn agents(entries: &mut Entries, model: &Model, kinds: &[TypeDraft]) -> u64 {
    const KEY: &str = "population.agents";
    let counted: Option<u64> = kinds.iter().map(|kind| kind.draft.count).sum();
    let agents = counted.filter(|_| entries.get(None, KEY).is_none()).unwrap_or(kinds[0].draft.agents);
    if agents > limits::AGENTS {
        let cause = format!("the types' counts add up to {agents}");
        entries.refuse(None, KEY, Fault::new("is out of range", cause, "use at most 1e12 agents in all"));
    } else if let (Err(fault), true) = (model.counts(agents), entries.are_sound(None, &[KEY])) {
        refuse_term(entries, None, fault);
    }
    agents
}
