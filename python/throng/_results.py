"""Results as xarray and NumPy hold them."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from . import _native
from ._errors import OptionError

# A larger file is read on demand, since it may not fit in memory.
_LARGE_FILE_BYTES = 2**30
# A dataset's encoding is the one place that neither its comparisons nor its files look at.
_SUMMARY = "throng_summary"


class Record(Mapping[str, Any]):
    """A command's JSON, with its fields as attributes or keys, and its lists of numbers as arrays.

    What does not exist is `None`, and the `note` beside it says why.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = {name: _converted(value) for name, value in fields.items()}

    def __getattr__(self, name: str) -> Any:
        fields = vars(self).get("_fields", {})
        if name not in fields:
            raise AttributeError(f"there is no field {name!r}; there are {', '.join(fields)}")
        return fields[name]

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __dir__(self) -> list[str]:
        return list(self._fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        return list(self) == list(other) and all(_same(self[name], other[name]) for name in self)

    def __repr__(self) -> str:
        lines = []
        for name, value in self.items():
            text = np.array2string(value, threshold=64) if isinstance(value, np.ndarray) else repr(value)
            separator = "\n" if "\n" in text or isinstance(value, Record) else " "
            lines.append(f"{name}:{separator}{text}".replace("\n", "\n  "))
        return "\n".join(lines)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second, equal_nan=True)
    return type(first) is type(second) and bool(first == second)


def _converted(value: Any) -> Any:
    if isinstance(value, dict):
        return Record(value)
    if not isinstance(value, list):
        return value
    first = value
    while isinstance(first, list) and first:
        first = first[0]
    if not isinstance(first, float | int | None):
        return [_converted(item) for item in value]
    array = np.array(value)
    # JSON has null for what is not finite.
    return array.astype(np.float64) if array.dtype == object else array


def dataset(native: _native._Dataset) -> xr.Dataset:
    """What `xarray.open_dataset` makes of the same result in a file."""
    attributes, listed = native
    variables = {}
    for name, dimensions, shape, meaning, entries in listed:
        values = np.array(entries, dtype=str) if isinstance(entries, list) else np.asarray(entries)
        axes = json.dumps(dimensions, separators=(",", ":"), ensure_ascii=False)
        variables[name] = (dimensions, values.reshape(shape), {"long_name": meaning, "axes": axes})
    attrs = {name: np.int64(text) if name == "format_version" else text for name, text in attributes}
    return xr.Dataset(variables, attrs=attrs)


def summarised(result: xr.Dataset, summary_json: str) -> xr.Dataset:
    result.encoding[_SUMMARY] = summary_json
    return result


def summary(result: xr.Dataset) -> Record:
    """What the command prints with `--json`, for a result of `run`, `gap`, `judge` or `sweep`.

    For a run, `summary(result).final` has the `verdict`, `epsilon` and the regrets.
    """
    if _SUMMARY not in result.encoding:
        raise OptionError("only a result as it was returned has a summary; see its attributes and its variables")
    return Record(json.loads(result.encoding[_SUMMARY]))


def read(path: str | os.PathLike[str]) -> xr.Dataset:
    """Reads any HDF5 file of throng's, with no need for netCDF4 or h5netcdf.

    With one of those, a file above 1 GiB is opened and not loaded.
    """
    is_large = os.path.isfile(path) and os.path.getsize(path) > _LARGE_FILE_BYTES
    if is_large and {"netcdf4", "h5netcdf"} & set(xr.backends.list_engines()):
        opened = xr.open_dataset(path)
        # Only throng's own reader moves the regrets of an earlier discounted game to today's names.
        if "approximation" in opened or "\ndiscount" not in opened.attrs.get("scenario", ""):
            return opened
        opened.close()
    return dataset(_native.read_dataset(os.fspath(path)))
