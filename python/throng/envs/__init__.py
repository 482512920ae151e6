"""The game for other libraries to play: through PettingZoo or Gymnasium, or on whole arrays."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from .._arguments import whole
from .._errors import missing_extra
from .._scenario import Scenario
from ._arrays import ArrayEnv, Step

if TYPE_CHECKING:
    from gymnasium.vector import AutoresetMode

    from ._parallel import ParallelGame
    from ._spaces import Part
    from ._vector import VectorGame

__all__ = ["ArrayEnv", "Step", "parallel_env", "vector_env"]


def parallel_env(
    scenario: Scenario,
    *,
    exploration: bool = True,
    observe: "Sequence[Part] | None" = None,
    max_cycles: int | None = None,
    action_bound: float = float("inf"),
    dtype: DTypeLike = np.float64,
) -> "ParallelGame":
    """The scenario's N agents as a PettingZoo `ParallelEnv`, whose rewards are the negated costs of `ArrayEnv`.

    The environment adds `sigma eta` to each action, unless `exploration` is off. An observation joins the parts in
    `observe`: the agent's `"state"`, each type's `"mean"`, and the `"step"`. By default these are the state, with the
    mean if `policy.sees` is `"mean"`, and all three with a horizon. An episode terminates at the horizon, and is
    truncated after `max_cycles` steps. `action_bound` bounds the action space, for libraries that need it; nothing is
    clipped. The spaces and arrays have the `dtype`.
    """
    if find_spec("pettingzoo") is None:
        raise missing_extra("pettingzoo", "envs")
    from ._parallel import ParallelGame

    return ParallelGame(ArrayEnv(scenario, exploration=exploration, dtype=dtype), observe, max_cycles, action_bound)


def vector_env(
    scenario: Scenario,
    copies: int = 1,
    dtype: DTypeLike = np.float32,
    *,
    exploration: bool = True,
    observe: "Sequence[Part] | None" = None,
    max_cycles: int | None = None,
    action_bound: float = float("inf"),
    autoreset_mode: "AutoresetMode | str" = "NextStep",
) -> "VectorGame":
    """A Gymnasium `VectorEnv`, with one sub-environment for each agent of `copies` independent populations.

    All episodes end together, and the next ones start as Gymnasium's `autoreset_mode` says. The other arguments are
    those of `parallel_env`.
    """
    if find_spec("gymnasium") is None:
        raise missing_extra("gymnasium", "envs")
    from ._vector import VectorGame

    game = ArrayEnv(scenario, copies=whole(copies, "copies"), exploration=exploration, dtype=dtype)
    return VectorGame(game, observe, max_cycles, action_bound, autoreset_mode)
