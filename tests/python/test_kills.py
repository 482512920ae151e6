"""Runs killed at random moments, and at chosen system calls."""

import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, THRONG, content, scenario, settings


def test_runs_killed_at_random_resume():
    subprocess.run([sys.executable, ROOT / "scripts/kill_test.py", "--kills=12", f"--throng={THRONG}"], check=True)


@pytest.mark.parametrize(("call", "stride"), [("pwrite64", 17), ("/^rename", 1)])
def test_a_kill_inside_a_commit_loses_nothing(throng, call, stride):
    strace = ["strace", "-f", "-o", "/dev/null", "-e", f"trace={call}"]
    if subprocess.run([*strace, "true"]).returncode != 0:
        pytest.skip("this system does not let strace run")
    command = ["run", scenario("planar"), "--resume", "--threads=1"]
    command += settings("population.agents=20", "learning.steps=100", "output.every=1", "learning.rounds=2")
    throng(*command, "-o", "whole.h5")
    throng(*command, "-o", "first.h5", *settings("learning.rounds=1"))
    for count in range(1, 2000, stride):
        for ending in ["h5", "h5.ckpt"]:
            shutil.copy(f"first.{ending}", f"run.{ending}")
        kill = [*strace, "-e", f"inject={call}:signal=KILL:when={count}"]
        if subprocess.run([*kill, THRONG, *command, "-o", "run.h5", "--checkpoint-every=0"]).returncode == 0:
            break
        assert content("run.h5")["x"].startswith(content("first.h5")["x"])
        throng(*command, "-o", "run.h5")
        assert content("run.h5") == content("whole.h5")
    assert 5 * stride < count < 2000 - stride
