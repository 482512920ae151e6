"""Runs killed at random moments and at chosen system calls, and runs on a faulty file system."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, THRONG, content, scenario, settings

SHORT = ["run", scenario("planar"), "--resume", "--threads=1"]
SHORT += settings("population.agents=20", "learning.steps=100", "output.every=1", "learning.rounds=2")


def strace(calls, log="/dev/null"):
    command = ["strace", "-f", "-y", "-o", log, "-e", f"trace={calls}"]
    if subprocess.run([*command, "true"]).returncode != 0:
        pytest.skip("this system does not let strace run")
    return command


@pytest.fixture(scope="module")
def on_faulty_disk(tmp_path_factory):
    library = tmp_path_factory.mktemp("disk") / "faulty_disk.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("faulty_disk.c")], check=True)

    def run(fault, *arguments, **variables):
        environment = os.environ | {"LD_PRELOAD": str(library), "FAULT": fault} | variables
        return subprocess.run([THRONG, *arguments], env=environment, capture_output=True, text=True)

    return run


def test_runs_killed_at_random_resume():
    subprocess.run([sys.executable, ROOT / "scripts/kill_test.py", "--kills=12", f"--throng={THRONG}"], check=True)


@pytest.mark.parametrize(("call", "stride"), [("pwrite64", 23), ("/^rename", 1)])
def test_a_kill_inside_a_commit_loses_nothing(throng, call, stride):
    tracer, command = strace(call), SHORT
    throng(*command, "-o", "whole.h5")
    throng(*command, "-o", "first.h5", *settings("learning.rounds=1"))
    for count in range(1, 2000, stride):
        for ending in ["h5", "h5.ckpt"]:
            shutil.copy(f"first.{ending}", f"run.{ending}")
        kill = [*tracer, "-e", f"inject={call}:signal=KILL:when={count}"]
        if subprocess.run([*kill, THRONG, *command, "-o", "run.h5", "--checkpoint-every=0"]).returncode == 0:
            break
        assert content("run.h5")["x"].startswith(content("first.h5")["x"])
        throng(*command, "-o", "run.h5")
        assert content("run.h5") == content("whole.h5")
        assert not list(Path().glob("*.part"))
    # The second round has four commits.
    assert 4 * stride < count < 2000 - stride


@pytest.mark.parametrize("extends", [False, True])
def test_a_kill_between_the_last_commit_and_its_checkpoint_loses_nothing(throng, on_faulty_disk, extends):
    throng(*SHORT, "-o", "whole.h5")
    if extends:
        throng(*SHORT, "-o", "run.h5", *settings("learning.rounds=1"))
    assert on_faulty_disk("killed", *SHORT, "-o", "run.h5").returncode == -9
    assert content("run.h5")["status"] == "complete"
    throng(*SHORT, "-o", "run.h5")
    assert content("run.h5") == content("whole.h5")
    assert Path("run.h5.ckpt").read_bytes() == Path("whole.h5.ckpt").read_bytes()


def test_a_signal_saves_the_checkpoint_before_the_agents_and_syncs_the_folder(throng):
    # The signal arrives as the lock is taken, so the run stops after its first stretch.
    tracer = [*strace("/^rename,fsync,flock", "calls"), "-e", "inject=flock:signal=TERM"]
    assert subprocess.run([*tracer, THRONG, *SHORT, "-o", "run.h5"]).returncode == 130
    calls = Path("calls").read_text()
    events = re.findall(rf'\.part", (?:\S+ )?"([^"]+)"|fsync\(\d+<{re.escape(os.getcwd())}>', calls)
    # The empty result, its rows, the checkpoint, and the result with the agents.
    assert events[::2] == ["run.h5", "run.h5", "run.h5.ckpt", "run.h5"]
    assert events[1::2] == [""] * 4
    assert len(set(re.findall(r'"([^"]+\.part)"', calls))) == 4
    assert len(content("run.h5")["regret"]) == 20 * 8


def test_a_checkpoint_has_its_full_length_before_its_blocks_are_written(throng, on_faulty_disk):
    done = on_faulty_disk("zero_fill", *SHORT, "-o", "run.h5", "--checkpoint-every=0")
    assert done.returncode == 0, done.stderr
    throng(*SHORT, "-o", "run.h5", *settings("learning.rounds=3"))


@pytest.mark.parametrize(
    ("fault", "words"), [("lost_bytes", "does not read back"), ("denied", "check the permissions")]
)
def test_a_bad_checkpoint_never_replaces_the_good_one(throng, on_faulty_disk, fault, words):
    throng(*SHORT, "-o", "whole.h5")
    throng(*SHORT, "-o", "run.h5", *settings("learning.rounds=1"))
    good = Path("run.h5.ckpt").read_bytes()
    done = on_faulty_disk(fault, *SHORT, "-o", "run.h5")
    assert done.returncode == 1 and words in done.stderr and "space" not in done.stderr
    assert Path("run.h5.ckpt").read_bytes() == good and not list(Path().glob("*.part"))
    throng(*SHORT, "-o", "run.h5")
    assert content("run.h5") == content("whole.h5")


def test_a_run_warns_where_there_are_no_locks(throng, on_faulty_disk):
    done = on_faulty_disk("no_locks", *SHORT, "-o", "run.h5")
    assert done.returncode == 0 and "run.h5 cannot be locked" in done.stderr
    assert "locked" not in on_faulty_disk("none", *SHORT, "-o", "other.h5").stderr


def test_a_sync_that_is_not_supported_ends_nothing_but_one_that_fails_does(throng, on_faulty_disk):
    throng(*SHORT, "-o", "whole.h5")
    sweep = ["sweep", scenario("scalar"), "--agents=2", *settings("learning.rounds=1")]
    for command in [[*SHORT, "-o", "run.h5", "--checkpoint-every=0"], ["report", "run.h5"], sweep]:
        assert on_faulty_disk("failed_sync", *command).returncode == 1
        done = on_faulty_disk("no_sync", *command)
        assert done.returncode == 0, done.stderr
    assert content("run.h5") == content("whole.h5")


@pytest.mark.parametrize("horizon", [False, True])
def test_a_reader_s_open_handle_only_delays_the_saves(throng, on_faulty_disk, horizon):
    episodes = ["run", scenario("systemic"), "--resume", *settings("population.agents=5", "population.episodes=4")]
    command, first = (episodes, "population.episodes=2") if horizon else (SHORT, "learning.rounds=1")
    throng(*command, "-o", "whole.h5")
    throng(*command, "-o", "run.h5", *settings(first))
    Path("held").touch()
    # One save gives up after 12 refusals at the most.
    done = on_faulty_disk("reader", *command, "-o", "run.h5", "--checkpoint-every=0", CLOSES_AFTER="15")
    assert done.returncode == 0 and not Path("held").exists(), done.stderr
    assert horizon or done.stderr.count("has the result open") == 1
    assert content("run.h5") == content("whole.h5")


def test_a_result_that_stays_open_keeps_its_checkpoint_and_the_new_one_is_kept_too(throng, on_faulty_disk):
    throng(*SHORT, "-o", "whole.h5")
    throng(*SHORT, "-o", "run.h5", *settings("learning.rounds=1"))
    Path("held").touch()
    done = on_faulty_disk("reader", *SHORT, "-o", "run.h5", "--checkpoint-every=0")
    assert done.returncode == 1
    assert content(re.search(r"its new content is in (\S+)", done.stderr)[1]) == content("whole.h5")
    throng(*SHORT, "-o", "run.h5")
    assert content("run.h5") == content("whole.h5")
