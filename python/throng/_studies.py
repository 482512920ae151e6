"""The five commands. Each releases the GIL while it works, and Ctrl-C stops it."""

import json
import os
import pathlib
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from . import _arguments, _native, _policies
from ._arguments import Path, Sizes
from ._black_box import BlackBox, judge_black_box
from ._errors import OptionError, warn
from ._learner import Adapter, Factory, Learner, factories
from ._progress import Watcher
from ._results import Record, dataset, read, summarised
from ._scenario import Scenario, checked

Policies = Path | xr.Dataset | Mapping[str, ArrayLike] | tuple[ArrayLike, ...]
Vary = Mapping[str, Iterable[Any]]


def solve(
    scenario: Scenario, *, output: Path | None = None, force: bool = False, progress: bool | None = None
) -> Record:
    """The infinite population's `equilibrium`, `feedback` form, `planner` and `diagnostics`.

    These are the fields of `throng solve --json`, which is also what `output` gets: `solve(s).equilibrium.K`.
    """
    path = _arguments.new_file(output, force, checked(scenario))
    with Watcher("solve", None, progress) as watcher:
        fields = json.loads(_native.solve(watcher, scenario._native))
    if path is not None:
        pathlib.Path(path).parent.mkdir(parents=True, exist_ok=True)
        pathlib.Path(path).write_text(json.dumps(fields, indent=2) + "\n")
    return Record(fields)


def gap(
    scenario: Scenario,
    agents: Sizes | None = None,
    nash: bool = False,
    *,
    policy: Literal["equilibrium", "feedback", "given", "planner"] | None = None,
    simulate: bool = False,
    tolerance: float | None = None,
    vary: Vary | None = None,
    output: Path | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """What one of N agents gains by leaving the `policy` that the others keep, for each N in `agents`.

    `nash` adds the N-player equilibria, `simulate` the gap by experiment, and `tolerance` the N from which the gap
    stays within it. Each key of `vary` adds a dimension. What does not exist is NaN, and the attribute `note` says why.
    """
    given = {
        "agents": _arguments.sizes(checked(scenario), agents),
        "policy": policy,
        "nash": bool(nash),
        "simulate": bool(simulate),
        "tolerance": None if tolerance is None else float(tolerance),
        "vary": _arguments.varied(scenario, vary),
        "threads": _arguments.count(threads, "threads"),
        "output": _arguments.new_file(output, force, scenario),
    }
    with Watcher("gap", None, progress) as watcher:
        summary, native = _native.gaps(watcher, scenario._native, given)
    return summarised(dataset(native), summary)


def judge(
    scenario: Scenario,
    K: ArrayLike | Policies | None = None,
    b: ArrayLike | None = None,
    L: ArrayLike | None = None,
    *,
    d: ArrayLike | None = None,
    policies: Policies | None = None,
    exact: bool = False,
    policy: BlackBox | None = None,
    agents: int | None = None,
    tolerance: float | None = None,
    budget: float | None = None,
    output: Path | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Every agent's regret, and their largest, `epsilon`, if each plays `u = -K x - L mean + b + sigma eta`.

    `K` is (N, k, m) and sets N; `b` is (N, k); `L` is (N, k, m for each type); the drifts `d` are (N, m). With a
    horizon, `K`, `L` and `b` may have a first axis of steps. In their place come `policies`, as for `run`. The full
    state is used up to N m = 64, and with `exact` up to 512. `approximation` estimates the regrets' relative error.

    Or all share any `policy(x, mean, step)`, which takes (n, m) states and (n, m for each type) means, and returns
    (n, k) actions before exploration; a dictionary gives each type its own. The result has the `regret` in the limit,
    between `regret_low` and `regret_high` with 95% confidence. Among N `agents` it is a lower bound. The policy is
    played until the interval is within the share `tolerance` (0.01) of the regret, or for a `budget` of actions.
    """
    has_arrays = any(array is not None for array in (b, L, d))
    if policy is not None:
        if has_arrays or K is not None or policies is not None or exact:
            raise OptionError("a policy goes with none of K, b, L, d, policies and exact")
        path = _arguments.new_file(output, force, checked(scenario))
        return judge_black_box(scenario, policy, agents, tolerance, budget, path, progress)
    if callable(K) or callable(policies) or any(given is not None for given in (agents, tolerance, budget)):
        raise OptionError("give a function as policy=...; agents, tolerance and budget go only with that")
    if policies is not None and (has_arrays or K is not None):
        raise OptionError("give either K and b, or policies")
    source: Any = policies
    if policies is None:
        is_whole = not has_arrays and isinstance(K, str | os.PathLike | Mapping | tuple)
        source = K if is_whole else {"K": K, "b": b, "L": L, "d": d}
    packed = _policies.given(checked(scenario), source)
    given = {
        "policies": packed,
        "exact": bool(exact),
        "threads": _arguments.count(threads, "threads"),
        "output": _arguments.new_file(output, force, scenario, packed),
    }
    with Watcher("judge", None, progress) as watcher:
        summary, native = _native.judge(watcher, scenario._native, given)
    return summarised(dataset(native), summary)


def run(
    scenario: Scenario,
    output: Path | None = None,
    policies: Policies | None = None,
    learner: Learner | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    checkpoint_every: float = 60,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulates the population, and returns what `xarray.open_dataset` makes of the command's file.

    With `output` that file is written too, with a checkpoint every `checkpoint_every` seconds and at Ctrl-C; `resume`
    goes on from it. `policies` are the agents' first, and set N: a path, a run's result, `(K, b)`, `(K, b, L)`, or a
    dictionary of those and perhaps `d`. A `learner` takes the place of the scenario's. `summary` gives the verdict.
    """
    if resume and output is None:
        raise OptionError("resume needs the output whose checkpoint it is to go on from")
    adapter = None if learner is None else Adapter(learner, checked(scenario))
    scenario = checked(scenario) if adapter is None else adapter.scenario
    path = _arguments.path(output)
    given = {
        "output": path,
        "policies": None if policies is None else _policies.given(scenario, policies),
        "learner": adapter,
        "threads": _arguments.count(threads, "threads"),
        "force": bool(force),
        "resume": bool(resume),
        "checkpoint_every": _arguments.duration(checkpoint_every, "checkpoint_every"),
    }
    with Watcher("run", "steps", progress, scenario.warnings) as watcher:
        summary, native = _native.run(watcher, scenario._native, given)
    result = read(str(path)) if native is None else dataset(native)
    if result.attrs.get("verdict") in ("diverging", "unstable"):
        warn(f"the run's verdict is {result.attrs['verdict']}. {result.attrs['remarks']}")
    return summarised(result, summary)


def sweep(
    scenario: Scenario,
    agents: Sizes | None = None,
    replicates: int | None = None,
    vary: Vary | None = None,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    output: Path | None = None,
    *,
    learners: Mapping[str, Factory | None] | None = None,
    shard: tuple[int, int] | None = None,
    dry_run: bool = False,
    force: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Runs and gaps over `agents`, `replicates`, `cases`, each key of `vary` and `learners`, as `sweep.h5` holds them.

    `cases` maps a name to the keys that it changes. What is not given comes from `[sweep]` and `[cases]`.
    `output` is a folder, which also gets the CSV and the report; a later call reuses its cells. A cell that fails gives
    a warning, NaN, and 1 in `failed`.

    `learners` maps a name to `factory(scenario, seed)`, which makes a new learner for each cell, or to `None` for the
    scenario's own. A folder knows your learner's cells by that name alone. `shard=(I, N)` runs one share of the cells.
    `dry_run` runs none, and returns a dataset of the estimates, such as `seconds` and `memory_bytes`.
    """
    given = {
        "agents": _arguments.sizes(checked(scenario), agents),
        "replicates": _arguments.count(replicates, "replicates"),
        "vary": _arguments.varied(scenario, vary),
        "learners": factories(learners),
        "output": _arguments.path(output),
        "shard": _arguments.shard(shard, output),
        "dry_run": bool(dry_run),
        "threads": _arguments.count(threads, "threads"),
        "force": bool(force),
    }
    if cases:
        scenario = scenario._with_cases(cases)
    with Watcher("sweep", "cells", progress, scenario.warnings) as watcher:
        summary, native = _native.sweep(watcher, scenario._native, given)
    if native is not None:
        return summarised(dataset(native), summary)
    estimates = json.loads(summary)
    for warning in estimates.pop("warnings"):
        warn(warning)
    folder = estimates.pop("output")
    return summarised(xr.Dataset(estimates, attrs={"output": folder or ""}), summary)
