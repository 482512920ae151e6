"""Times `throng.run` against the command, and an actor in Python against the built-in one.

Build both in release mode, and use a quiet machine. The exit status is 1 if a ratio misses its target.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import throng

RUN_TARGET = 0.95
ACTOR_TARGET = 0.70


class GreedyActor:
    """Steps towards each agent's greedy policy, which takes one solve an agent."""

    critic = "lstd"

    def update(self, data: throng.CriticData) -> tuple[Any, ...]:
        m, share = data.K.shape[2], 2 / (data.evaluation + 4)
        inverse = share * np.linalg.inv(data.upsilon[:, m:, m:])
        change = inverse @ data.upsilon[:, m:, :m] - share * data.K
        shift = change @ data.centre[..., None] - inverse @ data.h[:, m:, None]
        return data.K + change, data.b + shift[..., 0]


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def command_seconds(binary: Path, scenario: throng.Scenario, threads: int) -> float:
    """As the command reports them, so without the start of its process."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = [str(binary), "run", "-", "-o", f"{folder}/run.h5", "--json", "--quiet", "--threads", str(threads)]
        printed = subprocess.run(arguments, input=scenario.to_toml(), check=True, capture_output=True, text=True).stdout
    return float(json.loads(printed)["seconds"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="the throng command")
    parser.add_argument("--agents", type=int, default=4096)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    scenario = throng.example("planar").set({"population.agents": given.agents})

    # In turn, so that a drift in the machine's speed falls on all three.
    repeats = [
        (
            command_seconds(given.binary, scenario, given.threads),
            timed(lambda: throng.run(scenario, threads=given.threads, progress=False)),
            timed(lambda: throng.run(scenario, learner=GreedyActor(), threads=given.threads, progress=False)),
        )
        for _ in range(given.repeats)
    ]
    command, run, actor = map(statistics.median, zip(*repeats, strict=True))
    print(f"planar, {given.agents} agents, {given.threads} thread(s), medians of {given.repeats}")
    print(f"the command      {command:7.3f} s")
    print(f"throng.run       {run:7.3f} s   {command / run:4.0%} of the command's speed (target {RUN_TARGET:.0%})")
    print(f"a Python actor   {actor:7.3f} s   {run / actor:4.0%} of the built-in rate (target {ACTOR_TARGET:.0%})")
    return int(command / run < RUN_TARGET or run / actor < ACTOR_TARGET)


if __name__ == "__main__":
    sys.exit(main())
