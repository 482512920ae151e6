import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import throng
from throng import Scenario

GAME = {"dynamics": {"A": 0.5, "B": 1}, "cost": {"Q": 1, "R": 1}}


def test_arrays_mean_what_the_text_means_and_keep_their_bits():
    A = np.asfortranarray([[0.1 + 0.2, 1 / 3], [-0.1, 0.6]])
    built = Scenario(
        dynamics={"A": A, "B": np.array([[1], [2]])},
        cost={"Q": np.eye(2, dtype=np.float32), "R": np.float64(0.4)},
        population={"agents": np.int64(7), "seed": 2**64 - 1},
    )
    typed = """
        dynamics = { A = [[0.30000000000000004, 0.3333333333333333], [-0.1, 0.6]], B = [1, 2] }
        cost = { Q = 1, R = 0.4 }
        population = { agents = 7, seed = "18446744073709551615" }"""
    assert built == Scenario.from_toml(typed) == Scenario.from_toml(built.to_toml())
    assert (built.states, built.actions, built.agents, built.seed) == (2, 1, 7, 2**64 - 1)


@pytest.mark.parametrize(
    "key, value",
    [
        ("dynamics.noise_cov", -1),
        ("cost.Q", np.nan),
        ("cost.Q", 10**400),
        ("cost.Q", np.array([[1j]])),
        ("cost.Q", np.ma.masked_all((1, 1))),
        ("cost.Q", len),
        ("dynamics.A_bar", np.zeros((1, 1, 1))),
        ("dynamics.d", range(10**12)),
        ("learning.critic", "oracle"),
        ("population.agents", 2.5),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_fault_names_its_key(key, value):
    with pytest.raises(throng.ScenarioError, match=re.escape(key)) as caught:
        Scenario(**GAME).set({key: value})
    assert pickle.loads(pickle.dumps(caught.value)).key == caught.value.key == key


def test_a_list_that_holds_itself_is_refused():
    loop = []
    loop.append(loop)
    with pytest.raises(throng.ScenarioError, match="dynamics.A .*\n.*nested"):
        Scenario(dynamics={"A": loop})


def test_an_ignored_key_warns_once_at_the_callers_line():
    with pytest.warns(throng.ThrongWarning, match="g0") as caught:
        Scenario(**GAME, learning={"g0": 0.123}).set({"population.agents": 3})
    assert [warning.filename for warning in caught] == [__file__]


def test_a_copy_keeps_its_cases_and_its_defaults_still_follow():
    original = Scenario(**GAME, cases={"dear, v1.0": {"cost.R": 2}}).set({"population.agents": 3})
    copy = pickle.loads(pickle.dumps(original))
    assert copy.case("dear, v1.0") == Scenario(**GAME).set({"cost.R": 2, "population.agents": 3})
    assert copy.set({"learning.steps": 64}) == original.set({"learning.steps": 64})


def test_a_copy_outlives_the_file(small):
    Path("game.toml").write_text(small.to_toml())
    stored = pickle.dumps(Scenario.load("game.toml"))
    Path("game.toml").unlink()
    with pytest.warns(throng.ThrongWarning, match="gone"):
        assert pickle.loads(stored) == small


def test_the_printed_benchmark_is_the_example_that_was_expanded_by_hand():
    printed = Scenario.from_functions(
        lambda x, u, mean, umean: u,
        lambda x, u, mean, umean: u**2 / 2 + 0.25 * (x - 1.5 * mean) ** 2 + 0.5 * (x - 0.6) ** 2 + mean**2,
        time={"dt": 0.01, "discount_rate": 1},
        dynamics={"noise_cov": 0.09},
    )
    cost = {"Q": 0.75, "R": 0.5, "Q_bar": 1.5625, "P": -0.375, "linear_x": -0.6, "constant": 0.18}
    dynamics = {"A": 0, "B": 1, "noise_cov": 0.09}
    assert printed == Scenario(dynamics=dynamics, cost=cost, time={"dt": 0.01, "discount_rate": 1})


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_probing_finds_every_term_in_any_units(unit):
    random = np.random.default_rng(1)
    scales = np.array([unit, 1, 1 / unit, 1, unit, 1, 1 / unit, 1])
    C, target, M = random.normal(size=(9, 8)), random.normal(size=9), random.normal(size=(2, 8))
    scenario = Scenario.from_functions(
        lambda *z: M @ (np.concatenate(z) / scales) + target[:2],
        lambda *z: np.linalg.norm(C @ (np.concatenate(z) / scales) - target) ** 2,
        states=2,
        actions=2,
        population={"agents": 3, "x0_cov": scales[:2] ** 2},
    )
    # The environment knows only the matrices.
    game = throng.envs.ArrayEnv(scenario)
    x, u = game.reset(), random.normal(size=(3, 2)) * scales[2:4]
    z = np.hstack([x, u, np.tile(np.append(x.mean(0), u.mean(0)), (3, 1))]) / scales
    step = game.step(u)
    np.testing.assert_allclose(step.x, z @ M.T + target[:2], rtol=1e-12)
    np.testing.assert_allclose(step.cost, ((z @ C.T - target) ** 2).sum(1), rtol=1e-12)


def test_probing_is_exact_far_from_the_origin_and_where_squares_cancel():
    found = Scenario.from_functions(
        lambda x, u, mean, umean: 0.9 * (x - 1e6) + 1e6 + 0.1 * u,
        lambda x, u, mean, umean: 0.1 * (x - 1e6) ** 2 + 0.3 * (u - 1.5 * mean) ** 2 - 0.675 * mean**2,
    )
    cost = {"Q": 0.1, "R": 0.3, "cross_u_mean": -0.45, "linear_x": -2e5, "constant": 1e11}
    assert found == Scenario(dynamics={"A": 0.9, "B": 0.1, "d": 1e5}, cost=cost)


def test_a_single_action_may_be_used_as_a_number():
    found = Scenario.from_functions(lambda x, u, *_: np.array([x[1], u]), lambda x, u, *_: x @ x + u**2, states=2)
    assert found == Scenario(dynamics={"A": [[0, 1], [0, 0]], "B": [0, 1]}, cost={"Q": 1, "R": 1})


def test_types_and_the_terminal_cost_may_be_functions():
    shared = {"time": {"horizon": 3}, "population": {"agents": 4}}
    found = Scenario.from_functions(
        lambda x, u, mean, umean: 0.5 * x + u,
        lambda x, u, mean, umean: math.pow(x, 2) + u**2,
        terminal=lambda x, mean: (x - mean) ** 2,
        types={"a": {"count": 1, "cost": lambda x, u, mean, umean: 3 * u**2}, "b": {"share": 1}},
        **shared,
    )
    types = {"a": {"count": 1, "cost": {"Q": 0, "R": 3}}, "b": {"share": 1}}
    assert found == Scenario(**GAME, terminal={"Q": 1, "Q_bar": 1, "P": -1}, types=types, **shared)


@pytest.mark.parametrize(
    "flaw",
    [
        lambda x, u, mean: abs(u),
        lambda x, u, mean: 1e-20 * x**4,
        lambda x, u, mean: 1e-3 * np.sin(x),
        lambda x, u, mean: x * u * mean,
        lambda x, u, mean: np.maximum(x - 1e9, 0) ** 2,
        lambda x, u, mean: np.clip(u, -1000, 1000),
        lambda x, u, mean: math.exp(x[0]),
        lambda x, u, mean: np.sqrt(x),
    ],
)
def test_what_is_not_linear_or_quadratic_is_refused(flaw):
    with pytest.raises(throng.ScenarioError, match="cost is not quadratic"):
        Scenario.from_functions(lambda x, u, *_: x + u, lambda x, u, mean, _: x**2 + u**2 + flaw(x, u, mean))
    with pytest.raises(throng.ScenarioError, match="step is not linear"):
        Scenario.from_functions(lambda x, u, mean, _: x + u + flaw(x, u, mean), lambda x, u, *_: x**2 + u**2)


def tracking(x, u, *_):
    return (x - 21) ** 2 + u**2


def drifting(x, u, *_):
    return 0.5 * x + u


def within(value, centre, width):
    return 1.0 * (abs(value - centre) < width)


@pytest.mark.parametrize("target", [21, -0.37, 5e4])
@pytest.mark.parametrize(
    "cost",
    [
        lambda error: np.where(abs(error) < 1, 0, error**2),
        lambda error: np.where(abs(error) < 0.1, 0, error**2),
        lambda error: error**2 - (abs(error) < 1e-3),
        lambda error: error**2 + 0.1 * np.exp(-((error / 0.01) ** 2)),
    ],
)
def test_a_dead_zone_a_bonus_or_a_bump_at_the_target_is_refused(cost, target):
    with pytest.raises(throng.ScenarioError, match="^cost is not quadratic"):
        Scenario.from_functions(drifting, lambda x, u, *_: cost(x - target) + u**2)
    with pytest.raises(throng.ScenarioError, match="^terminal is not quadratic"):
        Scenario.from_functions(drifting, tracking, terminal=lambda x, _: cost(x - target), time={"horizon": 2})


# At rest u = x / 2, and (x - 21)^2 + x^2 / 4 is least at x = 16.8.
@pytest.mark.parametrize(
    "flaw, tables",
    [
        (lambda x, u, mean, umean: within(x, 16.8, 1e-3), {}),
        (lambda x, u, mean, umean: within(u, 8.4, 1e-3), {}),
        (lambda x, u, mean, umean: within(mean, 16.8, 1e-3) * within(umean, 8.4, 1e-3), {}),
        (lambda x, u, mean, umean: within(x, 17.3, 0.03), {"dynamics": {"noise_cov": 0.25}}),
        (lambda x, u, mean, umean: within(x, -333, 1e-3), {"population": {"x0": -333}}),
        (lambda x, u, mean, umean: within(x, -333, 1e-3), {"cases": {"far": {"population.x0": -333}}}),
        (lambda x, u, mean, umean: within(x, -334, 0.05), {"population": {"x0": -333, "x0_cov": 1}}),
        # The first of two steps ends halfway between x0 / 2 and the target.
        (lambda x, u, mean, umean: within(x, 260.5, 1e-3), {"population": {"x0": 1000}, "time": {"horizon": 2}}),
    ],
)
def test_a_flaw_where_the_agents_start_pass_or_settle_is_refused(flaw, tables):
    Scenario.from_functions(drifting, tracking, **tables)
    with pytest.raises(throng.ScenarioError, match="cost is not quadratic"):
        Scenario.from_functions(drifting, lambda *z: tracking(*z) + flaw(*z), **tables)
    with pytest.raises(throng.ScenarioError, match="step is not linear"):
        Scenario.from_functions(lambda *z: drifting(*z) + flaw(*z), tracking, **tables)


def test_a_types_function_is_probed_at_the_mean_that_it_feels():
    def cost(x, u, mean, umean):
        return x**2 + u**2 + within(mean, 0.25 * 16.8, 1e-3)

    types = {"a": {"share": 0.5}, "b": {"share": 0.5, "cost": cost, "weights": {"a": 0.25, "b": 0.75}}}
    with pytest.raises(throng.ScenarioError, match="types.b.cost is not quadratic"):
        Scenario.from_functions(drifting, tracking, types=types)


def test_a_game_with_no_equilibrium_is_still_probed_and_built():
    found = Scenario.from_functions(lambda x, u, *_: 2 * x, lambda x, u, *_: x**2 + u**2)
    assert found == Scenario(dynamics={"A": 2, "B": 0}, cost={"Q": 1, "R": 1})


def test_noise_in_the_step_and_a_cost_that_is_not_summed_are_explained():
    with pytest.raises(throng.ScenarioError, match="noise_cov"):
        Scenario.from_functions(lambda x, u, *_: x + u + np.random.normal(), lambda x, u, *_: x**2 + u**2)
    with pytest.raises(throng.ScenarioError, match="summed"):
        Scenario.from_functions(lambda x, u, *_: x + u, lambda x, u, *_: x**2 + u**2, states=2, actions=2)


def test_any_key_is_read_as_the_scenario_holds_it(general):
    A = np.array([[0.1, 0.2], [0.3, 1 / 3]])
    s = throng.Scenario(
        dynamics={"A": A, "B": [1, 2]}, cost={"Q": 3, "R": 1}, time={"dt": 0.1}, population={"seed": 2**64 - 1}
    )
    np.testing.assert_array_equal(s["dynamics.A"], A)
    np.testing.assert_array_equal(s["cost.Q"], 3 * np.eye(2))
    assert (s["dynamics.B"].shape, s["dynamics.d"].shape) == ((2, 1), (2,))
    keys = ("time.dt", "time.horizon", "learning.critic", "population.seed")
    assert [s[key] for key in keys] == [0.1, None, "lstd", 2**64 - 1] and s["learning.pooled"] is False
    assert (general["types.major.cost.linear_x"], general["types.crowd.cost.linear_x"]) == (-1, 0)
    assert (general["types.major.count"], general["types.crowd.weights"]) == (1, {"major": 0.5, "crowd": 0.5})
    for key, words in (("cost.linear_x", "types.major.cost.linear_x"), ("cost.Qbar", "Q_bar"), ("cost", "a table")):
        with pytest.raises(KeyError, match=words):
            general[key]


def test_functions_of_the_step_become_phases():
    def cost(x, u, mean, umean, step):
        target, R = (0, 0.5) if step < 4 else (1, 0.5) if step < 12 else (-0.5, 1.5)
        return (x - target) ** 2 + R * u**2 - 1.75 * x * umean

    tables = {"time": {"dt": 0.0625, "horizon": 1}, "terminal": {"Q": 0.15}}
    found = Scenario.from_functions(lambda x, u, mean, umean: u, cost, **tables)
    assert found["phases.step-12.from"] == 0.75
    assert np.allclose(throng.solve(found).feedback.b, throng.solve(throng.example("rush")).feedback.b, rtol=1e-12)

    types = {"fixed": {"count": 1, "cost": {"R": 7}}, "pushed": {"count": 1, "step": lambda x, u, m, v, t: u + t}}
    found = Scenario.from_functions(lambda x, u, mean, umean: u, cost, types=types, **tables)
    keys = ["fixed.cost.R", "pushed.cost.R", "fixed.cost.linear_x", "fixed.dynamics.d", "pushed.dynamics.d"]
    assert [found[f"phases.step-15.types.{key}"].item() for key in keys] == [7, 1.5, 1, 0, 15]

    with pytest.raises(throng.ScenarioError, match="cost at step 30 is not quadratic"):
        Scenario.from_functions(
            lambda x, u, mean, umean: u,
            lambda x, u, mean, umean, step: (step + 1) * u**2 + (step == 30) * abs(x),
            time={"horizon": 40},
        )
    with pytest.raises(throng.ScenarioError, match="no horizon"):
        Scenario.from_functions(lambda x, u, mean, umean: u, cost)
