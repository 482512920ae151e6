//! Everything that a scenario was made from, so that it can be made again with changes.

use super::entries::Entries;
use super::layer::Layer;
use crate::base::Place;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Recipe {
    /// What a fault points at if nothing nearer was given.
    pub whole: Place,
    pub path: Option<PathBuf>,
    /// Where matrix files are looked for.
    pub folder: PathBuf,
    /// Later ones override earlier ones. A case applies straight after the layer that declares it.
    pub layers: Vec<Arc<Layer>>,
    pub case: Option<String>,
}

impl Default for Recipe {
    fn default() -> Self {
        Self { whole: Place::Built, path: None, folder: PathBuf::new(), layers: Vec::new(), case: None }
    }
}

impl Recipe {
    pub fn then(mut self, layer: Layer) -> Self {
        self.layers.push(Arc::new(layer));
        self
    }

    pub fn in_case(&self, name: &str) -> Self {
        Self { case: Some(name.into()), ..self.clone() }
    }

    /// Keeps what the chosen case gave.
    pub fn without_cases(&self) -> Self {
        let bare = |layer: &Layer| Arc::new(Layer { cases: Vec::new(), ..layer.clone() });
        Self { layers: self.applied().map(bare).collect(), case: None, ..self.clone() }
    }

    /// Without the layers that follow the last mention of the chosen case.
    pub fn up_to_case(&self) -> Self {
        let last = self.layers.iter().rposition(|layer| self.chosen_in(layer).is_some());
        Self { layers: self.layers[..last.map_or(0, |last| last + 1)].to_vec(), ..self.clone() }
    }

    /// Chosen or not, in the order of their first mention.
    pub fn declared_cases(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for (name, _) in self.layers.iter().flat_map(|layer| &layer.cases) {
            if !names.contains(&name.as_str()) {
                names.push(name.as_str());
            }
        }
        names
    }

    fn chosen_in<'a>(&self, layer: &'a Layer) -> Option<&'a Layer> {
        layer.cases.iter().find(|(name, _)| Some(name) == self.case.as_ref()).map(|(_, case)| case)
    }

    fn applied(&self) -> impl Iterator<Item = &Layer> {
        self.layers.iter().flat_map(|layer| [Some(&**layer), self.chosen_in(layer)]).flatten()
    }

    pub fn entries(&self) -> Entries {
        Entries::new(self.whole.clone(), self.applied())
    }

    /// The layers that give each phase's keys.
    pub fn phases(&self) -> BTreeMap<&str, Vec<&Layer>> {
        let mut phases = BTreeMap::<_, Vec<_>>::new();
        for (name, layer) in self.applied().flat_map(|layer| &layer.phases) {
            phases.entry(name.as_str()).or_default().push(layer);
        }
        phases
    }

    pub fn files(&self) -> Vec<PathBuf> {
        let cases = self.layers.iter().flat_map(|layer| &layer.cases).map(|(_, case)| case);
        let layers = self.layers.iter().map(|layer| &**layer).chain(cases);
        let layers = layers.flat_map(|layer| std::iter::once(layer).chain(layer.phases.values()));
        let names = layers.flat_map(|layer| layer.assignments.values()).filter_map(|given| given.file());
        self.path.iter().cloned().chain(names.map(|name| self.folder.join(name))).collect()
    }
}
