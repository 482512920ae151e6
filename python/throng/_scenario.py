"""A game, a population and a way of learning."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from . import _labels, _native, _probing, _stepwise, _visited
from ._errors import OptionError, ScenarioError, UnknownKeyError, refuse, warn
from ._native import Scenario as _Native
from ._probing import Fit, Function
from ._values import check_labels, labelled_axes, plain_table

# The name of a way to make or change a scenario, and its arguments.
_Step = tuple[Any, ...]
_MOST_DIMENSIONS = 256


def _take(step: _Step, base: Any) -> _Native:
    kind, *arguments = step
    match kind:
        case "load":
            return _Native.load(*arguments)
        case "parse":
            return _Native.parse(*arguments)
        case "case":
            return _Native.case(base, *arguments)
        case _:
            return _Native.build(base, *arguments)


def _axes(history: Iterable[_Step]) -> list[_labels.Axis]:
    return labelled_axes(step[1] for step in history if step[0] == "build")


class Scenario:
    """A checked scenario, which never changes. Two are equal if their values are.

    The keywords are the tables of a scenario file, as dictionaries of numbers, lists or arrays:

        Scenario(dynamics={"A": A, "B": B}, cost={"Q": Q, "R": R}, policy={"sigma": 0.5})

    Faults raise `ScenarioError`. What is accepted but doubtful gives a `ThrongWarning`.
    """

    title: str
    states: int
    """m."""
    actions: int
    """k."""
    agents: int
    """N."""
    seed: int
    horizon: int | None
    """In steps."""
    discount: float
    """For one step; 1 without a discount."""
    types: tuple[str, ...]
    """Their names, in the order of their agents; empty for a plain game."""
    cases: tuple[str, ...]
    warnings: tuple[str, ...]

    _native: _Native
    # A copy repeats these, so that its defaults follow later changes as the original's do.
    _history: tuple[_Step, ...]
    # Those of its arrays that had labels.
    _axes: list[_labels.Axis]

    def __init__(self, **tables: Any) -> None:
        self._become(("build", plain_table(tables), True))

    def _become(self, step: _Step, base: Scenario | None = None) -> Scenario:
        history = (*base._history, step) if base else (step,)
        check_labels(_axes(history))
        self._hold(_take(step, base._native if base else None), history)
        for warning in self.warnings:
            if base is None or warning not in base.warnings:
                warn(warning)
        return self

    def _hold(self, native: _Native, history: tuple[_Step, ...]) -> None:
        facts = native.facts()
        shown = {name: facts[name] for name in ("title", "states", "actions", "agents", "seed", "horizon", "discount")}
        lists = {name: tuple(facts[name]) for name in ("types", "cases", "warnings")}
        vars(self).update(shown, **lists, _native=native, _history=history, _axes=_axes(history))

    @classmethod
    def _from_native(cls, native: _Native) -> Scenario:
        scenario = cls.__new__(cls)
        scenario._hold(native, (("parse", native.to_toml()),))
        return scenario

    @classmethod
    def load(cls, path: str | os.PathLike[str], case: str | None = None) -> Scenario:
        """Reads a scenario file, or one of its cases."""
        return cls.__new__(cls)._become(("load", os.path.abspath(path), case))

    @classmethod
    def from_toml(cls, text: str) -> Scenario:
        """Reads the text of a scenario file, such as a result's attribute `scenario`."""
        return cls.__new__(cls)._become(("parse", text))

    @classmethod
    def from_functions(
        cls, step: Function, cost: Function, states: int = 1, actions: int = 1, **tables: Any
    ) -> Scenario:
        """Finds the matrices of a game that is given as its paper prints it.

        Both functions take `(x, u, mean, umean)` as vectors. `step` returns the next state without its noise, or with
        `time={"dt": ...}` the drift dx/dt. `cost` returns one number. `terminal` may be a function of `(x, mean)`, and
        a type may have its own `step`, `cost` and `terminal`. The other tables are as for `Scenario`.

        With a horizon, `step` and `cost` may take the number of the step, from 0, as a fifth argument.

        A step that is not linear, or a cost that is not quadratic, raises `ScenarioError`.
        """
        for name, length in (("states", states), ("actions", actions)):
            if not isinstance(length, Integral) or not 1 <= length <= _MOST_DIMENSIONS:
                raise OptionError(f"{name} is {length!r}; give a whole number from 1 to {_MOST_DIMENSIONS}")
        if not callable(cost):
            raise refuse("cost", "is not a function", f"it is of type {type(cost).__name__}", "give the whole cost")
        tables = {**tables, "step": step, "cost": cost}
        probed, shared = _probed(tables, "", states, actions)
        own: dict[str, dict[str, Fit]] = {}
        if isinstance(types := probed.get("types"), Mapping):
            probed["types"] = dict(types)
            for name, table in types.items():
                if isinstance(table, Mapping):
                    probed["types"][name], own[name] = _probed(table, f"types.{name}.", states, actions)
        scenario = cls(**probed)
        if stepwise := _stepwise.functions(tables):
            if scenario.horizon is None or "phases" in tables:
                cause = "the game has no horizon" if scenario.horizon is None else "the game has phases of its own"
                raise refuse(stepwise[0][1], "cannot take the step", cause, "give it a horizon, and no phases")
            phases = _stepwise.phases(tables, (states, actions), scenario.horizon, scenario["time.dt"] or 1)
            scenario = cls(**probed, phases=phases)
        for native in (scenario._native, *map(scenario._native.case, scenario.cases)):
            for name, points in zip(native.facts()["types"] or [""], _visited.points(native), strict=True):
                for fit in (shared | own.get(name, {})).values():
                    fit.check_in_play(points)
        return scenario

    def set(self, keys: Mapping[str, Any] | None = None, /, **tables: Any) -> Scenario:
        """A new scenario with these keys changed: `s.set({"learning.critic": "model"}, population={"agents": 64})`.

        Defaults follow the new values, and `None` takes an optional key away.
        """
        if not isinstance(keys, Mapping | None):
            raise TypeError('set takes a dictionary, as in s.set({"learning.critic": "model"})')
        changes = plain_table(keys or {})
        for name, table in plain_table(tables).items():
            both_are_tables = isinstance(table, dict) and isinstance(changes.get(name), dict)
            changes[name] = changes[name] | table if both_are_tables else table
        return self._changed(("build", changes, True))

    def __getitem__(self, key: str) -> Any:
        """Any key, with its default filled in: `s["dynamics.A"]`, or `s["types.major.cost.R"]`.

        Matrices and vectors come as arrays, and with `dt` they are those of continuous time. An unset key is `None`.
        """
        if not isinstance(key, str):
            raise TypeError(f'a key is text, as in s["dynamics.A"], not {type(key).__name__}')
        try:
            value = self._native.get(key)
        except ScenarioError as error:
            raise UnknownKeyError(str(error), error.faults) from None
        return np.array(value) if isinstance(value, list) else value

    # Python would otherwise iterate by asking for s[0], s[1] and so on.
    __iter__ = None

    def case(self, name: str) -> Scenario:
        """The scenario with the keys of one of its `cases`."""
        return self._changed(("case", name))

    def _with_cases(self, cases: Mapping[str, Mapping[str, Any]]) -> Scenario:
        return self._changed(("build", plain_table({"cases": cases}), False))

    def _changed(self, step: _Step) -> Scenario:
        return type(self).__new__(type(self))._become(step, self)

    def to_toml(self) -> str:
        """A file for the command, as a result stores it: with the defaults filled in, and no `[cases]` or `[sweep]`."""
        return self._native.to_toml()

    def __repr__(self) -> str:
        title = f" {self.title!r}" if self.title else ""
        named = "".join(f", {name}={list(names)}" for name in ("types", "cases") if (names := getattr(self, name)))
        return f"<Scenario{title}: states={self.states}, actions={self.actions}, agents={self.agents}{named}>"

    def __eq__(self, other: object) -> bool:
        return self._native == other._native if isinstance(other, Scenario) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.title, self.states, self.actions, self.agents, self.seed))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Scenario never changes; for another {name}, make a new one with set()")

    def __getstate__(self) -> tuple[tuple[_Step, ...], str]:
        return self._history, self.to_toml()

    def __setstate__(self, state: tuple[tuple[_Step, ...], str]) -> None:
        history, text = state
        native = None
        try:
            for step in history:
                native = _take(step, native)
        except ScenarioError:
            native = None
        if native is None or native.to_toml() != text:
            warn("the scenario's files have changed or are gone; its copy has the same values, but no cases")
            native, history = _Native.parse(text), (("parse", text),)
        self._hold(native, history)


def _probed(tables: Mapping[str, Any], owner: str, states: int, actions: int) -> tuple[dict[str, Any], dict[str, Fit]]:
    """The tables with each function replaced by its keys, and the functions' fits by name."""
    probed, fits = _stepwise.at_first_step(tables), {}
    if "step" in probed:
        fits["step"] = _probing.dynamics(probed.pop("step"), f"{owner}step", states, actions)
        found, given = fits["step"].keys, probed.get("dynamics", {})
        for key in given:
            if key in found:
                raise refuse(f"{owner}dynamics.{key}", "is given twice", "the step fixes it too", "put it in the step")
        probed["dynamics"] = {**found, **given}
    for table, length in (("cost", actions), ("terminal", None)):
        if callable(probed.get(table)):
            fits[table] = _probing.cost(probed[table], owner + table, states, length)
            probed[table] = fits[table].keys
    return probed, fits


def checked(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        raise TypeError(f"a Scenario is needed, not {kind}; use Scenario(...), Scenario.load(path) or example(name)")
    return scenario


def examples() -> list[str]:
    """The names of the built-in scenarios."""
    return [name for name, _ in _native.examples()]


def example(name: str) -> Scenario:
    """A built-in scenario, such as `"planar"`."""
    text = dict(_native.examples()).get(name.lower().removesuffix(".toml"))
    if text is None:
        raise OptionError(f"there is no example {name!r}; choose one of {', '.join(examples())}")
    return Scenario.from_toml(text)
