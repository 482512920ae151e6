"""Lines through labelled arrays, for `throng.plot`."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ._errors import OptionError
from ._style import BLACK, COLOURS, MARKERS, PALE, Axes, add_legend, mark_start, new_axes, set_ticks

__all__ = ["Axes", "Chart", "is_episodic", "is_sweep", "needs"]

# Joined markers with bars, a line with a band, a noisy path, or what these are set against.
Mark = Literal["points", "line", "thin", "reference"]
Reals = NDArray[np.float64]

# Where colours tell variations apart, these tell the quantities apart.
_SOLID: list[Any] = ["-", "-.", (0, (3, 1, 1, 1, 1, 1))]
_DASHED: list[Any] = ["--", ":", (0, (6, 2))]
_WIDTHS = {"points": 1.0, "line": 1.0, "thin": 0.5, "reference": 0.9}
# With more points than this, markers would hide the line.
_MOST_MARKERS = 64
# Of more lines than there are colours, so many keep their names.
_NAMED_OF_MANY = 5
# Two replicates can give an interval of many decades, which would flatten every curve. It is cut at this factor.
_LONGEST_BAR = 10
# Step 0 is drawn at this share of the first step on a logarithmic axis.
_START = 0.25
# A gap of 0 comes out as the square of a rounding error, which would stretch a logarithmic axis.
_ROUNDING = 1e-30


def is_sweep(dataset: xr.Dataset) -> bool:
    return "failed" in dataset


def is_episodic(dataset: xr.Dataset) -> bool:
    return "cost_equilibrium" in dataset


def needs(dataset: xr.Dataset, figure: str, source: str, *names: str) -> None:
    for name in names:
        if name not in dataset.variables:
            raise OptionError(f"plot.{figure} needs a result of {source}; this one has no {name}")


def _variations(array: xr.DataArray, along: str) -> Iterator[tuple[str, dict[Any, int]]]:
    """The label and the indices of each line in an array."""
    if along not in array.dims:
        raise OptionError(f"the figure runs along {along}, of which one value was selected; select a list of them")
    others = [name for name in array.dims if name != along]
    for indices in itertools.product(*(range(array.sizes[name]) for name in others)):
        words = []
        for name, index in zip(others, indices, strict=True):
            value = array[name].values[index]
            if name in ("case", "learner", "type", "type_name"):
                words.append(str(value))
            elif array.sizes[name] > 1:
                words.append(f"{name} {'= ' if '.' in str(name) else ''}{value}")
        # In a user's name, a dollar must not start a formula, nor a first underscore hide it from the legend.
        label = ", ".join(words).replace("$", r"\$")
        yield " " * label.startswith("_") + label, dict(zip(others, indices, strict=True))


@dataclass
class _Series:
    variation: str
    quantity: str
    mark: Mark
    x: Reals
    y: Reals
    # The ends of its intervals.
    ends: tuple[Reals, ...] = ()

    def last_size(self) -> float:
        known = self.y[~np.isnan(self.y)]
        return float(abs(known[-1])) if known.size else 0.0

    def agrees_with(self, other: "_Series") -> bool:
        """Wherever both have values."""
        both = ~np.isnan(self.y) & ~np.isnan(other.y)
        return bool(both.any() and np.allclose([self.x[both], self.y[both]], [other.x[both], other.y[both]], 1e-3, 0))


class Chart:
    """With one variation each quantity has a colour. With several, a variation has one, and a quantity a style."""

    def __init__(self, dataset: xr.Dataset, ax: Axes | None, x: str, y: str, log: str = "") -> None:
        self.dataset, self.log, self.is_own_figure = dataset, log, ax is None
        self.ax = new_axes() if ax is None else ax
        self.ax.set(xlabel=x, ylabel=y, xscale="log" if "x" in log else "linear")
        self.ax.set(yscale="log" if "y" in log else "linear")
        self.series: list[_Series] = []
        self.notes: list[str] = []
        if is_sweep(dataset) and (failed := int((dataset.failed > 0).sum())):
            self.notes.append(f"{failed} failed cells are left out")
        if "approximation" in dataset and (error := float(dataset.approximation.fillna(0).max())) > 1e-3:
            self.notes.append(f"the regrets may be off by {error:.1%}")

    def _interval(self, array: xr.DataArray) -> list[xr.DataArray]:
        """The ends that the dataset carries. A sweep's are those of all its replicates together."""
        ends = [self.dataset[name] for end in ("low", "high") if (name := f"{array.name}_{end}") in self.dataset]
        if is_sweep(self.dataset):
            replicates = json.loads(self.dataset.attrs.get("study", "{}")).get("replicates")
            return ends if array.sizes.get("replicate", 0) == replicates else []
        return ends

    def add(self, along: str, array: xr.DataArray, quantity: str, mark: Mark, at: xr.DataArray | None = None) -> None:
        """One line for each variation, at the places `at` or at the coordinate. Replicates give their average."""
        ends = self._interval(array)
        array, at = (_averaged(each) for each in (array, array.coords.get(along, array) if at is None else at))
        for variation, indices in _variations(array, along):
            x, y, *own_ends = (each.isel(indices, missing_dims="ignore").values * 1.0 for each in (at, array, *ends))
            if not np.isnan(y).all():
                self.series.append(_Series(variation, quantity, mark, x, y, tuple(own_ends)))

    def _colours(self, names: list[str], sizes: list[float]) -> dict[str, str]:
        """If they do not suffice, the names with the largest sizes get one, and the others are pale."""
        taken = {str(line.get_color()) for line in self.ax.lines}
        free = [colour for colour in COLOURS if colour not in taken] or COLOURS
        if len(names) <= len(free):
            return dict(zip(names, free, strict=False))
        largest = [names[index] for index in np.argsort(np.negative(sizes), kind="stable")[:_NAMED_OF_MANY]]
        named = dict(zip(largest, free, strict=False))
        return named | {name: PALE for name in names if name not in named}

    def _shown(self, values: Reals, axis: str) -> Reals:
        """NaN for what the axis has no place for."""
        return np.where(np.isfinite(values) & ((values > _ROUNDING) | (axis not in self.log)), values, np.nan)

    def _draw(self, series: _Series, colour: str, linestyle: Any, label: str | None = None) -> None:
        x, y = self._shown(series.x, "x"), self._shown(series.y, "y")
        is_alone = np.isfinite(y).sum() == 1
        is_marked = is_alone or (series.mark == "points" and len(x) <= _MOST_MARKERS and colour != PALE)
        marker = "_" if series.mark == "reference" else MARKERS.get(colour, "o")
        style: dict[str, Any] = {"color": colour, "zorder": 1.5 if colour == PALE else 2}
        self.ax.plot(
            *(x, y),
            linestyle=linestyle,
            linewidth=_WIDTHS[series.mark],
            alpha=0.5 if series.mark == "thin" else 1,
            marker=marker if is_marked else None,
            markersize=12 if series.mark == "reference" else 3,
            label=label,
            **style,
        )
        if series.ends and colour != PALE:
            self._draw_intervals(series, x, y, colour)
        if (is_infinite := np.isposinf(series.y)).any():
            top, frame = np.ones(is_infinite.sum()), self.ax.get_xaxis_transform()
            self.ax.plot(x[is_infinite], top, "x", markersize=4, transform=frame, clip_on=False, scaley=False, **style)
            self.ax.update_datalim(np.column_stack([x[is_infinite], top]), updatey=False)

    def _draw_intervals(self, series: _Series, x: Reals, y: Reals, colour: str) -> None:
        whole_low, whole_high = series.ends
        low, high = np.maximum(whole_low, y / _LONGEST_BAR), np.minimum(whole_high, y * _LONGEST_BAR)
        if np.isnan(low).all():
            return
        if series.mark != "points":
            self.ax.fill_between(x, low, high, color=colour, alpha=0.16, linewidth=0)
            self.notes.append("bands: 95% intervals")
            return
        self.ax.vlines(x, low, high, color=colour, linewidth=0.6)
        for end, whole, arrow in ((low, whole_low, "v"), (high, whole_high, "^")):
            for marker, where in (("_", end == whole), (arrow, (end != whole) & ~np.isnan(end))):
                self.ax.plot(x[where], end[where], marker, color=colour, markersize=3, mew=0.6, fillstyle="none")
        self.notes.append("bars: 95% intervals")

    def _key(self, label: str, colour: str, linestyle: Any = "-", marker: str | None = None) -> None:
        if label and label not in self.ax.get_legend_handles_labels()[1]:
            self.ax.plot([], [], color=colour, linestyle=linestyle, lw=1, marker=marker, markersize=3, label=label)

    def _draw_by_quantity(self) -> None:
        measured = [series.quantity for series in self.series if series.mark != "reference"]
        colours, dashes = self._colours(measured, [0] * len(measured)), itertools.cycle(_DASHED)
        for series in self.series:
            if series.mark == "reference":
                self._draw(series, BLACK, next(dashes), series.quantity)
            else:
                label = ": ".join(filter(None, [series.variation, series.quantity]))
                self._draw(series, colours[series.quantity], "-", label)

    def _draw_references(self, group: list[_Series], colours: dict[str, str], linestyle: Any) -> None:
        """Lines that agree are drawn once: in black, unless several groups of variations each share one."""
        distinct: list[list[_Series]] = []
        for series in group:
            if known := next((alike for alike in distinct if alike[0].agrees_with(series)), None):
                known.append(series)
            else:
                distinct.append([series])
        shared = [alike for alike in distinct if len(alike) > 1 or len(distinct) == 1]
        for alike in distinct:
            longest = max(alike, key=lambda series: np.isfinite(series.y).sum())
            is_black = len(shared) == 1 and alike is shared[0]
            colour = BLACK if is_black else colours.get(alike[0].variation, PALE)
            self._draw(longest, colour, linestyle, longest.quantity if len(distinct) == 1 else None)
        self._key(group[0].quantity + ", by colour" * (len(distinct) > 1), BLACK, linestyle)

    def _draw_by_variation(self) -> None:
        groups = [list(group) for _, group in itertools.groupby(self.series, lambda series: series.quantity)]
        sizes = {series.variation: series.last_size() for series in reversed(self.series)}
        names = list(dict.fromkeys(series.variation for series in self.series))
        colours = self._colours(names, [sizes[name] for name in names])
        measured = [group for group in groups if group[0].mark != "reference"]
        marked = bool(measured) and measured[0][0].mark == "points"
        for name, colour in colours.items():
            label = name if colour != PALE else f"the other {list(colours.values()).count(PALE)}"
            self._key(label, colour, marker=MARKERS.get(colour) if marked else None)
        for group, linestyle in zip(measured, itertools.cycle(_SOLID), strict=False):
            for series in group:
                self._draw(series, colours[series.variation], linestyle)
            self._key(group[0].quantity if len(measured) > 1 else "", BLACK, linestyle)
        references = [group for group in groups if group[0].mark == "reference"]
        for group, linestyle in zip(references, itertools.cycle(_DASHED), strict=False):
            self._draw_references(group, colours, linestyle)

    def finish(self, whole_x: bool = False) -> Axes:
        places = np.concatenate([[np.nan], *(series.x[~np.isnan(series.y)] for series in self.series)])
        start = _START * places[places > 0].min() if "x" in self.log and 0 in places and any(places > 0) else None
        if start is not None:
            self.series = [replace(series, x=np.where(series.x == 0, start, series.x)) for series in self.series]
        if len({series.variation for series in self.series}) > 1:
            self._draw_by_variation()
        else:
            self._draw_by_quantity()
        if any(np.isposinf(series.y).any() for series in self.series):
            self._key("infinite: unstable", BLACK, "none", "x")
        for name in self.log:
            # Matplotlib cannot scale a logarithmic axis to nothing.
            if not any(np.isfinite(self._shown(getattr(series, name), name)).any() for series in self.series):
                self.ax.set(**{f"{name}lim": (1, 10)})
        set_ticks(self.ax, whole_x)
        if start is not None:
            mark_start(self.ax, start)
        add_legend(self.ax, self.notes, self.is_own_figure)
        return self.ax


def _averaged(array: xr.DataArray) -> xr.DataArray:
    return array.mean("replicate") if "replicate" in array.dims else array
