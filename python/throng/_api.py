"""The names of the package, which `__init__` loads on first use."""

from ._errors import DivergedError, Error, Fault, FileError, OptionError, PolicyError, ScenarioError, ThrongWarning
from ._learner import CriticData, Learner, PathData
from ._results import Record, read, summary
from ._scenario import Scenario, example, examples
from ._studies import gap, judge, run, solve, sweep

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
    "example",
    "examples",
    "gap",
    "judge",
    "read",
    "run",
    "solve",
    "summary",
    "sweep",
]
