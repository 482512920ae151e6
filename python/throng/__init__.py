"""Finite populations of learners in linear-quadratic mean-field games, with exact ε-Nash gaps.

Make a `Scenario`, or take an `example`, and give it to `solve`, `gap`, `judge`, `run` or `sweep`.
`throng.plot` draws their results, and `throng.envs` lets other libraries play the game.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import VERSION as __version__

__all__ = [
    "CriticData",
    "DivergedError",
    "Error",
    "Fault",
    "FileError",
    "Learner",
    "OptionError",
    "PathData",
    "PolicyError",
    "Record",
    "Scenario",
    "ScenarioError",
    "ThrongWarning",
    "__version__",
    "envs",
    "example",
    "examples",
    "gap",
    "judge",
    "plot",
    "read",
    "run",
    "solve",
    "summary",
    "sweep",
]

if TYPE_CHECKING:
    from . import envs, plot
    from ._errors import DivergedError, Error, Fault, FileError, OptionError, PolicyError, ScenarioError, ThrongWarning
    from ._learner import CriticData, Learner, PathData
    from ._results import Record, read, summary
    from ._scenario import Scenario, example, examples
    from ._studies import gap, judge, run, solve, sweep
else:
    _HOMES = ("._errors", "._learner", "._results", "._scenario", "._studies")

    def __getattr__(name):  # noqa: ANN001, ANN202
        # On first use, so that the `throng` command starts without NumPy and xarray.
        if name not in __all__:
            raise AttributeError(f"module 'throng' has no attribute {name!r}")
        if name in ("envs", "plot"):
            return import_module(f".{name}", __name__)
        homes = [import_module(home, __name__) for home in _HOMES]
        return next(getattr(home, name) for home in homes if hasattr(home, name))

    def __dir__():  # noqa: ANN202
        return __all__
