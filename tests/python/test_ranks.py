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
        ["population.agents=75", "types.a.share=0.6", "types.b.share=0.4", "types.b.learning.critic=td0"],
        ["population.agents=40", "types.a.count=1", "types.b.share=1", "types.a.cost.R=2", "output.tracked=all"],
        ["population.agents=50", "dynamics.common_noise_cov=0.02", "policy.sees=mean"],
        ["population.agents=600", "time.discount=0.9", "population.x0_cov=1"],
        ["population.agents=50", "learning.pooled=true"],
        ["population.agents=50", "learning.critic=model"],
        ["population.agents=20", "learning.critic=exact"],
        ["population.agents=50", "cost.altruism=1", "dynamics.d_cov=0.01"],
        ["population.agents=50", "cost.altruism=1", "learning.critic=model", "learning.pooled=true"],
    ],
)
def test_ranks_give_the_bits_of_a_build_without_mpi(throng, case):
    command = ["run", scenario("planar"), *settings("learning.rounds=2", "learning.steps=1001", *case)]
    subprocess.run([PLAIN, *command, "-o", "plain.h5"], check=True)
    done = finish(mpirun(3, *command, "-o", "ranks.h5"))
    assert done.returncode == 0 and done.stdout.count("in each of 3 ranks") == 1, done.stderr
    assert content("ranks.h5") == content("plain.h5")
    assert Path("ranks.h5.ckpt").read_bytes() == Path("plain.h5.ckpt").read_bytes()
    # Two ranks go on from what three have saved.
    longer = [*command, *settings("learning.rounds=3"), "--resume"]
    subprocess.run([PLAIN, *longer, "-o", "plain.h5"], check=True)
    assert finish(mpirun(2, *longer, "-o", "ranks.h5")).returncode == 0
    assert content("ranks.h5") == content("plain.h5")


@pytest.mark.parametrize("method", ["live", "off"])
def test_ranks_start_from_given_policies(throng, method):
    command = ["run", scenario("planar"), *settings("learning.rounds=1", "learning.steps=1001")]
    throng(*command, *settings("population.agents=50", "dynamics.d_cov=0.01"), "-o", "first.h5")
    command += ["--policies", "first.h5", *settings(f"learning.method={method}")]
    subprocess.run([PLAIN, *command, "-o", "plain.h5"], check=True)
    assert finish(mpirun(3, *command, "-o", "ranks.h5")).returncode == 0
    assert content("ranks.h5") == content("plain.h5")


def test_ranks_divide_the_episodes_of_a_game_with_a_horizon(throng):
    command = ["run", scenario("systemic"), *settings("population.agents=10", "population.episodes=50")]
    subprocess.run([PLAIN, *command, "-o", "plain.h5"], check=True)
    assert finish(mpirun(3, *command, "-o", "ranks.h5")).returncode == 0
    assert content("ranks.h5") == content("plain.h5")


@pytest.mark.parametrize("learner", [["critic=model"], ["critic=model", "pooled=true"], ["critic=lstd"]])
def test_ranks_divide_the_learners_of_a_game_with_a_horizon(throng, learner):
    keys = [f"learning.{key}" for key in ["method=live", *learner]]
    command = ["run", scenario("trader"), *settings("population.agents=70", "policy.sigma=1", *keys), "--resume"]
    subprocess.run([PLAIN, *command, *settings("learning.rounds=3"), "-o", "plain.h5"], check=True)
    for ranks, rounds in [(3, 2), (2, 3)]:
        done = finish(mpirun(ranks, *command, *settings(f"learning.rounds={rounds}"), "-o", "ranks.h5"))
        assert done.returncode == 0, done.stderr
    assert content("ranks.h5") == content("plain.h5")


def farm(script):
    """Two tasks, each of which is a shell that knows its $RANK."""
    return finish(mpirun(2, "-c", f"RANK=$OMPI_COMM_WORLD_RANK; {script}", binary="sh"))


def test_a_task_farm_is_refused_unless_each_task_is_alone(throng):
    run = f"throng run {scenario('scalar')} --set population.agents=40 --set learning.rounds=1"
    for task in [f"{run} -o $RANK.h5", f"mkdir -p $RANK; cd $RANK; {run} -o run.h5"]:
        done = farm(task)
        assert (done.returncode, done.stderr.count("--alone")) == (2, 1), done.stderr
        assert not list(Path().rglob("*.h5"))
    assert farm(f"{run} --set population.seed=$RANK -o $RANK.h5 --alone").returncode == 0
    assert content("0.h5")["x"] != content("1.h5")["x"]
    # One task alone must not wait for the other.
    assert farm(f"[ $RANK = 0 ] || {run} -o lone.h5 --alone").returncode == 0 and Path("lone.h5").exists()
    assert "2 ranks" in farm(f"{run} --threads $((RANK + 1))").stdout


def test_one_task_starts_no_mpi(throng):
    # With no such transport, MPI would fail to start.
    launcher = {"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0", "OMPI_MCA_pml": "absent"}
    assert finish([THRONG, *LONG, *settings("learning.rounds=1")], env=os.environ | launcher).returncode == 0


def test_a_later_rank_that_finds_itself_alone_in_mpi_is_refused(throng):
    done = finish([THRONG, *LONG], env=os.environ | {"PALS_RANKID": "2"})
    assert done.returncode == 2 and "rank 2 of a launcher" in done.stderr and not Path("output").exists()


def test_ranks_on_one_node_divide_its_memory(throng):
    done = finish(mpirun(2, *LONG, *settings("population.agents=1e10")))
    assert done.returncode == 2 and "each of the node's 2 ranks" in done.stderr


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


def test_a_second_termination_ends_a_rank_that_waits_for_a_silent_one(throng):
    endless = [*LONG, *settings("learning.rounds=1e5"), "-o", "run.h5", "--checkpoint-every=0"]
    with subprocess.Popen(mpirun(2, *endless)) as job:
        deadline = time.monotonic() + 60
        while not Path("run.h5.ckpt").exists() and time.monotonic() < deadline:
            time.sleep(0.005)
        waiting, silent = map(int, subprocess.check_output(["pgrep", "-P", str(job.pid)]).split())
        os.kill(silent, signal.SIGSTOP)
        for _ in range(2):
            time.sleep(0.3)
            os.kill(waiting, signal.SIGTERM)
        try:
            assert job.wait(timeout=60) == 130
        finally:
            job.terminate()


def test_an_error_ends_every_rank_with_one_message(throng):
    Path("taken.h5").write_text("precious")
    cases = [
        (["-o", "taken.h5"], 2, "already exists"),
        (settings("cost.R=-1"), 2, "without a unique minimum"),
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
