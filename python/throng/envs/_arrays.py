"""The game one step at a time, for all agents at once."""

import copy
import secrets
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._arguments import whole
from .._errors import OptionError
from .._policies import in_order, shaped
from .._scenario import Scenario, checked

Reals = NDArray[np.float64]


class Step(NamedTuple):
    """What came of one step."""

    x: Reals
    """(N, m): the next states."""
    cost: Reals
    """(N,), with no discount. The last step's includes `discount` times the terminal cost."""
    done: bool
    """Whether the horizon is reached."""
    u: Reals
    """(N, k): the actions as they were played."""


class ArrayEnv:
    """The scenario's N agents, who take the actions that they are given.

    The environment adds `sigma eta` to each action, as the costs of `gap` and `judge` assume. A caller who explores
    turns that off with `exploration=False`. An agent's objective is the sum of `scenario.discount**t * cost`, or with
    neither a discount nor a horizon the average cost.
    """

    scenario: Scenario
    types: NDArray[np.int64]
    """(N,): each agent's index in `scenario.types`."""

    def __init__(self, scenario: Scenario, *, exploration: bool = True) -> None:
        self.scenario, self._exploration = checked(scenario), bool(exploration)
        self._native = _native.Environment(scenario._native, self._exploration)
        self._seed, self._next_episode = secrets.randbits(64), 0
        self._native.reset(self._seed, 0)
        counts = self._native.counts()
        self.types = np.repeat(np.arange(len(counts)), counts)

    def reset(self, seed: int | None = None) -> Reals:
        """Starts an episode from `N(x0, x0_cov)`, and returns the states.

        Without a seed it is the next episode of the last seed, and the first reset draws one from the system.
        """
        # Drawn now, so that copies which were made before this differ.
        if seed is None and self._next_episode == 0:
            seed = secrets.randbits(64)
        if seed is not None:
            self._seed, self._next_episode = whole(seed, "seed", 0), 0
        self._native.reset(self._seed, self._next_episode)
        self._next_episode += 1
        return self.x

    def step(self, actions: ArrayLike) -> Step:
        """Plays (N, k) actions."""
        shape = (self.scenario.agents, self.scenario.actions)
        if not isinstance(actions, np.ndarray):
            actions = in_order(self.scenario, {"actions": actions}, "step")["actions"]
        played, paid = self._native.step(shaped(actions, "actions", shape, ("agent", "action")).tobytes())
        cost, done = np.asarray(paid), self.steps == self.scenario.horizon
        if done:
            cost += self.scenario.discount * np.asarray(self._native.terminal_costs())
        return Step(self.x, cost, done, np.asarray(played).reshape(shape))

    def __getstate__(self) -> dict[str, Any]:
        if self.steps > 0:
            raise OptionError("an environment can be pickled only at the start of an episode; reset it first")
        return vars(self) | {"_native": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _native=_native.Environment(state["scenario"]._native, state["_exploration"]))
        self._native.reset(self._seed, max(self._next_episode - 1, 0))

    def __deepcopy__(self, memo: dict[int, Any]) -> "ArrayEnv":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _native=copy.deepcopy(self._native))
        return twin

    @property
    def x(self) -> Reals:
        """(N, m): the states."""
        return np.asarray(self._native.states()).reshape(-1, self.scenario.states)

    @property
    def mean(self) -> Reals:
        """Each type's mean state, one after the other: what a policy's `L` acts on."""
        return np.asarray(self._native.mean_states())

    @property
    def drifts(self) -> Reals:
        """(N, m): those of a run and of `judge`. The scenario's seed fixes them for all episodes."""
        return np.asarray(self._native.drifts()).reshape(-1, self.scenario.states)

    @property
    def steps(self) -> int:
        """Those of this episode so far."""
        return self._native.steps()
