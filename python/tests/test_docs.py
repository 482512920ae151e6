import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]


def test_the_manuals_examples_run_and_its_learner_reaches_three_floors():
    page, names = ROOT / "docs/python.md", {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(compile(block, page, "exec"), names)
    floor = names["throng"].solve(names["planar"]).learning_floor / 20_000
    assert 0 < names["fitted"].regret_own_state.mean < 3 * floor
    assert Path("gaps.pdf").read_bytes().startswith(b"%PDF")


def test_the_notebook_runs_with_a_bar_and_figures():
    notebook = nbformat.read(ROOT / "python/examples/tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("run 100%" in output.get("text", "") for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
