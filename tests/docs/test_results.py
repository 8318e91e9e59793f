"""The results page against the committed records."""

import re
from functools import cache
from html import unescape
from pathlib import Path

import pytest

from tsc_env.benchmarks.campaign.design import load_campaign
from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.page import Page

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "results.md").read_text("utf-8")
STUDIES = sorted(path.parent.name for path in ROOT.glob("studies/*/runs.csv"))
NUMBER = r"\d[\d,]*\.\d(?!\d)"  # as the report rounds its results


@cache
def study(name):
    """Its folder, the text of its report, and the names of its figures."""
    folder = Folder.read(ROOT / "studies" / name)
    page = Page(Analysis.of(folder.manifest, folder.runs), None)
    return folder, unescape(re.sub("<[^>]*>", " ", page.render())), set(page.figures)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_whole_balanced_and_of_the_map_that_the_page_names(name):
    (folder, text, _), design = study(name), load_campaign(name)
    manifest = folder.manifest
    assert "Incomplete" not in text and manifest.map["sha256"] in PAGE
    assert (manifest.seeds, manifest.warmup, manifest.window) == (
        list(design.seeds),
        design.warmup,
        design.window,
    )
    for r in folder.runs.values():
        gone = r["completed"] + r["removed"] + r["abandoned"]
        assert r["initial_population"] + r["offered"] == gone + r["final_population"]


@pytest.mark.parametrize("section", re.split(r"\n#+ ", PAGE)[1:], ids=lambda section: section.split("\n")[0])
def test_each_result_and_figure_is_in_the_report_of_a_study_that_its_section_names(section):
    names = re.findall(r"\]\(\.\./studies/([\w-]+)", section)
    reported = {number for name in names for number in re.findall(NUMBER, study(name)[1])}
    ours = re.sub(r"(?m)^\|[^|]*\|[^|]*\|", "", section) if "Verdict" in section else section
    assert set(re.findall(NUMBER, ours)) - {"2.0"} <= reported  # the report calls that load 2
    for name, figure in re.findall(r"studies/([\w-]+)/figures/([\w-]+)\.svg", section):
        assert figure in study(name)[2]
