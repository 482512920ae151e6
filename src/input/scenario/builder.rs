//! Scenarios from matrices and plain values, through the same checks as text.

use super::address::{Address, TYPES, in_phase, quoted};
use super::draft::Draft;
use super::hints::CASES;
use super::layer::Layer;
use super::recipe::Recipe;
use super::resolved::Scenario;
use super::{phases, resolve, write};
use crate::base::ScenarioError;
use crate::game::{Game, Model};
use crate::input::syntax::{Member, Value};
use crate::numeric::linalg::{Matrix, Vector};

/// What a key is set to. Each means what it would in a file, and numbers keep their bits.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum ScenarioValue {
    /// For a square matrix, that multiple of the identity; for a vector, every entry.
    Number(f64),
    /// Exact also beyond 2^53, as a seed may be.
    Integer(i128),
    /// True or false.
    Flag(bool),
    /// A keyword, a title, or a matrix as another language prints it. `"none"` unsets an optional key.
    Text(String),
    /// A vector, a diagonal, values by round, or the rows of a matrix.
    List(Vec<ScenarioValue>),
    /// Keys, which may be dotted, and their values, in order.
    Table(Vec<(String, ScenarioValue)>),
}

impl ScenarioValue {
    /// A table of values of one kind.
    pub fn table<V: Into<Self>>(entries: impl IntoIterator<Item = (impl Into<String>, V)>) -> Self {
        Self::Table(entries.into_iter().map(|(key, value)| (key.into(), value.into())).collect())
    }

    fn list<V: Into<Self>>(items: impl IntoIterator<Item = V>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }

    fn into_syntax(self) -> Value {
        match self {
            Self::Number(number) => Value::Number(format!("{number:?}")),
            Self::Integer(integer) => Value::Number(integer.to_string()),
            Self::Flag(flag) => Value::Text(flag.to_string()),
            Self::Text(text) => Value::Text(text),
            Self::List(items) => Value::List(items.into_iter().map(Self::into_syntax).collect()),
            Self::Table(entries) => Value::Table(
                entries.into_iter().map(|(key, value)| Member::new(key, value.into_syntax())).collect(),
            ),
        }
    }
}

macro_rules! conversions {
    ($($source:ty: $convert:expr),* $(,)?) => {$(
        impl From<$source> for ScenarioValue {
            fn from(source: $source) -> Self {
                let convert: fn($source) -> Self = $convert;
                convert(source)
            }
        }
    )*};
}

conversions! {
    f64: Self::Number,
    i32: |integer| Self::Integer(integer.into()),
    i64: |integer| Self::Integer(integer.into()),
    u64: |integer| Self::Integer(integer.into()),
    usize: |integer| Self::Integer(integer as i128),
    bool: Self::Flag,
    String: Self::Text,
    &str: |text| Self::Text(text.into()),
    &Vector: |vector| Self::list(vector.iter().copied()),
    Vector: |vector| Self::from(&vector),
    &Matrix: |matrix| Self::list(matrix.row_iter().map(|row| Self::list(row.iter().copied()))),
    Matrix: |matrix| Self::from(&matrix),
}

impl<V: Into<Self>> From<Vec<V>> for ScenarioValue {
    fn from(items: Vec<V>) -> Self {
        Self::list(items)
    }
}

impl<V: Into<Self>, const N: usize> From<[V; N]> for ScenarioValue {
    fn from(items: [V; N]) -> Self {
        Self::list(items)
    }
}

/// Collects the keys of a scenario. Nothing is checked before [`build`](Self::build).
///
/// ```
/// use throng::{Scenario, nalgebra::dmatrix};
///
/// let scenario = Scenario::builder()
///     .set("dynamics.A", dmatrix![0.7, 0.2; -0.1, 0.6])
///     .set("dynamics.B", [0.2, 0.8])
///     .set("cost.Q", 1)
///     .set("cost.R", 0.4)
///     .case("fitted", [("learning.critic", "model")])
///     .build()?;
/// assert_eq!(scenario.case_names(), ["fitted"]);
///
/// let error = scenario.to_builder().set("cost.R", "much").build().unwrap_err();
/// assert_eq!(error.faults()[0].key(), Some("cost.R"));
/// # Ok::<(), throng::ScenarioError>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct ScenarioBuilder {
    base: Recipe,
    members: Vec<Member>,
}

impl ScenarioBuilder {
    /// Gives a key, such as `cost.R` or `types.major.count`, or some keys of a table, such as `cost`.
    /// The last value for a key wins.
    pub fn set(mut self, key: &str, value: impl Into<ScenarioValue>) -> Self {
        self.members.push(Member::new(key, value.into().into_syntax()));
        self
    }

    /// Adds a case, whose keys replace all those given up to the next [`build`](Self::build).
    pub fn case<V: Into<ScenarioValue>>(
        self,
        name: &str,
        keys: impl IntoIterator<Item = (impl Into<String>, V)>,
    ) -> Self {
        self.set(CASES, ScenarioValue::table([(name, ScenarioValue::table(keys))]))
    }

    /// Forgets the cases of the scenario that the builder came from. The keys of a chosen one stay.
    pub fn without_cases(self) -> Self {
        Self { base: self.base.without_cases(), ..self }
    }

    /// Checks the keys, and those of every case.
    ///
    /// # Errors
    /// With every fault, each under its key.
    pub fn build(self) -> Result<Scenario, ScenarioError> {
        let layer = Layer::from_values(self.members);
        // A chosen case is the only one, and would hide the new ones.
        let hides_cases = self.base.case.is_some() && !layer.cases.is_empty();
        let base = if hides_cases { self.base.without_cases() } else { self.base };
        resolve::with_cases(&base.then(layer))
    }
}

/// Starts from the types, dynamics, costs, phases, time and exploration of a model.
impl From<&Model> for ScenarioBuilder {
    fn from(model: &Model) -> Self {
        let is_of_game = |row: &write::KeyLine| {
            ["time", TYPES, "dynamics", "cost", "terminal"].contains(&row.key.table())
                || ["policy.sigma", "policy.common_sigma"].contains(&row.key.path)
        };
        // Named first, since the order of the types is that of their first mention.
        let types = model.types().iter().filter(|_| model.has_types());
        let mut members: Vec<_> = types
            .map(|kind| Member::new(format!("{TYPES}.{}", quoted(&kind.name)), Value::Table(Vec::new())))
            .collect();
        let drafts = model.types().iter().map(|kind| Draft::of_type(model, kind)).collect();
        for row in write::rows(drafts).into_iter().filter(is_of_game) {
            let member =
                |(address, text): (_, &str)| Member::new(format!("{address}"), Value::from_argument(text));
            members.extend(row.assignments(model).into_iter().map(member));
        }
        for (name, lines) in phases::written(model) {
            let member = |(address, text): (Address, String)| {
                Member::new(in_phase(name, &address.to_string()), Value::from_argument(&text))
            };
            members.extend(lines.into_iter().map(member));
        }
        Self { base: Recipe::default().then(Layer::from_values(members)), members: Vec::new() }
    }
}

/// Starts from the dynamics, cost, time and exploration of a game.
impl From<&Game> for ScenarioBuilder {
    fn from(game: &Game) -> Self {
        Self::from(&Model::from(game.clone()))
    }
}

impl Scenario {
    /// A builder with no keys. One can also be made [`from`](From) a [`Game`] or a [`Model`].
    pub fn builder() -> ScenarioBuilder {
        ScenarioBuilder::default()
    }

    /// A builder with the keys and cases that this scenario was given, to change or add to.
    pub fn to_builder(&self) -> ScenarioBuilder {
        ScenarioBuilder { base: self.provenance.recipe.clone(), members: Vec::new() }
    }
}
