//! Whether a run fits in memory and on its disk, before anything large is allocated.

use super::RunError;
use super::plan::Plan;
use crate::lanes::Isa;
use crate::sim::STRETCH;
use std::fs::read_to_string;
use std::path::Path;

/// The program, its buffers and each thread's working space.
const OVERHEAD: f64 = 48e6;

pub fn bytes_text(bytes: f64) -> String {
    let power = (bytes.max(1.0).log10() / 3.0).floor().min(5.0);
    format!("{:.1} {}", bytes / 1e3f64.powf(power), ["bytes", "kB", "MB", "GB", "TB", "PB"][power as usize])
}

/// The number after `label` in a file of the kernel's.
fn figure(path: impl AsRef<Path>, label: &str) -> Option<f64> {
    read_to_string(path)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
}

/// The tightest memory limit on the cgroups named in `membership`, or on their ancestors.
fn cgroup_limit(root: &Path, membership: &str) -> Option<f64> {
    let limits = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (base, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| figure(base.join(group).join(file), "")).reduce(f64::min)
    };
    membership.lines().filter_map(limits).reduce(f64::min)
}

/// Infinite where the system does not say.
fn available_memory() -> f64 {
    let machine = figure("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes * 1024.0);
    let group = read_to_string("/proc/self/cgroup")
        .ok()
        .and_then(|text| cgroup_limit(Path::new("/sys/fs/cgroup"), &text));
    [machine, group, figure("/proc/self/limits", "Max address space")]
        .into_iter()
        .flatten()
        .fold(f64::INFINITY, f64::min)
}

#[cfg(unix)]
fn available_disk(result: &Path) -> Option<f64> {
    let found =
        std::path::absolute(result).ok()?.ancestors().find_map(|folder| rustix::fs::statvfs(folder).ok())?;
    // A pseudo file system reports no size at all; writing to it fails with its own message.
    (found.f_blocks > 0).then_some(found.f_bavail as f64 * found.f_frsize as f64)
}

#[cfg(not(unix))]
fn available_disk(_: &Path) -> Option<f64> {
    None
}

/// Two digits, rounded down.
fn about(count: f64) -> f64 {
    let unit = 10f64.powf((count.max(1.0).log10().floor() - 1.0).max(0.0));
    (count.max(0.0) / unit).floor() * unit
}

/// `sharers` runs of this size are to fit side by side.
pub(crate) fn check_memory(plan: &Plan, isa: Isa, ranks: usize, sharers: usize) -> Result<(), RunError> {
    let (scenario, sizes, available) = (&plan.scenario, plan.sizes(), available_memory() / sharers as f64);
    let each = plan.setup().bytes_per_agent(isa).0 / ranks as f64;
    let n = sizes.shape.n() as f64;
    let numbers = ((STRETCH as u64).div_ceil(scenario.every) as f64 * n).max(2.0 * n * n);
    // A stretch's tracked values are in several places at once on their way to the file.
    let (population, tracking) = (each * sizes.agents as f64, sizes.tracked as f64 * numbers * 8.0 * 8.0);
    let beyond_mpi = ranks > 1 && sizes.tracked as f64 * numbers > f64::from(i32::MAX);
    if OVERHEAD + population + tracking <= available && !beyond_mpi {
        return Ok(());
    }
    let cause = format!(
        "the run needs about {}, and {} is available",
        bytes_text(OVERHEAD + population + tracking),
        bytes_text(available)
    );
    let (key, remedy) = if OVERHEAD + population < available {
        let most = ((available - OVERHEAD - population) / 64.0).min(i32::MAX.into()) / numbers;
        ("output.tracked", format!("track at most {} agents", about(most)))
    } else {
        let most = about(0.95 * (available - OVERHEAD) / each);
        (
            "population.agents",
            format!(
                "about {most} agents would fit; the td0 critic needs less than lstd, and MPI ranks share the load"
            ),
        )
    };
    Err(scenario.refuse(key, "needs more memory than there is", &cause, &remedy).into())
}

/// `written` bytes of the result are there already.
pub(super) fn check_disk(plan: &Plan, isa: Isa, result: &Path, written: f64) -> Result<(), RunError> {
    let (scenario, sizes) = (&plan.scenario, plan.sizes());
    // The old checkpoint and the old result each stay until the new one is whole.
    let checkpoints = 2.0 * plan.setup().bytes_per_agent(isa).1 * sizes.agents as f64;
    let (whole, without_rows) = (2.0 * sizes.bytes(), 2.0 * crate::store::Sizes { rows: 0, ..sizes }.bytes());
    let needed = whole + checkpoints - written;
    let Some(available) = available_disk(result).filter(|available| *available < needed) else {
        return Ok(());
    };
    let cause = format!(
        "the result, its working copy and its checkpoints need about {}, and the disk of {} has {}",
        bytes_text(needed),
        result.display(),
        bytes_text(available)
    );
    let room = available - (without_rows + checkpoints - written);
    let (key, remedy) = if room > 0.0 {
        let every = (1.1 * scenario.every as f64 * (whole - without_rows) / room).ceil();
        (
            "output.every",
            format!(
                "output.every = {every} would fit; or track fewer agents, or choose another disk with -o"
            ),
        )
    } else {
        let most = about(0.9 * available / needed * sizes.agents as f64);
        (
            "population.agents",
            format!("about {most} agents would fit; or run fewer rounds, or choose another disk with -o"),
        )
    };
    Err(scenario.refuse(key, "needs more disk space than there is", &cause, &remedy).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_cgroup_on_the_way_up_is_the_limit() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("job/memory.max", "3000"),
            ("job/step/memory.max", "max"),
            ("memory/old/memory.limit_in_bytes", "700"),
        ];
        for (file, content) in files {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        assert_eq!(cgroup_limit(root.path(), "0::/job/step\n"), Some(3000.0));
        assert_eq!(cgroup_limit(root.path(), "5:cpu:/job\n4:memory:/old\n"), Some(700.0));
        assert_eq!(cgroup_limit(root.path(), "0::/\n"), None);
    }
}
