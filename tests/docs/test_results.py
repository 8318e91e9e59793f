"""The pages that report results are what `make tables` writes, and the records support their findings."""

import re
from itertools import pairwise

import pytest
import results as r
from cells import ROOT, Cells
from results import CUT, F40, F60, GAP, HEAVY, LIGHT, M125, M200, M300
from write_pages import FIGURE, PAGES, TABLE, written

from tsc_env.benchmarks.campaign.design import load_campaign
from tsc_env.benchmarks.campaign.store.folder import Folder

STUDIES = sorted(path.parent.name for path in ROOT.glob("studies/*/runs.csv"))
RESULTS = (ROOT / "docs/results.md").read_text("utf-8")
# Loads, settings and versions, which are not results
DESIGN = {"0.1", "0.12", "0.20", "0.24", "0.9", "1.2", "1.25", "1.28", "1.4", "1.5", "1.6", "2.0", "95%"}


def test_the_pages_are_up_to_date():
    for page in PAGES:
        text = page.read_text("utf-8")
        assert text == written(text), f"{page.name} is out of date: run `make tables`"


def test_every_table_and_figure_is_on_a_page():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(TABLE.findall(text)) == set(r.TABLES) and set(FIGURE.findall(text)) == set(r.figures())


def test_no_result_is_typed_in():
    typed = FIGURE.sub("", TABLE.sub("", RESULTS))
    assert set(re.findall(r"\d[\d,]*\.\d+%?|\d+%", typed)) <= DESIGN


def test_wrong_figures_are_written_again():
    wrong = RESULTS
    for marked in (TABLE, FIGURE):
        wrong = marked.sub(lambda found: re.sub(r"\d", "7", found[0]), wrong)
    assert wrong != RESULTS and written(wrong) == written(RESULTS)


@pytest.mark.parametrize(
    "text", ["0.5 or so<!--rank-->", "<!-- table: load -->\n| 1 |\n\nProse\n<!-- end -->"]
)
def test_a_marker_that_has_come_loose_is_refused(text):
    with pytest.raises(ValueError, match="neither a table nor a figure"):
        written(text)


def fresh(rate):
    return Cells("controllers", rate, stage="confirmation")


@pytest.mark.parametrize(
    ("cells", "ahead", "behind"),
    [
        (Cells("paper", LIGHT), M125, F60),
        (Cells("paper", LIGHT), F60, M300),
        *((Cells("paper-merged", LIGHT), policy, F60) for policy in r.ACTUATED),
        (Cells("paper-sumo", LIGHT), M300, F60),
        (Cells("paper-sumo-merged", LIGHT), M300, F60),
        *((Cells("load", rate), M300, F60) for rate in load_campaign("load").arrival_rates),
        (Cells("start-up-loss", HEAVY), M200, CUT),
        (Cells("peak", 1.2, r.PEAK), M300, M125),
        (Cells("peak", 1.2, r.PEAK), M300, CUT),
        (fresh(LIGHT), "ppo", r.PRESSURE_1S),
        (fresh(LIGHT), "ppo", "generalist"),
        (fresh(HEAVY), "generalist", r.TUNED_GAP),
        (Cells("optimised", LIGHT), "optimised-light", M200),
        (Cells("optimised", LIGHT), "optimised-light", CUT),
    ],
)
def test_the_interval_excludes_zero(cells, ahead, behind):
    assert cells.side(ahead, behind) == -1


@pytest.mark.parametrize(
    ("cells", "one", "other"),
    [
        (Cells("paper", LIGHT), M200, F60),
        (Cells("paper-sumo", LIGHT), M300, M125),
        (Cells("load", 2), CUT, M200),
        *((Cells("removal", 2, variant), CUT, M200) for variant in r.REMOVAL_TIMES.values()),
        (Cells("peak", 1.2), M300, M125),
        (Cells("peak", 1.2, r.PEAK), CUT, "webster"),
        (fresh(HEAVY), "generalist", "ppo"),
        (fresh(HEAVY), f"{CUT}[no_discharge=12]", f"{M200}[max_green_factor=4]"),
    ],
)
def test_the_seeds_cannot_tell(cells, one, other):
    assert cells.side(one, other) == 0


@pytest.mark.parametrize(
    ("cells", "best_first"),
    [
        (Cells("paper-sumo", LIGHT), r.ACTUATED),
        (Cells("green-times", LIGHT), [r.TOTAL_GREENS[n] for n in (22, 40, 60, 90)]),
        (Cells("green-times", HEAVY), [r.TOTAL_GREENS[n] for n in (40, 60, 22, 90, 16)]),
        (Cells("green-times", HEAVY), [r.MAXIMA[n] for n in (3, 2, 1.25, 10, 0.1)]),
        (Cells("timers", HEAVY), [r.PASSAGE_TIMES[n] for n in (0, 4)]),
        (Cells("timers", HEAVY), [r.THRESHOLDS[n] for n in (10, 4, 2)]),
        *((Cells("timers", HEAVY, variant), [GAP, M200, CUT]) for variant in r.MIN_GREENS.values()),
        *((Cells("removal", 2, variant), [M200, CUT, F60]) for variant in r.REMOVAL_TIMES.values()),
        (Cells("controllers", HEAVY), [r.PRESSURE_12S, r.TUNED_ACTUATED, r.PRESSURE_1S]),
        (Cells("controllers", LIGHT), [r.PRESSURE_1S, r.PRESSURE_12S]),
        (fresh(HEAVY), ["generalist", "ppo", r.TUNED_WEBSTER, r.TOTAL_GREENS[40]]),
        (Cells("optimised", LIGHT), ["generalist", GAP, "optimised-light"]),
        (Cells("optimised", HEAVY), ["generalist", GAP, M200, "optimised-heavy", F60, "optimised-light"]),
        (Cells("warm-up", HEAVY), [GAP, M200, "max-pressure-12s"]),
    ],
)
def test_the_order_of_the_means(cells, best_first):
    assert cells.ranked(reversed(best_first)) == best_first


def rises(values):
    return all(before < after for before, after in pairwise(values))


def test_a_shorter_minimum_green_and_sooner_removal_lower_time_spent():
    assert rises(Cells("timers", HEAVY, variant).mean(M200) for variant in r.MIN_GREENS.values())
    for policy in (M200, CUT, F60):
        assert rises(Cells("removal", 2, variant).mean(policy) for variant in r.REMOVAL_TIMES.values())


def test_start_up_loss_costs_truncation_most():
    drivers = [Cells("start-up-loss", HEAVY, variant) for variant in ("", r.CALIBRATED, r.SLOW_START)]
    assert rises(cells.mean(CUT) - cells.mean(M200) for cells in drivers)
    assert all(cells.share("slow_start") > drivers[0].share("slow_start") for cells in drivers[1:])
    assert all(cells.mean(CUT) < cells.mean(F40) for cells in drivers)


@pytest.mark.parametrize(("rate", "cause"), [(0.12, "no_arrival"), (1.2, "no_arrival"), (2, "blocked")])
def test_the_cause_of_most_truncations(rate, cause):
    assert Cells("load", rate).share(cause) > 0.5


def test_which_runs_settle():
    settle = [(LIGHT, M200), *((HEAVY, policy) for policy in (M200, GAP, CUT, "webster", "generalist"))]
    grow = [(HEAVY, policy) for policy in ("max-pressure", "max-pressure-12s", "ppo")]
    for rate, policy in settle + grow:
        second, last = r.second_and_last(Cells("warm-up", rate), policy)
        assert (last < 1.1 * second) == ((rate, policy) in settle), policy


def test_where_trained_policies_win_and_gridlock_in_sumo():
    delays = r.resco_delays().items()
    assert [len(trained) for _, (trained, _, _) in delays] == [15] * 8
    ahead = {name for name, (trained, _, theirs) in delays if trained.mean() < theirs.min()}
    locked = {name for name, (trained, _, _) in delays if trained.max() > 2 * trained.min()}
    assert ahead == {"cologne8", "grid4x4", "arterial4x4"}
    assert locked == {"cologne1", "cologne3", "ingolstadt21"}


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_is_whole_and_balanced_and_follows_its_design(name):
    folder, design = Folder.read(ROOT / "studies" / name), load_campaign(name)
    manifest = folder.manifest
    assert (manifest.seeds, manifest.warmup, manifest.window) == (
        list(design.seeds),
        design.warmup,
        design.window,
    )
    assert manifest.overrides.get("network", {}) == design.network
    assert not any(folder.missing(cell, manifest.seeds) for cell in manifest.cells)
    assert manifest.scenario != "tel-aviv" or manifest.map["sha256"] in RESULTS
    for run in folder.runs.values():
        gone = run["completed"] + run["removed"] + run["abandoned"]
        assert run["initial_population"] + run["offered"] == gone + run["final_population"]
