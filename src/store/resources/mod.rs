//! Whether a study fits in memory and on its disk, before anything large is allocated.

mod exact_need;
mod system;

pub(crate) use exact_need::ExactNeed;
#[cfg(feature = "cli")]
pub(crate) use system::affordable_arenas;

use crate::base::{ScenarioError, Variable, remedy};
use crate::input::scenario::Scenario;
use crate::numeric::reduce::Session;
use crate::sim::STRETCH;
use crate::sim::kernel::{MOST_KEPT_BYTES, kept_bytes_each};
use crate::store::Checkpoint;
use std::path::Path;

/// The program and its buffers.
const OVERHEAD: f64 = 48e6;
/// A thread's working space, its spare matrices, its part of the judge's, and its buffer for checkpoints.
const THREAD_OVERHEAD: f64 = 3e6;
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

impl ExactNeed {
    /// Refuses what would not fit in a process of this many threads.
    pub fn check(&self, scenario: &Scenario, threads: usize) -> Result<(), ScenarioError> {
        // So little is part of the program's own needs, and a sweep asks thousands of times.
        if self.total() < OVERHEAD / 2.0 {
            return Ok(());
        }
        let allowance = system::memory(threads, Session::ranks_on_node());
        if self.total() <= allowance.bytes {
            return Ok(());
        }
        let (key, problem, smaller) = match self.matrices.max(self.steps).max(self.agents) {
            most if most == self.steps => ("time.horizon", "is too long for the memory", "use fewer steps"),
            most if most == self.agents => {
                ("population.agents", "is too large for the memory", "judge fewer agents")
            }
            _ => (
                "dynamics.A",
                "makes the game too large for the memory",
                "use fewer states, actions or types",
            ),
        };
        let (needed, available) = (bytes_text(self.total()), bytes_text(allowance.bytes.max(0.0)));
        let cause =
            format!("the exact answers need about {needed}, and {available} is available{}", allowance.limit);
        let fewer_threads = if threads > 1 { ", or fewer threads" } else { "" };
        Err(scenario.refuse(
            key,
            problem,
            &cause,
            format!("{smaller}{fewer_threads}; or ask for more memory"),
        ))
    }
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
    /// The steps from one recorded row to the next.
    pub every: u64,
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
fn sparser_rows(every: u64, bytes: f64, room: f64) -> String {
    let every = (every as f64 * bytes / (MARGIN * room)).ceil();
    format!("output.every = {every} would fit; or track fewer agents")
}

/// The memory that one process of a run needs, in bytes, by what makes it grow.
struct MemoryNeed {
    /// The program and its threads.
    overhead: f64,
    population: f64,
    /// The noise of all agents in a stretch, of which a process keeps at most `MOST_KEPT_BYTES`.
    all_noise: f64,
    /// Of a result that stays in memory.
    rows: f64,
    /// What one tracked agent adds to a stretch.
    numbers_per_tracked: f64,
    tracked: f64,
    every: u64,
    /// The most tracked numbers that can pass between the ranks.
    most_numbers: f64,
}

impl MemoryNeed {
    fn new(footprint: &Footprint, scenario: &Scenario, Sharing { threads, ranks, runs }: Sharing) -> Self {
        let (shape, output) = (scenario.game().shape(), footprint.output);
        let own_agents = scenario.agents as f64 / ranks as f64;
        // A list that grows takes up to twice its length.
        let output_copies = if footprint.output_in_memory { 2.0 } else { 0.0 };
        let n = shape.n() as f64;
        let rows_per_stretch = (STRETCH as u64).div_ceil(footprint.every) as f64;
        Self {
            overhead: OVERHEAD + THREAD_OVERHEAD * threads.div_ceil(runs) as f64,
            population: footprint.memory_per_agent * own_agents + output_copies * output.agents,
            all_noise: kept_bytes_each(shape) as f64 * own_agents,
            rows: output_copies * (output.steps + output.others),
            numbers_per_tracked: (rows_per_stretch * n).max(2.0 * n * n),
            tracked: scenario.tracked_agents() as f64,
            every: footprint.every,
            // MPI counts in 32 bits.
            most_numbers: if ranks > 1 { f64::from(i32::MAX) } else { f64::INFINITY },
        }
    }

    /// A large population keeps no noise, but counting the most makes the need grow with the agents.
    fn noise(&self) -> f64 {
        self.all_noise.min(MOST_KEPT_BYTES as f64)
    }

    fn tracking(&self) -> f64 {
        8.0 * TRACKED_COPIES * self.tracked * self.numbers_per_tracked
    }

    fn recording(&self) -> f64 {
        self.rows + self.tracking()
    }

    fn total(&self) -> f64 {
        self.overhead + self.population + self.noise() + self.recording()
    }

    fn fits(&self, available: f64) -> bool {
        self.total() <= available && self.tracked * self.numbers_per_tracked <= self.most_numbers
    }

    /// The share of the agents that would fit.
    fn share_that_fits(&self, available: f64) -> f64 {
        let mut room = available - self.overhead;
        let mut growing = self.population;
        // Fewer agents may still all be tracked, so a large recording is taken to shrink with them.
        if self.recording() < available / 10.0 {
            room -= self.recording();
        } else {
            growing += self.recording();
        }
        f64::max(room / (growing + self.all_noise), (room - self.noise()) / growing)
    }

    /// The key to change, and how.
    fn remedy(&self, scenario: &Scenario, available: f64) -> (&'static str, String) {
        if available <= self.overhead {
            return ("population.agents", "no number of agents would fit; ask for more memory".into());
        }
        let for_recording = available - self.overhead - self.population - self.noise();
        if for_recording <= 0.0 {
            let most = about(MARGIN * self.share_that_fits(available) * scenario.agents as f64);
            let others = "the td0 critic needs less than lstd, and MPI ranks share the load";
            return ("population.agents", format!("about {most} agents would fit; {others}"));
        }
        if self.rows > self.tracking() {
            let remedy = sparser_rows(self.every, self.recording(), for_recording);
            return ("output.every", format!("{remedy}, or write the result to a file"));
        }
        let for_tracking = for_recording * self.tracking() / self.recording();
        let numbers = (MARGIN * for_tracking / 8.0 / TRACKED_COPIES).min(self.most_numbers);
        ("output.tracked", format!("track at most {} agents", about(numbers / self.numbers_per_tracked)))
    }
}

impl Footprint {
    /// No rank may allocate its agents until all have checked.
    pub fn check_memory(&self, scenario: &Scenario, sharing: Sharing) -> Result<(), ScenarioError> {
        let need = MemoryNeed::new(self, scenario, sharing);
        let allowance = system::memory(sharing.threads, Session::ranks_on_node());
        let available = allowance.bytes.max(0.0) / sharing.runs as f64;
        if need.fits(available) {
            return Ok(());
        }
        let (key, mut remedy) = need.remedy(scenario, available);
        if allowance.depends_on_threads {
            remedy += "; fewer threads leave more room";
        }
        let (needed, available) = (bytes_text(need.total()), bytes_text(available));
        let cause = format!("the run needs about {needed}, and {available} is available{}", allowance.limit);
        Err(scenario.refuse(key, "needs more memory than there is", &cause, remedy))
    }

    /// A result and a checkpoint that are there already count as room.
    pub fn check_disk(&self, scenario: &Scenario, result: &Path) -> Result<(), ScenarioError> {
        let Some(free) = system::free_disk(result) else { return Ok(()) };
        let held = system::bytes_freed_by(result) + system::bytes_freed_by(&Checkpoint::path_of(result));
        self.check_room(scenario, result, free, held)
    }

    fn check_room(
        &self,
        scenario: &Scenario,
        result: &Path,
        free: f64,
        held: f64,
    ) -> Result<(), ScenarioError> {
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
            ("output.every", sparser_rows(self.every, rows, room))
        } else {
            let most = about(MARGIN * available / needed * scenario.agents as f64);
            ("population.agents", format!("about {most} agents would fit; or run fewer rounds"))
        };
        let remedy = remedy![remedy, ", or choose another disk with ", Output];
        Err(scenario.refuse(key, "needs more disk space than there is", &cause, remedy))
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
        let footprint = Footprint {
            memory_per_agent: 0.0,
            checkpoint_per_agent: 100.0,
            output,
            output_in_memory: false,
            every: 1,
        };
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
