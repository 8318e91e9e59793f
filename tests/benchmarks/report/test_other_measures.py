"""Campaigns and reports on another measure than time spent."""

import csv
import re
import shutil
from contextlib import nullcontext

import pytest
from releases import RELEASES
from synthetic_runs import SyntheticPool, by_key, manifest, record

from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.campaign.store.manifest import Sweep, SweepPoint
from tsc_env.benchmarks.report import figures
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.page import render_page
from tsc_env.benchmarks.report.reversals import in_sentences
from tsc_env.cli import main

DESIGN = """
scenario = "intersection"
policies = ["fixed-time"]
seeds = [1, 2]
confirm_seeds = [3, 4]
sweep = [{ policy = "actuated", max_green_factor = [1, 2, 3] }]
"""
SHORT, MIDDLE, LONG = (f"actuated[max_green_factor={n}]" for n in (1, 2, 3))
# Each measure has another winner.
MEANS = {
    "time_spent_s": {"fixed-time": 50, SHORT: 40, MIDDLE: 45, LONG: 60},
    "mean_stops": {"fixed-time": 2, SHORT: 3, MIDDLE: 1.25, LONG: 1.5},
    "completed": {"fixed-time": 400, SHORT: 300, MIDDLE: 420, LONG: 440},
}


def made_up(policy, seed):
    return {field: means[policy] for field, means in MEANS.items()} | {"seed": seed, "population": None}


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    """Runs the command, and returns the policies that it ran on the fresh seeds."""

    class Pool(SyntheticPool):
        def _record(self, job, seed):
            return record(**job.labels, **made_up(job.labels["policy"], seed))

    def run(*options, design=DESIGN):
        pool = Pool()
        monkeypatch.setattr("tsc_env.cli.campaign._pool", lambda *_: nullcontext(pool))
        (tmp_path / "mine.toml").write_text(design)
        assert main(["campaign", str(tmp_path / "mine.toml"), "--out", str(tmp_path / "out"), *options]) == 0
        return [job.labels["policy"] for job in pool.jobs if job.labels["stage"] == "confirmation"]

    return run


def test_everything_follows_the_files_measure(campaign, tmp_path, capsys):
    assert campaign(design=DESIGN + 'measure = "mean_stops"') == ["fixed-time", MIDDLE]
    out = tmp_path / "out"
    assert main(["report", str(out)]) == 0
    last = rows(out / "comparisons.csv")[-1]
    assert [last[c] for c in ("difference_s", "percent", "measure")] == ["-0.75", "-37.5", "mean_stops"]
    assert rows(out / "summary.csv")[2]["median_mean_stops"] == "1.25"
    # Less the pictures, and the section that gives other measures in their own units
    page = re.sub(
        r'(?s)src="[^"]*"|id="phases-and-trips".*?</section>', "", (out / "report.html").read_text("utf-8")
    )
    charts = [path.read_text("utf-8") for path in out.glob("figures/*.svg")]
    assert len(charts) == 3 and "<b>1.25</b>" in page
    for text in (page, capsys.readouterr().out, *charts):
        assert "Number of stops" in text and not re.search(r"(?i)time.spent|\(s\)|Seconds", text)


def test_another_measure_replaces_nothing_and_can_be_confirmed(campaign, tmp_path, capsys):
    out = tmp_path / "out"
    assert campaign() == ["fixed-time", SHORT]
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    assert main(["report", str(out), "--measure", "completed"]) == 0
    assert all(path.read_bytes() == held for path, held in before.items())
    said = capsys.readouterr().out
    assert f"fresh seeds: {LONG} at" in said and "Incomplete" not in said
    assert "max_green_factor tried is 3" in said
    assert campaign("--measure", "completed") == [LONG]
    assert campaign() == []
    for folder, expected in ((out, [SHORT, "-10.0"]), (out / "by-completed", [LONG, "40.0"])):
        last = rows(folder / "comparisons.csv")[-1]
        assert [last["policy"], last["difference_s"]] == expected


def test_where_more_is_better():
    points = [SweepPoint([n], label) for n, label in enumerate((SHORT, MIDDLE, LONG), 1)]
    design = manifest(MEANS["completed"], [0.2], seeds=[1, 2], sweeps=[Sweep("actuated", ["x"], points)])
    runs = by_key(record(p, 0.2, **made_up(p, seed)) for p in design.policies for seed in (1, 2))
    analysis = Analysis.of(design, runs, "completed")
    (finding,) = in_sentences(analysis)
    assert "throughput is 10% higher with x=3, and 25% lower with x=1" in finding
    page = render_page(analysis, {}, None)
    assert all(words in page for words in ("<b>440.0</b>", "positive is better", "Difference (trips)"))
    grid = Sweep("actuated", ["x", "y"], [SweepPoint([x, y], "") for x in (1, 2) for y in (1, 2)])
    with figures.canvas(1, 1) as (_, (ax,)):
        figures._draw_sweep(ax, grid, 0, [[5, 6, 8, 7]], analysis.criterion)
        assert list(ax.lines[0].get_ydata()) == [6, 8]


def test_the_paper_stands_only_beside_time_spent():
    runs = by_key([record()])
    for measure, shown in (("time_spent_s", True), ("mean_delay_s", False)):
        assert ("Aharoni" in render_page(Analysis.of(manifest(), runs, measure), {}, None)) == shown


@pytest.mark.parametrize(
    ("measure", "completed", "warned"),
    [("mean_travel_time_s", 300, True), ("mean_travel_time_s", 399, False), ("time_spent_s", 300, False)],
)
def test_a_mean_over_unequal_completed_trips_is_warned_of(tmp_path, capsys, measure, completed, warned):
    design = manifest(["fixed-time", "starving"], [0.12], seeds=[1], measure=measure)
    with Folder.open(tmp_path, design) as folder:
        folder.add([record(population=None), record("starving", completed=completed, population=None)])
    assert main(["report", str(tmp_path)]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")):
        assert bool(re.search("Uneven completion.*: starving at 0.12", text)) == warned


def test_a_policy_that_completes_nothing_leaves_the_others_a_best():
    times = {"stuck": None, "fixed-time": 90, "actuated": 80}
    design = manifest(times, [0.12], seeds=[1], measure="mean_travel_time_s")
    analysis = Analysis.of(design, by_key(record(p, mean_travel_time_s=time) for p, time in times.items()))
    assert analysis.best(design.conditions[0]).policy == "actuated"


@pytest.mark.parametrize(
    ("measure", "cause"), [("mean_stops", "has no column mean_stops"), ("mean_stop", "mean 'mean_stops'")]
)
def test_a_measure_that_the_runs_lack_is_refused(tmp_path, capsys, measure, cause):
    shutil.copytree(RELEASES[0] / "study", tmp_path, dirs_exist_ok=True)
    assert main(["report", str(tmp_path), "--measure", measure]) == 1
    assert cause in capsys.readouterr().err and len(list(tmp_path.iterdir())) == 2


def test_an_unknown_measure_stops_a_campaign_before_it_starts(tmp_path, capsys):
    assert main(["campaign", "--out", str(tmp_path / "out"), "--measure", "speed"]) == 1
    assert "unknown measure" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_later_field_must_be_a_number(tmp_path, capsys):
    with Folder.open(tmp_path, manifest()) as folder:
        folder.add([record(max_wait_s="long")])
    assert main(["report", str(tmp_path)]) == 1
    assert "max_wait_s must be a number" in capsys.readouterr().err
