"""Ctrl-C, threads, the command and the extras."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import xarray as xr

import throng

# Only so that a call which ignores Ctrl-C cannot hang the tests.
PATIENCE_SECONDS = 120
ENDLESS = {"learning.rounds": 10_000, "learning.steps": 1e9, "output.every": 1e12}
INTERRUPTED = """
import os, signal, threading
import numpy as np, throng

endless = throng.example("planar").set({endless})
wide = throng.Scenario(dynamics={{"A": 0.5 * np.eye(100), "B": 1, "A_bar": 0.1}}, cost={{"Q": 1, "R": 1}})
long = wide.set({{"time.horizon": 1_000}})
gains = np.random.default_rng(0).normal(0, 0.005, (500, 100, 100))
for call in (
    lambda: throng.run(endless),
    lambda: throng.sweep(endless, [4], 1),
    lambda: throng.judge(wide, gains, gains[:, 0]),
    lambda: throng.gap(wide, range(2, 1000), nash=True),
    lambda: throng.solve(long),
):
    # The timer's thread needs the GIL.
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        call()
    except KeyboardInterrupt:
        print("interrupted")
"""


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE_SECONDS)


def test_ctrl_c_stops_all_five():
    ended = python(INTERRUPTED.format(endless=ENDLESS))
    assert (ended.stdout, ended.stderr, ended.returncode) == (5 * "interrupted\n", "", 0)


def test_an_interrupted_run_is_saved_and_resumes(small):
    class Interrupting:
        critic = True

        def __init__(self, at):
            self.at = at

        def update(self, data):
            if data.evaluation == self.at:
                raise KeyboardInterrupt
            return data.K + 0.01, data.b

        def get_state(self):
            return b""

        def set_state(self, state):
            pass

    with pytest.raises(KeyboardInterrupt):
        throng.run(small, "run.h5", learner=Interrupting(2), checkpoint_every=0)
    resumed = throng.run(small, "run.h5", learner=Interrupting(0), resume=True)
    xr.testing.assert_equal(resumed, throng.run(small, learner=Interrupting(None)))


def test_ctrl_c_waits_for_the_checkpoint(small):
    def interrupt_once_begun():
        while not Path("run.h5").exists() and not done.wait(0.01):
            pass
        if not done.is_set():
            os.kill(os.getpid(), signal.SIGINT)

    done = threading.Event()
    threading.Thread(target=interrupt_once_begun).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            throng.run(small.set(ENDLESS), "run.h5")
    finally:
        done.set()
    assert throng.read("run.h5").attrs["status"] == "interrupted"
    assert Path("run.h5.ckpt").exists()


def test_the_command_has_the_binarys_exit_statuses(program, small):
    Path("game.toml").write_text(small.set(ENDLESS).to_toml())
    for arguments, status in ((["--version"], 0), (["solve", "absent.toml"], 2), (["unknown"], 2)):
        assert subprocess.run([program, *arguments], capture_output=True).returncode == status
    with subprocess.Popen([program, "run", "game.toml", "-o", "run.h5"], stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not Path("run.h5").exists():
            threading.Event().wait(0.01)
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=PATIENCE_SECONDS)[1]
    assert process.returncode == 130
    assert "--resume" in message and "Traceback" not in message


def test_the_package_has_the_commands_version(program):
    assert subprocess.check_output([program, "--version"], text=True).split() == ["throng", throng.__version__]


def test_the_command_starts_without_numpy_and_the_extras_are_optional():
    ended = python("""
import sys
sys.modules.update(matplotlib=None, pettingzoo=None)
import throng.__main__
assert "numpy" not in sys.modules
scenario = throng.example("planar")
throng.envs.ArrayEnv(scenario).reset()
for use in (lambda: throng.plot, lambda: throng.envs.parallel_env(scenario)):
    try:
        use()
    except ImportError as error:
        print(str(error).split(": ")[-1])
""")
    assert ended.stdout.splitlines() == ["pip install matplotlib", "pip install pettingzoo"], ended.stderr
