"""Prints the table of docs/algorithms.md: each learner's regret against its samples and its seconds.

    python3 benches/learners.py target/release/throng

Every learner plays the planar game from the same start, with the same seed and budget, on one thread.
Run it on an idle machine.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

GAME = Path(__file__).resolve().parent.parent / "scenarios/planar.toml"
AGENTS = 64
BUDGETS = [60_000, 120_000, 480_000]
LEARNERS = {
    "`lstd`, the default": [],
    "`td0`": ["learning.critic=td0"],
    "`gtd`": ["learning.critic=gtd"],
    "`model`": ["learning.critic=model"],
    "`lstd`, pooled": ["learning.pooled=true"],
    "`lstd`, nested": ["learning.method=nested"],
    "`lstd`, nested, fictitious": ["learning.method=nested", "learning.damping=fictitious"],
    "`zeroth_order`": ["learning.actor=zeroth_order"],
    "`exact`": ["learning.critic=exact"],
}


def run(throng: str, keys: list[str], budget: int) -> dict[str, Any]:
    """One run's JSON."""
    keys = [*keys, f"learning.budget={budget}", f"population.agents={AGENTS}", "output.tracked=0", "output.every=4000"]
    with tempfile.TemporaryDirectory() as folder:
        command = [throng, "run", str(GAME), "-o", str(Path(folder, "run.h5")), "--threads", "1", "--json"]
        done = subprocess.run([*command, *(f"--set={key}" for key in keys)], stdout=subprocess.PIPE, check=True)
    result: dict[str, Any] = json.loads(done.stdout)
    return result


def cell(result: dict[str, Any]) -> str:
    """The mean own-state regret and the seconds, with any agents whom that mean leaves out."""
    last = result["final"]
    regret = last["regret_own_state"]["mean"]
    text = "infinite" if regret is None else f"{regret:.1e}"
    unstable = f" ({last['unstable']} unstable)" if last["unstable"] else ""
    return f"{text}{unstable} in {result['seconds']:.2f} s"


def row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main(throng: str) -> None:
    row(["Learner", *(f"{budget:,} steps" for budget in BUDGETS)])
    print("|---" * (len(BUDGETS) + 1) + "|")
    floor = 0.0
    for name, keys in LEARNERS.items():
        results = [run(throng, keys, budget) for budget in BUDGETS]
        floor = results[0].get("learning_floor", floor)
        row([name, *map(cell, results)])
    row(["`learning_floor` / steps", *(f"{floor / budget:.1e}" for budget in BUDGETS)])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
