//! What the system lets this process have.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

/// Rust's stack for a thread, with its guard and its signal stack.
const STACK: f64 = 2.2e6;
/// The addresses that glibc reserves at a time for a thread's allocations.
const ARENA: f64 = 67.2e6;
/// The writer, and the thread that waits for signals.
const OTHER_THREADS: usize = 2;

/// The number after `label` in a file of the kernel's.
fn figure(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    read_to_string(path)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

fn free_memory() -> Option<f64> {
    let wanted = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let free = System::new_with_specifics(wanted).ok()?.available_memory();
    (free > 0).then_some(free as f64)
}

/// The names in one version of the memory controller.
struct Controller {
    folder: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// In `memory.stat`: the cached files, which count as used but are given up on demand.
    cache: [&'static str; 2],
}

const CGROUP_V1: Controller = Controller {
    folder: "memory",
    limit: "memory.limit_in_bytes",
    usage: "memory.usage_in_bytes",
    cache: ["total_active_file ", "total_inactive_file "],
};
const CGROUP_V2: Controller = Controller {
    folder: "",
    limit: "memory.max",
    usage: "memory.current",
    cache: ["active_file ", "inactive_file "],
};

impl Controller {
    /// `None` if the group has no limit.
    fn room(&self, group: &Path) -> Option<f64> {
        let limit = figure(group.join(self.limit), "")?;
        let usage = figure(group.join(self.usage), "").unwrap_or(0.0);
        let cache: f64 = self.cache.iter().filter_map(|label| figure(group.join("memory.stat"), label)).sum();
        Some(limit - (usage - cache).max(0.0))
    }
}

/// The least room in the cgroups named in `membership`, and in their ancestors, such as a Slurm job's.
///
/// `sysinfo` gives either a room that counts cached files as used, or a usage without the job's other tasks.
fn cgroup_room(root: &Path, membership: &str) -> Option<f64> {
    let room = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let controller = match controllers {
            "" => CGROUP_V2,
            _ if controllers.split(',').any(|name| name == "memory") => CGROUP_V1,
            _ => return None,
        };
        let base = root.join(controller.folder);
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| controller.room(&base.join(group))).reduce(f64::min)
    };
    membership.lines().filter_map(room).reduce(f64::min)
}

/// The bytes of this process that `ulimit -v` and `ulimit -d` count. `sysinfo` lacks the second.
fn mapped() -> [f64; 2] {
    ["VmSize:", "VmData:"].map(|label| figure("/proc/self/status", label).unwrap_or(0.0) * 1024.0)
}

/// Before the first run. Later runs reuse that one's stacks and arenas.
static FIRST_MAPPED: LazyLock<[f64; 2]> = LazyLock::new(mapped);

/// `ulimit -v` and `ulimit -d`.
#[cfg(target_os = "linux")]
fn ulimits() -> [Option<f64>; 2] {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].map(|resource| Some(getrlimit(resource).current? as f64))
}

#[cfg(not(target_os = "linux"))]
fn ulimits() -> [Option<f64>; 2] {
    [None; 2]
}

/// The arenas that glibc makes beside its first, for this many threads.
fn extra_arenas(threads: usize) -> usize {
    let most = std::env::var("MALLOC_ARENA_MAX").ok().and_then(|text| text.parse::<usize>().ok());
    match most.and_then(|most| most.checked_sub(1)) {
        _ if !cfg!(target_env = "gnu") => 0,
        Some(extra) => extra.min(threads),
        None => threads,
    }
}

/// Under `ulimit -v`, the `MALLOC_ARENA_MAX` with which arenas take at most a quarter of the addresses,
/// if those of these threads would take more.
#[cfg(feature = "cli")]
pub fn affordable_arenas(threads: usize) -> Option<usize> {
    let [address_limit, _] = ulimits();
    let affordable = ((address_limit? / 4.0 / ARENA) as usize).max(1);
    (extra_arenas(threads + OTHER_THREADS) >= affordable).then_some(affordable)
}

/// What a process may still allocate.
pub struct Allowance {
    /// Infinite where the system does not say.
    pub bytes: f64,
    /// What limits it, worded to follow "available".
    pub limit: String,
    /// Whether fewer threads would leave more.
    pub depends_on_threads: bool,
}

/// For a process of this many threads, which has the node's memory in common with `ranks - 1` others.
pub fn memory(threads: usize, ranks: usize) -> Allowance {
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let rooms = [free_memory(), cgroup_room(Path::new("/sys/fs/cgroup"), &membership)];
    let shared = Allowance {
        bytes: rooms.into_iter().flatten().fold(f64::INFINITY, f64::min) / ranks as f64,
        limit: if ranks > 1 { format!(" to each of the node's {ranks} ranks") } else { String::new() },
        depends_on_threads: false,
    };

    let stacks = (threads + OTHER_THREADS) as f64 * STACK;
    let arenas = match extra_arenas(threads + OTHER_THREADS) {
        0 => 0.0,
        // To align an arena, glibc reserves it twice over for a moment.
        count => (count + 1) as f64 * ARENA,
    };
    let under = |flag: &str, limit: f64, taken: f64| Allowance {
        bytes: limit - taken,
        limit: format!(" under `ulimit {flag}`, beside the program and its threads"),
        depends_on_threads: threads > 1,
    };
    let [address_limit, data_limit] = ulimits();
    let [first_addresses, first_data] = *FIRST_MAPPED;
    // A program that uses the library may have grown since its first run.
    let [addresses, data] = mapped();
    let addresses =
        address_limit.map(|limit| under("-v", limit, addresses.max(first_addresses + stacks + arenas)));
    let data = data_limit.map(|limit| under("-d", limit, data.max(first_data + stacks)));
    let tighter = |a: Allowance, b: Allowance| if b.bytes < a.bytes { b } else { a };
    addresses.into_iter().chain(data).fold(shared, tighter)
}

#[cfg(unix)]
pub fn free_disk(result: &Path) -> Option<f64> {
    let found =
        std::path::absolute(result).ok()?.ancestors().find_map(|folder| rustix::fs::statvfs(folder).ok())?;
    // A pseudo file system reports no size at all; writing to it fails with its own message.
    (found.f_blocks > 0).then_some(found.f_bavail as f64 * found.f_frsize as f64)
}

#[cfg(not(unix))]
pub fn free_disk(_: &Path) -> Option<f64> {
    None
}

/// The bytes that come free when this file is replaced.
pub fn bytes_freed_by(path: &Path) -> f64 {
    let Ok(found) = path.metadata() else { return 0.0 };
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::nlink(&found) > 1 {
        return 0.0;
    }
    found.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cgroup_s_room_is_its_limit_less_what_all_its_tasks_cannot_give_up() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("job/memory.max", "3000"),
            ("job/memory.current", "2900"),
            ("job/memory.stat", "anon 2000\nfile 900\ninactive_file 600\nactive_file 300"),
            ("job/step/memory.max", "1500"),
            ("job/step/memory.current", "100"),
            ("job/step/task/memory.max", "max"),
            ("memory/old/memory.limit_in_bytes", "700"),
            ("memory/old/memory.usage_in_bytes", "650"),
            ("memory/old/memory.stat", "inactive_file 1\ntotal_inactive_file 400\ntotal_active_file 50"),
        ];
        for (file, content) in files {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        assert_eq!(cgroup_room(root.path(), "0::/job/step/task\n"), Some(1000.0));
        assert_eq!(cgroup_room(root.path(), "5:cpu:/job\n4:memory:/old\n"), Some(500.0));
        assert_eq!(cgroup_room(root.path(), "0::/\n"), None);
    }
}
