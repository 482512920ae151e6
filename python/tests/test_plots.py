import numpy as np
import pytest
from matplotlib import pyplot

import throng
from throng import plot

OF_A_RUN = "cost distance final_states learning mean paths policy regrets"


@pytest.fixture(autouse=True)
def _closing_figures():
    yield
    pyplot.close("all")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize(
    "name, study, figures",
    [
        ("small", throng.run, OF_A_RUN),
        ("general", throng.run, OF_A_RUN),
        ("episodic", throng.run, "cost mean paths spread"),
        ("general", lambda s: throng.gap(s, [2, 4], vary={"cost.R": [1, 2]}), "gaps spread"),
        ("small", lambda s: throng.sweep(s, [2, 4], 2, cases={"$a_": {}, "b$^$": {}}), "distance gaps learning spread"),
    ],
)
def test_each_figure_draws_on_given_axes_or_says_what_it_needs(name, study, figures, request):
    result = study(request.getfixturevalue(name))
    for figure in plot.__all__:
        if figure not in figures.split():
            with pytest.raises(throng.OptionError, match=f"plot.{figure} needs"):
                getattr(plot, figure)(result)
            continue
        ax = pyplot.subplots()[1]
        assert getattr(plot, figure)(result, ax=ax) is ax
        assert any(np.isfinite(drawn.get_ydata()).all() for drawn in ax.lines)
        ax.get_legend().get_window_extent()


def test_the_lines_hold_the_results_numbers(small):
    study = throng.sweep(small, [2, 4], 2)
    ax = plot.gaps(study)
    np.testing.assert_array_equal(line(ax, "exact gap").get_xydata().T, [[2, 4], throng.gap(small, [2, 4]).full])
    np.testing.assert_allclose(line(ax, "mean regret").get_ydata(), study.regret_mean.values.mean(1))


def test_an_unstable_replicate_is_marked_and_not_averaged_away(small):
    study = throng.sweep(small, [2, 4], 2)
    study.epsilon[1, 0] = np.inf
    ax = plot.gaps(study)
    assert np.isnan(line(ax, "ε, the worst regret").get_ydata()[1])
    assert "infinite: unstable" in [text.get_text() for text in ax.get_legend().get_texts()]
