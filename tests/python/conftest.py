"""Checks that need Python, a browser or MPI. THRONG names the binary, built with the feature mpi."""

import os
import subprocess
from pathlib import Path

import h5py
import pytest

ROOT = Path(__file__).resolve().parents[2]
THRONG = Path(os.environ.get("THRONG", ROOT / "target/debug/throng")).resolve()


def scenario(name):
    return str(ROOT / f"scenarios/{name}.toml")


def settings(*pairs):
    return [f"--set={pair}" for pair in pairs]


def content(path):
    with h5py.File(path) as file:
        return {name: variable[()].tobytes() for name, variable in file.items()} | dict(file.attrs)


@pytest.fixture
def throng(tmp_path, monkeypatch):
    """Runs the command in an empty folder, which is also the test's own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{THRONG.parent}{os.pathsep}{os.environ['PATH']}")
    return lambda *arguments: subprocess.check_output([THRONG, *arguments], text=True)
