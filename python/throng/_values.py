"""The values of a scenario's keys, as the library takes them."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _labels
from ._errors import ScenarioError, refuse

# As for a scenario's text.
_MOST_DEPTH = 16
_MOST_ENTRIES = 1_000_000
_LARGEST_INTEGER = 2**127 - 1


class _Labelled(list[Any]):
    """An array's entries, which remember the labels that it had."""

    axes: tuple[_labels.Axis, ...] = ()


def _unfit(key: str, cause: str) -> ScenarioError:
    return refuse(key, "cannot be read", cause, "give a real number, text, an array, a list or a dictionary")


def plain_table(table: Mapping[Any, Any], path: str = "", depth: int = 0) -> dict[str, Any]:
    """A copy in Python's own numbers, texts, lists and dictionaries."""
    members = {}
    for name, value in table.items():
        key = f"{path}.{name}" if path else str(name)
        if not isinstance(name, str):
            raise refuse(key, "is not a name", f"it is of type {type(name).__name__}", "name keys with text")
        members[str(name)] = plain(value, key, depth + 1)
    return members


def plain(value: Any, key: str, depth: int = 0) -> Any:
    if depth > _MOST_DEPTH:
        raise _unfit(key, f"it is nested more than {_MOST_DEPTH} levels deep")
    match value:
        case None:
            return "none"
        case str():
            return str(value)
        case bool() | np.bool_():
            return bool(value)
        case Integral() if abs(int(value)) <= _LARGEST_INTEGER:
            return int(value)
        case Real() | Decimal():
            return _real(value)
        case os.PathLike():
            return {"file": os.path.abspath(value)}
        case Mapping():
            return plain_table(value, key, depth)
        case list() | tuple() | range():
            _check_size(len(value), key)
            return [plain(item, key, depth + 1) for item in value]
        case _:
            entries = _array(value, key, depth)
            if axes := tuple(_labels.axes(value, key)):
                entries = _Labelled(entries)
                entries.axes = axes
            return entries


def _real(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf


def _check_size(entries: int, key: str) -> None:
    if entries > _MOST_ENTRIES:
        raise refuse(key, "is too large", f"it has {entries} entries", "give at most 256 states and 256 actions")


def as_array(value: Any) -> NDArray[Any]:
    """As `numpy.asarray`, also of what torch or JAX is taking a gradient through, on any device, in any precision."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        value = value.double() if value.is_floating_point() else value
    elif hasattr(value, "to_concrete_value") and (concrete := value.to_concrete_value()) is not None:
        value = concrete
    array = np.asarray(value)
    # NumPy does not know JAX's bfloat16 for a real number.
    return array.astype(np.float64) if array.dtype.kind == "V" and np.can_cast(array.dtype, np.float64) else array


def _array(value: Any, key: str, depth: int) -> Any:
    _check_size(math.prod(getattr(value, "shape", ())), key)
    if np.ma.is_masked(value):
        raise _unfit(key, "some of its entries are masked")
    array = as_array(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.kind in "bf":
        return array.astype(np.float64).tolist()
    if array.dtype.kind in "iuU":
        return array.tolist()
    if array.dtype.kind == "O" and array.ndim > 0:
        return plain(array.tolist(), key, depth + 1)
    held = f" and holds {array.dtype}" if array.ndim > 0 else ""
    raise _unfit(key, f"it is of type {type(value).__name__}{held}")


def labelled_axes(tables: Iterable[Mapping[str, Any]]) -> list[_labels.Axis]:
    """Those of plain tables, of which later ones replace the keys of earlier ones."""
    latest = {key.lower(): value for table in tables for key, value in _dotted(table)}
    return [axis for value in latest.values() for axis in _axes_within(value)]


def _dotted(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and "file" not in value:
            yield from ((f"{name}.{key}", inner) for key, inner in _dotted(value))
        else:
            yield name, value


def _axes_within(value: Any) -> Iterator[_labels.Axis]:
    if isinstance(value, _Labelled):
        yield from value.axes
    elif isinstance(value, list):
        for row in value:
            if isinstance(row, list):
                yield from _axes_within(row)


def check_labels(axes: Iterable[_labels.Axis]) -> None:
    if clash := _labels.clash(axes):
        raise refuse(clash[0], "has its labels in another order", clash[1], _labels.REMEDY)


def override_text(value: Any) -> str:
    """A plain value as it would follow `--vary key=`."""
    return value if isinstance(value, str) else _toml(value)


def _toml(value: Any) -> str:
    match value:
        case list():
            return f"[{', '.join(map(_toml, value))}]"
        case dict():
            return f"{{{', '.join(f'{_toml(name)} = {_toml(item)}' for name, item in value.items())}}}"
        case float():
            return repr(value)
        case _:
            return json.dumps(value, ensure_ascii=False)
