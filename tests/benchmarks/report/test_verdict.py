"""The opening of the report, on made-up runs whose winner is known."""

from dataclasses import replace

import pytest
from synthetic_runs import by_key, manifest, record

from tsc_env.benchmarks.campaign.store.folder import Folder
from tsc_env.benchmarks.campaign.store.manifest import Cell, Condition, Sweep, SweepPoint
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.opening import Opening
from tsc_env.benchmarks.report.page import render_page
from tsc_env.cli import main

FIXED = [99, 100, 101]
CLEAR = {"fixed-time": FIXED, "second": [79.9, 80, 80.1], "first": [60, 60, 60]}
SWEEP = Sweep("a", ["x"], [SweepPoint([1], "a1"), SweepPoint([2], "a2")])


def runs_of(results, first_seed=1, field="time_spent_s", **fields):
    return by_key(
        record(policy, seed=seed, population=None, **{field: value}, **fields)
        for policy, values in results.items()
        for seed, value in enumerate(values, first_seed)
    )


def analysed(results, field="time_spent_s"):
    design = manifest(results, [0.12], seeds=list(range(1, len(results["fixed-time"]) + 1)), measure=field)
    return Analysis.of(design, runs_of(results, field=field))


def tuned():
    """a2 wins its family and has the best mean, but b wins on the fresh seeds. a1 is an earlier winner."""
    tuning = {"fixed-time": FIXED, "a1": [70, 71, 72], "a2": [50, 50, 50], "b": [60, 60.1, 60.2]}
    fresh = {"fixed-time": FIXED, "a1": [11, 12], "a2": [79.9, 80, 80.1], "b": [60, 60, 60]}
    design = manifest(tuning, [0.12], seeds=[1, 2, 3], confirm_seeds=[4, 5, 6], sweeps=[SWEEP])
    return design, runs_of(tuning) | runs_of(fresh, 4, stage="confirmation")


def test_a_win_has_its_margins_and_intervals():
    opening = Opening.of(analysed(CLEAR))
    assert opening.headline == ["Time spent at 0.12 arrivals/s: first wins."] and not opening.doubts
    # Gaps of 39, 40 and 41 give 40 ± 4.303 / √3.
    assert opening.loads[0].margins == [
        "40.0 s (40.0%) below the reference, fixed-time; 95% interval 37.5 to 42.5 s, Holm p <0.001",
        "20.0 s (25.0%) below the runner-up, second; 95% interval 19.8 to 20.2 s, Holm p <0.001",
    ]
    assert "best of 3 on the same seeds" in opening.loads[0].basis


def test_where_more_is_better_the_highest_wins():
    (part,) = Opening.of(analysed(CLEAR, "completed")).loads
    assert "fixed-time wins" in part.result
    assert part.margins[0].startswith("20.0 trips (25.0%) above the runner-up, second; 95% interval 17.8 to")


@pytest.mark.parametrize(
    ("results", "result", "basis"),
    [
        ({"fixed-time": FIXED, "a": [60, 60, 60], "b": [59, 61, 63]}, "a and b tie", "cannot tell"),
        ({"fixed-time": FIXED, "a": FIXED}, "fixed-time and a tie", "cannot tell"),
        ({"fixed-time": [100], "a": [60]}, "a leads, but not surely", "One seed"),
        ({"fixed-time": [100, 100], "a": [60, 60]}, "a leads, but not surely", "copies"),
        # t = 5.2 gives p = 0.035: a win between two, but not as one of two comparisons.
        ({"fixed-time": FIXED, "a": [97, 97, 97]}, "a wins", "On 3 seeds."),
        ({"fixed-time": FIXED, "a": [97] * 3, "b": [99, 100, 101.1]}, "a leads, but not surely", "luck"),
        # A jammed policy far behind has a wide interval, which makes no tie.
        (CLEAR | {"jammed": [200, 200, 9000]}, "first leads, but not surely", "over jammed may be luck"),
        # Over its one seed b has the lowest mean, but on that seed it loses.
        ({"fixed-time": [10, 90, 90], "b": [20]}, "fixed-time leads, but not surely", "missing for b"),
        (CLEAR | {"late": []}, "first leads, but not surely", "missing for late"),
        ({"fixed-time": FIXED}, "there is nothing to compare", "needs two policies"),
    ],
)
def test_it_is_no_surer_than_the_seeds_allow(results, result, basis):
    (part,) = Opening.of(analysed(results)).loads
    assert part.result == f"At 0.12 arrivals/s, {result}." and basis in part.basis
    assert "nan" not in " ".join(part.margins)


def test_a_better_fixed_plan_than_the_reference_is_named():
    (part,) = Opening.of(analysed(CLEAR | {"fixed-short": [89, 90, 91]})).loads
    assert part.margins[1].startswith("30.0 s (33.3%) below the best fixed plan, fixed-short")


def test_the_fresh_seeds_decide_once_they_have_all_run():
    design, runs = tuned()
    (part,) = Opening.of(Analysis.of(design, runs)).loads
    assert "b wins" in part.result and "3 fresh seeds" in part.basis
    del runs[Cell("", 0.12, "b"), 6]
    opening = Opening.of(Analysis.of(design, runs))
    assert "a2" in opening.loads[0].result and "fresh" not in opening.loads[0].basis
    assert "incomplete" in opening.doubts


def test_only_warnings_about_the_named_policies_are_doubts():
    analysis = analysed(CLEAR | {"last": [200, 201, 202]})
    for policy, doubts in (("last", ""), ("second", "Reasons for doubt: gridlock (the runner-up at 0.12).")):
        analysis.runs[Cell("", 0.12, policy), 1]["removed"] = 100
        assert Opening.of(Analysis.of(analysis.manifest, analysis.runs)).doubts == doubts


def test_each_variant_has_its_own_verdict():
    base = analysed(CLEAR)
    conditions = [*base.manifest.conditions, Condition("wet", 0.12, {}, list(CLEAR))]
    runs = base.runs | runs_of(CLEAR | {"second": [10, 10.1, 10.2]}, variant="wet")
    opening = Opening.of(Analysis.of(replace(base.manifest, conditions=conditions), runs))
    assert "first wins" in opening.headline[0] and "1 of 1" in opening.on_variants
    assert opening.variants[0].result == "At 0.12 arrivals/s with wet, second wins."


@pytest.mark.parametrize(("a1", "said"), [([70, 71, 72], "no other"), ([120, 121, 122], "in 1 of 1")])
def test_a_variant_is_set_against_the_same_policies_also_after_a_confirmation(a1, said):
    design, runs = tuned()  # a1 beats fixed-time, and is not confirmed
    variant = {"fixed-time": FIXED, "a1": a1}
    design = replace(design, conditions=[*design.conditions, Condition("wet", 0.12, {}, list(variant))])
    assert said in Opening.of(Analysis.of(design, runs | runs_of(variant, variant="wet"))).on_variants


def test_the_page_opens_with_the_verdict_and_shows_every_run():
    page = render_page(Analysis.of(*tuned()), {}, None)
    assert page.index("b wins") < page.index("<table>") < page.index("Edge of a sweep")
    places = [page.split("<table>")[1].index(f">{policy}<") for policy in ("a2", "b", "a1", "fixed-time")]
    assert places == sorted(places)
    earlier = page.partition('id="earlier-winners"')[2].partition("</table>")[0]
    assert "2 of the 23 saved runs" in earlier and ">a1<" in earlier and ">11.5<" in earlier


def test_the_terminal_opens_alike_and_labels_its_columns(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tsc_env.benchmarks.report.files.draw_figures", lambda _: {})
    design, runs = tuned()
    with Folder.open(tmp_path, design) as folder:
        folder.add(runs.values())
    assert main(["report", str(tmp_path)]) == 0
    said = capsys.readouterr().out.replace("\N{MINUS SIGN}", "-")
    assert said.startswith("Time spent at 0.12 arrivals/s: b wins.\n") and "2 of the 23 saved runs" in said
    lines = [" ".join(line.split()) for line in said.splitlines()]
    header = lines.index("Policy Mean (s) Gap (s) 95% interval (s) Change Holm p")
    assert lines[header + 2] == "b 60.0 -40.0 [-42.5, -37.5] -40.0% <0.001"
    assert [line.split()[0] for line in lines[header + 3 : header + 5]] == ["a2", "fixed-time"]
