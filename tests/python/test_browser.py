"""Both reports in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import scenario, settings

TITLE = "</title><script>document.title = 'ran'</script> & <b>more</b>"
# Appended to a copy of the page, it measures the layout and leaves its findings in the DOM.
PROBE = """<script id="probe">
const box = element => element.getBoundingClientRect();
const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 2 && b.top < a.bottom - 2;
const figures = [...document.querySelectorAll('figure > svg')].map(svg => {
  const labels = [...svg.querySelectorAll('text')], frame = box(svg);
  return {
    marks: [...svg.querySelectorAll('svg svg path')].filter(path => path.getTotalLength() > 0).length,
    cut: labels.filter(t => box(t).left < frame.left || box(t).right > frame.right).map(t => t.textContent),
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


@pytest.mark.parametrize(
    ("command", "figures"), [(["run", "-o", "result"], 10), (["sweep", "--agents=4..64", "-o", "result"], 3)]
)
def test_a_report_draws_its_figures_and_keeps_its_title_as_text(throng, command, figures):
    throng(*command, scenario("planar"), *settings(f"title={TITLE}", "population.agents=200", "learning.rounds=8"))
    throng("report", "result", "-o", "page.html")
    found = inspect("page.html")
    assert (found["title"], found["heading"], found["scripts"], found["fetches"]) == (TITLE, TITLE, 1, 0)
    assert len(found["figures"]) == figures and not found["overflows"]
    for figure in found["figures"]:
        assert figure["marks"] >= 2 and not figure["cut"] and not figure["overlapping"], figure
