"""A step or a cost that also takes the number of the step, as one phase for each step at which it changes."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from . import _probing
from ._probing import Fit, Function

# Each function's table of keys.
_TABLES = {"step": "dynamics", "cost": "cost"}
# After so many changes, a function's fit is checked at a few points only.
_THOROUGH_FITS = 16


def _takes_step(function: object) -> bool:
    """A fifth argument with a default is a closure's variable."""
    try:
        parameters = inspect.signature(function).parameters.values() if callable(function) else ()
    except ValueError:
        return False
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return sum(each.kind in positional and each.default is each.empty for each in parameters) == 5


def _at(function: Function, step: int) -> Function:
    return lambda *arguments: function(*arguments, step)


def at_first_step(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario's tables, or a type's, with functions of four arguments."""
    return {name: _at(each, 0) if name in _TABLES and _takes_step(each) else each for name, each in tables.items()}


def _changes(function: Function, name: str, key: str, shape: tuple[int, int], steps: int) -> Iterator[tuple[int, Fit]]:
    """The first step, and each at which the function differs from the step before."""
    points = np.random.default_rng(0).standard_normal((4, 2 * sum(shape))) * [[0], [1], [1], [1e6]]
    last, fits = None, 0
    for step in range(steps):
        fixed, label = _at(function, step), f"{key} at step {step}"
        values = _probing.values(fixed, label, name == "step", *shape, points)
        if last is None or not np.array_equal(values, last):
            fit = _probing.dynamics if name == "step" else _probing.cost
            yield step, fit(fixed, label, *shape, thorough=fits < _THOROUGH_FITS)
            last, fits = values, fits + 1


def functions(tables: Mapping[str, Any]) -> list[tuple[str | None, str, Function]]:
    """Each type, or `None` without types, with the name of each of its functions that takes the step."""
    types = tables.get("types")
    owners = dict(types) if isinstance(types, Mapping) and types else {None: {}}
    found = []
    for owner, own in owners.items():
        for name in _TABLES:
            function = own[name] if isinstance(own, Mapping) and callable(own.get(name)) else tables[name]
            if _takes_step(function):
                found.append((owner, name, function))
    return found


def phases(tables: Mapping[str, Any], shape: tuple[int, int], steps: int, dt: float) -> dict[str, Any]:
    """The table `[phases]`. Each has the keys in which it differs from the first step."""
    changes: dict[int, list[tuple[str | None, str, dict[str, Any]]]] = {}
    for owner, name, function in functions(tables):
        table, own = _TABLES[name], {} if owner is None else tables["types"][owner]
        given = {
            *(own[table] if isinstance(own.get(table), Mapping) else ()),
            *(key.removeprefix(f"{table}.") for key in own),
        }
        fits = _changes(function, name, f"types.{owner}.{name}" if callable(own.get(name)) else name, shape, steps)
        first = {key: value for key, value in next(fits)[1].keys.items() if key not in given}
        for step, fit in fits:
            keys = {key: fit.keys[key] for key, value in first.items() if not np.array_equal(fit.keys[key], value)}
            changes.setdefault(step, []).append((owner, table, keys))
    # A phase overrides the scenario and not the phase before, so it repeats the changes that still hold.
    held: dict[str | None, dict[str, Any]] = {}
    found = {}
    for step in sorted(changes):
        for owner, table, keys in changes[step]:
            held[owner] = {**held.get(owner, {}), table: keys}
        found[f"step-{step}"] = {"from": step * dt, **held.get(None, {"types": dict(held)})}
    return found
