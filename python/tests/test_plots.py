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
        ("episodic", throng.run, "cost mean paths regrets spread"),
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


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_gaps_shows_epsilon_with_the_studys_intervals_and_one_exact_gap(small):
    study = throng.sweep(small, [2, 4], 4, vary={"learning.critic": ["lstd", "model"]})
    assert legend(plot.gaps(study)) == ["learning.critic = lstd", "learning.critic = model", "exact gap"]
    lstd, rows = study.sel({"learning.critic": "lstd"}), throng.summary(study).rows[:2]
    ax = plot.gaps(lstd)
    np.testing.assert_array_equal(line(ax, "exact gap").get_xydata().T, [[2, 4], throng.gap(small, [2, 4]).full])
    np.testing.assert_allclose(line(ax, "ε, the worst regret").get_ydata(), [row.epsilon for row in rows])
    cut = [[max(row.epsilon_low, row.epsilon / 10), min(row.epsilon_high, 10 * row.epsilon)] for row in rows]
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[..., 1], cut)
    assert not plot.gaps(lstd.isel(replicate=[0, 1])).collections
    assert legend(plot.gaps(lstd, measures=["regret_mean", "own_state"])) == ["mean regret", "own-state gap"]


def test_an_unstable_replicate_is_marked_and_not_averaged_away(small):
    study = throng.sweep(small, [2, 4], 2)
    study.epsilon[1, 0] = np.inf
    ax = plot.gaps(study)
    assert np.isnan(line(ax, "ε, the worst regret").get_ydata()[1])
    assert "infinite: unstable" in legend(ax)


def test_the_nested_methods_error_follows_a_straight_line_of_its_rate():
    run = throng.run(throng.example("contraction").set(population={"agents": 32}, learning={"rounds": 10}))
    ax = plot.distance(run)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("linear", "log", "round")
    rounds, errors = line(ax, "mean from μ*").get_data()
    rate = line(ax, "rho_iteration = 0.75, each round").get_ydata()
    np.testing.assert_array_equal(rounds, np.arange(1, 11))
    np.testing.assert_allclose(rate[:9], errors[0] * 0.75 ** np.arange(9))
    np.testing.assert_allclose(errors[:9], rate[:9], rtol=0.05)


@pytest.mark.filterwarnings("ignore:ε will not vanish")
@pytest.mark.parametrize("sees, common_noise, critic", [("mean", 0, "model"), ("own", 0.05, "exact")])
def test_the_offset_nears_its_target_whether_or_not_learners_have_the_equilibriums_form(sees, common_noise, critic):
    keys = {"policy.sees": sees, "dynamics.common_noise_cov": common_noise, "learning.critic": critic}
    run = throng.run(throng.example("scalar").set(keys, population={"agents": 256}, learning={"steps": 2000}))
    ax = plot.policy(run, part="b")
    target, learned = line(ax, "equilibrium").get_ydata()[-1], line(ax, "learned").get_ydata()[-10:].mean()
    assert abs(learned - target) < 0.1 * abs(learned - run.b_star.item())


def test_curves_are_compared_at_a_size_that_every_case_reaches(small):
    cases = {"usual": {}, "alone": {"learning.steps_per_agent": 100, "sweep.max_agents": 4}}
    study = throng.sweep(small, [2, 4, 8], 2, cases=cases)
    ax = plot.learning(study)
    assert [drawn.get_xdata()[-1] for drawn in ax.lines if len(drawn.get_xdata())][:2] == [900, 1200]
    assert "failed" not in ax.get_legend().get_title().get_text()


@pytest.mark.filterwarnings("ignore:.*R is ignored")
def test_with_32_types_no_label_meets_another_or_leaves_the_figure(small):
    types = {f"_type {index} ${{": {"share": 1 / 32, "cost": {"R": 0.2 + index / 10}} for index in range(32)}
    run = throng.run(small.set(types=types, population={"agents": 32}, learning={"steps": 40_000, "rounds": 3}))
    for ax in (plot.learning(run, by_type=True), plot.policy(run), plot.mean(run), plot.paths(run), plot.cost(run)):
        ax.figure.canvas.draw()
        low, high = ax.get_xlim()
        ticks = [text for text in ax.get_xticklabels(which="both") if low <= text.get_position()[0] <= high]
        texts = [*ticks, ax.xaxis.label, *ax.get_legend().get_texts()]
        boxes = [text.get_window_extent() for text in texts if text.get_text()]
        assert all(box.count_overlaps(boxes) == 1 and ax.figure.bbox.contains(*box.min) for box in boxes)
        assert len(ticks) > 1 and len(legend(ax)) <= 7 and ax.bbox.height > 1.7 * ax.figure.dpi
    worst = run.type_name.values[run.epsilon_by_type.values[-1].argmax()]
    named = legend(plot.learning(run, by_type=True))
    assert (named[0].strip(), named[-1]) == (worst.replace("$", r"\$"), "the other 27")
