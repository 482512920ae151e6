"""Exceptions and warnings."""

import inspect
import os
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple


class Error(Exception):
    """What all of throng's exceptions derive from."""


class Fault(NamedTuple):
    """One thing that is wrong with a scenario. `key` is dotted, as in `cost.R`; broken syntax has none."""

    key: str | None
    problem: str
    cause: str
    remedy: str
    line: int | None = None


class ScenarioError(Error, ValueError):
    """A scenario was refused, or has no equilibrium. `faults` lists all that is wrong."""

    def __init__(self, message: str, faults: Iterable[tuple[Any, ...]] = ()) -> None:
        super().__init__(message)
        self.faults = [Fault(*fault) for fault in faults]

    @property
    def key(self) -> str | None:
        """The key of the first fault."""
        return self.faults[0].key if self.faults else None


class UnknownKeyError(ScenarioError, KeyError):
    """A scenario was asked for a key that it does not have."""

    # That of `KeyError` would quote the message.
    __str__ = Exception.__str__


class OptionError(Error, ValueError):
    """An argument cannot be honoured."""


class PolicyError(Error, ValueError):
    """Policies or actions have the wrong shape, or are not finite."""


class FileError(Error, OSError):
    """A file was refused, or could not be written."""


class DivergedError(Error, ArithmeticError):
    """The population blew up. A run's file is readable up to there."""


class ThrongWarning(UserWarning):
    """Something is amiss, but the work goes on."""


def refuse(key: str, problem: str, cause: str, remedy: str) -> ScenarioError:
    return ScenarioError(f"{key} {problem}\n  cause: {cause}\n  remedy: {remedy}", [(key, problem, cause, remedy)])


def missing_extra(package: str, extra: str) -> ImportError:
    return ImportError(f"throng.{extra} needs {package}, which is not installed: pip install {package}", name=package)


def warn(text: str) -> None:
    """Blames the first line outside this package."""
    package, frame, level = os.path.dirname(__file__) + os.sep, inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, ThrongWarning, stacklevel=level)
