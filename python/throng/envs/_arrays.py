"""The game one step at a time, for all agents at once."""

import copy
import secrets
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _native
from .._arguments import count, whole
from .._errors import DivergedError, OptionError
from .._policies import in_order, shaped
from .._scenario import Scenario, checked

Reals = NDArray[np.floating[Any]]


class Step(NamedTuple):
    """What came of one step. With copies, each array has a first axis for them."""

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

    With `copies`, that many independent populations step together, and the states, means, actions and costs gain a
    first axis. They are returned as `dtype`; the simulation itself is in double precision.
    """

    scenario: Scenario
    copies: int | None = None
    dtype: np.dtype[Any] = np.dtype(np.float64)
    types: NDArray[np.int64]
    """(N,): each agent's index in `scenario.types`."""
    _np_random: np.random.Generator | None = None

    def __init__(
        self, scenario: Scenario, *, copies: int | None = None, exploration: bool = True, dtype: DTypeLike = np.float64
    ) -> None:
        self.scenario, self._exploration = checked(scenario), bool(exploration)
        self.copies, self.dtype = count(copies, "copies"), np.dtype(dtype)
        if self.dtype not in (np.float32, np.float64):
            raise OptionError(f"dtype is {self.dtype}; give numpy.float32 or numpy.float64")
        self._seed, self._next_episode = secrets.randbits(64), 0
        self._build()
        counts = self._native.counts()
        self.types = np.repeat(np.arange(len(counts)), counts)

    def _build(self) -> None:
        self._native = _native.Environment(self.scenario._native, self._exploration, self.copies or 1)
        self._native.reset(self._seed, max(self._next_episode - 1, 0))

    def reset(self, seed: int | None = None) -> Reals:
        """Starts an episode from `N(x0, x0_cov)`, and returns the states.

        Without a seed it is the next episode of the last seed, and the first reset draws one from the system.
        """
        # Drawn now, so that copies which were made before this differ.
        if seed is None and self._next_episode == 0:
            seed = secrets.randbits(64)
        if seed is not None:
            self._seed, self._next_episode, self._np_random = whole(seed, "seed", 0), 0, None
        self._native.reset(self._seed, self._next_episode)
        self._next_episode += 1
        return self.x

    def step(self, actions: ArrayLike) -> Step:
        """Plays (N, k) actions, or (copies, N, k)."""
        shape, axes = (self.scenario.agents, self.scenario.actions), ("agent", "action")
        name = "actions" if self.copies is None else "actions by copy"
        if not isinstance(actions, np.ndarray):
            actions = in_order(self.scenario, {name: actions}, "step")[name]
        checked_actions = shaped(actions, "actions", self._shape(*shape), ("copy", *axes) if self.copies else axes)
        x, played, paid = self._native.step(checked_actions.tobytes())
        cost, done = np.asarray(paid), self.steps == self.scenario.horizon
        if done:
            cost += self.scenario.discount * np.asarray(self._native.terminal_costs())
        return Step(self._shown(x, -1, self.scenario.states), self._shown(cost, -1), done, self._shown(played, *shape))

    def _shape(self, *of_one_copy: int) -> tuple[int, ...]:
        return of_one_copy if self.copies is None else (self.copies, *of_one_copy)

    def _shown(self, entries: Any, *of_one_copy: int) -> Reals:
        array = np.asarray(entries).reshape(self._shape(*of_one_copy))
        if array.dtype == self.dtype:
            return array
        try:
            with np.errstate(over="raise"):
                return array.astype(self.dtype)
        except FloatingPointError:
            problem = f"the states or costs overflowed {self.dtype} after {self.steps} steps"
            raise DivergedError(f"{problem}; play a policy that stabilises the game, and reset") from None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.save()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build()
        if state["_native"] is not None and not self._native.load(state["_native"]):
            raise OptionError("the environment was pickled by another release of throng; make a new one")

    def __deepcopy__(self, memo: dict[int, Any]) -> "ArrayEnv":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _native=copy.deepcopy(self._native), _np_random=copy.deepcopy(self._np_random))
        return twin

    @property
    def np_random(self) -> np.random.Generator:
        """For the caller and its wrappers, from the last seed. The game's own noise does not come from it."""
        if self._np_random is None:
            self._np_random = np.random.default_rng(self._seed)
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = generator

    @property
    def x(self) -> Reals:
        """(N, m): the states."""
        return self._shown(self._native.states(), -1, self.scenario.states)

    @property
    def mean(self) -> Reals:
        """Each type's mean state, one after the other: what a policy's `L` acts on."""
        return self._shown(self._native.mean_states(), -1)

    @property
    def drifts(self) -> Reals:
        """(N, m): those of a run and of `judge`. The scenario's seed fixes them for all episodes and copies."""
        return np.asarray(self._native.drifts()).reshape(-1, self.scenario.states)

    @property
    def steps(self) -> int:
        """Those of this episode so far."""
        return self._native.steps()
