"""The job array's script, under the variables that Slurm sets."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT, scenario, settings

SWEEP = [scenario("scalar"), "--agents=2..16", "--replicates=4", "-o", "study"]
SWEEP += settings("learning.rounds=1", "learning.steps=200")


def submit(array, started=None):
    """Runs those tasks of an array that are `started`."""
    for task in array if started is None else started:
        sizes = {"ID": task, "COUNT": len(array), "MIN": min(array), "MAX": max(array)}
        slurm = {f"SLURM_ARRAY_TASK_{name}": str(value) for name, value in sizes.items()}
        environment = os.environ | slurm | {"SLURM_CPUS_PER_TASK": "1"}
        subprocess.run(["bash", ROOT / "scripts/slurm-array.sh", *SWEEP], env=environment, check=True)


@pytest.mark.parametrize("array", [range(1, 17), range(1, 11), range(8)])
@pytest.mark.parametrize("lost", [[3, 7], [1]])
def test_resubmitted_tasks_run_the_cells_that_they_lost(throng, array, lost):
    submit(array, started=[task for task in array if task not in lost])
    assert len(list(Path("study/cells").iterdir())) < 16
    submit(lost)
    assert json.loads(throng("sweep", *SWEEP, "--json"))["cells_kept"] == 16
