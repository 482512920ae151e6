"""What one agent observes and does, alike for PettingZoo and Gymnasium."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from gymnasium.spaces import Box

from .._arguments import count
from .._errors import OptionError
from .._policies import seen
from ._arrays import ArrayEnv, Reals, Step

Part = Literal["state", "mean", "step"]
_PARTS: tuple[Part, ...] = ("state", "mean", "step")


def _usual_parts(game: ArrayEnv) -> tuple[Part, ...]:
    if game.scenario.horizon is not None:
        return _PARTS
    return ("state", "mean") if game.scenario._native.facts()["sees_mean"] else ("state",)


class AgentView:
    """The spaces of one agent, and the observations and infos of all, with a row for each agent of each copy."""

    def __init__(
        self, game: ArrayEnv, observe: Sequence[Part] | None, max_cycles: int | None, action_bound: float
    ) -> None:
        self.game, self.max_cycles, self._action_bound = game, count(max_cycles, "max_cycles"), action_bound
        self.parts = _usual_parts(game) if observe is None else tuple(observe)
        if not self.parts or not set(self.parts) <= set(_PARTS):
            raise OptionError(f"observe is {observe!r}; give a list of some of {_PARTS}")
        if not action_bound > 0:
            raise OptionError(f"action_bound is {action_bound!r}; give a number above 0")

    @property
    def np_random(self) -> np.random.Generator:
        return self.game.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.game.np_random = generator

    def _observation_space(self) -> Box:
        widths = {"state": self.game.scenario.states, "mean": seen(self.game.scenario), "step": 1}
        return Box(-np.inf, np.inf, (sum(widths[part] for part in self.parts),), self.game.dtype.type)

    def _action_space(self) -> Box:
        return Box(-self._action_bound, self._action_bound, (self.game.scenario.actions,), self.game.dtype.type)

    def _is_truncated(self, step: Step) -> bool:
        return not step.done and self.max_cycles is not None and self.game.steps >= self.max_cycles

    def _observed(self, x: Reals, played: Reals | None = None) -> tuple[Reals, dict[str, Any]]:
        """The observations, and the infos. Libraries need the same infos at a reset, where nothing was played."""
        game, scenario = self.game, self.game.scenario
        x = x.reshape(-1, scenario.states)
        mean = np.repeat(game.mean.reshape(-1, seen(scenario)), scenario.agents, axis=0)
        parts = {"state": x, "mean": mean, "step": np.full((len(x), 1), game.steps, game.dtype)}
        shape = (len(x), scenario.actions)
        action = np.zeros(shape, game.dtype) if played is None else played.reshape(shape)
        infos = {"mean": mean, "step": np.full(len(x), game.steps), "action": action}
        return np.hstack([parts[part] for part in self.parts]), infos
