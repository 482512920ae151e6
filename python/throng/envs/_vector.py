"""`ArrayEnv` behind Gymnasium's vector interface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from .._errors import OptionError
from .._policies import in_order, shaped
from ._arrays import ArrayEnv, Reals
from ._spaces import AgentView, Part

Flags = NDArray[np.bool_]


class VectorGame(AgentView, VectorEnv[Reals, ArrayLike, Any]):
    """Made by `vector_env`. Sub-environment `copy * N + agent` is that agent of that copy.

    All episodes end together. The infos have the `mean`, the `step`, and the last `action` as it was played, which is
    0 at a reset.
    """

    def __init__(
        self,
        game: ArrayEnv,
        observe: Sequence[Part] | None,
        max_cycles: int | None,
        action_bound: float,
        autoreset_mode: AutoresetMode | str,
    ) -> None:
        super().__init__(game, observe, max_cycles, action_bound)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise OptionError(f"autoreset_mode is {autoreset_mode!r}; give one of {modes}") from None
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.num_envs = (game.copies or 1) * game.scenario.agents
        self.single_observation_space, self.single_action_space = self._observation_space(), self._action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._has_ended = False

    @property
    def np_random_seed(self) -> int:
        return self.game._seed

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Reals, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise OptionError("reset_mask leaves out some agents, but all start their episodes together; drop it")
        x = self.game.reset(seed)
        self._has_ended = False
        return self._observed_with_masks(x)

    def step(self, actions: ArrayLike) -> tuple[Reals, Reals, Flags, Flags, dict[str, Any]]:
        if self._has_ended and self.autoreset_mode == AutoresetMode.DISABLED:
            raise OptionError("the episode is over; reset the environment")
        if self._has_ended:
            observations, infos = self.reset()
            return observations, np.zeros(self.num_envs, self.game.dtype), self._all(False), self._all(False), infos
        scenario = self.game.scenario
        actions = in_order(scenario, {"actions": actions}, "step")["actions"]
        actions = shaped(actions, "actions", (self.num_envs, scenario.actions), ("sub-environment", "action"))
        step = self.game.step(actions.reshape(-1, scenario.agents, scenario.actions))
        truncated = self._is_truncated(step)
        self._has_ended = step.done or truncated
        observations, infos = self._observed_with_masks(step.x, step.u)
        if self._has_ended and self.autoreset_mode == AutoresetMode.SAME_STEP:
            # As in Gymnasium's own, an array of arrays.
            last = {"final_obs": np.fromiter(observations, object), "final_info": infos}
            observations, infos = self.reset()
            infos |= self._with_masks(last)
        return observations, -step.cost.ravel(), self._all(step.done), self._all(truncated), infos

    def _observed_with_masks(self, x: Reals, played: Reals | None = None) -> tuple[Reals, dict[str, Any]]:
        observations, infos = self._observed(x, played)
        return observations, self._with_masks(infos)

    def _with_masks(self, infos: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium says under `_key` which sub-environments have the info `key`."""
        return infos | {f"_{key}": self._all(True) for key in infos}

    def _all(self, flag: bool) -> Flags:
        return np.full(self.num_envs, flag)
