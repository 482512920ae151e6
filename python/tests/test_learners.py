import shutil
import threading
import traceback
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import throng


class Calling:
    def __init__(self, update):
        self.update = update


class Shrinking:
    """Its steps depend on a count of its own."""

    critic = "lstd"
    updates = 0

    def update(self, data):
        self.updates += 1
        return data.K, data.b - 0.1 * data.h[:, 2:] / self.updates

    def get_state(self):
        return bytes([self.updates])

    def set_state(self, state):
        (self.updates,) = state


def test_the_paths_are_those_that_the_result_records(general):
    seen = []

    def update(data):
        assert threading.current_thread() is threading.main_thread()
        seen.append(data)
        return data.K + 0.1, data.b - 0.2, data.L + [0.05, 0]

    result = throng.run(general, learner=Calling(update))
    assert [data.evaluation for data in seen] == [0, 1, 2]
    np.testing.assert_allclose(np.concatenate([data.x[:-1] for data in seen]), result.x)
    np.testing.assert_allclose(np.concatenate([data.u for data in seen]), result.u)
    np.testing.assert_allclose(np.concatenate([data.cost.mean(1) for data in seen]), result.cost, atol=1e-5)
    np.testing.assert_allclose(seen[1].mean[:, 1], seen[1].x[:, 1:, 0].mean(1), atol=1e-5)
    np.testing.assert_allclose(result.L, np.tile([0.15, 0], (5, 1, 1)))
    assert result.regret.max() == throng.judge(general, result).epsilon


def test_two_arrays_keep_the_gain_on_the_mean(small):
    result = throng.run(small.set({"policy.L": [[0.1, 0.2]]}), learner=Calling(lambda data: (data.K, data.b)))
    assert (result.L == [0.1, 0.2]).all()


def test_an_actor_gets_the_estimates_of_the_critic_that_it_names(small):
    seen = []
    actor = Calling(lambda data: seen.append(data) or (data.K, data.b))
    actor.critic = "model"
    throng.run(small, learner=actor)
    built_in = throng.run(small.set({"learning.critic": "model"}))
    np.testing.assert_array_equal(seen[0].upsilon, built_in.upsilon[0])
    np.testing.assert_array_equal(seen[0].h, built_in.h[0])


def test_an_exception_arrives_with_its_traceback(small):
    raised = ZeroDivisionError("mine")

    def failing_update(data):
        raise raised

    with pytest.raises(ZeroDivisionError) as caught:
        throng.run(small, "failed.h5", learner=Calling(failing_update))
    assert caught.value is raised
    assert traceback.extract_tb(caught.tb)[-1].name == "failing_update"
    assert throng.read("failed.h5").attrs["status"] == "interrupted"


@pytest.mark.parametrize(
    "update, words",
    [
        (
            lambda data: (data.K.swapaxes(1, 2), data.b),
            r"K has the wrong shape\n.*\(5, 2, 1\), but must be \(5, 1, 2\)",
        ),
        (lambda data: (data.K, data.b.ravel()), "b has the wrong shape"),
        (lambda data: (data.K, data.b, data.L[1:]), "L has the wrong shape"),
        (lambda data: (data.K, data.b + np.inf), "b is not finite"),
        (lambda data: (data.K * np.nan, data.b), "K is not finite"),
        (lambda data: (data.K + 1j, data.b), "K is not an array of real numbers"),
        (lambda data: None, r"\(K, b\) or"),
    ],
)
def test_an_unfit_policy_is_refused_by_name(small, update, words):
    with pytest.raises(throng.PolicyError, match=f"evaluation 0: {words}"):
        throng.run(small, learner=Calling(update))


def test_an_unstable_policy_ends_the_run(small):
    with pytest.raises(throng.DivergedError):
        throng.run(small, learner=Calling(lambda data: (data.K + 10, data.b)))


def test_a_learner_with_a_state_resumes_to_the_same_bits(small):
    longer = small.set({"learning.rounds": 6})
    throng.run(small, "run.h5", learner=Shrinking())
    resumed = throng.run(longer, "run.h5", learner=Shrinking(), resume=True)
    xr.testing.assert_equal(resumed, throng.run(longer, learner=Shrinking()))


def test_a_state_that_cannot_be_saved_is_an_error(small):
    learner = Shrinking()
    learner.get_state = lambda: "text"
    with pytest.raises(throng.OptionError, match="bytes"):
        throng.run(small, "run.h5", learner=learner)


@pytest.mark.parametrize("has_state", [True, False])
def test_a_run_names_its_learner_and_resumes_with_no_other(small, has_state):
    def learner(name):
        made = Shrinking() if has_state else Calling(lambda data: (data.K, data.b))
        made.name = name
        return made

    result = throng.run(small, "run.h5", learner=learner("mine"))
    assert result.attrs["learner"] == throng.summary(result).learner == "mine"
    assert result.attrs["scenario"].startswith('# This repeats the run only with its own learner, "mine"')
    for other in (learner("yours"), None):
        with pytest.raises(throng.FileError, match='began with the learner "mine"'):
            throng.run(small.set({"learning.rounds": 6}), "run.h5", learner=other, resume=True)


@pytest.mark.parametrize("moment", ["between", "inside"])
def test_a_checkpoint_without_a_name_takes_any_learner(moment):
    class Counting:
        critic = True if moment == "inside" else None

        def update(self, data):
            self.calls += 1
            return data.K + 0.1 / self.calls, data.b

        def get_state(self):
            return bytes([self.calls])

        def set_state(self, state):
            self.calls = state[0]

    shutil.copytree(Path(__file__).parents[2] / "tests/data/release-2", "samples")
    scenario = throng.Scenario.load("samples/game.toml", case="plain")
    resumed = throng.run(scenario, f"samples/own/{moment}.h5", learner=Counting(), resume=True)
    assert resumed.attrs["learner"] == "Counting"
    np.testing.assert_allclose(resumed.K, 0.1 * (1 + 1 / 2 + 1 / 3 + 1 / 4))


def test_rounds_with_a_horizon_are_called_ignored_only_by_a_run_without_learners():
    with warnings.catch_warnings():
        warnings.simplefilter("error", throng.ThrongWarning)
        trader = throng.example("trader").set({"population.agents": 2, "population.episodes": 4, "learning.rounds": 2})
        throng.run(trader, learner=Calling(lambda data: (data.K, data.b, data.L)))
    with pytest.warns(throng.ThrongWarning, match="rounds is ignored"):
        throng.run(trader)


def test_a_learner_for_a_horizon_is_shown_every_episode_and_plays_what_it_returns():
    trader = throng.example("trader").set({"population.agents": 5, "population.episodes": 300, "learning.rounds": 2})
    nash = throng.gap(trader, agents=[5], nash=True).isel(agents=0)
    answer = [np.repeat(nash[f"nash_path_{part}"].values[:, None], 5, axis=1) for part in "KbL"]
    seen = []

    def update(data):
        seen.append(data)
        return tuple(answer)

    result = throng.run(trader, learner=Calling(update))
    first, last = seen
    assert not first.K.any() and np.array_equal(last.K, answer[0]) and last.x.shape == (300, 17, 5, 1)
    x, u, mean = last.x[..., 0], last.u[..., 0], last.mean
    assert np.allclose(mean[..., 0], x.mean(2))
    assert np.allclose(u, last.b[..., 0] - last.K[..., 0, 0] * x[:, :-1] - last.L[..., 0, 0] * mean[:, :-1])
    rate = u**2 / 2 + x[:, :-1] ** 2 - 1.75 * x[:, :-1] * u.mean(2, keepdims=True)
    assert np.allclose(last.cost, rate / 16) and np.allclose(last.terminal_cost, 0.15 * x[:, -1] ** 2)
    assert np.allclose(result.x_mean.values, mean.mean(0))
    assert result.epsilon_start > 0.1 and result.regret.max() < 1e-12
