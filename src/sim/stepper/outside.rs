//! What a caller who chooses the actions needs of the stepper. All of it is for one rank.

use super::{StepBlock, Stepper};
use crate::base::Archive;
use crate::numeric::lanes::{F64x16, LANES, Streams};

impl Stepper {
    fn blocks_mut(&mut self) -> impl Iterator<Item = &mut StepBlock> {
        self.agents.groups.iter_mut().flat_map(|group| &mut group.blocks)
    }

    /// A `part` that has `width` entries for each copy: by copy, then by agent.
    pub fn by_copy(&self, width: usize, part: impl Fn(&StepBlock) -> &[F64x16]) -> Vec<f64> {
        let agents = self.agents.sizes.iter().sum::<f64>() as usize;
        let mut values = Vec::with_capacity(self.agents.copies * agents * width);
        for copy in 0..self.agents.copies {
            for block in self.blocks() {
                let lanes = 0..block.agents;
                // The two usual widths become plain vector moves.
                match &part(block)[copy * width..][..width] {
                    [only] => values.extend_from_slice(&only.0[lanes]),
                    [first, second] => {
                        let pairs: [_; LANES] = std::array::from_fn(|lane| [first.0[lane], second.0[lane]]);
                        values.extend_from_slice(pairs[lanes].as_flattened());
                    }
                    entries => lanes.for_each(|lane| values.extend(entries.iter().map(|entry| entry[lane]))),
                }
            }
        }
        values
    }

    /// Gives one cohort other noise of its own. The common noise stays.
    pub fn redraw(&mut self, cohort: usize) {
        for block in self.blocks_mut().filter(|block| block.cohort == cohort) {
            block.streams = Streams::new(1, block.first);
        }
    }

    /// Shows all that the rest of an episode depends on.
    pub fn save_or_load_episode(&mut self, archive: &mut Archive) {
        archive.field("episode", std::slice::from_mut(&mut self.episode));
        archive.field("step", std::slice::from_mut(&mut self.step));
        archive.field("means", &mut self.averages.states);
        self.blocks_mut().for_each(|block| archive.field("x", &mut block.x));
    }
}
