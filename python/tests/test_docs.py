import re
import runpy
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]


def names_after(page):
    """Runs a page's examples."""
    path, names = ROOT / f"docs/{page}.md", {}
    for block in re.findall(r"```python\n(.*?)```", path.read_text(), re.DOTALL):
        exec(compile(block, path, "exec"), names)
    return names


def test_the_reference_pages_examples_run():
    names_after("python")
    assert Path("gaps.pdf").read_bytes().startswith(b"%PDF")


def test_epsilon_flattens_only_for_agents_alone_on_fixed_data():
    study = names_after("epsilon")["study"]
    in_gaps = (study.epsilon / study.full).mean("replicate")
    assert in_gaps.sel(case="alone", agents=256) > 10
    assert in_gaps.sel(case="alone, 250 N steps", agents=64) < 4 and in_gaps.sel(case="pooled", agents=256) < 2


def test_the_manuals_actor_learns_and_is_compared():
    names = names_after("own-learner")
    assert names["run"].regret_mean[-1] < 0.02 * names["run"].regret_start
    assert list(names["study"].learner) == ["greedy", "built-in"]


def test_learners_with_a_horizon_pass_the_mean_field_policy():
    names = names_after("horizon")
    assert names["run"].regret.max() < names["gap"] < names["regrets"].min()
    assert Path("gains.pdf").stat().st_size > 1000
    for figure in ["learning", "cost", "mean", "regrets", "distance"]:
        assert getattr(names["throng"].plot, figure)(names["run"]).lines


def test_the_manuals_black_box_is_judged_closely():
    found = names_after("black-box")["found"]
    assert 0 < found.regret_low < found.regret_high < 1.05 * found.regret_low


def test_the_certainty_equivalent_learner_reaches_three_floors():
    names = runpy.run_path(str(ROOT / "python/examples/certainty_equivalent.py"))
    floor = names["throng"].solve(names["planar"]).learning_floor / 20_000
    assert 0 < names["final"].regret_own_state.mean < 3 * floor


def test_the_notebook_runs_with_a_bar_and_figures():
    notebook = nbformat.read(ROOT / "python/examples/tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("run 100%" in output.get("text", "") for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
