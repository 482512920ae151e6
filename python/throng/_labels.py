"""The labels that pandas and xarray give to rows and columns.

Arrays are read by position. So two axes with the same labels in different orders are refused: nothing says which
order the arrays without labels have.
"""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

REMEDY = "put them in one order, as with frame.loc[order, order]; if the positions are right, give frame.to_numpy()"
# A series is at most the last of three axes.
_MOST_NESTING = 2


class Axis(NamedTuple):
    """The labels along one axis of the array `name`."""

    name: str
    place: int
    labels: tuple[Hashable, ...]


def axes(value: Any, name: str, place: int = 0) -> Iterator[Axis]:
    """Those of a frame, a series or a DataArray, and of any in a list."""
    if isinstance(value, xr.DataArray):
        for index, dimension in enumerate(value.dims):
            if dimension in value.indexes:
                yield Axis(name, place + index, tuple(value.indexes[dimension]))
    elif hasattr(value, "to_xarray"):
        yield from (Axis(name, place + index, tuple(labels)) for index, labels in enumerate(value.axes))
    elif isinstance(value, list | tuple) and place < _MOST_NESTING:
        for item in value:
            if not isinstance(item, float | int | np.ndarray):
                yield from axes(item, name, place + 1)


def clash(given: Iterable[Axis]) -> tuple[str, str] | None:
    """The first array whose labels were in another order before, and a sentence that says so."""
    first_orders: dict[frozenset[Hashable], Axis] = {}
    for axis in given:
        first = first_orders.setdefault(frozenset(axis.labels), axis)
        for position, (here, there) in enumerate(zip(axis.labels, first.labels, strict=False)):
            if len(axis.labels) == len(first.labels) and here is not there and here != there:
                return axis.name, (
                    f"its axis {axis.place} has {here!r} at position {position}, "
                    f"where axis {first.place} of {first.name} has {there!r}"
                )
    return None
