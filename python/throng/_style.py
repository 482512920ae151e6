"""The look of the reports' figures: colours, axes and legends."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._errors import missing_extra

try:
    from matplotlib import ticker
    from matplotlib.axes import Axes
except ModuleNotFoundError as error:
    if not str(error.name).startswith("matplotlib"):
        raise
    raise missing_extra("matplotlib", "plot") from None

__all__ = ["BLACK", "COLOURS", "MARKERS", "PALE", "Axes", "add_legend", "mark_start", "new_axes", "set_ticks"]

# Okabe and Ito's palette, and then four of Tol's, which readers with any colour vision can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933", "#882255", "#44AA99"]
# One for each colour, so that series still differ in print.
MARKERS = dict(zip(COLOURS, "os^DvP<>ph", strict=True))
BLACK, PALE = "#000000", "#c4c4c4"

_COLUMN_INCHES, _HEIGHT_INCHES, _FONT_POINTS = 86 / 25.4, 2.4, 7.5
# In units of the font's size: a character, a legend's key with its spaces, and the tick labels with the axis's name.
_CHARACTER, _KEY, _BELOW_AXIS = 0.6, 4.0, 4.3


def new_axes() -> Axes:
    """On a figure that is one column of a journal wide."""
    from matplotlib import pyplot

    ax = pyplot.subplots(figsize=(_COLUMN_INCHES, _HEIGHT_INCHES), dpi=200, layout="constrained")[1]
    ax.tick_params(which="both", labelsize=_FONT_POINTS, width=0.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(_FONT_POINTS)
        axis.get_offset_text().set_fontsize(_FONT_POINTS)
    for spine in ax.spines.values():
        spine.set_linewidth(0.5)
    ax.grid(color="#e6e6e6", linewidth=0.4)
    ax.set_axisbelow(True)
    return ax


class _SpacedLocator(ticker.MaxNLocator):
    """Leaves room for labels of six characters, where matplotlib's own leaves it for four."""

    def __call__(self) -> Sequence[float]:
        self.set_params(nbins=max(2, int(0.65 * self.axis.get_tick_space())))  # type: ignore[union-attr]
        return super().__call__()


def _with_two_decades(low: float, high: float) -> tuple[float, float]:
    """The smallest widening of a range that holds two powers of ten, so that it can be read."""
    firsts = (10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(low)))
    return min(((min(low, first / 1.05), max(high, 10.5 * first)) for first in firsts), key=lambda e: e[1] / e[0])


def set_ticks(ax: Axes, whole_x: bool) -> None:
    """On logarithmic axes only powers of ten have labels, and on linear ones no label is long."""
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if axis.get_scale() == "log":
            low, high = getattr(ax, f"get_{name}lim")()
            getattr(ax, f"set_{name}lim")(_with_two_decades(low, high), auto=None)
            axis.set_minor_formatter(ticker.NullFormatter())
            continue
        formatter = ticker.ScalarFormatter(useOffset=name == "x", useMathText=True)
        formatter.set_powerlimits((-3, 5))
        axis.set_major_formatter(formatter)
        if name == "x":
            axis.set_major_locator(_SpacedLocator(steps=[1, 2, 5, 10], integer=whole_x))


def _width(ax: Axes) -> float:
    """In units of the size of its labels."""
    return float(ax.bbox.width * 72 / ax.figure.dpi / ax.xaxis.label.get_fontproperties().get_size_in_points())


def mark_start(ax: Axes, place: float) -> None:
    """Gives step 0 this place on a logarithmic x axis."""
    low, high = np.log10(ax.get_xlim())
    label_decades = _KEY * (high - low) / _width(ax)
    powers = range(math.ceil(math.log10(place) + label_decades), math.floor(high) + 1, math.ceil(label_decades))
    ax.set_xticks([place, *(10.0**power for power in powers)], ["start", *(f"$10^{{{power}}}$" for power in powers)])
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def add_legend(ax: Axes, notes: Sequence[str], grows: bool) -> None:
    """Below the axes if the figure's layout makes room for it. If it `grows`, that room is added to the figure."""
    handles, labels = ax.get_legend_handles_labels()
    if not handles:
        return
    size, width = ax.xaxis.label.get_fontproperties().get_size_in_points(), _width(ax)
    characters = max(12, int((width - _KEY) / _CHARACTER))
    labels = ["\n".join(textwrap.wrap(label, characters, max_lines=3, placeholder="…")) for label in labels]
    title = "\n".join(textwrap.fill(note, characters) for note in dict.fromkeys(notes))
    if ax.get_figure().get_layout_engine() is None:  # type: ignore[union-attr]
        ax.legend(handles, labels, title=title, fontsize="small", title_fontsize="small")
        return

    def needed(columns: int) -> float:
        parts = np.array_split([max(map(len, label.split("\n"))) for label in labels], columns)
        return float(sum(_KEY + _CHARACTER * part.max() for part in parts))

    columns = next((count for count in range(len(labels), 1, -1) if needed(count) <= width + _KEY), 1)
    style: dict[str, Any] = {"title": title, "fontsize": size, "title_fontsize": size, "labelspacing": 0.25}
    style.update(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=_BELOW_AXIS, borderpad=0, frameon=False)
    legend = ax.legend(handles, labels, ncols=columns, columnspacing=1, handletextpad=0.5, **style)
    if grows:
        ax.figure.set_figheight(_HEIGHT_INCHES + legend.get_window_extent().height / ax.figure.dpi)  # type: ignore[union-attr]
