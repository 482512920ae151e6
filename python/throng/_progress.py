"""The progress bar, and the warnings that come while the library works."""

import math
import sys
from collections.abc import Collection, Mapping
from importlib.util import find_spec
from typing import Any

from tqdm import tqdm

from ._errors import warn

# Quicker work shows no bar, unless one is asked for.
_DELAY_SECONDS = 0.5
_WITH_SHARE = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_WITHOUT_SHARE = "{desc} {elapsed}"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _bar(name: str, unit: str | None, delay: float) -> Any:
    style = _WITH_SHARE if unit else _WITHOUT_SHARE
    # With miniters=0 the clock goes on while the share stands still.
    options: dict[str, Any] = {"desc": name, "total": 1.0, "bar_format": style, "delay": delay, "miniters": 0}
    # The library paces the calls, and the last one must be drawn.
    options["mininterval"] = 0
    if not _in_notebook():
        return tqdm(**options, leave=False)
    if find_spec("ipywidgets") is None:
        # Jupyter paints standard error red.
        return tqdm(**options, file=sys.stdout)
    from tqdm.notebook import tqdm as widget

    return widget(**options)


class Watcher:
    """`unit` is what the work is counted in, if it is counted. The warnings in `known` were given before."""

    def __init__(self, name: str, unit: str | None, wanted: bool | None, known: Collection[str] = ()) -> None:
        is_seen = _in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
        is_shown = is_seen if wanted is None else wanted
        self.unit, self.known = unit, known
        self.bar = _bar(name, unit, 0 if wanted else _DELAY_SECONDS) if is_shown else None

    def __enter__(self) -> "Watcher":
        return self

    def __exit__(self, *exception: object) -> None:
        if self.bar is not None:
            self.bar.close()

    def show(self, progress: Mapping[str, float] | None) -> None:
        if self.bar is None:
            return
        if progress is not None:
            epsilon = "" if math.isnan(progress["epsilon"]) else f", ε = {progress['epsilon']:.2e}"
            self.bar.set_postfix_str(f"{progress['done']:,} of {progress['total']:,} {self.unit}{epsilon}", False)
            self.bar.n = min(progress["share"], 1.0)
        self.bar.update(0)

    def warn(self, text: str) -> None:
        if text not in self.known:
            warn(text)
