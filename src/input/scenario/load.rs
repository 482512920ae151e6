//! Scenarios from text, and from other scenarios.

use super::layer::Layer;
use super::recipe::Recipe;
use super::resolve;
use super::resolved::Scenario;
use crate::base::{Argument, Place, ScenarioError};
use crate::input::source::Source;
use std::path::Path;

impl Source {
    fn recipe(&self, overrides: &[String]) -> Result<Recipe, ScenarioError> {
        let (whole, path, folder) = (Place::File(self.name.clone()), self.path.clone(), self.folder.clone());
        let recipe = Recipe { whole, path, folder, ..Recipe::default() };
        Ok(recipe
            .then(Layer::from_file(&self.name, &self.text)?)
            .then(Layer::from_overrides(Argument::Set, overrides)))
    }

    fn resolve(&self, overrides: &[String]) -> Result<Scenario, ScenarioError> {
        resolve::with_cases(&self.recipe(overrides)?)
    }
}

impl Scenario {
    /// Reads a scenario file, or standard input if `path` is `-`.
    ///
    /// Each override is `table.key=VALUE` in TOML syntax, where bare words are strings; the last one for a key
    /// wins. Matrix files are looked for beside the scenario, or in the current folder if it is piped in.
    ///
    /// # Errors
    /// If the file cannot be read, or with every fault that it, its cases and the overrides hold.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self, ScenarioError> {
        Source::read(path)?.resolve(overrides)
    }

    /// As [`load`](Self::load) and then [`case`](Self::case), but the file need not be complete without the case.
    ///
    /// # Errors
    /// As for those two.
    pub fn load_case(path: &Path, case: &str, overrides: &[String]) -> Result<Self, ScenarioError> {
        Self::load_varied(path, Some(case), overrides, &[])
    }

    /// At one point of a sweep's grid, whose keys the file may lack.
    pub(crate) fn load_varied(
        path: &Path,
        case: Option<&str>,
        overrides: &[String],
        varied: &[String],
    ) -> Result<Self, ScenarioError> {
        let recipe =
            Source::read(path)?.recipe(overrides)?.then(Layer::from_overrides(Argument::Vary, varied));
        resolve::with_cases(&Recipe { case: case.map(String::from), ..recipe })
    }

    /// As [`load`](Self::load), from text. Matrix files are looked for in the current folder.
    ///
    /// ```
    /// let text = "dynamics = { A = [0.9, 0.5], B = 1 }\ncost = { Q = 1, R = 0.1 }";
    /// let scenario = throng::Scenario::parse(text, &["population.agents=1e6".into()])?;
    /// assert_eq!((scenario.game().states(), scenario.agents()), (2, 1_000_000));
    /// # Ok::<(), throng::ScenarioError>(())
    /// ```
    ///
    /// # Errors
    /// With every fault that the text, its cases and the overrides hold.
    pub fn parse(text: &str, overrides: &[String]) -> Result<Self, ScenarioError> {
        Source::from_text("scenario", text).resolve(overrides)
    }

    /// The scenario as if these overrides had followed those that it was made with.
    ///
    /// Defaults follow the new values, and matrix files are not read again.
    ///
    /// # Errors
    /// With every fault of the changed scenario.
    pub fn with(&self, overrides: &[String]) -> Result<Self, ScenarioError> {
        self.overridden(Argument::Set, overrides)
    }

    /// As [`with`](Self::with), for one point of a sweep's grid.
    pub(crate) fn varied(&self, overrides: &[String]) -> Result<Self, ScenarioError> {
        self.overridden(Argument::Vary, overrides)
    }

    fn overridden(&self, option: Argument, overrides: &[String]) -> Result<Self, ScenarioError> {
        resolve::scenario(&self.provenance.recipe.clone().then(Layer::from_overrides(option, overrides)))
    }

    /// One of the [`case_names`](Self::case_names). Its keys replace the file's, and overrides replace both.
    ///
    /// # Errors
    /// If there is no such case, or if it clashes with an override.
    pub fn case(&self, name: &str) -> Result<Self, ScenarioError> {
        let (recipe, names) = (&self.provenance.recipe, self.case_names());
        if !names.contains(&name) {
            return Err(resolve::unknown_case(recipe, name, &names));
        }
        resolve::scenario(&recipe.in_case(name))
    }
}
