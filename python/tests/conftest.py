"""These tests are of the installed package."""

import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import throng

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def program():
    return str(Path(sys.executable).with_name("throng"))


@pytest.fixture
def command(program):
    """Runs the installed command on a scenario, and returns what it prints."""

    def call(name, scenario, *arguments):
        Path("game.toml").write_text(scenario.to_toml())
        return subprocess.run([program, name, "game.toml", *arguments], check=True, capture_output=True).stdout

    return call


@pytest.fixture(scope="session")
def small():
    return throng.example("planar").set(population={"agents": 5}, learning={"rounds": 3, "steps": 300})


@pytest.fixture(scope="session")
def general():
    """Two types, and every kind of coupling."""
    return throng.Scenario(
        dynamics={"A": 0.6, "B": 0.5, "A_bar": 0.1, "B_bar": 0.2, "d": 0.3, "noise_cov": 0.2, "common_noise_cov": 0.1},
        cost={"Q": 1, "R": 0.5, "P": -0.3, "Q_bar": 0.2, "R_bar": 0.3, "cross_u_umean": 0.1, "linear_umean": 0.2},
        policy={"sigma": 0.5, "sees": "mean"},
        types={
            "major": {"count": 1, "cost": {"linear_x": -1}},
            "crowd": {"share": 1, "weights": {"major": 0.5, "crowd": 0.5}},
        },
        population={"agents": 5},
        learning={"rounds": 3, "steps": 300},
    )


@pytest.fixture(scope="session")
def episodic(general):
    return general.set(
        {"learning.method": "off", "learning.rounds": 30, "learning.steps": 4000, "policy.sees": "own"},
        time={"horizon": 4, "discount": 0.8},
        terminal={"Q": 2, "P": -0.5, "linear_x": 1},
        population={"x0": 1, "x0_cov": 0.5, "episodes": 10},
    )
