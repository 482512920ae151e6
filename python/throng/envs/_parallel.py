"""`ArrayEnv` behind PettingZoo's parallel interface."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from .._errors import OptionError, PolicyError
from .._policies import in_order, reals
from ._arrays import ArrayEnv, Reals
from ._spaces import AgentView, Part

Infos = dict[str, dict[str, Any]]


class ParallelGame(AgentView, ParallelEnv[str, Reals, Reals]):
    """Made by `parallel_env`. Agents are named after their type, as in `crowd_7`, or else `agent_7`.

    Each agent's info has the `mean`, the `step`, and its last `action` as it was played, which is 0 at a reset.
    """

    metadata = {"name": "throng_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self, game: ArrayEnv, observe: Sequence[Part] | None, max_cycles: int | None, action_bound: float
    ) -> None:
        super().__init__(game, observe, max_cycles, action_bound)
        names = game.scenario.types or ("agent",)
        self.possible_agents = [f"{names[kind]}_{index}" for index, kind in enumerate(game.types)]
        self.agents: list[str] = []
        self.observation_spaces = {name: self._observation_space() for name in self.possible_agents}
        self.action_spaces = {name: self._action_space() for name in self.possible_agents}
        self.state_space = Box(-np.inf, np.inf, (game.x.size,), game.dtype.type)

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
        x = self.game.reset(seed)
        self.agents = list(self.possible_agents)
        return self._observed_by_agent(x)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Reals], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise OptionError("no episode is under way; reset the environment")
        played = np.array([self._action(actions, name) for name in self.agents])
        in_order(self.game.scenario, {"actions": [actions[name] for name in self.agents]}, "step")
        step = self.game.step(played)
        truncated = self._is_truncated(step)
        terminations, truncations = dict.fromkeys(self.agents, step.done), dict.fromkeys(self.agents, truncated)
        if step.done or truncated:
            self.agents = []
        observations, infos = self._observed_by_agent(step.x, step.u)
        return observations, self._by_agent((-step.cost).tolist()), terminations, truncations, infos

    def _action(self, actions: Mapping[str, Any], name: str) -> Reals:
        if name not in actions:
            raise PolicyError(f"{name} has no action; every agent acts at every step")
        action, wanted = np.atleast_1d(reals(actions[name], f"the action of {name}")), (self.game.scenario.actions,)
        if action.shape != wanted:
            raise PolicyError(f"the action of {name} has the wrong shape: it is {action.shape}, but must be {wanted}")
        return action

    def _observed_by_agent(self, x: Reals, played: Reals | None = None) -> tuple[dict[str, Reals], Infos]:
        observations, infos = self._observed(x, played)
        infos["step"] = infos["step"].tolist()
        rows = (dict(zip(infos, row, strict=True)) for row in zip(*infos.values(), strict=True))
        return self._by_agent(observations), self._by_agent(rows)

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))
