"""`ArrayEnv` behind PettingZoo's parallel interface."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from .._arguments import count
from .._errors import OptionError, PolicyError
from .._policies import in_order, reals
from ._arrays import ArrayEnv, Reals

Part = Literal["state", "mean", "step"]
Infos = dict[str, dict[str, Any]]
_PARTS: tuple[Part, ...] = ("state", "mean", "step")


def _usual_parts(game: ArrayEnv) -> tuple[Part, ...]:
    if game.scenario.horizon is not None:
        return _PARTS
    return ("state", "mean") if game.scenario._native.facts()["sees_mean"] else ("state",)


class ParallelGame(ParallelEnv[str, Reals, Reals]):
    """Made by `parallel_env`. Agents are named after their type, as in `crowd_7`, or else `agent_7`.

    Each agent's info has the `mean` and the `step`, and after a step its `action` as it was played.
    """

    metadata = {"name": "throng_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self, game: ArrayEnv, observe: Sequence[Part] | None, max_cycles: int | None, action_bound: float
    ) -> None:
        self.game, self.max_cycles = game, count(max_cycles, "max_cycles")
        self.parts = _usual_parts(game) if observe is None else tuple(observe)
        if not self.parts or not set(self.parts) <= set(_PARTS):
            raise OptionError(f"observe is {observe!r}; give a list of some of {_PARTS}")
        if not action_bound > 0:
            raise OptionError(f"action_bound is {action_bound!r}; give a number above 0")
        names = game.scenario.types or ("agent",)
        self.possible_agents = [f"{names[kind]}_{index}" for index, kind in enumerate(game.types)]
        self.agents: list[str] = []
        observed, actions = self._observations().shape[1:], (game.scenario.actions,)
        self.observation_spaces = {name: Box(-np.inf, np.inf, observed, np.float64) for name in self.possible_agents}
        self.action_spaces = {
            name: Box(-action_bound, action_bound, actions, np.float64) for name in self.possible_agents
        }
        self.state_space = Box(-np.inf, np.inf, (game.x.size,), np.float64)

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def state(self) -> Reals:
        """All agents' states, one after the other."""
        return self.game.x.ravel()

    def render(self) -> None:
        """There is nothing to draw."""

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Reals], Infos]:
        self.game.reset(seed)
        self.agents = list(self.possible_agents)
        return self._by_agent(self._observations()), self._infos()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Reals], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise OptionError("no episode is under way; reset the environment")
        played = np.array([self._action(actions, name) for name in self.agents])
        in_order(self.game.scenario, {"actions": [actions[name] for name in self.agents]}, "step")
        step = self.game.step(played)
        truncated = not step.done and self.max_cycles is not None and self.game.steps >= self.max_cycles
        infos = self._infos()
        for info, action in zip(infos.values(), step.u, strict=True):
            info["action"] = action
        terminations, truncations = dict.fromkeys(self.agents, step.done), dict.fromkeys(self.agents, truncated)
        if step.done or truncated:
            self.agents = []
        rewards = self._by_agent((-step.cost).tolist())
        return self._by_agent(self._observations()), rewards, terminations, truncations, infos

    def _action(self, actions: Mapping[str, Any], name: str) -> Reals:
        if name not in actions:
            raise PolicyError(f"{name} has no action; every agent acts at every step")
        action, wanted = np.atleast_1d(reals(actions[name], f"the action of {name}")), (self.game.scenario.actions,)
        if action.shape != wanted:
            raise PolicyError(f"the action of {name} has the wrong shape: it is {action.shape}, but must be {wanted}")
        return action

    def _observations(self) -> Reals:
        x = self.game.x
        shared = {"mean": self.game.mean, "step": np.array([self.game.steps], dtype=np.float64)}
        return np.hstack([x if part == "state" else np.tile(shared[part], (len(x), 1)) for part in self.parts])

    def _infos(self) -> Infos:
        mean, steps = self.game.mean, self.game.steps
        return {name: {"mean": mean.copy(), "step": steps} for name in self.possible_agents}

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))
