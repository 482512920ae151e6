"""Kills runs at random moments, resumes them, and checks that each ends with the data of an unbroken run.

    python3 scripts/kill_test.py [--kills 100] [--throng PATH] [--folder DIR]

It needs h5py. Give --folder to try the file system that your own runs will use.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py

ROOT = Path(__file__).resolve().parent.parent
CASES = [
    ["planar", "learning.rounds=8"],
    ["unstable", "learning.steps=500", "learning.rounds=40"],
    ["planar", "learning.method=nested", "learning.critic=gtd", "learning.rounds=2"],
    ["thermostats", "learning.method=off", "learning.rounds=12", "output.every=1"],
]


def content(path: Path) -> dict[str, object]:
    """Reads every byte, so it also fails on a file that is not readable."""
    with h5py.File(path) as file:
        data = {name: (variable.shape, variable[()].tobytes()) for name, variable in file.items()}
        return data | dict(file.attrs)


def try_case(throng: str, case: list[str], folder: Path, chance: random.Random, most: int) -> int:
    """Kills one run up to `most` times, lets it finish, and returns how many kills landed."""
    settings = [f"--set={setting}" for setting in ["population.agents=200", *case[1:]]]
    command = [throng, "run", str(ROOT / f"scenarios/{case[0]}.toml"), *settings, "--resume", "--quiet"]
    whole, broken = folder / "whole.h5", folder / "broken.h5"
    start = time.perf_counter()
    subprocess.run([*command, "-o", whole], check=True, stdout=subprocess.DEVNULL)
    seconds, kills = time.perf_counter() - start, 0
    while kills < most:
        # Checkpoints so frequent that many kills land inside one.
        flags = [f"--checkpoint-every={chance.choice([0, 0.01, 0.05])}", f"--threads={chance.randint(1, 3)}"]
        with subprocess.Popen([*command, *flags, "-o", broken], stdout=subprocess.DEVNULL) as process:
            time.sleep(chance.uniform(0, seconds))
            process.kill()
        if process.returncode == 0:
            break
        if process.returncode > 0:
            sys.exit(f"{case}: resuming failed with status {process.returncode}")
        kills += 1
        if broken.exists():
            content(broken)
    subprocess.run([*command, "-o", broken], check=True, stdout=subprocess.DEVNULL)
    if content(whole) != content(broken):
        sys.exit(f"{case}: the resumed run differs from the unbroken one")
    return kills


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--throng", default=str(ROOT / "target/release/throng"))
    parser.add_argument("--folder")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chance, kills = random.Random(arguments.seed), 0
    for run in range(10 * arguments.kills):
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            most = min(3, arguments.kills - kills)
            kills += try_case(arguments.throng, CASES[run % len(CASES)], Path(folder), chance, most)
        if kills >= arguments.kills:
            print(f"{kills} kills in {run + 1} runs: every file stayed readable, and every run ended identical")
            return
    sys.exit(f"only {kills} kills landed before their runs ended")


if __name__ == "__main__":
    main()
