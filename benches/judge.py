"""Times `throng judge`, and measures the error of its O(N) route against `--exact`.

    python3 benches/judge.py THRONG [speed] [error]

THRONG is the path of a release binary. With no part named, both run. It needs NumPy and h5py.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SCENARIOS = Path(__file__).resolve().parent.parent / "scenarios"
MOST_SECONDS = 10.0
POPULATIONS = 40


@dataclass
class Kind:
    """Of random population. A small `dt` makes every loop slow."""

    name: str
    dt: float = 0.02
    spread: float = 0.3
    spread_of_mean_gain: float = 0.0
    common_noise: float = 0.0
    states: int = 66


KINDS = [
    Kind("Brisk loops, gains spread by 5%", dt=0.5, spread=0.05),
    Kind("The same, with `L` spread by 40% of `K`", dt=0.5, spread=0.05, spread_of_mean_gain=0.4),
    Kind("Slow loops, gains spread by 30%"),
    Kind("The same, with common noise", common_noise=0.5),
    Kind("The same, with none and N·m = 200", states=200),
]


@dataclass
class Throng:
    """The binary, and a folder to work in."""

    binary: Path
    folder: Path

    def json(self, *arguments: str | Path) -> dict[str, Any]:
        command = [self.binary, *arguments, "--json", "--quiet", "--force"]
        return dict(json.loads(subprocess.run(command, cwd=self.folder, check=True, capture_output=True).stdout))

    def save_policies(self, scenario: Path, agents: int, kind: Kind, random: np.random.Generator) -> None:
        """Policies whose entries differ from the equilibrium's by a share of their root mean square."""
        equilibrium = self.json("solve", scenario, "--set", "dynamics.common_noise_cov=0")["equilibrium"]
        gain, offset = np.array(equilibrium["K"]), np.array(equilibrium["b"])

        def noise(like: Array, spread: float) -> Array:
            return spread * float(np.sqrt(np.mean(like**2))) * random.normal(size=(agents, *like.shape))

        gains, offsets = gain + noise(gain, kind.spread), offset + noise(offset, kind.spread)
        np.savez(self.folder / "policies.npz", K=gains, b=offsets, L=noise(gain, kind.spread_of_mean_gain))

    def regrets(self, scenario: Path, *flags: str) -> Array:
        self.json("judge", scenario, "--policies", "policies.npz", "-o", "regrets.h5", *flags)
        with h5py.File(self.folder / "regrets.h5") as file:
            return np.array(file["regret"])


def speed(throng: Throng) -> None:
    """The whole command, with reading and writing."""
    print("| Game | Agents | Route | Seconds |\n|---|---|---|---|")
    cases = [("planar", 1_000_000, []), ("scalar", 64, []), ("scalar", 512, ["--exact"]), ("planar", 256, ["--exact"])]
    for name, agents, flags in cases:
        scenario = SCENARIOS / f"{name}.toml"
        throng.save_policies(scenario, agents, Kind(name, spread=0.1), np.random.default_rng(0))
        start = time.perf_counter()
        regrets = throng.regrets(scenario, *flags)
        seconds = time.perf_counter() - start
        print(f"| `{name}` | {agents:,} | {' '.join(flags) or 'default'} | {seconds:.2f} |", flush=True)
        if not np.isfinite(regrets).all() or seconds > MOST_SECONDS:
            sys.exit(f"{agents:,} agents of {name} should have finite regrets within {MOST_SECONDS} s")


def random_game(m: int, kind: Kind, random: np.random.Generator) -> str:
    """With one action."""

    def matrix(scale: float, diagonal: float = 0.0, columns: int = m) -> str:
        return str((scale * random.normal(size=(m, columns)) + diagonal * np.eye(m, columns)).tolist())

    return f"""
        time.dt = {kind.dt}
        cost = {{ Q = 1, R = 1, Q_bar = 0.5, P = {matrix(0.15)} }}
        policy.sigma = 0.3
        [dynamics]
        A = {matrix(0.2, -0.3)}
        B = {matrix(1.0, columns=1)}
        A_bar = {matrix(0.15)}
        d = 0.2
        noise_cov = 1
        common_noise_cov = {kind.common_noise}
    """


def error(throng: Throng) -> None:
    """Over random populations with finite regrets: the median and the largest of each one's relative errors."""
    print("| Population | Count | Mean regret | ε | Any one agent |\n|---|---|---|---|---|")
    scenario = throng.folder / "game.toml"
    for kind in KINDS:
        errors = []
        for seed in range(POPULATIONS):
            random, m = np.random.default_rng(seed), 1 + seed % 2
            scenario.write_text(random_game(m, kind, random))
            throng.save_policies(scenario, kind.states // m, kind, random)
            exact, found = throng.regrets(scenario, "--exact"), throng.regrets(scenario)
            if np.isfinite(exact).all():
                ratios = [found.mean() / exact.mean(), found.max() / exact.max(), found / exact]
                errors.append([np.abs(ratio - 1).max() for ratio in ratios])
        cells = [f"{100 * np.median(column):.2g}%, {100 * column.max():.2g}%" for column in np.array(errors).T]
        print("|", " | ".join([kind.name, str(len(errors)), *cells]), "|", flush=True)


def main() -> None:
    parts = {"speed": speed, "error": error}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        throng = Throng(Path(sys.argv[1]).resolve(), Path(folder))
        for name in sys.argv[2:] or parts:
            parts[name](throng)


if __name__ == "__main__":
    main()
