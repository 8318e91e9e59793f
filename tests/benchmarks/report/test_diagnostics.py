from math import nan

import numpy as np
import pytest
from synthetic_runs import all_runs, manifest, record

from tsc_env.benchmarks.campaign.store.manifest import Cell, Sweep, SweepPoint
from tsc_env.benchmarks.report.analysis import Analysis
from tsc_env.benchmarks.report.diagnostics import Response, drifting, edges, unsettled


@pytest.mark.parametrize(
    ("values", "means", "edge"),
    [
        ([1, 2, 3], [5, 6, 7], 1),
        ([3, 1, 2], [5, 7, 6], 3),
        ([1, 2, 3], [6, 5, 7], None),
        ([1, 2, 3], [6, 5, 5], None),  # a plateau: going further changes nothing
        ([1, 2, 3], [5, 5, 5], None),
        ([1, 2, 3], [5, nan, 7], None),
        ([1, 2, "inf"], [7, 6, 5], None),  # nothing lies beyond
        ([1, 2, "inf"], [5, 6, 7], 1),
        (["paper", "calibrated"], [5, 6], None),
    ],
)
def test_best_value_on_the_edge(values, means, edge):
    sweep = Sweep("actuated", ["x"], [SweepPoint([value], "") for value in values])
    assert edges(sweep, Response(0.2, None, means, means)) == ([] if edge is None else [("x", edge)])


def test_a_grid_is_judged_setting_by_setting():
    grid = [[x, y] for x in (1, 2, 3) for y in (1, 2, 3)]
    means = [(x - 2) ** 2 - y for x, y in grid]
    sweep = Sweep("actuated", ["x", "y"], [SweepPoint(values, "") for values in grid])
    assert edges(sweep, Response(0.2, None, means, means)) == [("y", 3)]


def test_a_drift_must_be_both_clear_and_large():
    assert unsettled(record(population=list(range(100, 160))))
    assert unsettled(record(population=list(range(160, 100, -1))))
    assert not unsettled(record(population=list(range(10_000, 10_060))))
    assert not unsettled(record(population=[]))


def test_seeds_together_show_a_drift_that_none_shows_alone():
    walks = np.random.default_rng(3).normal(0, 4, (30, 60)).cumsum(axis=1) + 100
    climbing = [record(population=list(walk)) for walk in walks + np.linspace(0, 30, 60)]
    assert sum(map(unsettled, climbing)) < 3
    assert drifting(climbing)
    assert not drifting([record(population=list(walk)) for walk in walks])


def test_warnings_name_their_cells():
    points = [SweepPoint([40], "fixed-green40"), SweepPoint([60], "fixed-time")]
    design = manifest(sweeps=[Sweep("fixed-time", ["total_green"], points)])
    runs = all_runs(design)
    assert list(Analysis.of(manifest(), runs).warnings()) == []
    runs[Cell("", 0.24, "actuated"), 1] |= {"removed": 5, "abandoned": 4}
    runs[Cell("", 0.24, "actuated"), 2] |= {"removed": 8}  # exactly 2%
    runs[Cell("", 0.2, "fixed-green90"), 1] |= {"population": list(range(60))}
    gridlock, settled, edge = Analysis.of(design, runs).warnings()
    assert "1 of 240 runs" in gridlock and gridlock.endswith(": actuated at 0.24.")
    assert settled.endswith(": fixed-green90 at 0.2.")
    assert "total_green tried is 40" in edge and edge.endswith(": fixed-time at 0.12, 0.2, 0.24.")
