import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import throng


def assert_same(result, path):
    with xr.open_dataset(path) as stored:
        xr.testing.assert_identical(result, stored)
        for name, variable in stored.variables.items():
            assert (result[name].dtype, result[name].values.tobytes()) == (variable.dtype, variable.values.tobytes())


def test_solve_gives_the_riccati_gain_and_the_commands_json(command, episodic):
    # X = 1 + X - X² / (2 + X) has the root X = 2, so K = X / (2 + X).
    scalar = throng.Scenario(dynamics={"A": 1, "B": 1}, cost={"Q": 1, "R": 2})
    np.testing.assert_allclose(throng.solve(scalar).equilibrium.K, [[0.5]], rtol=1e-12)
    solution = throng.solve(episodic)
    assert solution == throng.Record(json.loads(command("solve", episodic, "--json")))
    assert solution.types.crowd.feedback.path.L.shape == (4, 1, 2)


def test_gap_gives_the_commands_figures_for_each_variation(command, small):
    gaps = throng.gap(small, agents="2..4", nash=True, vary={"cost.R": np.array([0.2, 0.8])}, output="gaps.h5")
    rows = json.loads(command("gap", small.set({"cost.R": 0.8}), "--agents", "2,4", "--json"))["gaps"]
    assert list(gaps.full.sel({"cost.R": 0.8}).values) == [row["full"] for row in rows]
    assert gaps.nash_K.dims == ("cost.R", "agents", "action", "state")
    assert_same(gaps, "gaps.h5")


@pytest.mark.parametrize("name", ["small", "general", "episodic"])
def test_a_run_is_the_commands_file(name, command, request):
    scenario = request.getfixturevalue(name)
    printed = json.loads(command("run", scenario, "-o", "command.h5", "--json"))
    result = throng.run(scenario)
    assert sorted(path.name for path in Path().glob("*.h5")) == ["command.h5"]
    assert_same(result, "command.h5")
    assert_same(throng.run(scenario, "python.h5"), "command.h5")
    assert throng.summary(result).final == throng.Record(printed["final"])


def test_a_sweep_is_the_commands_file(command, small):
    command("sweep", small, "--agents", "2,4", "--replicates", "2", "--vary", "learning.critic=lstd,td0", "-o", "study")
    assert_same(throng.sweep(small, [2, 4], 2, vary={"learning.critic": ["lstd", "td0"]}), "study/sweep.h5")


def test_a_sweeps_cases_and_matrices_reach_its_cells(small):
    study = throng.sweep(small, [3], 1, {"cost.Q": [np.eye(2), 2 * np.eye(2)]}, {"dear": {"cost.R": 3}}, "study")
    expected = throng.gap(small.set(cost={"Q": 2, "R": 3}), [3]).full.item()
    assert study.full.sel(case="dear").isel({"cost.Q": 1}).item() == expected
    assert Path("study/report.html").exists()


def test_the_judge_finds_the_gap_of_the_equilibrium(small):
    equilibrium = throng.solve(small).equilibrium
    regrets = throng.judge(small, np.tile(equilibrium.K, (7, 1, 1)), np.tile(equilibrium.b, (7, 1)), output="j.h5")
    np.testing.assert_allclose(regrets.regret, throng.gap(small, [7]).full.item(), rtol=1e-8)
    assert_same(regrets, "j.h5")


def test_policies_come_as_a_path_a_result_or_arrays(general):
    first = throng.run(general.set({"population.agents": 3}), "first.h5")
    arrays = (first.K.values, first.b.values, first.L.values)
    for policies in ("first.h5", first, first.transpose(), arrays):
        assert throng.judge(general, policies=policies).epsilon == first.regret.max()
        second = throng.run(general, policies=policies)
        assert (second.sizes["agent"], second.epsilon_start) == (3, first.regret.max())


def test_no_file_is_replaced_unasked(small):
    Path("game.toml").write_text(small.to_toml())
    loaded = throng.Scenario.load("game.toml")
    for study in (throng.solve, throng.gap, throng.run):
        study(loaded, output=study.__name__)
        with pytest.raises(throng.FileError, match="force=True"):
            study(loaded, output=study.__name__)
        study(loaded, output=study.__name__, force=True)
        with pytest.raises(throng.FileError):
            study(loaded, output="game.toml", force=True)


@pytest.mark.parametrize(
    "call, error, words",
    [
        (lambda s: throng.gap(s, [1]), throng.OptionError, "^agents: 1 agents"),
        (lambda s: throng.gap(s, [2.5]), throng.OptionError, "agents is 2.5"),
        (lambda s: throng.gap(s, []), throng.OptionError, "agents is empty"),
        (lambda s: throng.gap(s, "4..2"), throng.OptionError, "backwards"),
        (lambda s: throng.gap(s, policy="best"), throng.OptionError, "feedback"),
        (lambda s: throng.sweep(s, [2], vary={"cost.R": 1}), throng.OptionError, "list of values"),
        (lambda s: throng.sweep(s, [2], vary={"cost.R": [-1]}), throng.ScenarioError, "cost.R"),
        (lambda s: throng.run(s, threads=0), throng.OptionError, "threads"),
        (lambda s: throng.run(s, resume=True), throng.OptionError, "output"),
        (lambda s: throng.run(s, policies="absent.h5"), throng.FileError, "absent.h5"),
        (lambda s: throng.run("planar"), TypeError, "example"),
        (lambda s: throng.judge(s, np.zeros((3, 2, 1)), np.zeros((3, 1))), throng.PolicyError, "K has the wrong shape"),
        (lambda s: throng.judge(s, np.zeros((3, 1, 2))), throng.PolicyError, "b is missing"),
    ],
)
def test_bad_arguments_are_refused_by_name(small, call, error, words):
    with pytest.raises(error, match=words):
        call(small)


def test_the_bar_shows_only_where_it_is_seen_or_asked_for(small, capsys):
    throng.run(small)
    assert capsys.readouterr().err == ""
    throng.run(small, progress=True)
    assert "900 of 900 steps" in capsys.readouterr().err


def test_over_a_horizon_the_judge_takes_an_axis_of_steps():
    game = throng.example("planar").set(time={"horizon": 3})
    K, b = np.linspace(0.1, 0.6, 10).reshape(5, 1, 2), np.zeros((5, 1))
    constant = throng.judge(game, K, b)
    assert constant.identical(throng.judge(game, np.stack([K] * 3), b))
    # With no terminal cost, the best last action is none.
    gains = np.stack([K, K, 0 * K])
    idle = throng.judge(game, gains, b)
    assert (idle.regret < constant.regret).all()
    named = xr.DataArray(gains, dims=["step", "agent", "action", "state"]).transpose("agent", "state", "step", "action")
    assert idle.identical(throng.judge(game, named, b))
