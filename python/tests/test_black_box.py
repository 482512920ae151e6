"""The regret of policies that are only called."""

import runpy
import traceback
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import throng

A, B, A_BAR, D, NOISE, SIGMA, Q, R, P, X0 = 0.8, 0.5, 0.15, 0.3, 0.2, 0.4, 1.0, 0.5, -0.4, 1.5
SCALAR = throng.Scenario(
    dynamics={"A": A, "B": B, "A_bar": A_BAR, "d": D, "noise_cov": NOISE},
    cost={"Q": Q, "R": R, "P": P},
    policy={"sigma": SIGMA},
    learning={"method": "off"},
    population={"x0": X0, "x0_cov": 0.3},
)


def saturating(x, mean, step):
    return 0.2 * mean - np.tanh(1.5 * x)


def regret_on_a_grid(steps, discount):
    """The density goes forwards under the policy. The best response comes backwards, by a search over next states."""
    x, aims = np.linspace(-6, 6, 161), np.linspace(-4, 4, 2001)

    def normal(centres, variance):
        weights = np.exp(-((x - centres[:, None]) ** 2) / (2 * variance))
        return weights / weights.sum(1, keepdims=True)

    def cost(x, u, mean):
        return Q * x**2 + R * u**2 + 2 * P * x * mean

    variance, first = NOISE + (B * SIGMA) ** 2, normal(np.array([X0]), 0.3)[0]
    density, means, paid = first, [], 0
    for step in range(steps):
        means.append(mean := density @ x)
        u = saturating(x, mean, step)
        paid += discount**step * density @ cost(x, u, mean)
        density = density @ normal(A * x + B * u + A_BAR * mean + D, variance)
    value, landing = np.zeros_like(x), normal(aims, variance)
    for mean in reversed(means):
        u = (aims - A * x[:, None] - A_BAR * mean - D) / B
        value = (cost(x[:, None], u, mean) + discount * landing @ value).min(1)
    return paid - first @ value


@pytest.mark.parametrize("time", [{"horizon": 8}, {"discount": 0.8}, {}])
def test_a_tanh_policy_has_the_regret_of_a_dynamic_programme(time):
    if time:
        exact = regret_on_a_grid(time.get("horizon", 60), time.get("discount", 1))
    else:
        exact = (regret_on_a_grid(70, 1) - regret_on_a_grid(50, 1)) / 20
    found = throng.judge(SCALAR.set(time=time), policy=saturating, tolerance=0.003)
    assert found.method == "estimate" and found.precision <= 0.003
    assert found.regret.item() == pytest.approx(exact, rel=0.006)


def test_each_type_has_its_function_and_the_file_is_the_result(episodic):
    keys = {"major": (0.5, 0.1), "crowd": (0.2, -0.3)}
    policies = {name: lambda x, mean, step, K=K, b=b: b - K * x for name, (K, b) in keys.items()}
    found = throng.judge(episodic, policy=policies, agents=5, output="found.h5")
    given = episodic.set({f"types.{name}.policy": {"K": K, "b": b, "start": "given"} for name, (K, b) in keys.items()})
    exact = throng.gap(given, [5], policy="given").full_by_type.values[0]
    np.testing.assert_allclose(found.regret_by_type, exact, rtol=0.02)
    assert (found.method, found.regret_high.item()) == ("lower bound", np.inf) and "lower bound" in found.remarks
    xr.testing.assert_identical(found, xr.load_dataset("found.h5"))


@pytest.mark.parametrize("agents", [5, None])
def test_with_unequal_drifts_it_is_the_mean_of_the_agents_regrets(agents):
    scenario, count = SCALAR.set({"dynamics.d_cov": 0.1}), agents or 100_000
    each = throng.judge(scenario, np.full((count, 1, 1), 0.5), np.zeros((count, 1))).regret
    found = throng.judge(scenario, policy=lambda x, mean, step: -0.5 * x, agents=agents)
    assert found.regret.item() == pytest.approx(each.mean().item(), rel=0.02)


def test_drifts_and_common_noise_follow_the_phases():
    late = {"from": 2, "dynamics": {"d": -1, "B": 1, "common_noise_cov": 0.3}, "cost": {"Q": 3}}
    scenario = SCALAR.set({"dynamics.d_cov": 0.1, "time.horizon": 5}, phases={"late": late})
    for agents, count, method in [(5, 5, "lower bound"), (None, 20_000, "two bounds")]:
        each = throng.judge(scenario, np.full((count, 1, 1), 0.5), np.zeros((count, 1))).regret
        found = throng.judge(scenario, policy=lambda x, mean, step: -0.5 * x, agents=agents)
        assert (found.method, found.regret.item()) == (method, pytest.approx(each.mean().item(), rel=0.03))


class Tensor:
    """Like one of torch that needs gradients, it is no array until it is detached."""

    def __init__(self, values, is_attached=True):
        self.values, self.is_attached = values, is_attached

    def __array__(self, dtype=None, copy=None):
        assert not self.is_attached
        return self.values

    def detach(self):
        return Tensor(self.values, False)

    def cpu(self):
        return self

    double = cpu

    def is_floating_point(self):
        return True


def test_a_tensor_is_detached_and_a_budget_is_kept():
    asked = []

    def counted(x, mean, step):
        asked.append(len(x))
        return Tensor(saturating(x, mean, step))

    options = {"tolerance": 1e-5, "budget": 2e6}
    found = throng.judge(SCALAR, policy=counted, **options)
    assert 1e6 < sum(asked) == found.evaluations <= 2e6 and min(asked) > 1000
    assert "budget ran out" in found.remarks
    assert found.regret == throng.judge(SCALAR, policy=saturating, **options).regret


@pytest.mark.parametrize(
    "policy, error, words",
    [
        (lambda x, mean, step: -x[:, 0], throng.PolicyError, "wrong shape"),
        (lambda x, mean, step: None, throng.PolicyError, "what the policy returned"),
        (lambda x, mean, step: np.where(x > 3, np.nan, -x), throng.PolicyError, "NaN, which is not a finite action"),
        (lambda x, mean, step: x, throng.DivergedError, "blows up"),
        (lambda x, mean, step: 2 * mean - x, throng.DivergedError, "blows up"),
        ({"crowd": saturating}, throng.OptionError, "one function for all"),
        (np.eye(1), throng.OptionError, "needs a function"),
    ],
)
def test_an_unfit_policy_is_refused_in_words(policy, error, words):
    with pytest.raises(error, match=words):
        throng.judge(SCALAR, policy=policy)


@pytest.mark.parametrize("exception", [ZeroDivisionError("mine"), KeyboardInterrupt()])
def test_a_policys_exception_comes_back_as_it_was_raised(exception):
    def fail(x, mean, step):
        raise exception

    with pytest.raises(type(exception)) as caught:
        throng.judge(SCALAR, policy=fail)
    assert caught.value is exception and traceback.extract_tb(caught.tb)[-1].name == "fail"


def test_the_example_networks_exploitability_falls_tenfold():
    curve = runpy.run_path(str(Path(__file__).parents[1] / "examples/train_network.py"))["curve"]
    assert 0 < curve.regret_high[-1] < curve.regret_low[0] / 10
    assert Path("exploitability.png").stat().st_size > 1000
