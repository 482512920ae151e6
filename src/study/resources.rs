//! Whether a run fits in memory and on its disk, before anything large is allocated.

mod system;

pub(crate) use system::affordable_arenas;

use super::error::RunError;
use crate::dataset::Variable;
use crate::reduce::Session;
use crate::scenario::Scenario;
use crate::sim::{MOST_KEPT_BYTES, STRETCH, kept_bytes_each};
use crate::store::Checkpoint;
use std::path::Path;

/// The program and its buffers.
const OVERHEAD: f64 = 48e6;
/// A thread's working space, and its buffer for checkpoints.
const THREAD_OVERHEAD: f64 = 1e6;
/// A stretch's tracked values are in several places at once on their way to the file.
const TRACKED_COPIES: f64 = 8.0;
/// The share of the room that a recommended size takes, since the room changes from moment to moment.
const MARGIN: f64 = 0.9;

pub fn bytes_text(bytes: f64) -> String {
    let power = (bytes.max(1.0).log10() / 3.0).floor().min(5.0);
    format!("{:.1} {}", bytes / 1e3f64.powf(power), ["bytes", "kB", "MB", "GB", "TB", "PB"][power as usize])
}

/// The bytes that a process of this many threads may still allocate; infinite where the system does not say.
pub(crate) fn available_memory(threads: usize) -> f64 {
    system::memory(threads, Session::ranks_on_node()).bytes.max(0.0)
}

/// Two digits, rounded down.
fn about(count: f64) -> f64 {
    let unit = 10f64.powf((count.max(1.0).log10().floor() - 1.0).max(0.0));
    (count.max(0.0) / unit).floor() * unit
}

/// The bytes of a whole result.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct OutputBytes {
    /// Of the variables along `time`.
    steps: f64,
    /// Of those along `agent`, which are written once, at the end.
    agents: f64,
    others: f64,
}

impl OutputBytes {
    /// From the shapes that the variables have at the end of the run.
    pub fn of<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> Self {
        let mut bytes = Self::default();
        for variable in variables {
            let total = match variable.dimensions.first().map(String::as_str) {
                Some("time") => &mut bytes.steps,
                Some("agent") => &mut bytes.agents,
                _ => &mut bytes.others,
            };
            *total += 8.0 * variable.shape.iter().map(|&len| len as f64).product::<f64>();
        }
        bytes
    }
}

/// What a run takes up, in bytes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Footprint {
    pub memory_per_agent: f64,
    /// At its largest, within an evaluation.
    pub checkpoint_per_agent: f64,
    pub output: OutputBytes,
    /// The result is kept as a `Dataset`.
    pub output_in_memory: bool,
}

/// How the work is spread.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sharing {
    /// Of this process.
    pub threads: usize,
    pub ranks: usize,
    /// Runs of this size that the process holds side by side.
    pub runs: usize,
}

/// The remedy where the rows along `time`, of these `bytes`, must shrink to fit this `room`.
fn sparser_rows(scenario: &Scenario, bytes: f64, room: f64) -> String {
    let every = (scenario.every.max(1) as f64 * bytes / (MARGIN * room)).ceil();
    format!("output.every = {every} would fit; or track fewer agents")
}

impl Footprint {
    /// The scenario has its `every` fixed. No rank may allocate its agents until all have checked.
    pub fn check_memory(&self, scenario: &Scenario, sharing: Sharing) -> Result<(), RunError> {
        let Sharing { threads, ranks, runs } = sharing;
        let allowance = system::memory(threads, Session::ranks_on_node());
        let available = allowance.bytes.max(0.0) / runs as f64;
        // A large population keeps no noise, but counting the most makes the need grow with the agents.
        let all_noise =
            kept_bytes_each(scenario.game().shape()) as f64 * scenario.agents as f64 / ranks as f64;
        let noise = all_noise.min(MOST_KEPT_BYTES as f64);
        let overhead = OVERHEAD + THREAD_OVERHEAD * threads.div_ceil(runs) as f64;
        // A list that grows takes up to twice its length.
        let output_copies = if self.output_in_memory { 2.0 } else { 0.0 };
        let population = self.memory_per_agent * scenario.agents as f64 / ranks as f64
            + output_copies * self.output.agents;
        let rows = output_copies * (self.output.steps + self.output.others);
        let n = scenario.game().shape().n() as f64;
        let numbers_each = ((STRETCH as u64).div_ceil(scenario.every.max(1)) as f64 * n).max(2.0 * n * n);
        let tracked_numbers = scenario.tracked_agents() as f64 * numbers_each;
        let tracking = 8.0 * TRACKED_COPIES * tracked_numbers;
        // MPI counts in 32 bits.
        let most_numbers = if ranks > 1 { f64::from(i32::MAX) } else { f64::INFINITY };
        let needed = overhead + population + noise + rows + tracking;
        if needed <= available && tracked_numbers <= most_numbers {
            return Ok(());
        }

        let spare = available - overhead - population - noise;
        let most_tracked =
            |room: f64| about((MARGIN * room / 8.0 / TRACKED_COPIES).min(most_numbers) / numbers_each);
        let (key, mut remedy) = if available <= overhead {
            ("population.agents", "no number of agents would fit; ask for more memory".to_owned())
        } else if spare <= 0.0 {
            // Fewer agents may still all be tracked, so their tracking is counted as theirs where it is large.
            let others = rows + tracking;
            let (fixed, scaling) = if others < available / 10.0 { (others, 0.0) } else { (0.0, others) };
            let (room, scaling) = (available - overhead - fixed, population + scaling);
            let share = f64::max(room / (scaling + all_noise), (room - noise) / scaling);
            let most = about(MARGIN * share * scenario.agents as f64);
            let others = "the td0 critic needs less than lstd, and MPI ranks share the load";
            ("population.agents", format!("about {most} agents would fit; {others}"))
        } else if rows > tracking {
            let remedy = sparser_rows(scenario, rows + tracking, spare);
            ("output.every", format!("{remedy}, or write the result to a file"))
        } else {
            let share = tracking / (rows + tracking);
            ("output.tracked", format!("track at most {} agents", most_tracked(share * spare)))
        };
        if allowance.depends_on_threads {
            remedy += "; fewer threads leave more room";
        }
        let (needed, available) = (bytes_text(needed), bytes_text(available));
        let cause = format!("the run needs about {needed}, and {available} is available{}", allowance.limit);
        Err(scenario.refuse(key, "needs more memory than there is", &cause, &remedy).into())
    }

    /// The scenario has its `every` fixed. A result and a checkpoint that are there already count as room.
    pub fn check_disk(&self, scenario: &Scenario, result: &Path) -> Result<(), RunError> {
        let Some(free) = system::free_disk(result) else { return Ok(()) };
        let held = system::bytes_freed_by(result) + system::bytes_freed_by(&Checkpoint::path_of(result));
        self.check_room(scenario, result, free, held)
    }

    fn check_room(&self, scenario: &Scenario, result: &Path, free: f64, held: f64) -> Result<(), RunError> {
        // The old checkpoint and the old result each stay until the new one is whole.
        let population = 2.0 * self.checkpoint_per_agent * scenario.agents as f64 + self.output.agents;
        let rows = 2.0 * self.output.steps;
        let (needed, available) = (population + rows + 2.0 * self.output.others, free + held);
        if needed <= available {
            return Ok(());
        }
        let cause = format!(
            "the result, its working copy and its checkpoints need about {}{}, and the disk of {} has {}",
            bytes_text(needed - held),
            if held > 0.0 { " more than they have" } else { "" },
            result.display(),
            bytes_text(free)
        );
        let room = available - (needed - rows);
        let (key, remedy) = if room > 0.0 {
            ("output.every", sparser_rows(scenario, rows, room))
        } else {
            let most = about(MARGIN * available / needed * scenario.agents as f64);
            ("population.agents", format!("about {most} agents would fit; or run fewer rounds"))
        };
        let remedy = remedy + ", or choose another disk with -o";
        Err(scenario.refuse(key, "needs more disk space than there is", &cause, &remedy).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resumed_run_needs_only_the_disk_that_it_lacks() {
        let text = "dynamics = { A = 0.5, B = 1 }\ncost = { Q = 1, R = 1 }\npopulation.agents = 1000";
        let scenario = Scenario::parse(text, &[]).unwrap();
        let variables =
            [Variable::new("cost", &[("time", 500)], ""), Variable::new("b", &[("agent", 1000)], "")];
        let output = OutputBytes::of(&variables);
        let footprint =
            Footprint { memory_per_agent: 0.0, checkpoint_per_agent: 100.0, output, output_in_memory: false };
        // Two checkpoints of 100 kB, two copies of the 4 kB of steps, and 8 kB of agents: 216 kB.
        let fits = |free, held| footprint.check_room(&scenario, Path::new("run.h5"), free, held).is_ok();
        assert!(fits(216e3, 0.0) && !fits(215e3, 0.0));
        assert!(fits(104e3, 112e3) && !fits(103e3, 112e3));

        let folder = tempfile::tempdir().unwrap();
        let result = folder.path().join("run.h5");
        let Some(free) = system::free_disk(&result) else { return };
        // A checkpoint of two thirds of what is free can be replaced, but not written twice.
        let large = Footprint { checkpoint_per_agent: free / 1500.0, ..footprint };
        assert!(large.check_disk(&scenario, &result).is_err());
        std::fs::File::create(Checkpoint::path_of(&result)).unwrap().set_len((free / 1.5) as u64).unwrap();
        assert!(large.check_disk(&scenario, &result).is_ok());
    }
}
