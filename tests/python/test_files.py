"""Results as h5py and xarray read them, the tutorial, and the scripts."""

import json
import re
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from conftest import ROOT, scenario, settings

DIMENSIONS = {
    ("time", "state"): "x_mean x_variance x_mean_equilibrium",
    ("time", "action"): "u_mean",
    ("time",): "cost",
    ("time", "tracked", "state"): "x",
    ("time", "tracked", "action"): "u",
    ("evaluation",): "round_index end_step regret_mean regret_median regret_worst K_error b_error mu_error "
    "cost_average fallbacks suboptimality",
    ("evaluation", "state"): "mu mu_frozen",
    ("evaluation", "action", "state"): "K_mean",
    ("evaluation", "tracked", "action", "state"): "K_tracked",
    ("evaluation", "tracked", "z", "z2"): "upsilon",
    ("evaluation", "tracked", "z"): "h",
    ("agent", "action", "state"): "K",
    ("agent",): "regret regret_own_state",
    ("action", "state"): "K_star",
    (): "cost_star",
}


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_shows_every_variable_of_an_extended_run(throng, engine):
    command = ["run", scenario("chain"), "-o", "run.h5", "--resume", "--json"]
    command += settings("population.agents=37", "learning.method=nested")
    throng(*command, *settings("learning.rounds=1"))
    summary = json.loads(throng(*command, *settings("learning.rounds=2")))
    with xr.open_dataset("run.h5", engine=engine) as run:
        for dimensions, names in DIMENSIONS.items():
            assert all(run[name].dims == dimensions for name in names.split())
        assert all(variable.attrs["long_name"] for variable in run.variables.values())
        assert not any(hasattr(xr.Dataset, name) for name in run.variables)
        assert (run.attrs["format"], run.attrs["status"], run.sizes["evaluation"]) == ("throng", "complete", 12)
        np.testing.assert_allclose(run.K.mean("agent"), summary["final"]["K"], rtol=1e-12)
        np.testing.assert_array_equal(run.K_tracked[-1], run.K[:16])
        np.testing.assert_array_equal(run.K_star, summary["equilibrium"]["K"])
        np.testing.assert_array_equal(run.time, np.arange(0, 48_000, 3))


@pytest.mark.parametrize("appender", ["h5netcdf", "netcdf4"])
def test_every_kind_of_file_keeps_its_values_when_xarray_appends_a_dimension(throng, appender):
    run = [
        "run",
        scenario("planar"),
        "-o",
        "run.h5",
        "--resume",
        *settings("population.agents=5", "learning.steps=300"),
    ]
    for rounds in [1, 2]:
        throng(*run, *settings(f"learning.rounds={rounds}"))
    throng("run", scenario("systemic"), "-o", "episodes.h5", *settings("population.agents=5", "population.episodes=3"))
    throng("judge", scenario("planar"), "--policies=run.h5", "-o", "judged.h5")
    throng("sweep", scenario("scalar"), "--agents=2..8", "-o", "study", "--vary=learning.rounds=1,3")
    for file in ["run.h5", "episodes.h5", "judged.h5", "study/sweep.h5"]:
        before = xr.load_dataset(file, engine="h5netcdf")
        added = xr.Dataset({"mine": ("own", [0.5, 1.5])}, {"own": [7, 8]})
        added.to_netcdf(file, mode="a", engine=appender)
        for reader in ["h5netcdf", "netcdf4"]:
            xr.testing.assert_equal(xr.load_dataset(file, engine=reader), before.merge(added))


def test_h5py_may_hold_a_file_open_while_it_is_extended(throng):
    command = ["run", scenario("scalar"), "-o", "run.h5", "--resume", *settings("population.agents=3")]
    throng(*command, *settings("learning.rounds=1"))
    with h5py.File("run.h5") as before:
        first = before["x"][:]
        throng(*command, *settings("learning.rounds=2"))
    with h5py.File("run.h5") as after:
        assert after["x"].shape == (8000, 3, 1)
        np.testing.assert_array_equal(after["x"][:4000], first)


def test_a_sweep_has_a_dimension_for_each_varied_key(throng):
    command = ["sweep", scenario("scalar"), "--agents=2,4", "--replicates=2", "--json", "-o", "study"]
    study = json.loads(throng(*command, "--vary=learning.critic=lstd,td0", "--vary=learning.rounds=1,2"))
    with xr.open_dataset("study/sweep.h5") as sweep:
        for cell in study["cells"]:
            found = sweep.sel({name: cell[name] for name in sweep.regret_mean.dims})
            assert (found.regret_mean, found.seed) == (cell["regret_mean"], cell["seed"])
        assert sweep.regret_mean.dims == ("agents", "replicate", "learning.critic", "learning.rounds")


@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("tutorial", ["regret.png", "study/report.html", "figures/gaps.svg"]),
        ("team", ["social.png", "study/sweep.h5"]),
    ],
)
def test_a_page_runs_as_written(throng, page, made):
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / f"docs/{page}.md").read_text(), re.DOTALL)
    for language, code in blocks:
        subprocess.run(["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code], check=True)
    assert all(Path(name).stat().st_size > 1000 for name in made)
