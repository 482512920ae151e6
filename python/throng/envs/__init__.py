"""The game for other libraries to play: through PettingZoo, or on whole arrays."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._errors import missing_extra
from .._scenario import Scenario
from ._arrays import ArrayEnv, Step

if TYPE_CHECKING:
    from ._parallel import ParallelGame, Part

__all__ = ["ArrayEnv", "Step", "parallel_env"]


def parallel_env(
    scenario: Scenario,
    *,
    exploration: bool = True,
    observe: "Sequence[Part] | None" = None,
    max_cycles: int | None = None,
    action_bound: float = float("inf"),
) -> "ParallelGame":
    """The scenario's N agents as a PettingZoo `ParallelEnv`, whose rewards are the negated costs of `ArrayEnv`.

    The environment adds `sigma eta` to each action, unless `exploration` is off. An observation joins the parts in
    `observe`: the agent's `"state"`, each type's `"mean"`, and the `"step"`. By default these are the state, with the
    mean if `policy.sees` is `"mean"`, and all three with a horizon. An episode terminates at the horizon, and is
    truncated after `max_cycles` steps. `action_bound` bounds the action space, for libraries that need it; nothing is
    clipped.
    """
    try:
        from ._parallel import ParallelGame
    except ModuleNotFoundError as error:
        if not str(error.name).startswith(("pettingzoo", "gymnasium")):
            raise
        raise missing_extra("pettingzoo", "envs") from None
    return ParallelGame(ArrayEnv(scenario, exploration=exploration), observe, max_cycles, action_bound)
