import copy
import pickle

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import throng
from throng.envs import ArrayEnv, parallel_env

EXAMPLES = ["small", "general", "episodic"]


def assert_covers(samples, expected):
    """The samples are independent, and tell the mean to 2% or better."""
    error = np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))
    assert np.all(error < 0.02 * np.abs(expected))
    assert np.all(np.abs(np.mean(samples, axis=0) - expected) < 4 * error)


def by_agent(game, solution, part):
    return np.array([part(solution.types[name].feedback) for name in game.scenario.types])[game.types]


def actions(game, K, L, b):
    return b - np.einsum("akm,am->ak", K, game.x) - L @ game.mean


@pytest.mark.parametrize("name", EXAMPLES)
def test_pettingzoos_own_tests_pass(name, request):
    scenario = request.getfixturevalue(name)
    parallel_api_test(parallel_env(scenario), num_cycles=20)
    parallel_seed_test(lambda: parallel_env(scenario), num_cycles=20)


def test_the_average_cost_of_the_equilibrium_is_that_of_gap(small):
    equilibrium, env = throng.solve(small).equilibrium, parallel_env(small)
    observations, _ = env.reset(seed=0)
    costs = []
    for _ in range(6100):
        played = {agent: equilibrium.b - equilibrium.K @ x for agent, x in observations.items()}
        observations, rewards, *_ = env.step(played)
        costs.append(-np.mean(list(rewards.values())))
    assert_covers(np.reshape(costs[100:], (30, -1)).mean(1), throng.gap(small, [5]).cost.item())


def test_each_types_discounted_total_is_that_of_gap(episodic):
    game, solution = ArrayEnv(episodic), throng.solve(episodic)
    K, L, b = (by_agent(game, solution, lambda feedback, name=name: feedback.path[name]) for name in "KLb")
    totals = np.zeros((8000, 5))
    for episode, total in enumerate(totals):
        game.reset(None if episode else episodic.seed)
        for t in range(4):
            step = game.step(actions(game, K[:, t], L[:, t], b[:, t]))
            total += 0.8**t * step.cost
            assert step.done == (t == 3)
    by_type = np.column_stack([totals[:, 0], totals[:, 1:].mean(1)])
    assert_covers(by_type, throng.gap(episodic, [5]).cost_by_type.values[0])


def test_exploration_is_added_unless_the_caller_explores(small):
    crowd, still = small.set({"population.agents": 10_000}), np.zeros((10_000, 1))
    game = ArrayEnv(crowd)
    game.reset(seed=crowd.seed)
    assert game.step(still).u.std() == pytest.approx(0.5, rel=0.03)
    assert not ArrayEnv(crowd, exploration=False).step(still).u.any()


def test_the_drifts_are_those_of_a_run(general):
    scenario = general.set({"dynamics.d_cov": 0.5, "population.agents": 20})
    game = ArrayEnv(scenario)
    game.reset(seed=99)
    np.testing.assert_array_equal(game.drifts, throng.run(scenario).d)


def test_episodes_terminate_at_the_horizon_and_are_truncated_before(episodic):
    for max_cycles, steps, ending in ((None, 4, (True, False)), (2, 2, (False, True))):
        env = parallel_env(episodic, max_cycles=max_cycles)
        env.reset()
        for _ in range(steps):
            observations, _, terminations, truncations, _ = env.step(dict.fromkeys(env.agents, 0.0))
        assert (terminations["major_0"], truncations["crowd_4"], env.agents) == (*ending, [])
        np.testing.assert_array_equal(observations["major_0"], [env.game.x[0, 0], *env.game.mean, steps])


def test_copies_go_on_alike(general):
    env = parallel_env(general)
    env.reset(seed=3)
    env.reset()
    still, pickled = dict.fromkeys(env.agents, 0.0), pickle.loads(pickle.dumps(env))
    assert pickled.step(still)[1] == env.step(still)[1]
    assert copy.deepcopy(env).step(still)[1] == env.step(still)[1] == pickled.step(still)[1]
    with pytest.raises(throng.OptionError, match="reset it first"):
        pickle.dumps(env)


def test_unseeded_environments_and_their_copies_have_their_own_noise_and_the_same_drifts(small):
    scenario, still = small.set({"dynamics.d_cov": 0.5}), np.zeros((5, 1))
    assert not np.array_equal(ArrayEnv(scenario).step(still).x, ArrayEnv(scenario).step(still).x)
    env = parallel_env(scenario)
    stored = pickle.dumps(env)
    envs = [env, parallel_env(scenario), copy.deepcopy(env), pickle.loads(stored), pickle.loads(stored)]

    def first_states(each, seed):
        each.reset(seed)
        return each.game.step(still).x.tobytes()

    assert len({first_states(each, None) for each in envs}) == len(envs)
    assert len({each.game.drifts.tobytes() for each in envs}) == 1
    assert len({(first_states(each, 4), first_states(each, None)) for each in envs}) == 1


def test_unfit_actions_are_refused(small):
    env = parallel_env(small)
    env.reset()
    still = dict.fromkeys(env.agents, [0.0])
    for played, words in (({}, "agent_0 has no"), (still | {"agent_2": [0, 0]}, "agent_2 has the wrong shape")):
        with pytest.raises(throng.PolicyError, match=words):
            env.step(played)
    with pytest.raises(throng.PolicyError, match="agent 3 is not finite"):
        env.step(still | {"agent_3": [np.nan]})
