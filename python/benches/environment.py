"""Times a step of `ArrayEnv` with 65,536 agents in all, beside a jitted JAX step and an earlier release.

Build in release mode, and use a quiet machine. The exit status is 1 if a ratio misses its target.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import throng

AGENTS = 65_536
STEPS = 50
TARGET = 5
GAME = "planar"


def milliseconds(step: Callable[[], object], repeats: int) -> float:
    """Of one step, as the median over the repeats."""
    step()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(STEPS):
            step()
        times.append(1e3 * (time.perf_counter() - start) / STEPS)
    return statistics.median(times)


def array_step(copies: int) -> Callable[[], object]:
    scenario = throng.example(GAME).set({"population.agents": AGENTS // copies})
    # Release 0.1 has no such keyword.
    game = throng.envs.ArrayEnv(scenario, copies=copies) if copies > 1 else throng.envs.ArrayEnv(scenario)
    actions = np.zeros((*game.reset(seed=1).shape[:-1], scenario.actions))
    return lambda: game.step(actions)


def jax_step(dtype: type) -> Callable[[], object]:
    """The same game with the same noise and results, which stay JAX's own arrays."""
    import jax

    jax.config.update("jax_enable_x64", True)
    scenario = throng.example(GAME)
    A, B, A_bar, d, noise_cov = (scenario[f"dynamics.{key}"].astype(dtype) for key in "A B A_bar d noise_cov".split())
    Q, R, Q_bar, P = (scenario[f"cost.{key}"].astype(dtype) for key in "Q R Q_bar P".split())
    factor, sigma = np.linalg.cholesky(noise_cov), scenario["policy.sigma"]

    @jax.jit
    def advance(key: jax.Array, x: jax.Array, actions: jax.Array) -> tuple[jax.Array, ...]:
        key, for_action, for_state = jax.random.split(key, 3)
        u, mean = actions + sigma * jax.random.normal(for_action, actions.shape, dtype), x.mean(0)
        cost = (x @ Q * x).sum(1) + (u @ R * u).sum(1) + mean @ Q_bar @ mean + 2 * x @ (P @ mean)
        noise = jax.random.normal(for_state, x.shape, dtype) @ factor.T
        return key, x @ A.T + u @ B.T + A_bar @ mean + d + noise, cost, u

    state: list[Any] = [jax.random.key(1), jax.numpy.zeros((AGENTS, scenario.states), dtype)]
    still = jax.numpy.zeros((AGENTS, scenario.actions), dtype)

    def step() -> None:
        state[:] = jax.block_until_ready(advance(*state, still))[:2]

    return step


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", nargs="?", help="a Python that has release 0.1 installed")
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    # Until a program has freed one large array, as any that trains has, glibc unmaps every step's results again.
    np.empty(2_000_000)
    if given.earlier is None:
        print(milliseconds(array_step(1), given.repeats))
        return 0

    # Isolated, so that PYTHONPATH cannot lead it to this release.
    command = [given.earlier, "-I", __file__, "--repeats", str(given.repeats)]
    earlier = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    ours = {f"ArrayEnv, {n} × {AGENTS // n}": milliseconds(array_step(n), given.repeats) for n in (1, 64, 4096)}
    peers = {
        f"JAX, {dtype.__name__}": milliseconds(jax_step(dtype), given.repeats) for dtype in (np.float64, np.float32)
    }
    print(f"{GAME}, {AGENTS} agents in all; the target for ArrayEnv is {TARGET} times release 0.1")
    for name, each in ({"ArrayEnv of release 0.1": earlier} | ours | peers).items():
        print(f"{name:25} {each:7.3f} ms a step   {earlier / each:5.1f} times")
    return int(earlier / max(ours.values()) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
