"""Teams, from Python."""

import pytest

import throng


def test_a_team_is_run_judged_and_drawn():
    team = throng.example("team").set({"population.agents": 70, "learning.rounds": 8})
    run = throng.run(team)
    final = throng.summary(run).final
    assert final.verdict == "converged" and final.social_regret < 0.01 * run.social_regret_start
    judged = throng.judge(team, run.K, run.b, run.L)
    assert judged.social_regret.item() == pytest.approx(final.social_regret, rel=1e-8)
    assert judged.price_of_anarchy > 1 and judged.regret.isnull().all()
    assert throng.plot.learning(run).lines[0].get_ydata()[-1] == run.social_regret[-1]
