"""How these samples were made. Run it only with the wheel and the binary of commit 3287c8a: make.py PATH/TO/throng"""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import throng

BINARY = sys.argv[1]


def command(line, stop_at_rename=None):
    stop = f"strace -f -o /dev/null -e inject=/^rename:signal=TERM:when={stop_at_rename}" if stop_at_rename else ""
    return subprocess.run([*stop.split(), BINARY, *line.split(), "--quiet"], stdout=subprocess.DEVNULL).returncode


def position(result):
    stored = Path(f"{result}.ckpt").read_bytes()
    return json.loads(stored[20 : 20 + int.from_bytes(stored[12:16], "little")])["progress"]["at"]


def cut(run, result, is_there):
    for rename in itertools.count(1):
        assert command(f"{run} -o {result} --force --threads 1 --checkpoint-every 0", rename) == 130
        if is_there(result):
            return


class Shrinking:
    """Its policies tell how often it has been called, also across a checkpoint."""

    calls = 0

    def __init__(self, fails_at=None):
        self.fails_at = fails_at

    def update(self, data):
        if data.evaluation == self.fails_at:
            raise KeyboardInterrupt
        self.calls += 1
        return data.K + 0.1 / self.calls, data.b


class WithState(Shrinking):
    def get_state(self):
        return bytes([self.calls])

    def set_state(self, state):
        self.calls = state[0]


class Actor(WithState):
    critic = True


for case in ["plain", "types", "pooled", "sees", "discounted", "discounted-types", "horizon"]:
    run = f"run game.toml --case {case}"
    assert command(f"{run} -o {case}/finished.h5") == 0
    if case == "horizon":
        cut(run, "horizon/between.h5", lambda result: Path(result).exists())
    elif case != "discounted-types":
        cut(run, f"{case}/inside.h5", lambda result: position(result)["step"] > 1400)
        cut(run, f"{case}/between.h5", lambda result: position(result)["step"] == 2000)

plain = throng.Scenario.load("game.toml", case="plain")
throng.run(plain, "own/finished.h5", learner=WithState())
throng.run(plain, "own/stateless.h5", learner=Shrinking())
for name, learner in [("between", WithState), ("inside", Actor)]:
    try:
        throng.run(plain, f"own/{name}.h5", learner=learner(fails_at=2), checkpoint_every=0)
    except KeyboardInterrupt:
        print(name, position(f"own/{name}.h5"))

shared = Path("game.toml").read_text().split("[cases.")
Path("study.toml").write_text("[cases.".join(shared[:2] + shared[3:4] + shared[5:6]).rstrip() + "\n")
assert command("sweep study.toml --agents 2,4 --replicates 2 -o sweep") == 0
assert command("sweep game.toml --case horizon --agents 2,4 --replicates 1 -o horizon-sweep") == 0
assert command("sweep game.toml --case discounted-types --agents 2,4 --replicates 1 -o types-sweep") == 0
assert command("judge game.toml --case discounted --policies discounted/finished.h5 -o judged.h5") == 0
for page in Path().glob("*/report.html"):
    page.unlink()
