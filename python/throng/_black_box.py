"""The regret of any policy, found by playing it."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from . import _arguments, _native
from ._errors import OptionError, PolicyError
from ._policies import reals, seen
from ._progress import Watcher
from ._results import dataset, summarised
from ._scenario import Scenario

Function = Callable[[NDArray[np.float64], NDArray[np.float64], int], Any]
BlackBox = Function | Mapping[str, Function]


class Adapter:
    """Calls each type's function on the library's flat arrays, and checks the shape of what it returns."""

    def __init__(self, scenario: Scenario, policy: BlackBox) -> None:
        if not isinstance(policy, Mapping):
            self.functions = [policy] * max(len(scenario.types), 1)
        elif scenario.types and set(policy) == set(scenario.types):
            self.functions = [policy[name] for name in scenario.types]
        else:
            problem = f"policy has functions for {list(policy)}, but the types are {list(scenario.types)}"
            raise OptionError(f"{problem}; give one for each type, or one function for all")
        for function in self.functions:
            if not callable(function):
                problem = f"policy needs a function of (x, mean, step), not {type(function).__name__}"
                raise OptionError(f"{problem}; arrays of linear policies go to policies")
        self.scenario = scenario

    def __call__(self, kind: int, x: _native.Array, mean: _native.Array, step: int) -> bytes:
        states = np.asarray(x).reshape(-1, self.scenario.states)
        returned = self.functions[kind](states, np.asarray(mean).reshape(-1, seen(self.scenario)), step)
        whose = f"the policy of {self.scenario.types[kind]!r}" if self.scenario.types else "the policy"
        actions, wanted = reals(returned, f"what {whose} returned"), (len(states), self.scenario.actions)
        if actions.shape != wanted:
            raise PolicyError(
                f"{whose} returned the wrong shape\n"
                f"  cause: it is {actions.shape} for x of {states.shape}, but must be {wanted}, for (agent, action)\n"
                "  remedy: return a row for each row of x, and keep an axis of length 1"
            )
        return actions.tobytes()


def judge_black_box(
    scenario: Scenario,
    policy: BlackBox,
    agents: int | None,
    tolerance: float | None,
    budget: float | None,
    output: str | None,
    progress: bool | None,
) -> xr.Dataset:
    if not isinstance(tolerance, Real | None):
        raise OptionError(f"tolerance is {tolerance!r}; give a share of the regret, such as 0.01")
    given = {
        "policy": Adapter(scenario, policy),
        "agents": _arguments.count(agents, "agents"),
        "tolerance": tolerance,
        "budget": _arguments.count(budget, "budget"),
        "output": output,
    }
    with Watcher("judge", None, progress) as watcher:
        summary, native = _native.judge_black_box(watcher, scenario._native, given)
    return summarised(dataset(native), summary)
