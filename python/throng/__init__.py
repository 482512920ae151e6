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
    from ._api import *  # noqa: F403
else:

    def __getattr__(name):  # noqa: ANN001, ANN202
        # On first use, so that the `throng` command starts without NumPy and xarray.
        if name not in __all__:
            raise AttributeError(f"module 'throng' has no attribute {name!r}")
        if name in ("envs", "plot"):
            return import_module(f".{name}", __name__)
        return getattr(import_module("._api", __name__), name)

    def __dir__():  # noqa: ANN202
        return __all__
