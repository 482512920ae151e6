"""Arrays of policies and actions, checked by shape. The library checks that they are finite."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ._errors import PolicyError
from ._scenario import Scenario

# N, K, L, b and d, as the library takes them.
Packed = tuple[int, bytes, bytes, bytes, bytes]

_AXES = {
    "K": ("agent", "action", "state"),
    "L": ("agent", "action", "seen"),
    "b": ("agent", "action"),
    "d": ("agent", "state"),
}


def reals(value: Any, name: str) -> NDArray[np.float64]:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise PolicyError(f"{name} has the wrong shape: its rows differ in length") from error
    if array.dtype.kind not in "iuf" or np.ma.is_masked(value):
        raise PolicyError(f"{name} is not an array of real numbers: it is {type(value).__name__}, with {array.dtype}")
    return array.astype(np.float64, copy=False)


def shaped(value: Any, name: str, shape: tuple[int, ...], axes: tuple[str, ...]) -> NDArray[np.float64]:
    if isinstance(value, xr.DataArray) and set(value.dims) == set(axes):
        value = value.transpose(*axes)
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
    """Unless `agents` is given, the first axis of `K` sets it."""
    for name in ("K", "b"):
        if arrays.get(name) is None:
            raise PolicyError(f"{origin}: {name} is missing; give K (N, k, m) and b (N, k)")
    if agents is None:
        K = arrays["K"]
        shape = reals(K, f"{origin}: K").shape
        is_named = isinstance(K, xr.DataArray) and "agent" in K.dims
        agents = K.sizes["agent"] if is_named else shape[0] if len(shape) == 3 else scenario.agents
    lengths = {"agent": agents, "action": scenario.actions, "state": scenario.states, "seen": seen(scenario)}

    def entries(name: str) -> bytes:
        if arrays.get(name) is None:
            return b""
        shape = tuple(lengths[axis] for axis in _AXES[name])
        return shaped(arrays[name], f"{origin}: {name}", shape, _AXES[name]).tobytes()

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
    arrays = {name: arrays.get(name) for name in _AXES}
    # A result's zeros mean no gain on the mean, whatever the types of its run.
    if isinstance(policies, xr.Dataset) and arrays["L"] is not None and not arrays["L"].any():
        arrays["L"] = None
    return pack(scenario, arrays, "policies")
