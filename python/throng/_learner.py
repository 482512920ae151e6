"""Learners written in Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from . import _native, _policies
from ._errors import OptionError
from ._scenario import Scenario

Reals = NDArray[np.float64]


@dataclass(frozen=True)
class _Data:
    K: Reals
    """(N, k, m). With `L` and `b`, the policies `u = -K x - L mean + b + sigma eta` that were just played.

    With a horizon all three have a first axis of steps.
    """
    L: Reals
    """(N, k, seen), where `seen` is m for each type."""
    b: Reals
    """(N, k)."""
    mu: Reals
    """(seen,): each type's mean state, frozen or averaged over the evaluation."""
    types: NDArray[np.int64]
    """(N,): each agent's type."""
    round: int
    evaluation: int
    """From 0, through the run."""
    steps: int
    phases: tuple[int, ...]
    """With a horizon, 0 and each later step at which the game changes."""
    settle: int
    """How many of the first steps the scenario sets aside for a new policy to settle."""
    gain_is_due: bool
    """The nested method alternates steps in the gain and in the offset; the live one has both."""
    offset_is_due: bool

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


@dataclass(frozen=True)
class PathData(_Data):
    """What the agents lived through in one evaluation. The arrays are the learner's to keep or change.

    With a horizon that is a round, and each path has a first axis of episodes.
    """

    x: Reals
    """(steps + 1, N, m)."""
    u: Reals
    """(steps, N, k), exploration included."""
    cost: Reals
    """(steps, N)."""
    mean: Reals
    """(steps + 1, seen)."""
    terminal_cost: Reals | None = None
    """(episodes, N), with a horizon."""


@dataclass(frozen=True)
class CriticData(_Data):
    """A built-in critic's estimates: an action's relative value is `z'upsilon z + 2 h'z`.

    `z` is `(x, u)`, or `(x, mean, u)` for learners who see the mean, less its stationary average. An agent of a type
    that does not learn has NaN.
    """

    upsilon: Reals
    """(N, z, z)."""
    h: Reals
    """(N, z)."""
    centre: Reals
    """(N, m): the stationary average of `x`."""


class Learner(Protocol):
    """What `run` takes as its `learner`.

    An attribute `critic`, which is `"lstd"`, `"model"`, `"td0"`, `"gtd"` or `True` for the scenario's, asks for
    `CriticData` in place of `PathData`. With `get_state() -> bytes` and `set_state(bytes)`, its runs have checkpoints.
    Results record its attribute `name`, or else the name of its class.
    """

    def update(self, data: Any, /) -> tuple[Any, ...]:
        """Called once an evaluation for the whole population. Returns `(K, b)`, which keeps `L`, or `(K, b, L)`."""


class Adapter:
    """A learner as the library calls it, with flat arrays in and bytes out."""

    def __init__(self, learner: Any, scenario: Scenario) -> None:
        if isinstance(learner, type) or not callable(getattr(learner, "update", None)):
            raise OptionError(f"learner must be an object with a method update(data), not {learner!r}")
        # Anything else under that name is a critic of the learner's own.
        critic = getattr(learner, "critic", None)
        self.needs_critic = critic is True or isinstance(critic, str)
        self.has_state = hasattr(learner, "get_state")
        if self.has_state != hasattr(learner, "set_state"):
            raise OptionError("learner has only one of get_state and set_state; checkpoints need both")
        name = getattr(learner, "name", None)
        self.name = name if isinstance(name, str) and name else type(learner).__name__
        self.learner = learner
        self.settings = {"learning.critic": critic} if isinstance(critic, str) else {}
        self.scenario = scenario.set(self.settings) if self.settings else scenario

    def update(self, flat: dict[str, Any]) -> _policies.Packed:
        data = self._data(flat)
        origin, played_L = f"the learner, after evaluation {data.evaluation}", data.L.copy()
        agents = len(data.types)
        arrays = _policies.named(self.learner.update(data), origin)
        if arrays.get("L") is None:
            arrays["L"] = played_L
        return _policies.pack(self.scenario, arrays, origin, agents)

    def _data(self, flat: dict[str, Any]) -> _Data:
        def array(name: str, *shape: int) -> Any:
            return np.asarray(flat[name]).reshape(shape)

        types, steps = array("types", -1), flat["steps"]
        N, m, k, seen = len(types), self.scenario.states, self.scenario.actions, _policies.seen(self.scenario)
        by_step, by_episode = ((steps,), (flat["episodes"],)) if flat["episodes"] else ((), ())
        L = array("L", *by_step, N, k, seen) if array("L", -1).size else np.zeros((N, k, seen))
        shared = {name: flat[name] for name in ("round", "evaluation", "settle", "gain_is_due", "offset_is_due")}
        shared.update(K=array("K", *by_step, N, k, m), L=L, b=array("b", *by_step, N, k))
        shared.update(mu=array("mu", seen), types=types, steps=steps, phases=tuple(flat["phases"]))
        if self.needs_critic:
            h = array("h", N, -1)
            upsilon = array("upsilon", N, h.shape[1], h.shape[1])
            return CriticData(**shared, upsilon=upsilon, h=h, centre=array("centre", N, m))
        shapes = {"x": (steps + 1, N, m), "u": (steps, N, k), "cost": (steps, N), "mean": (steps + 1, seen)}
        paths = {name: array(name, *by_episode, *shape) for name, shape in shapes.items()}
        return PathData(**shared, **paths, terminal_cost=array("terminal_cost", -1, N) if by_episode else None)

    def save(self) -> bytes:
        state = self.learner.get_state()
        if not isinstance(state, bytes):
            raise OptionError(f"the learner's get_state must return bytes, not {type(state).__name__}")
        return state

    def load(self, state: bytes) -> None:
        if not self.has_state:
            raise OptionError("the run began with a learner that has a state; resume it with that learner")
        self.learner.set_state(state)


Factory = Callable[[Scenario, int], Learner]
"""Makes a new learner for one cell of a sweep, from the cell's scenario and its seed."""


def factories(learners: Mapping[str, Factory | None] | None) -> list[tuple[str, Any]]:
    """Each name with a factory as the library calls it, or with `None` for the built-in learner."""
    example = "learners={'mine': lambda scenario, seed: Mine(), 'lstd': None}"
    if learners is None:
        return []
    if not isinstance(learners, Mapping) or not learners or not all(isinstance(name, str) for name in learners):
        raise OptionError(f"learners must be a dictionary with at least one name, as in {example}")
    for name, factory in learners.items():
        # A network is callable too, but a learner that cells shared would carry its state from one to the next.
        is_learner = hasattr(factory, "update") and not isinstance(factory, type)
        if factory is not None and (is_learner or not callable(factory)):
            raise OptionError(f"learners: {name!r} needs None, or a function that makes a new learner, as in {example}")
    return [(name, None if factory is None else _adapted(factory)) for name, factory in learners.items()]


def _adapted(factory: Factory) -> Callable[[_native.Scenario, int], tuple[Adapter, list[str]]]:
    def make(native: _native.Scenario, seed: int) -> tuple[Adapter, list[str]]:
        scenario = Scenario._from_native(native)
        adapter = Adapter(factory(scenario, seed), scenario)
        return adapter, [f"{key}={value}" for key, value in adapter.settings.items()]

    return make
