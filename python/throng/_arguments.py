"""Checks of the studies' arguments, beyond those of the library."""

import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from ._errors import FileError, OptionError, ScenarioError, warn
from ._scenario import Scenario
from ._values import check_labels, labelled_axes, override_text, plain

Path = str | os.PathLike[str]
Sizes = int | float | str | Iterable[float]


def whole(value: Any, name: str, least: int = 1) -> int:
    """It may be written 1e6."""
    number: Any = value
    if not isinstance(value, Real) or isinstance(value, bool) or not least <= number < 2**64 or number % 1:
        raise OptionError(f"{name} is {value!r}; give a whole number from {least} to 2**64 - 1")
    return int(number)


def count(value: Any, name: str) -> int | None:
    return None if value is None else whole(value, name)


def duration(seconds: float, name: str) -> timedelta:
    if not seconds >= 0:
        raise OptionError(f"{name} is {seconds!r}; give a number of seconds, 0 or more")
    return timedelta.max if seconds >= timedelta.max.total_seconds() else timedelta(seconds=float(seconds))


def sizes(scenario: Scenario, agents: Sizes | None) -> list[int]:
    """Empty for the default."""
    if agents is None:
        return []
    if isinstance(agents, str):
        try:
            found, remarks = scenario.set({"sweep.agents": agents})._native.facts()["sweep_agents"] or ([], [])
        except ScenarioError as error:
            raise OptionError(f"agents: {error.faults[0].cause}\n  remedy: {error.faults[0].remedy}") from None
        for remark in remarks:
            warn(remark)
    else:
        found = [whole(size, "a size in agents") for size in (agents if isinstance(agents, Iterable) else [agents])]
    if not found:
        raise OptionError("agents is empty; give sizes such as [2, 10, 100], or '4..4096' for doublings")
    return sorted(set(found))


def varied(scenario: Scenario, vary: Mapping[str, Iterable[Any]] | None) -> list[tuple[str, list[str]]]:
    if not isinstance(vary, Mapping | None):
        raise OptionError("vary must be a dictionary, as in vary={'policy.sigma': [0.1, 0.5]}")
    texts = []
    for key, values in (vary or {}).items():
        if isinstance(values, str | Mapping) or not np.iterable(values):
            raise OptionError(f"vary: {key} needs a list of values, not {values!r}")
        plains = [plain(value, key) for value in values]
        check_labels([*scenario._axes, *labelled_axes([{key: plains}])])
        texts.append((key, list(map(override_text, plains))))
    return texts


def shard(share: tuple[int, int] | None, output: Path | None) -> tuple[int, int] | None:
    if share is None:
        return None
    if not isinstance(share, tuple | list) or len(share) != 2:
        raise OptionError(f"shard is {share!r}; give (I, N), such as (3, 8)")
    index, shards = whole(share[0], "the I of shard", 0), whole(share[1], "the N of shard")
    if index > shards:
        raise OptionError(f"shard is {share!r}; give (I, N) with I from 1 to N, or from 0 to N - 1")
    if output is None:
        raise OptionError("shard needs an output, the folder in which the shards are gathered")
    return index, shards


def path(output: Path | None) -> str | None:
    return None if output is None else os.path.expanduser(output)


def new_file(output: Path | None, force: bool, scenario: Scenario, policies: object = None) -> str | None:
    """The path of a file that is written at one go, if it replaces nothing unasked."""
    name = path(output)
    if name is None or not os.path.exists(name):
        return name
    inputs = [*scenario._native.facts()["files"], *([policies] if isinstance(policies, str) else [])]
    if any(os.path.exists(given) and os.path.samefile(given, name) for given in inputs):
        raise FileError(f"{name}: is one of the inputs\n  remedy: choose another output")
    if not force:
        raise FileError(f"{name}: already exists\n  remedy: choose another output, or replace it with force=True")
    return name
