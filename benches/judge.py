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
class Throng:
    """The binary, and a folder to work in."""

    binary: Path
    folder: Path

    def json(self, *arguments: str | Path) -> dict[str, Any]:
        command = [self.binary, *arguments, "--json", "--quiet", "--force"]
        return dict(json.loads(subprocess.run(command, cwd=self.folder, check=True, capture_output=True).stdout))

    def spread_policies(self, scenario: Path, agents: int, spread: float, random: np.random.Generator) -> Array:
        """Saves policies whose entries differ from the equilibrium's by `spread` of their size; returns the gains."""
        equilibrium = self.json("solve", scenario)["equilibrium"]

        def near(centre: Array) -> Array:
            return centre + spread * float(np.sqrt(np.mean(centre**2))) * random.normal(size=(agents, *centre.shape))

        gains = near(np.array(equilibrium["K"]))
        np.savez(self.folder / "policies.npz", K=gains, b=near(np.array(equilibrium["b"])))
        return gains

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
        throng.spread_policies(scenario, agents, 0.1, np.random.default_rng(0))
        start = time.perf_counter()
        regrets = throng.regrets(scenario, *flags)
        seconds = time.perf_counter() - start
        print(f"| `{name}` | {agents:,} | {' '.join(flags) or 'default'} | {seconds:.2f} |", flush=True)
        if not np.isfinite(regrets).all() or seconds > MOST_SECONDS:
            sys.exit(f"{agents:,} agents of {name} should have finite regrets within {MOST_SECONDS} s")


def random_game(m: int, dt: float, common_noise: float, random: np.random.Generator) -> str:
    """With one action. A small `dt` makes every loop slow."""

    def matrix(scale: float, diagonal: float = 0.0, columns: int = m) -> str:
        return str((scale * random.normal(size=(m, columns)) + diagonal * np.eye(m, columns)).tolist())

    return f"""
        time.dt = {dt}
        cost = {{ Q = 1, R = 1, Q_bar = 0.5, P = {matrix(0.15)} }}
        policy.sigma = 0.3
        [dynamics]
        A = {matrix(0.2, -0.3)}
        B = {matrix(1.0, columns=1)}
        A_bar = {matrix(0.15)}
        d = 0.2
        noise_cov = 1
        common_noise_cov = {common_noise}
    """


def error(throng: Throng) -> None:
    """Over random populations with finite regrets: the median and the largest of each one's relative errors."""
    print("| Loops | Spread of gains | Common noise | N | Populations | Mean regret | ε | Worst agent |")
    print("|---|---|---|---|---|---|---|---|")
    scenario = throng.folder / "game.toml"
    kinds = [(0.5, 0.05, 0.0, 66), (0.02, 0.3, 0.0, 66), (0.02, 0.3, 0.5, 66), (0.02, 0.3, 0.0, 256)]
    for dt, spread, common_noise, states in kinds:
        errors = []
        for seed in range(POPULATIONS):
            random, m = np.random.default_rng(seed), 1 + seed % 2
            scenario.write_text(random_game(m, dt, common_noise, random))
            throng.spread_policies(scenario, states // m, spread, random)
            exact, found = throng.regrets(scenario, "--exact"), throng.regrets(scenario)
            if np.isfinite(exact).all():
                ratios = [found.mean() / exact.mean(), found.max() / exact.max(), found / exact]
                errors.append([np.abs(ratio - 1).max() for ratio in ratios])
        cells = [f"{100 * np.median(column):.2g}%, {100 * column.max():.2g}%" for column in np.array(errors).T]
        row = [f"dt = {dt}", f"{spread:.0%}", common_noise, f"{states}/m", len(errors), *cells]
        print("|", " | ".join(map(str, row)), "|", flush=True)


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
