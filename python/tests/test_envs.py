import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import vector as wrappers
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import throng
from throng.envs import ArrayEnv, parallel_env, vector_env

EXAMPLES = ["small", "general", "episodic"]


def assert_covers(samples, expected):
    """The samples are independent, and tell the mean to 2% or better."""
    error = np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))
    assert np.all(error < 0.02 * np.abs(expected))
    assert np.all(np.abs(np.mean(samples, axis=0) - expected) < 4 * error)


def by_agent(game, solution, part):
    return np.array([part(solution.types[name].feedback) for name in game.scenario.types])[game.types]


def actions(game, K, L, b):
    return b - np.einsum("akm,eam->eak", K, game.x) - np.einsum("aks,es->eak", L, game.mean)


@pytest.mark.parametrize("name", EXAMPLES)
def test_pettingzoos_own_tests_pass(name, request):
    scenario = request.getfixturevalue(name)
    parallel_api_test(parallel_env(scenario), num_cycles=20)
    parallel_seed_test(lambda: parallel_env(scenario), num_cycles=20)


@pytest.mark.filterwarnings("ignore::UserWarning")  # Its advice on unbounded spaces and on names.
def test_pettingzoos_checks_of_spaces_pass_in_single_precision(episodic):
    api_test(parallel_to_aec(parallel_env(episodic, dtype=np.float32)), num_cycles=20)


class LastAgent(gymnasium.Env):
    """Gymnasium's checker takes single environments only. This is one sub-environment, whose action all copy."""

    def __init__(self, envs):
        self.envs = wrappers.DictInfoToList(envs)
        self.observation_space, self.action_space = envs.single_observation_space, envs.single_action_space

    def reset(self, *, seed=None, options=None):
        observations, infos = self.envs.reset(seed=seed, options=options)
        self.np_random = self.envs.np_random
        return observations[-1], infos[-1]

    def step(self, action):
        observations, *numbers, infos = self.envs.step(np.tile(action, (self.envs.num_envs, 1)))
        return observations[-1], *(each[-1].item() for each in numbers), infos[-1]


@pytest.mark.filterwarnings("ignore:.*(infinity|symmetric and normalized|not having a spec)")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXAMPLES)
def test_gymnasiums_own_checks_pass(name, request):
    check_env(LastAgent(vector_env(request.getfixturevalue(name), copies=2, action_bound=1)))


def test_a_vector_env_is_the_array_env_and_starts_anew_after_the_horizon(episodic):
    envs, game = wrappers.RecordEpisodeStatistics(vector_env(episodic, copies=3)), ArrayEnv(episodic, copies=3)
    envs.action_space.seed(0)
    observations, first_infos = envs.reset(seed=5)
    for seed in (5, None):
        x, total = game.reset(seed), 0
        for t in range(4):
            assert observations in envs.observation_space
            expected = np.column_stack([x.ravel(), game.mean.repeat(5, axis=0), np.full(15, t)])
            np.testing.assert_array_equal(observations, expected.astype(np.float32))
            played = envs.action_space.sample()
            observations, _, terminations, truncations, infos = envs.step(played)
            x, cost, done, _ = game.step(played.reshape(3, 5, 1))
            total += cost.ravel()
            assert (terminations == done).all() and not truncations.any()
        np.testing.assert_allclose(infos["episode"]["r"], -total, rtol=1e-5, atol=1e-5)
        observations, rewards, terminations, _, infos = envs.step(played)
        assert not rewards.any() and not terminations.any() and infos.keys() == first_infos.keys()


def test_the_other_autoreset_modes_have_the_same_episodes(small):
    still = np.zeros((5, 1))
    same, never = (vector_env(small, max_cycles=1, autoreset_mode=mode) for mode in ("SameStep", "Disabled"))
    same.reset(seed=2), never.reset(seed=2)
    first, _, _, truncations, infos = same.step(still)
    np.testing.assert_array_equal(np.stack(infos["final_obs"]), never.step(still)[0])
    with pytest.raises(throng.OptionError, match="the episode is over"):
        never.step(still)
    np.testing.assert_array_equal(first, never.reset()[0])
    assert truncations.all()


def test_infos_at_a_reset_are_shaped_as_those_of_a_step(general):
    env = parallel_env(general, dtype=np.float32)
    first, later = env.reset(seed=1)[1], env.step(dict.fromkeys(env.agents, 0.0))[4]

    def shapes(info):
        return {key: (np.shape(value), np.asarray(value).dtype) for key, value in info.items()}

    assert shapes(first["crowd_1"]) == shapes(later["crowd_1"])
    assert env.np_random.random() == np.random.default_rng(1).random()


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
    game, solution = ArrayEnv(episodic, copies=8000), throng.solve(episodic)
    K, L, b = (by_agent(game, solution, lambda feedback, name=name: feedback.path[name]) for name in "KLb")
    totals = np.zeros((8000, 5))
    game.reset(episodic.seed)
    for t in range(4):
        step = game.step(actions(game, K[:, t], L[:, t], b[:, t]))
        totals += 0.8**t * step.cost
        assert step.done == (t == 3)
    by_type = np.column_stack([totals[:, 0], totals[:, 1:].mean(1)])
    assert_covers(by_type, throng.gap(episodic, [5]).cost_by_type.values[0])


def test_exploration_is_added_unless_the_caller_explores(small):
    crowd, still = small.set({"population.agents": 10_000}), np.zeros((10_000, 1))
    game = ArrayEnv(crowd)
    game.reset(seed=crowd.seed)
    assert game.step(still).u.std() == pytest.approx(0.5, rel=0.03)
    assert not ArrayEnv(crowd.set({"policy.common_sigma": 1}), exploration=False).step(still).u.any()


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
    midway = pickle.loads(pickle.dumps(env))
    assert midway.step(still)[1] == env.step(still)[1]
    np.testing.assert_array_equal(midway.reset()[0]["crowd_1"], env.reset()[0]["crowd_1"])


def test_an_episode_that_has_ended_is_pickled_as_ended(episodic):
    game, still = ArrayEnv(episodic, copies=2), np.zeros((2, 5, 1))
    while not game.step(still).done:
        pass
    again = pickle.loads(pickle.dumps(game))
    np.testing.assert_array_equal(again.x, game.x)
    with pytest.raises(throng.OptionError, match="the episode is over"):
        again.step(still)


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


def test_too_many_copies_and_an_overflow_of_single_precision_are_refused(small):
    with pytest.raises(throng.OptionError, match="copies: there are 1000000000"):
        ArrayEnv(small, copies=1e9)
    with pytest.raises(throng.DivergedError, match="overflowed float32"):
        ArrayEnv(small, dtype=np.float32).step(np.full((5, 1), 1e30))
