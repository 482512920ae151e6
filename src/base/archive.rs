//! State that outlives a process, piece by piece and by name.

use bytemuck::Pod;

/// Is shown each piece of some state, and either copies it out or overwrites it.
///
/// Stored checkpoints go by these names, so a name keeps its meaning and size for ever. A piece that a
/// checkpoint lacks keeps the value that it was built with, and one that nobody asks for is passed over.
pub struct Archive<'a> {
    /// Between evaluations there is much less to keep.
    pub mid_evaluation: bool,
    each: &'a mut dyn FnMut(&'static str, &mut [u8]),
}

impl<'a> Archive<'a> {
    pub fn new(mid_evaluation: bool, each: &'a mut dyn FnMut(&'static str, &mut [u8])) -> Self {
        Self { mid_evaluation, each }
    }

    pub fn field<T: Pod>(&mut self, name: &'static str, values: &mut [T]) {
        (self.each)(name, bytemuck::cast_slice_mut(values));
    }
}

/// Up to sixteen consecutive agents of one cohort, as a checkpoint sees them.
pub trait SavedBlock: Send {
    fn cohort(&self) -> usize;

    /// The index of its first agent.
    fn first(&self) -> u64;

    /// Shows all that a checkpoint keeps of it.
    fn save_or_load(&mut self, archive: &mut Archive);
}
