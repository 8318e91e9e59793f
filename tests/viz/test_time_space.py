"""Corridors and their diagrams, from matplotlib.text import Text
from trajectories drawn by hand."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.text import Text
from trajectories import drawn, stopping, with_routes

import tsc_env
from tsc_env.cli import main
from tsc_env.evaluation.corridor import Corridor
from tsc_env.signals.model import Aspect
from tsc_env.viz.time_space import _figure, diagram


@pytest.fixture(scope="module")
def grid():
    return tsc_env.load_scenario("grid", warmup=0, window=120)


def traffic(grid):
    scenario = with_routes(grid, Corridor(grid, "4", "7").paths)
    return drawn(scenario, [(0, stopping(0)), (1, stopping(0))])


def test_both_directions_share_one_axis(grid):
    east, west = Corridor(grid, "4", "signal_7").directions(traffic(grid))
    assert (east.title, west.title) == (
        "Street 2 EB, signal_4 to signal_7",
        "Street 2 WB, signal_7 to signal_4",
    )
    assert [line.label for line in east.stop_lines] == [f"signal_{3 + n}\nAvenue {n}" for n in (1, 2, 3, 4)]
    assert [line.middle for line in west.stop_lines] == pytest.approx([600, 400, 200, 0], abs=0.1)
    for direction, sign in ((east, 1), (west, -1)):
        (points,) = direction.trajectories
        assert np.diff(points[:, 1]) == pytest.approx(10 * sign, abs=0.01)
        assert all(0 < sign * (line.middle - line.distance) < 20 for line in direction.stop_lines)


def test_the_bands_are_the_through_movements(grid):
    network, traces = grid.network, traffic(grid)
    shown = np.array([[aspect for signal in network.signals for aspect in signal.phases[0].aspects]])
    lines = [
        Corridor(grid, "5", last).directions(traces._replace(aspects=shown))[0].stop_lines[0]
        for last in ("6", "9")
    ]
    assert {line.aspects[0] for line in lines} == {Aspect.RED, Aspect.PROTECTED}


def test_a_one_way_street_has_one_direction(grid):
    network, closed = grid.network, Corridor(grid, "4", "5").paths[1][1]
    ways = [
        replace(way, to_lane=way.from_lane) if network.lanes[way.to_lane].segment == closed else way
        for way in network.connections
    ]
    corridor = Corridor(replace(grid, network=replace(network, connections=tuple(ways))), "5", "4")
    assert [corridor.signals(path) for path in corridor.paths] == [[4, 5]]


def test_text_stays_text_and_the_map_is_credited(grid, street):
    directions = Corridor(grid, "4", "7").directions(traffic(grid))
    picture = diagram([(street, directions)], street, "(c) OpenStreetMap", "svg").decode()
    assert "(c) OpenStreetMap" in picture and "<script>" not in picture


def test_the_names_of_close_signals_do_not_overlap(grid):
    east, _ = Corridor(grid, "4", "7").directions(traffic(grid))
    close = [line._replace(middle=at) for line, at in zip(east.stop_lines, (0, 15, 30, 900), strict=True)]
    figure = _figure([("a plan", [east._replace(stop_lines=close)])], "", "")
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(name) for name in figure.axes[0].texts]
    assert len(boxes) == 4 and all(lower.y1 <= upper.y0 for lower, upper in pairwise(boxes))
    assert all(figure.bbox.contains(*box.p1) for box in boxes)


def test_a_signal_is_named_as_elsewhere(grid):
    signals = [replace(signal, nodes=(100 + n,)) for n, signal in enumerate(grid.network.signals)]
    signals[0] = replace(signals[0], id="signal_7")  # the agent's name wins over this
    mapped = replace(grid, network=replace(grid.network, signals=tuple(signals)))
    corridor = Corridor(mapped, "node_104", "signal_7")
    assert corridor.signals(corridor.paths[0]) == [4, 5, 6, 7]


def test_the_command_draws_each_policy(grid, tmp_path, monkeypatch):
    monkeypatch.setattr("tsc_env.evaluation.traces.trace", lambda *_: traffic(grid))
    options = ["--time-space", str(tmp_path / "a.svg"), "--corridor", "4", "7"]
    assert main(["replay", "grid", "--policy", "fixed-time", "actuated", *options]) == 0
    picture = (tmp_path / "a.svg").read_text("utf-8")
    assert "fixed-time: Street 2 EB" in picture and "actuated: Street 2 WB" in picture


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--time-space a.png", "needs both"),
        ("--time-space a.gif --corridor 0 1", "must end in .png"),
        ("--time-space a.png --corridor 0 1 --out b.html", "no --out"),
        ("--time-space a.png --corridor 0 signal_0", "both of these"),
        ("--time-space a.png --corridor 0 99", "unknown signal"),
    ],
)
def test_mistakes(options, cause, capsys):
    assert main(["replay", "grid", *options.split()]) == 1
    assert cause in capsys.readouterr().err


def test_a_corridor_that_turns_a_corner_is_named_for_no_street(grid):
    assert Corridor(grid, "0", "5").directions(traffic(grid))[0].title == "signal_0 to signal_5"
