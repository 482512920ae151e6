"""Sets the whole `throng run` command beside JAX and Numba on the same work, and prints the ratios.

    python3 benches/compare.py [peers] [release] [sweep] [model] [types] [scale] [threads] [critics] [ranks]
                               [seeing] [episodes]

It builds throng, and installs the peers under target/peers. With no argument it runs `peers`; the other
parts measure throng alone: `release`, `sweep` and `seeing` beside the last release, which it builds from git;
`ranks` needs MPI. Run it on an idle machine.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
THRONG = [str(ROOT / "target/release/throng")]
PYTHON = ROOT / "target/peers/bin/python"
SHAPES = [(1, 1), (2, 1), (4, 2)]
UNCOMMON = [(5, 3), (10, 4)]
RELEASE = "3287c8a"


def scenario(critic: str, m: int, k: int, agents: int, rounds: int) -> str:
    """The game of peers.py and `throng bench`."""

    def matrix(columns: int, diagonal: float, rest: float) -> list[list[float]]:
        return [[diagonal if i % columns == j else rest for j in range(columns)] for i in range(m)]

    return f"""
        dynamics = {{ A = {matrix(m, 0.5, 0.02)}, B = {matrix(k, 0.5, 0.1)}, A_bar = 0.1, d = 0.1, noise_cov = 0.1 }}
        cost = {{ Q = {matrix(m, 1.1, 0.1)}, R = 1 }}
        policy.sigma = 0.5
        population.agents = {agents}
        learning = {{ {"method" if critic == "off" else "critic"} = "{critic}", rounds = {rounds} }}
        output.every = 12
    """


def cell(critic: str, m: int, k: int) -> str:
    """A case of the peers' table, which takes some seconds."""
    return scenario(critic, m, k, 4096, 30 if m < 4 else 10 if m < 10 else 2)


def run(text: str, *flags: str, command: list[str] = THRONG) -> dict[str, Any]:
    """One run's JSON, with the `rate` and the peak `memory` of its whole process."""
    with tempfile.TemporaryDirectory(dir=ROOT / "target") as folder:
        Path(folder, "game.toml").write_text(text)
        start = time.perf_counter()
        with subprocess.Popen([*command, "run", "game.toml", "--json", *flags], cwd=folder, stdout=-1) as process:
            assert process.stdout is not None
            result: dict[str, Any] = json.loads(process.stdout.read())
            usage = os.wait4(process.pid, 0)[2]
        result["rate"] = result["agents"] * result["steps"] / (time.perf_counter() - start)
    result["memory"] = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return result


def best(text: str, *flags: str) -> float:
    """Of three runs, as for the peers."""
    return max(float(run(text, *flags)["rate"]) for _ in range(3))


def peer(name: str, critic: str, m: int, k: int) -> float:
    steps = 800 if m < 4 else 200 if m < 10 else 16
    arguments = [PYTHON, ROOT / "benches/peers.py", name, critic, m, k, 4096, steps]
    return float(subprocess.check_output([str(argument) for argument in arguments]))


def has_avx512() -> bool:
    return bool(run(scenario("off", 1, 1, 1, 1))["simd"] == "avx512")


def peers() -> None:
    print("| m, k | learning | throng | with avx2 | JAX | Numba | to JAX | to the faster |\n" + "|---" * 8 + "|")
    ratios = []
    for m, k in SHAPES + UNCOMMON:
        for critic in ["off", "td0", "lstd"]:
            text = cell(critic, m, k)
            jax, numba = peer("jax", critic, m, k), peer("numba", critic, m, k)
            ours = best(text)
            narrow = f"{best(text, '--simd=avx2') / 1e6:.3g}" if has_avx512() else "-"
            rates = f"{ours / 1e6:.4g} | {narrow} | {jax / 1e6:.3g} | {numba / 1e6:.3g}"
            ratios.append((ours / jax, ours / max(jax, numba)))
            print(f"| {m}, {k} | {critic} | {rates} | {ratios[-1][0]:.1f} | {ratios[-1][1]:.1f} |", flush=True)
        if (m, k) in SHAPES:
            text = scenario("gtd", m, k, 4096, 10)
            print(f"| {m}, {k} | gtd | {best(text) / 1e6:.4g} | | | | | |", flush=True)
    to_jax, to_faster = (statistics.geometric_mean(column[:9]) for column in zip(*ratios, strict=True))
    print(f"Million agent-steps a second. Geometric means of the first nine: {to_jax:.1f} and {to_faster:.1f}.")


def ratio(ours: Callable[[], dict[str, Any]], theirs: Callable[[], dict[str, Any]], pairs: int = 11) -> float:
    """The median over pairs of runs: on shared cores, even the best of a few runs moves by a tenth."""
    return float(statistics.median(ours()["rate"] / theirs()["rate"] for _ in range(pairs)))


def released() -> list[str]:
    folder = ROOT / "target/released"
    binary = folder / "target/release/throng"
    if not binary.exists():
        folder.mkdir(parents=True, exist_ok=True)
        sources = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=sources, check=True)
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=folder, check=True)
    return [str(binary)]


def release() -> None:
    earlier = released()
    for simd in dict.fromkeys([run(scenario("off", 1, 1, 1, 1))["simd"], *(["avx2"] if has_avx512() else [])]):
        ratios = []
        for (m, k), critic in product(SHAPES, ["off", "td0", "lstd"]):
            once = partial(run, cell(critic, m, k), f"--simd={simd}")
            ratios.append(ratio(once, partial(once, command=earlier), 5))
            print(f"{m}, {k}, {critic}: {ratios[-1]:.2f} times the rate of {RELEASE}", flush=True)
        print(f"geometric mean with {simd}: {statistics.geometric_mean(ratios):.2f}")


def sweep() -> None:
    def once(command: list[str]) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(dir=ROOT / "target") as folder:
            study = ["sweep", str(ROOT / "scenarios/planar.toml"), "--agents=2,4,8", "--replicates=64", "-ostudy"]
            start = time.perf_counter()
            subprocess.run([*command, *study], cwd=folder, check=True, capture_output=True)
            return {"rate": 1 / (time.perf_counter() - start)}

    gain = ratio(partial(once, THRONG), partial(once, released()))
    print(f"a sweep of 2, 4 and 8 agents: {gain:.2f} times the rate of {RELEASE}")


def seeing() -> None:
    text = cell("lstd", 2, 1)
    once = partial(run, text, "--set=policy.sees=mean")
    gain, share = ratio(once, partial(once, command=released()), 5), ratio(once, partial(run, text), 5)
    print(f"seeing the mean: {gain:.2f} times the rate of {RELEASE}, and {share:.0%} of that without")


def episodes() -> None:
    game = (ROOT / "scenarios/systemic.toml").read_text()
    played = partial(run, game, "--profile", "--set=population.agents=4096", "--set=policy.sigma=1")
    learning = ["learning.method=live", "learning.critic=model", "learning.rounds=32", "population.episodes=32"]
    judged = []

    def without_judge(*keys: str) -> dict[str, Any]:
        result = played(*(f"--set={key}" for key in keys))
        judged.append(result["profile"]["split"]["regret"] / result["profile"]["nanoseconds_per_agent_step"])
        return {"rate": result["rate"] / (1 - judged[-1])}

    share = ratio(partial(without_judge, *learning), partial(without_judge, "population.episodes=1024"), 5)
    print(f"episodic model learners run at {share:.0%} of the rate without learning, the judge apart")
    print(f"the judge takes {statistics.median(judged[::2]):.0%} of their run")


def model() -> None:
    for m, k in SHAPES + UNCOMMON:
        runs = (partial(run, scenario(critic, m, k, 4096 if m < 4 else 1024, 30)) for critic in ["model", "td0"])
        print(f"{m}, {k}: model runs at {ratio(next(runs), next(runs), 5):.2f} times the rate of td0", flush=True)
    for name in ["planar", "chain"]:
        default = partial(run, (ROOT / f"scenarios/{name}.toml").read_text(), "--set=population.agents=4096")
        goal = default()
        fitted = partial(default, "--set=learning.critic=model")
        for rounds in range(1, 31):
            short = partial(fitted, f"--set=learning.rounds={rounds}")
            found = short()
            if found["final"]["regret"]["mean"] <= goal["final"]["regret"]["mean"]:
                share = found["steps"] / goal["steps"] / ratio(short, default, 3)
                print(f"{name}: model has the default's mean regret after {rounds} rounds, in {share:.0%} of its time")
                break
        else:
            print(f"{name}: model does not reach the default's mean regret")


def types() -> None:
    four = "".join(f"types.t{index} = {{ share = 0.25, cost.Q_bar = {index / 4} }}\n" for index in range(4))
    for critic in ["off", "lstd"]:
        text = scenario(critic, 2, 1, 4096, 6)
        share = ratio(partial(run, text + four), partial(run, text))
        print(f"{critic}: four types of 1,024 agents run at {share:.0%} of the rate of one type of 4,096")


def scale() -> None:
    for critic in ["off", "lstd"]:
        small, large = (run(scenario(critic, 2, 1, *size)) for size in [(4096, 30), (1 << 20, 5)])
        each = (large["memory"] - small["memory"]) / (large["agents"] - small["agents"])
        share = large["rate"] / small["rate"]
        print(f"{critic}: 1,048,576 agents run at {share:.0%} of the rate of 4,096, in {each:.0f} bytes each")
    short, long = (run(scenario("lstd", 2, 1, 1000, rounds))["memory"] / 1e6 for rounds in [30, 300])
    print(f"peak memory: {short:.1f} MB for 30 rounds, {long:.1f} MB for 300")


def threads() -> None:
    for critic, agents in [("lstd", 16), ("lstd", 100), ("lstd", 4096), ("td0", 4096), ("off", 4096), ("lstd", 65536)]:
        text = scenario(critic, 2, 1, agents, 30 if agents < 10_000 else 2)
        gains, ceilings = [], []
        for _ in range(5):
            one = run(text, "--threads=1")["rate"]
            gains.append(run(text, "--threads=2")["rate"] / one)
            # Processes that share nothing show what the two cores can give.
            with ThreadPoolExecutor(2) as pool:
                ceilings.append(sum(each["rate"] for each in pool.map(run, [text] * 2, ["--threads=1"] * 2)) / one)
        profile = run(text, "--profile")["profile"]
        extras = (profile["split"]["regret"] + profile["split"]["output"]) / profile["nanoseconds_per_agent_step"]
        shares = f"serial {profile['serial_share']:.1%}, regret and output {extras:.0%}"
        speedups = f"two threads {statistics.median(gains):.2f}, two processes {statistics.median(ceilings):.2f}"
        print(f"{critic}, {agents} agents: {speedups}; {shares}", flush=True)


def critics() -> None:
    """Each critic's median error in upsilon on the planar game's reference policy, and its time on one thread."""
    import h5py
    import numpy as np

    wanted = json.loads((ROOT / "tests/data/expected.json").read_text())["planar"]["critic"]
    policy = {"policy.K": wanted["K"], "policy.b": wanted["b"], "population.x0": wanted["frozen_mean"]}
    single = {"method": "nested", "rounds": 1, "gain_steps": 1, "offset_steps": 0}
    lengths = [2_000, 20_000, 200_000, 2_000_000]
    print("| critic | " + " | ".join(f"{steps:,} steps" for steps in lengths) + " | ns a step |\n" + "|---" * 6 + "|")
    for critic, form in [(c, "conditioned") for c in ["lstd", "td0", "gtd"]] + [("td0", "paper"), ("gtd", "paper")]:
        errors = []
        for steps in lengths:
            learning = single | {"critic": critic, "form": form, "steps": steps}
            keys = policy | {f"learning.{key}": value for key, value in learning.items()} | {"population.agents": 64}
            flags = [f"--set={key}={value}" for key, value in keys.items()]
            file = ROOT / "target/critic.h5"
            result = run((ROOT / "scenarios/planar.toml").read_text(), *flags, f"-o{file}", "--force", "--threads=1")
            with h5py.File(file) as stored:
                error = np.linalg.norm(stored["upsilon"][0] - wanted["upsilon"], axis=(1, 2))
            errors.append(f"{np.median(error) / np.linalg.norm(wanted['upsilon']):.1%}")
        print(f"| `{critic}`, {form} | {' | '.join(errors)} | {1e9 / result['rate']:.1f} |")


def ranks() -> None:
    build = ["cargo", "build", "--release", "--features", "mpi", "--target-dir", "target/mpi"]
    subprocess.run(build, cwd=ROOT, check=True)
    binary, text = [str(ROOT / "target/mpi/release/throng")], scenario("lstd", 2, 1, 1 << 18, 2)
    launch = ["mpirun", *(["--allow-run-as-root"] if os.geteuid() == 0 else []), "-n", "2", *binary]
    shares = [
        run(text, "--threads=1", command=launch)["rate"] / run(text, "--threads=2", command=binary)["rate"]
        for _ in range(5)
    ]
    print(f"two ranks of one thread run at {statistics.median(shares):.0%} of one process with two")

    def traffic(steps: int) -> tuple[int, int]:
        profile = run(text, "--threads=1", "--profile", f"--set=learning.steps={steps}", command=launch)["profile"]
        return profile["exchanges"], profile["exchanged_bytes"]

    # Each of the two rounds gains three whole stretches.
    short, long = traffic(4000), traffic(4000 + 3 * 256)
    print(f"the run has {short[0]} exchanges, which bring a rank {short[1]} bytes")
    print(f"a stretch has {(long[0] - short[0]) / 6:.1f}, of {(long[1] - short[1]) / 6:.0f} bytes")


def main() -> None:
    everything = [peers, release, sweep, seeing, episodes, model, types, scale, threads, critics, ranks]
    parts = {part.__name__: part for part in everything}
    chosen = sys.argv[1:] or ["peers"]
    if not set(chosen) <= set(parts):
        sys.exit(__doc__)
    if Path(sys.prefix) != PYTHON.parent.parent:
        if not PYTHON.exists():
            subprocess.run([sys.executable, "-m", "venv", PYTHON.parent.parent], check=True)
        subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "h5py", "jax", "numba"], check=True)
        os.execv(PYTHON, [str(PYTHON), __file__, *chosen])
    subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
