import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import throng
from throng import Scenario

STATES, ACTIONS = ["x", "v"], ["push", "pull"]
A = pd.DataFrame([[0.7, 0.2], [-0.1, 0.6]], STATES, STATES)
B = pd.DataFrame([[1.0, 0.5], [0.0, 2.0]], STATES, ACTIONS)
Q = pd.DataFrame([[2.0, 0.1], [0.1, 1.0]], STATES, STATES)
K = np.arange(12).reshape(3, 2, 2) / 64
b = np.arange(6).reshape(3, 2) / 4


@pytest.fixture(scope="module")
def game():
    dynamics = {"A": A, "B": B, "A_bar": 0.1, "noise_cov": 0.1}
    return Scenario(dynamics=dynamics, cost={"Q": Q, "R": 1}, population={"agents": 3})


def backwards(frame):
    return frame.iloc[::-1, ::-1]


def test_frames_in_one_order_are_their_arrays(game):
    assert game == game.set(dynamics={"A": A.to_numpy(), "B": B.to_numpy()}, cost={"Q": Q.to_numpy()})
    # Labels that are replaced no longer count.
    turned = game.set({"dynamics.A": backwards(A), "dynamics.B": backwards(B), "cost.Q": backwards(Q)})
    assert turned == game.set(dynamics={"A": np.flip(A.values), "B": np.flip(B.values)}, cost={"Q": np.flip(Q.values)})


@pytest.mark.parametrize(
    "key, value",
    [
        ("dynamics.A_bar", A[["v", "x"]]),
        ("dynamics.d", pd.Series({"v": 1, "x": 2})),
        ("cost.P", [A.loc["x"], A.loc["v"][::-1]]),
        ("cost.Q_bar", xr.DataArray(backwards(Q))),
        ("cost.linear_u", pd.Series({"pull": 1, "push": 2})),
        ("types.all.cost.Q", backwards(Q)),
    ],
)
def test_the_same_labels_in_another_order_are_refused(game, key, value):
    with pytest.raises(throng.ScenarioError, match="labels in another order") as caught:
        pickle.loads(pickle.dumps(game)).set({key: value})
    assert caught.value.key == key
    with pytest.raises(throng.ScenarioError, match="labels in another order"):
        throng.gap(game, [2], vary={key: [value]})


def test_a_lone_frame_must_agree_with_itself():
    with pytest.raises(throng.ScenarioError, match="axis 1 has 'v' at position 0, where axis 0 of dynamics.A has 'x'"):
        Scenario(dynamics={"A": A[["v", "x"]], "B": 1}, cost={"Q": 1, "R": 1})


def test_policies_and_actions_must_agree_with_each_other_and_with_the_scenario(game):
    gains, offsets = [pd.DataFrame(each, ACTIONS, STATES) for each in K], pd.DataFrame(b, columns=ACTIONS)
    assert throng.judge(game, gains, offsets).identical(throng.judge(game, K, b))
    for policies in (
        {"K": [*gains[:2], backwards(gains[2])], "b": b},
        {"K": K, "b": offsets[ACTIONS[::-1]]},
        {"K": K, "b": offsets, "d": pd.DataFrame(b)[::-1]},
    ):
        with pytest.raises(throng.PolicyError, match="labels in another order"):
            throng.judge(game, policies=policies)
    with pytest.raises(throng.PolicyError, match="labels in another order"):
        throng.envs.ArrayEnv(game).step(offsets[ACTIONS[::-1]])
    env = throng.envs.parallel_env(game)
    env.reset(seed=0)
    with pytest.raises(throng.PolicyError, match="labels in another order"):
        env.step(dict.fromkeys(env.agents, pd.Series({"pull": 1, "push": 2})))


@pytest.mark.parametrize("agent, action, state", [("agent", "action", "state"), ("i", "push", "s")])
def test_named_axes_may_come_in_any_order(game, agent, action, state):
    gains = xr.DataArray(K, dims=(agent, action, state)).transpose(agent, state, action)
    named = xr.Dataset({"K": gains, "L": gains / 4, "b": ((agent, action), b)})
    assert throng.judge(game, named).identical(throng.judge(game, K, b, K / 4))
