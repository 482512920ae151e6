"""Points z = (x, u, mean, umean) from where the agents of a scenario go: their start, their way and their end."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from . import _native
from ._errors import Error
from ._probing import Reals, near
from ._progress import Watcher

# One time: each type's policy `K`, `L` and `b`, and the mean `mu` and the `covariance` of its states.
_Moment = list[Mapping[str, Any]]
_FIELDS = ("K", "L", "b", "mu", "covariance")

# Agents drawn at the start and at the end, and at each of the times between.
_DRAWS_AT_ENDS = 256
_DRAWS_BETWEEN = 4
_TIMES_BETWEEN = 128


def points(scenario: _native.Scenario) -> list[Reals]:
    """For each type, a point to a row."""
    random, starts = np.random.default_rng(0), scenario.starts()
    weights = np.array([start["weights"] for start in starts])
    found: list[list[Reals]] = [[] for _ in starts]
    for moment, draws in _moments(scenario, list(starts)):
        if not _is_known(moment):
            continue
        K, L, b, mu, covariance = (np.array([each[name] for each in moment], dtype=np.float64) for name in _FIELDS)
        action = b - np.einsum("tkm,tm->tk", K, mu) - L @ mu.ravel()
        for kind, centre in enumerate(np.hstack([mu, action, weights @ mu, weights @ action])):
            variances, directions = np.linalg.eigh(np.nan_to_num(covariance[kind]))
            x = random.standard_normal((2, draws, len(variances))) * np.sqrt(abs(variances)) @ directions.T
            u = starts[kind]["sigma"] * random.standard_normal((2, draws, len(b[kind]))) - x @ K[kind].T
            own, shared = np.concatenate([x, u], axis=2)
            # An agent strays into the tails, and the mean of a few agents strays a part of the way.
            spread = np.hstack([own * random.uniform(1, 2, (draws, 1)), shared * random.random((draws, 1)) ** 2])
            found[kind] += [centre + spread, near(centre, draws, random)]
    return [np.vstack(each) for each in found]


def _is_known(moment: _Moment) -> bool:
    return all(each.get(name) is not None for each in moment for name in _FIELDS)


def _moments(scenario: _native.Scenario, starts: _Moment) -> Iterator[tuple[_Moment, int]]:
    """Each with the number of agents to draw. What the game lacks is `None`."""
    yield starts, _DRAWS_AT_ENDS
    try:
        solution = json.loads(_native.solve(Watcher("solve", None, False, scenario.facts()["warnings"]), scenario))
    except Error:
        # A game with no equilibrium can still be run.
        return
    solved = solution.get("types", {"": solution}).values()
    firsts: _Moment = []
    ends: _Moment = []
    for start, each in zip(starts, solved, strict=True):
        # `equilibrium` has no `L`, and matters only where there is no `feedback`.
        ends.append({"L": np.zeros_like(start["L"]), **(each["feedback"] or each["equilibrium"] or {})})
        firsts.append({**ends[-1], "mu": start["mu"], "covariance": start["covariance"]})
    yield firsts, _DRAWS_AT_ENDS
    yield ends, _DRAWS_AT_ENDS
    if len(ends) == 1:
        yield [{**ends[0], **(solution["planner"] or {})}], _DRAWS_AT_ENDS
    if all(end.get("path") for end in ends):
        steps = len(ends[0]["path"]["K"])
        # States move fastest at first, so the early steps are all taken.
        for step in sorted({*range(min(steps, _TIMES_BETWEEN)), *np.linspace(0, steps - 1, _TIMES_BETWEEN, dtype=int)}):
            yield [_at(end["path"], step) for end in ends], _DRAWS_BETWEEN
    elif _is_known(ends):
        for share in np.linspace(0, 1, _TIMES_BETWEEN):
            yield [_between(first, end, share) for first, end in zip(firsts, ends, strict=True)], _DRAWS_BETWEEN


def _at(path: Mapping[str, Any], step: int) -> dict[str, Any]:
    fields = {**path, "mu": path["mean"]}
    return {name: fields[name][step] for name in _FIELDS if fields[name] is not None}


def _between(first: Mapping[str, Any], end: Mapping[str, Any], share: float) -> dict[str, Any]:
    return {name: (1 - share) * np.array(first[name], float) + share * np.array(end[name], float) for name in _FIELDS}
