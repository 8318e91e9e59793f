import pytest
from synthetic_runs import by_key, manifest, record

from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.campaign.store.manifest import Sweep, SweepPoint
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.reversals import in_sentences
from tsc_env.cli import main

MAXIMUM = Sweep("actuated", ["max_green_factor"], [SweepPoint([1.25], "short"), SweepPoint([3], "long")])
GREENS_AN_HOUR = {"fixed-time": 100, "short": 144, "long": 60}
REVERSED = {"fixed-time": [99, 100, 101], "short": [59, 60, 61], "long": [249, 250, 251]}
AHEAD = REVERSED | {"long": [79, 80, 81]}


def campaign(by_rate, sweep=MAXIMUM, **fields):
    design = manifest(list(REVERSED), list(by_rate), seeds=[1, 2, 3], sweeps=[sweep], **fields)
    return design, by_key(
        record(policy, rate, seed, time_spent_s=value, greens_per_signal_hour=GREENS_AN_HOUR[policy])
        for rate, times in by_rate.items()
        for policy, values in times.items()
        for seed, value in enumerate(values, 1)
    )


def test_a_reversal_is_stated_at_the_loads_that_have_one():
    (text,) = in_sentences(Analysis.of(*campaign({0.1: AHEAD, 0.2: REVERSED, 0.3: REVERSED})))
    assert "At 0.2 arrivals/s, time spent is 40% lower with max_green_factor=1.25, and 150% higher" in text
    assert text.endswith("also reverses at 0.3 arrivals/s.") and "0.1" not in text


@pytest.mark.parametrize(
    "times",
    [
        AHEAD,
        REVERSED | {"long": [50, 100, 400]},
        REVERSED | {"short": [10, 60, 130]},
        REVERSED | {"long": []},
    ],
    ids=["both ahead", "behind by chance", "ahead by chance", "not run"],
)
def test_none_is_claimed_without_evidence(times):
    assert not list(in_sentences(Analysis.of(*campaign({0.2: times}))))


def test_retiming_the_reference_is_no_reversal():
    points = [SweepPoint([40], "short"), SweepPoint([60], "fixed-time"), SweepPoint([90], "long")]
    retimed = campaign({0.2: REVERSED}, Sweep("fixed-time", ["total_green"], points))
    assert not list(in_sentences(Analysis.of(*retimed)))


def test_the_terminal_and_the_page_explain_one_at_the_short_link(tmp_path, capsys):
    design, runs = campaign({0.2: REVERSED}, scenario="short-link")
    with Folder.open(tmp_path, design) as folder:
        folder.add(list(runs.values()))
    assert main(["report", str(tmp_path)]) == 0
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")):
        assert "150% higher" in text
        assert "50 s under short, 72 s under fixed-time, 120 s under long" in text
