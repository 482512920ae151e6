"""Lines through labelled arrays, for `throng.plot`."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ._errors import OptionError, missing_extra

try:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
except ModuleNotFoundError as error:
    if not str(error.name).startswith("matplotlib"):
        raise
    raise missing_extra("matplotlib", "plot") from None

__all__ = ["Axes", "Chart", "axes_of", "is_episodic", "is_sweep", "needs"]

# Where colours tell variations apart, these tell the quantities apart.
_SOLID = ["-", "-.", (0, (3, 1, 1, 1, 1, 1))]
_DASHED = ["--", ":"]
# With more points than this, markers would hide the line.
_MOST_MARKERS = 64


def is_sweep(dataset: xr.Dataset) -> bool:
    return "failed" in dataset


def is_episodic(dataset: xr.Dataset) -> bool:
    return "episode_cost" in dataset


def needs(dataset: xr.Dataset, figure: str, source: str, *names: str) -> None:
    for name in names:
        if name not in dataset.variables:
            raise OptionError(f"plot.{figure} needs a result of {source}; this one has no {name}")


def axes_of(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _variations(array: xr.DataArray, along: str) -> Iterator[tuple[str, dict[Any, int]]]:
    """The label and the indices of each line in an array."""
    if along not in array.dims:
        raise OptionError(f"the figure runs along {along}, of which one value was selected; select a list of them")
    others = [name for name in array.dims if name not in (along, "replicate")]
    for indices in itertools.product(*(range(array.sizes[name]) for name in others)):
        words = []
        for name, index in zip(others, indices, strict=True):
            value = array[name].values[index]
            if name in ("case", "type", "type_name"):
                words.append(str(value))
            elif array.sizes[name] > 1:
                words.append(f"{name} {'= ' if '.' in str(name) else ''}{value}")
        # Dollars in a user's names must not start formulas.
        yield ", ".join(words).replace("$", r"\$"), dict(zip(others, indices, strict=True))


class Chart:
    """With one variation each quantity has a colour. With several, a variation has one, and a quantity a style."""

    def __init__(self, dataset: xr.Dataset, ax: Axes | None, x: str, y: str, log: str = "") -> None:
        self.ax, self.log = axes_of(ax), log
        self.ax.set(xlabel=x, ylabel=y, xscale="log" if "x" in log else "linear")
        self.ax.set(yscale="log" if "y" in log else "linear")
        self.colours: dict[str, Any] = {}
        self.styles: dict[bool, Iterator[Any]] = {False: itertools.cycle(_SOLID), True: itertools.cycle(_DASHED)}
        self.keys: dict[str, Any] = {}
        self.notes: list[str] = []
        if is_sweep(dataset) and dataset.failed.any():
            self.notes.append(f"{int((dataset.failed != 0).sum())} failed cells are left out")
        if dataset.attrs.get("method") == "approximate":
            self.notes.append("the regrets are approximate")

    def lines(
        self,
        along: str,
        array: xr.DataArray,
        quantity: str,
        *,
        at: xr.DataArray | None = None,
        marker: str | None = None,
        dashed: bool = False,
        thin: bool = False,
    ) -> None:
        """One line for each variation, at the places `at` or at the coordinate. Replicates give a mean and a band."""
        if array.isnull().all():
            return
        variations = list(_variations(array, along))
        is_alone = len(variations) == 1
        style = {
            "linestyle": "-" if is_alone and not dashed else next(self.styles[dashed]),
            "marker": marker if array.sizes[along] <= _MOST_MARKERS else None,
            "markersize": 4,
            "linewidth": 0.7 if thin else 1.5,
            "alpha": 0.5 if thin else 1.0,
        }
        for label, indices in variations:
            places = (array[along] if at is None else at).isel(indices, missing_dims="ignore").values
            if is_alone:
                self._line(places, array.isel(indices), f"{label}: {quantity}" if label else quantity, style)
            else:
                self._line(places, array.isel(indices), label, style)
        if quantity and not is_alone:
            self.keys[quantity] = Line2D([], [], color="black", **style)  # type: ignore[arg-type]

    def _line(self, places: Any, array: xr.DataArray, name: str, style: dict[str, Any]) -> None:
        values = array.mean("replicate") if "replicate" in array.dims else array
        is_new = name not in self.colours
        colour = {} if is_new else {"color": self.colours[name]}
        label = name if is_new else None
        (line,) = self.ax.plot(self._shown(places, "x"), self._shown(values, "y"), label=label, **style, **colour)
        self.colours[name] = line.get_color()
        if array.sizes.get("replicate", 1) > 1:
            low, high = self._shown(array.min("replicate"), "y"), self._shown(array.max("replicate"), "y")
            self.ax.fill_between(self._shown(places, "x"), low, high, color=line.get_color(), alpha=0.15, linewidth=0)
            self.notes.append("bands: the range of the replicates")
        if (is_infinite := np.isposinf(values.values)).any():
            top, frame = np.ones(is_infinite.sum()), self.ax.get_xaxis_transform()
            self.ax.plot(places[is_infinite], top, "^", color=line.get_color(), transform=frame, clip_on=False)
            self.keys["infinite: unstable"] = Line2D([], [], color="black", marker="^", linestyle="none")

    def _shown(self, values: Any, axis: str) -> Any:
        """NaN for what the axis has no place for."""
        values = np.asarray(values, dtype=np.float64)
        return np.where(np.isfinite(values) & ((values > 0) | (axis not in self.log)), values, np.nan)

    def intervals(self, along: str, array: xr.DataArray, low: xr.DataArray, high: xr.DataArray, quantity: str) -> None:
        for label, indices in _variations(array, along):
            value, lower, upper = (each.isel(indices).values for each in (array, low, high))
            colour = self.colours.get(label, "black")
            self.ax.errorbar(array[along].values, value, [value - lower, upper - value], fmt="x", color=colour)
        self.keys[f"{quantity}, with its 95% interval"] = Line2D([], [], color="black", marker="x", linestyle="none")

    def finish(self) -> Axes:
        handles, labels = self.ax.get_legend_handles_labels()
        if handles or self.keys:
            title = "\n".join(dict.fromkeys(self.notes))
            handles, labels = [*handles, *self.keys.values()], [*labels, *self.keys]
            self.ax.legend(handles, labels, title=title, fontsize="small", title_fontsize="small", handlelength=3.5)
        return self.ax
