"""Times `throng judge` on learned policies, and what judging adds to a run.

    python3 benches/judge.py THRONG [EARLIER]

THRONG is the path of a release binary, and EARLIER that of one to compare a default run with. It needs h5py, and Linux.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

PLANAR = Path(__file__).resolve().parent.parent / "scenarios" / "planar.toml"
MOST_SECONDS, MOST_BYTES, MOST_SLOWDOWN = 5.0, 500, 1.1
SIZES = [62_500, 250_000, 1_000_000]


@dataclass
class Usage:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    output: str


def measured(binary: Path, *arguments: str | Path) -> Usage:
    start = time.perf_counter()
    with subprocess.Popen(
        [binary, *arguments, "--json", "--quiet", "--force"], stdout=subprocess.PIPE, text=True
    ) as job:
        output = job.stdout.read() if job.stdout else ""
        _, status, used = os.wait4(job.pid, 0)
    if status:
        sys.exit(f"{binary} {arguments[0]} failed")
    return Usage(time.perf_counter() - start, used.ru_utime + used.ru_stime, 1024 * used.ru_maxrss, output)


def default_run(binary: Path) -> Usage:
    return measured(binary, "run", PLANAR, "--set", "population.agents=4096", "-o", "run.h5")


def save_learned(agents: int) -> None:
    """Policies that all differ, with the mean and the covariance of those that the default run has learned."""
    with h5py.File("run.h5") as run:
        learned = np.hstack([run["K"][:, 0], run["b"][:]])
    drawn = np.random.default_rng(0).multivariate_normal(learned.mean(0), np.cov(learned.T), agents)
    np.savez("policies.npz", K=drawn[:, None, :2], b=drawn[:, 2:])


def judging(binary: Path) -> bool:
    """The whole command, with its reading."""
    default_run(binary)
    print("| Agents | Seconds | CPU seconds | Bytes each | Estimated error |\n|---|---|---|---|---|")
    for agents in SIZES:
        save_learned(agents)
        used = measured(binary, "judge", PLANAR, "--policies", "policies.npz")
        error, each = json.loads(used.output)["approximation"], used.peak_bytes / agents
        print(f"| {agents:,} | {used.seconds:.2f} | {used.cpu_seconds:.2f} | {each:.0f} | {error:.0e} |", flush=True)
    return bool(used.seconds < MOST_SECONDS and each <= MOST_BYTES and error <= 1e-6)


def running(binary: Path, earlier: Path) -> bool:
    """The least of several turns each."""
    turns = [(default_run(binary), default_run(earlier)) for _ in range(7)]
    now, before = (min(turn[which].seconds for turn in turns) for which in (0, 1))
    cpu, cpu_before = (min(turn[which].cpu_seconds for turn in turns) for which in (0, 1))
    print(f"A default run of 4,096 agents: {now:.3f} s against {before:.3f}; CPU {cpu:.3f} against {cpu_before:.3f}")
    return now <= MOST_SLOWDOWN * before


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    binary, *earlier = (Path(path).resolve() for path in sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        if not all([judging(binary), *(running(binary, other) for other in earlier)]):
            sys.exit("a target was missed")


if __name__ == "__main__":
    main()
