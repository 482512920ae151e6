"""Arrays of policies and actions, checked by shape. The library checks that they are finite."""

import os
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from . import _labels
from ._errors import PolicyError
from ._scenario import Scenario
from ._values import as_array

# N, K, L, b and d, as the library takes them.
Packed = tuple[int, bytes, bytes, bytes, bytes]

_AXES = {
    "K": ("agent", "action", "state"),
    "L": ("agent", "action", "seen"),
    "b": ("agent", "action"),
    "d": ("agent", "state"),
    "actions": ("agent", "action"),
    "actions by copy": ("copy", "agent", "action"),
}

# What other names of an axis mean. A policies file may use the same.
_MEANINGS = {"step": "step", "time": "step", "player": "agent", "control": "action", "seen": "state", "mean": "state"}


def reals(value: Any, name: str) -> NDArray[np.float64]:
    try:
        array = as_array(value)
    except ValueError as error:
        raise PolicyError(f"{name} has the wrong shape: its rows differ in length") from error
    if array.dtype.kind not in "iuf" or np.ma.is_masked(value):
        raise PolicyError(f"{name} is not an array of real numbers: it is {type(value).__name__}, with {array.dtype}")
    return array.astype(np.float64, copy=False)


def in_order(scenario: Scenario, arrays: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """The arrays with their named axes in the usual order, if all labels agree, the scenario's included."""
    ordered: dict[str, Any] = {}
    # The axes of `b` help to tell those of the others.
    for name in sorted(arrays, key=lambda name: name != "b"):
        ordered[name] = _transposed(arrays[name], name, getattr(ordered.get("b"), "dims", ()))
    axes = [axis for name, array in ordered.items() for axis in _labels.axes(_one_step(array, name), name)]
    by_agent, others = [axis for axis in axes if axis.place == 0], [axis for axis in axes if axis.place > 0]
    if clash := _labels.clash(by_agent) or _labels.clash([*scenario._axes, *others]):
        problem = f"{origin}: {clash[0]} has its labels in another order"
        raise PolicyError(f"{problem}\n  cause: {clash[1]}\n  remedy: {_labels.REMEDY}")
    return ordered


def _axes(name: str, count: int) -> tuple[str, ...]:
    """Those of an array that has `count` of them. A policy may have one of steps before the others."""
    has_steps = name in ("K", "L", "b") and count == len(_AXES[name]) + 1
    return ("step",) * has_steps + _AXES[name]


def _one_step(value: Any, name: str) -> Any:
    """An array with the labels of all axes but that of the steps."""
    has_steps = isinstance(value, xr.DataArray) and value.size > 0 and "step" in _axes(name, value.ndim)
    return value[0] if has_steps else value


def _transposed(value: Any, name: str, axes_of_b: tuple[Hashable, ...]) -> Any:
    """Each axis is found by its name, or by the name that `b` has for it, or else in turn."""
    if not isinstance(value, xr.DataArray):
        return value
    axes = _axes(name, value.ndim)
    if not len(set(value.dims)) == value.ndim == len(axes):
        return value

    def meaning(axis: Hashable) -> str | None:
        word = str(axis).lower().removesuffix("s")
        if word in _MEANINGS or word in _AXES["K"]:
            return _MEANINGS.get(word, word)
        return dict(zip(axes_of_b, _axes("b", len(axes_of_b)), strict=False)).get(axis)

    named = [next((axis for axis in value.dims if meaning(axis) == meaning(wanted)), None) for wanted in axes]
    others = (axis for axis in value.dims if axis not in named)
    return value.transpose(*(next(others) if axis is None else axis for axis in named))


def shaped(value: Any, name: str, shape: tuple[int, ...], axes: tuple[str, ...]) -> NDArray[np.float64]:
    array = reals(value, name)
    if array.shape != shape:
        raise PolicyError(
            f"{name} has the wrong shape\n  cause: it is {array.shape}, but must be {shape}, for ({', '.join(axes)})\n"
            "  remedy: keep the axes of length 1, and use numpy.broadcast_to for what all agents share"
        )
    return array


def seen(scenario: Scenario) -> int:
    """The length of the means that `L` acts on."""
    return scenario.states * max(len(scenario.types), 1)


def pack(scenario: Scenario, arrays: Mapping[str, Any], origin: str, agents: int | None = None) -> Packed:
    """Unless `agents` is given, `K` sets it. With a horizon, a policy may have a first axis of steps."""
    for name in ("K", "b"):
        if arrays.get(name) is None:
            raise PolicyError(f"{origin}: {name} is missing; give K (N, k, m) and b (N, k)")
    arrays = in_order(scenario, arrays, origin)
    if agents is None:
        shape = reals(arrays["K"], f"{origin}: K").shape
        agents = shape[-3] if len(shape) in (3, 4) else scenario.agents
    lengths = {"agent": agents, "action": scenario.actions, "state": scenario.states, "seen": seen(scenario)}

    def entries(name: str) -> bytes:
        if arrays.get(name) is None:
            return b""
        array = reals(arrays[name], f"{origin}: {name}")
        axes = _axes(name, array.ndim) if scenario.horizon else _AXES[name]
        shape = tuple(lengths.get(axis, scenario.horizon or 0) for axis in axes)
        return shaped(array, f"{origin}: {name}", shape, axes).tobytes()

    return agents, entries("K"), entries("L"), entries("b"), entries("d")


def named(policies: Any, origin: str) -> dict[str, Any]:
    """The arrays of `(K, b)` or `(K, b, L)`."""
    if not isinstance(policies, tuple | list) or len(policies) not in (2, 3):
        length = f" of length {len(policies)}" if isinstance(policies, tuple | list) else ""
        raise PolicyError(f"{origin}: (K, b) or (K, b, L) is needed, not {type(policies).__name__}{length}")
    return dict(zip(("K", "b", "L"), policies, strict=False))


def given(scenario: Scenario, policies: Any) -> str | Packed:
    """From a path, a run's result, a dictionary of arrays, `(K, b)` or `(K, b, L)`."""
    if isinstance(policies, str | os.PathLike):
        return os.fspath(policies)
    arrays = policies if isinstance(policies, Mapping) else named(policies, "policies")
    arrays = {name: arrays.get(name) for name in ("K", "L", "b", "d")}
    # A result's zeros mean no gain on the mean, whatever the types of its run.
    if isinstance(policies, xr.Dataset) and arrays["L"] is not None and not arrays["L"].any():
        arrays["L"] = None
    return pack(scenario, arrays, "policies")
