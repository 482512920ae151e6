"""Learners of the user's own in a sweep."""

import traceback
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import throng


class Greedy:
    critic = "gtd"

    def __init__(self, scenario, seed):
        assert (scenario.seed, scenario.set({"cost.R": 1}).agents) == (seed, scenario.agents)
        self.random = np.random.default_rng(seed)

    def update(self, data):
        return data.K + 0.01 * np.tanh(data.upsilon[:, 2:, :2]), data.b + 0.01 * self.random.random(data.b.shape)


def test_each_cell_is_the_run_of_its_learner(small):
    study = throng.sweep(small, [2, 5], 2, output="study", learners={"mine": Greedy, "lstd": None})
    assert study.epsilon.dims == ("agents", "replicate", "learner")
    xr.testing.assert_identical(study, xr.load_dataset("study/sweep.h5"))
    np.testing.assert_array_equal(study.epsilon.sel(learner="lstd"), throng.sweep(small, [2, 5], 2).epsilon)
    cell = study.sel(agents=5, replicate=1, learner="mine")
    scenario = small.set(population={"agents": 5, "seed": cell.seed.item()})
    alone = throng.run(scenario, learner=Greedy(scenario, scenario.seed))
    assert (cell.epsilon, cell.learner_description) == (throng.summary(alone).final.epsilon, "Greedy")
    assert "mine" in Path("study/report.html").read_text()


def test_shards_and_dry_runs_count_the_cells_of_each_name(small):
    def sweep(name="mine", **options):
        return throng.sweep(small, [2, 5], 2, output="study", learners={name: Greedy}, **options)

    assert sweep(dry_run=True).cells == 4 and not Path("study").exists()
    sweep(shard=(1, 2))
    assert not Path("study/report.html").exists()
    assert sweep(dry_run=True).cells_kept == throng.summary(sweep()).cells_kept == 2
    assert throng.summary(sweep("other", force=True)).cells_kept == 0


@pytest.mark.parametrize("exception", [ZeroDivisionError("mine"), KeyboardInterrupt()])
@pytest.mark.parametrize("place", ["__init__", "update"])
def test_a_learners_exception_comes_back_as_it_was_raised(small, exception, place):
    def fail(*arguments):
        raise exception

    failing = type("Failing", (Greedy,), {place: fail})
    with pytest.raises(type(exception)) as caught:
        throng.sweep(small, [2, 5], 8, output="study", learners={"lstd": None, "mine": failing}, threads=3)
    assert caught.value is exception and traceback.extract_tb(caught.tb)[-1].name == "fail"


@pytest.mark.parametrize(
    "options, words",
    [
        ({"learners": [Greedy]}, "dictionary"),
        ({"learners": {"mine": Greedy.__new__(Greedy)}}, "makes a new learner"),
        ({"learners": {"mine": lambda scenario, seed: None}}, "method update"),
        ({"learners": {"model": None}}, "^learners: .* name of a critic"),
        ({"shard": (3, 2), "output": "study"}, "I from 1 to N"),
        ({"shard": (1, 2)}, "needs an output"),
    ],
)
def test_bad_learners_and_shards_are_refused(small, options, words):
    with pytest.raises(throng.OptionError, match=words):
        throng.sweep(small, [2], 1, **options)
