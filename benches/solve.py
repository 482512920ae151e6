"""Times `throng solve` on random games of 100 states, with each of several binaries in turn.

    python3 benches/solve.py THRONG [OTHER ...]

Each is the path of a release binary. A figure is the least CPU time of five runs. It needs NumPy.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

STATES = 100
RUNS = 5
# The actions, the spectral radius of `A`, and the `[time]` table.
GAMES = {
    "average, 10 actions": (10, 0.9, ""),
    "average, 50 actions, unstable": (50, 1.1, ""),
    "average, 2 actions, slow": (2, 0.99, ""),
    "discounted": (10, 0.9, "time.discount = 0.95"),
    "30 steps": (10, 0.9, "time.horizon = 30"),
}


def scenario(actions: int, radius: float, time: str) -> str:
    random = np.random.default_rng(1)
    A, A_bar = random.standard_normal((2, STATES, STATES))
    matrices = {
        "A": A * radius / abs(np.linalg.eigvals(A)).max(),
        "A_bar": A_bar * 0.02 / STATES**0.5,
        "B": random.standard_normal((STATES, actions)),
    }
    lines = [f"dynamics.{key} = {matrix.round(6).tolist()}" for key, matrix in matrices.items()]
    rest = ["dynamics.d = 0.1", "dynamics.noise_cov = 0.1", "cost = { Q = 1, R = 1, P = -0.2, Q_bar = 0.3 }"]
    return "\n".join([*lines, *rest, "policy.sigma = 0.5", time])


def seconds(binary: str, path: Path) -> float:
    """NaN if the binary refuses the game."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ended = subprocess.run([binary, "solve", path, "--json"], capture_output=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime if ended.returncode == 0 else np.nan


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "game.toml"
        for name, game in GAMES.items():
            path.write_text(scenario(*game))
            times = np.min([[seconds(binary, path) for binary in sys.argv[1:]] for _ in range(RUNS)], axis=0)
            print(f"{name:32}", *(f"{time:6.3f} s" for time in times))


if __name__ == "__main__":
    main()
