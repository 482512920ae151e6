"""Runs divided among MPI ranks on this host. PLAIN names a binary built without MPI."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from conftest import THRONG, content, scenario, settings

PLAIN = os.environ.get("PLAIN", THRONG)
LONG = ["run", scenario("planar"), *settings("population.agents=70", "learning.rounds=25")]


def mpirun(ranks, *arguments, binary=THRONG):
    root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    # Shared memory only, and ranks that outnumber the cores must not spin.
    local = "--oversubscribe --mca btl self,vader --mca mpi_yield_when_idle 1".split()
    return ["mpirun", *root, *local, "-n", str(ranks), binary, *arguments]


def finish(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


@pytest.mark.parametrize(
    "case",
    [
        ["population.agents=2111", "dynamics.d_cov=0.01"],
        ["population.agents=20", "learning.critic=td0", "output.tracked=all"],
        ["population.agents=7", "learning.method=nested"],
        ["population.agents=100", "learning.method=nested", "learning.critic=gtd", "output.tracked=all"],
        ["population.agents=100", "learning.method=off", "output.tracked=70"],
    ],
)
def test_ranks_give_the_bits_of_a_build_without_mpi(throng, case):
    command = ["run", scenario("planar"), *settings("learning.rounds=2", "learning.steps=1001", *case)]
    subprocess.run([PLAIN, *command, "-o", "plain.h5"], check=True)
    for ranks in [1, 2, 3]:
        done = finish(mpirun(ranks, *command, "-o", f"{ranks}.h5"))
        assert done.returncode == 0 and done.stdout.count("ε-Nash") == 1, done.stderr
        assert content(f"{ranks}.h5") == content("plain.h5")


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGTERM])
def test_a_lost_rank_ends_the_job_and_the_run_resumes_on_other_ranks(throng, blow):
    throng(*LONG, "-o", "whole.h5")
    command = mpirun(2, *LONG, "-o", "run.h5", "--checkpoint-every=0")
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as job:
        deadline = time.monotonic() + 60
        while not Path("run.h5.ckpt").exists() and time.monotonic() < deadline:
            time.sleep(0.005)
        children = subprocess.check_output(["pgrep", "-P", str(job.pid)]).split()
        os.kill(int(children[-1]), blow)
        message = job.communicate(timeout=60)[1]
    assert (job.returncode, "interrupted" in message) == ((130, True) if blow == signal.SIGTERM else (137, False))
    assert finish(mpirun(3, *LONG, "-o", "run.h5", "--resume")).returncode == 0
    assert content("run.h5") == content("whole.h5")


def test_an_error_ends_every_rank_with_one_message(throng):
    Path("taken.h5").write_text("precious")
    cases = [
        (["-o", "taken.h5"], 2, "already exists"),
        (settings("cost.R=-1"), 2, "not positive definite"),
        (settings("policy.sigma=0"), 2, "never explores"),
        (settings("learning.form=paper", "learning.gamma=50"), 1, "diverged"),
    ]
    for arguments, status, words in cases:
        done = finish(mpirun(3, *LONG, *arguments))
        assert (done.returncode, done.stderr.count(words)) == (status, 1), done.stderr


def test_standard_input_reaches_every_rank(throng):
    done = finish(mpirun(2, "run", "-", *settings("population.agents=40")), input=throng("example", "scalar"))
    assert done.returncode == 0 and "in each of 2 ranks" in done.stdout


@pytest.mark.skipif(PLAIN == THRONG, reason="PLAIN is not set")
def test_a_build_without_mpi_says_how_to_get_it(throng):
    done = finish(mpirun(2, *LONG, binary=PLAIN))
    assert done.returncode == 2 and "--features mpi" in done.stderr and not Path("output").exists()
