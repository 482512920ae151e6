"""The reports and their exported figures in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from conftest import scenario, settings

TITLE = "</title><script>document.title = 'ran'</script> & <b>more</b>"
# Appended to a copy of the page, it measures the layout and leaves its findings in the DOM.
PROBE = """<script id="probe">
const box = element => element.getBoundingClientRect();
const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 2 && b.top < a.bottom - 2;
const within = (a, b) => a.left >= b.left && a.right <= b.right && a.bottom <= b.bottom;
const figures = [...document.querySelectorAll('figure > svg')].map(svg => {
  const labels = [...svg.querySelectorAll('text')], frame = box(svg);
  return {
    width: frame.width,
    marks: [...svg.querySelectorAll('svg svg path')].filter(path => path.getTotalLength() > 0).length,
    cut: labels.filter(t => !within(box(t), frame)).map(t => t.textContent),
    overlapping: labels.filter(a => labels.some(b => a !== b && meet(box(a), box(b)))).map(t => t.textContent),
  };
});
document.body.dataset.found = JSON.stringify({
  figures, title: document.title, heading: document.querySelector('h1').textContent, scripts: document.scripts.length,
  fetches: document.querySelectorAll('[src], [href]').length,
  overflows: document.documentElement.scrollWidth > innerWidth,
});
</script>"""


def inspect(page):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert chromium, "put Chromium on the PATH"
    probed = Path("probed.html").resolve()
    probed.write_text(Path(page).read_text() + PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync window-size=1240,900 user-data-dir=profile dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    dom = subprocess.check_output([chromium, *(f"--{flag}" for flag in flags.split()), probed.as_uri()], timeout=120)
    return json.loads(html.unescape(re.search(r'data-found="([^"]*)"', dom.decode()).group(1)))


def assert_legible(found, figures):
    assert len(found["figures"]) == figures and not found["overflows"]
    for figure in found["figures"]:
        assert figure["marks"] >= 2 and not figure["cut"] and not figure["overlapping"], figure


@pytest.mark.parametrize(
    ("command", "figures"), [(["run", "-o", "result"], 10), (["sweep", "--agents=4..64", "-o", "result"], 4)]
)
def test_a_report_draws_its_figures_and_keeps_its_title_as_text(throng, command, figures):
    throng(*command, scenario("planar"), *settings(f"title={TITLE}", "population.agents=200", "learning.rounds=8"))
    throng("report", "result", "-o", "page.html")
    found = inspect("page.html")
    assert (found["title"], found["heading"], found["scripts"], found["fetches"]) == (TITLE, TITLE, 1, 0)
    assert_legible(found, figures)


def test_exported_figures_fit_a_column_with_long_names_and_infinite_values(throng):
    names = [TITLE, "a case whose name is far too long to stand on one line of a legend in one column", "short"]
    cases = "".join(f"[cases.{json.dumps(name)}]\ncost.R = {1 - index / 10}\n" for index, name in enumerate(names))
    Path("study.toml").write_text(Path(scenario("unstable")).read_text() + cases)
    throng("sweep", "study.toml", "--agents=4,64", "--replicates=2", "-o", "study", *settings("learning.steps=100"))
    files = json.loads(throng("report", "study", "--svg", "figures", "--json"))["figures"]
    for file in files:
        ElementTree.parse(file)
    figures = "".join(f"<figure>{Path(file).read_text()}</figure>" for file in files)
    Path("paper.html").write_text(f'<meta charset="utf-8"><h1>A paper</h1>{figures}')
    found = inspect("paper.html")
    assert_legible(found, 5 + 4 * len(names))
    assert found["scripts"] == 1
    assert all(figure["width"] == pytest.approx(86 / 25.4 * 96, abs=1) for figure in found["figures"])
