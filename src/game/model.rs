//! A population of several types, and its cohorts at a given size.
//!
//! The signal that all agents share is `y_j` and `v_j`, the mean state and the mean action of each type j. An
//! agent of type i feels `mean = sum_j weights[j] y_j` and `umean = sum_j weights[j] v_j`. A plain game has one
//! type, of weight 1.

use super::checked::Game;
use super::terms::{Terms, unbuilt_beside_risk};
use super::time::Time;
use crate::base::{Fault, ScenarioError};
use crate::numeric::linalg::{Matrix, identity};

/// The most types in one model.
pub const MOST_TYPES: usize = 32;

/// How many agents a type has.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum TypeSize {
    /// This share of the agents that the counted types leave.
    Share(f64),
    /// This many, at any size of the population.
    Count(u64),
}

/// Agents who share their matrices.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct AgentType {
    /// Empty for the one type of a plain game.
    pub name: String,
    /// Its share or count.
    pub size: TypeSize,
    /// The weight of each type's own mean in the mean that it feels. `None` is the mean over all agents.
    pub weights: Option<Vec<f64>>,
    /// Its dynamics and cost.
    pub game: Game,
}

impl AgentType {
    /// A type that feels the mean over all agents.
    pub fn new(name: impl Into<String>, size: TypeSize, game: Game) -> Self {
        Self { name: name.into(), size, weights: None, game }
    }
}

/// The types of a population, with the same dimensions, time and common noise.
#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    types: Vec<AgentType>,
}

/// The agents of one type in a population of some size. They follow those of the earlier types.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Cohort {
    pub game: Game,
    /// The index of its first agent.
    pub first: u64,
    /// At least 1; `INFINITE` in the limit.
    pub agents: u64,
    /// One for each cohort.
    pub weights: Vec<f64>,
}

impl Cohort {
    pub const INFINITE: u64 = u64::MAX;

    /// The one cohort of a game without types.
    pub fn plain(game: &Game, agents: u64) -> [Self; 1] {
        [Self { game: game.clone(), first: 0, agents, weights: vec![1.0] }]
    }

    /// One agent, for whom the mean stays at 0.
    pub fn uncoupled(game: &Game) -> [Self; 1] {
        [Self { game: game.clone(), first: 0, agents: 1, weights: vec![0.0] }]
    }

    /// The cohort of a game that is always as it is at this step.
    pub fn stage(&self, step: usize) -> Self {
        Self { game: self.game.plain_stage(step), weights: self.weights.clone(), ..*self }
    }

    /// `agents`, or infinity.
    pub fn size(&self) -> f64 {
        if self.agents == Self::INFINITE { f64::INFINITY } else { self.agents as f64 }
    }

    /// The map from every cohort's average of a vector of this length to the average that this one feels.
    pub fn felt(&self, len: usize) -> Matrix {
        Matrix::from_row_slice(1, self.weights.len(), &self.weights).kronecker(&identity(len))
    }
}

impl From<Game> for Model {
    fn from(game: Game) -> Self {
        Self { types: vec![AgentType::new("", TypeSize::Share(1.0), game)] }
    }
}

impl AgentType {
    fn share(&self) -> f64 {
        if let TypeSize::Share(share) = self.size { share } else { 0.0 }
    }

    fn count(&self) -> u64 {
        if let TypeSize::Count(count) = self.size { count } else { 0 }
    }

    fn faults(&self, types: &[Self]) -> Vec<Fault> {
        let (name, ours, first) = (&self.name, self.game.given(), types[0].game.given());
        let mut faults = Vec::new();
        let mut require = |holds: bool, term, problem: &str, remedy: &str| {
            faults.extend(
                (!holds)
                    .then(|| Fault::term(term, problem, format!("it is that of the type {name:?}"), remedy)),
            );
        };
        let same = "differs between types";
        require(ours.B.shape() == first.B.shape(), "B", same, "give all types the same states and actions");
        require(ours.time == first.time, "time", same, "give all types one step, discount and horizon");
        let (phases, first_phases) = (self.game.phases(), types[0].game.phases());
        let pairs = || phases.iter().zip(first_phases);
        let is_in_time = phases.len() == first_phases.len()
            && pairs().all(|(a, b)| (&a.name, a.from) == (&b.name, b.from));
        require(is_in_time, "from", same, "give all types phases of the same names and times");
        require(
            ours.common_noise_cov == first.common_noise_cov
                && pairs().all(|(a, b)| a.game.given().common_noise_cov == b.game.given().common_noise_cov),
            "common_noise_cov",
            same,
            "give it once, for all",
        );
        require(ours.common_sigma == first.common_sigma, "common_sigma", same, "give it once, for all");
        let unique = types.iter().filter(|other| other.name == *name).count() == 1;
        require(unique, "name", "is used twice", "give each type its own name");
        match self.size {
            TypeSize::Share(share) => require(
                share > 0.0 && share <= 1.0,
                "share",
                "is out of range",
                "use a number above 0 and at most 1",
            ),
            TypeSize::Count(count) => {
                require(count > 0, "count", "is 0", "use 1 or more, or remove the type")
            }
        }
        let weighs =
            |weights: &Vec<f64>| weights.len() == types.len() && weights.iter().all(|w| w.is_finite());
        require(
            self.weights.iter().all(weighs),
            "weights",
            "do not fit",
            "give one finite weight for each type",
        );
        faults
    }
}

impl Model {
    /// Checks that the types fit together, and that their shares add up to 1.
    pub fn new(types: Vec<AgentType>) -> Result<Self, ScenarioError> {
        if !(1..=MOST_TYPES).contains(&types.len()) {
            let (cause, remedy) = (format!("there are {}", types.len()), format!("give 1 to {MOST_TYPES}"));
            return Err(Fault::term("types", "are too many or too few", cause, &remedy).into());
        }
        if types.len() > 1 && types.iter().any(|each| each.game.has_altruists()) {
            let (cause, remedy) = (format!("there are {}", types.len()), "set it to 0, or keep one type");
            return Err(Fault::term("altruism", "is not built for several types", cause, remedy).into());
        }
        if types.iter().any(|each| each.game.has_risk()) && types.iter().any(|each| each.game.drifts_differ())
        {
            return Err(unbuilt_beside_risk("d_cov").into());
        }
        let mut faults: Vec<_> = types.iter().flat_map(|each| each.faults(&types)).collect();
        let shares: f64 = types.iter().map(AgentType::share).sum();
        // Thirds are typed with a few digits.
        if faults.is_empty() && shares > 0.0 && (shares - 1.0).abs() > 2e-3 {
            let remedy = "make the shares add up to 1; they divide the agents that the counted types leave";
            faults.push(Fault::term(
                "share",
                "does not add up",
                format!("the shares sum to {shares}"),
                remedy,
            ));
        }
        if faults.is_empty() { Ok(Self { types }) } else { Err(ScenarioError { faults }) }
    }

    /// At least one, in the order of their agents.
    pub fn types(&self) -> &[AgentType] {
        &self.types
    }

    /// Whether the model was given as types, and not as a plain game.
    pub fn has_types(&self) -> bool {
        self.types.len() > 1 || !self.types[0].name.is_empty()
    }

    /// The first type's game, which has the dimensions, time and common noise of all.
    pub fn game(&self) -> &Game {
        &self.types[0].game
    }

    /// The model that is always as this one is at a step, counted from 0.
    pub fn stage(&self, step: usize) -> Self {
        self.with_games(|_, game| game.plain_stage(step))
    }

    /// The same types with another step or horizon, which is not checked.
    pub(crate) fn with_time(&self, time: Time) -> Self {
        self.with_given(|_, terms| terms.time = time)
    }

    /// The same types, with a change to their terms as given, in every phase, that needs no check.
    pub(crate) fn with_given(&self, change: impl Fn(usize, &mut Terms)) -> Self {
        self.with_games(|index, game| game.changed(true, |terms| change(index, terms)))
    }

    /// The same types with other games, which must fit together.
    pub(crate) fn with_games(&self, game: impl Fn(usize, &Game) -> Game) -> Self {
        let changed = |(index, each): (usize, &AgentType)| AgentType {
            game: game(index, &each.game),
            name: each.name.clone(),
            weights: each.weights.clone(),
            ..*each
        };
        Self { types: self.types.iter().enumerate().map(changed).collect() }
    }

    /// Each type's agents among `agents`.
    ///
    /// Counted types take theirs first. Each other type takes the whole part of its share of the rest, and
    /// those with the largest remainders one more, the earlier type winning a tie.
    ///
    /// # Errors
    /// If that leaves a type without an agent, or an agent without a type.
    pub fn counts(&self, agents: u64) -> Result<Vec<u64>, Fault> {
        let counted = self.types.iter().map(AgentType::count).fold(0, u64::saturating_add);
        let (rest, shares) =
            (agents.saturating_sub(counted), self.types.iter().map(AgentType::share).sum::<f64>());
        let quota = |index: usize| self.types[index].share() / shares * rest as f64;
        let mut counts: Vec<_> = self.types.iter().map(AgentType::count).collect();
        let mut sharing: Vec<_> = (0..counts.len()).filter(|&index| counts[index] == 0).collect();
        sharing.iter().for_each(|&index| counts[index] = quota(index) as u64);
        sharing.sort_by(|&a, &b| quota(b).fract().total_cmp(&quota(a).fract()));
        let left_over = (counted + rest).saturating_sub(counts.iter().sum());
        sharing.iter().take(left_over as usize).for_each(|&index| counts[index] += 1);

        let (cause, remedy) = match counts.iter().position(|&count| count == 0) {
            None if counts.iter().sum::<u64>() == agents => return Ok(counts),
            None => (
                format!("the types' counts add up to {counted}, not {agents}"),
                format!("use {counted} agents, or give a type a share"),
            ),
            Some(empty) => {
                let enough = counted as f64 + (shares / self.types[empty].share()).ceil();
                (
                    format!("{agents} agents leave none for the type {:?}", self.types[empty].name),
                    format!("use at least {enough} agents"),
                )
            }
        };
        Err(Fault::term("agents", "cannot be divided among the types", cause, &remedy))
    }

    /// The population of this many agents.
    pub(crate) fn cohorts(&self, agents: u64) -> Result<Vec<Cohort>, Fault> {
        let counts = self.counts(agents)?;
        let by_size: Vec<_> = counts.iter().map(|&count| count as f64 / agents as f64).collect();
        Ok(self.lowered(&counts, &by_size))
    }

    /// The population as N grows without limit. A counted type keeps its count.
    pub(crate) fn limit(&self) -> Vec<Cohort> {
        let shares: f64 = self.types.iter().map(AgentType::share).sum();
        let counts: Vec<_> = self.types.iter().map(AgentType::count).collect();
        let counted: f64 = counts.iter().map(|&count| count as f64).sum();
        let weight = |each: &AgentType| {
            if shares > 0.0 { each.share() / shares } else { each.count() as f64 / counted }
        };
        let sizes: Vec<_> =
            counts.iter().map(|&count| if count == 0 { Cohort::INFINITE } else { count }).collect();
        self.lowered(&sizes, &self.types.iter().map(weight).collect::<Vec<_>>())
    }

    /// Whether some type has a count, so that its agents move the mean at any N.
    pub(crate) fn has_counted_type(&self) -> bool {
        self.types.iter().any(|each| each.count() > 0)
    }

    /// Whether some type's cost is adjusted for risk.
    pub(crate) fn has_risk(&self) -> bool {
        self.types.iter().any(|each| each.game.has_risk())
    }

    /// None for a game without types.
    pub(crate) fn type_names(&self) -> Vec<String> {
        self.types.iter().filter(|_| self.has_types()).map(|each| each.name.clone()).collect()
    }

    /// Whether only the steady mean matters to an agent of the infinite population, so that it need not watch it.
    pub(crate) fn mean_stands_still(&self) -> bool {
        self.game().is_average() && !self.mean_moves() && !self.game().has_altruists() && !self.has_risk()
    }

    /// Whether the mean fluctuates at any N, and not only by the 1/√N of the agents' own noise.
    pub(crate) fn mean_moves(&self) -> bool {
        self.has_counted_type() || self.game().has_common_noise() || self.game().terms().common_sigma > 0.0
    }

    /// The same types, with a change to the terms of one step, in every phase, that needs no check.
    pub(crate) fn altered(&self, change: impl Fn(usize, &mut Terms)) -> Self {
        self.with_games(|index, game| game.changed(false, |terms| change(index, terms)))
    }

    /// `by_size` are the weights of a type that has none of its own.
    fn lowered(&self, counts: &[u64], by_size: &[f64]) -> Vec<Cohort> {
        let cohort = |(index, each): (usize, &AgentType)| Cohort {
            game: each.game.clone(),
            first: counts[..index].iter().copied().fold(0, u64::saturating_add),
            agents: counts[index],
            weights: each.weights.clone().unwrap_or_else(|| by_size.to_vec()),
        };
        self.types.iter().enumerate().map(cohort).collect()
    }
}
