"""A time-space diagram: trajectories along a corridor, and what each signal showed to them."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from tsc_env.viz.lettering import lettering
from tsc_env.viz.network import ARTERIAL, INK, PAPER

# By Aspect
BANDS = {"red": "#d7301f", "yellow": "#ffc531", "green, giving way": "#a5dc86", "green": "#1a9850"}
ARM = 150.0  # m shown before the first signal and beyond the last
PANEL = 8.0, 4.2  # inches
LABEL = 0.35  # inches of height for a signal's name and street
BAND = 4.0  # points


class StopLine(NamedTuple):
    label: str
    middle: float  # m, of the junction
    distance: float  # m
    aspects: NDArray | None  # [samples] Aspect; None where the corridor passes no light


class OneWay(NamedTuple):
    title: str
    time: NDArray  # [samples] s
    trajectories: list[NDArray]  # each [points, 2] s and m of a vehicle's front; NaN while off the corridor
    stop_lines: list[StopLine]  # in the order of travel


def diagram(runs: Sequence[tuple[str, list[OneWay]]], title: str, credit: str, kind: str) -> bytes:
    """A file's contents, with a column for each named run and a row for each direction."""
    data = io.BytesIO()
    with lettering():
        _figure(runs, title, credit).savefig(data, format=kind, dpi=150)
    return data.getvalue()


def _figure(runs: Sequence[tuple[str, list[OneWay]]], title: str, credit: str) -> Figure:
    rows, signals = len(runs[0][1]), len(runs[0][1][0].stop_lines)
    height = max(PANEL[1], 1.5 * LABEL * signals)
    size = PANEL[0] * len(runs) + 1.5, height * rows + 1
    figure = Figure(figsize=size, facecolor=PAPER, layout="constrained")
    grid = figure.subplots(rows, len(runs), sharex=True, squeeze=False)
    for column, (name, directions) in zip(grid.T, runs, strict=True):
        for ax, direction in zip(column, directions, strict=True):
            _draw(ax, direction)
            ax.set_title(f"{name[:30]}: {direction.title[:70]}", loc="left", size=11, color=INK)
        column[-1].set_xlabel("Time (s)")
    for row, direction in zip(grid, runs[0][1], strict=True):
        row[0].set_ylabel("Distance (m)")
        _name_signals(row[-1], direction.stop_lines, height)
    figure.suptitle(title[:80], x=0.01, ha="left", size=14, weight="bold", color=INK)
    key = [Line2D([], [], color=colour, linewidth=BAND, label=name) for name, colour in BANDS.items()]
    key.append(Line2D([], [], color=ARTERIAL, linewidth=0.8, label="a vehicle's front"))
    figure.legend(handles=key, loc="outside lower left", ncols=len(key), frameon=False, fontsize=8)
    figure.text(0.99, 0.01, credit, size=8, color=ARTERIAL, ha="right")
    return figure


def _name_signals(ax: Axes, stop_lines: list[StopLine], height: float) -> None:
    """Names of close signals are moved apart, and a line leads from each to its own."""
    lines = sorted(stop_lines, key=lambda line: line.middle)
    stacked = np.arange(len(lines)) * np.ptp(ax.get_ylim()) * LABEL / height  # m
    places = isotonic_regression([line.middle for line in lines] - stacked).x + stacked
    edge = ax.get_yaxis_transform()
    leader = {"arrowstyle": "-", "linewidth": 0.6, "color": INK, "relpos": (0, 0.5), "shrinkB": 0}
    for line, place in zip(lines, places, strict=True):
        ax.annotate(line.label[:40], (1, line.middle), (1.03, place), edge, edge, leader, size=8, va="center")


def _draw(ax: Axes, direction: OneWay) -> None:
    time, middles = direction.time, [line.middle for line in direction.stop_lines]
    ax.set(xlim=(time[0], time[-1]), ylim=(min(middles) - ARM, max(middles) + ARM))
    ax.add_collection(LineCollection(direction.trajectories, colors=ARTERIAL, linewidths=0.6, zorder=3))
    for line in direction.stop_lines:
        if line.aspects is not None:
            changes = np.flatnonzero(np.diff(line.aspects.astype(int), prepend=-1))
            colours = [list(BANDS.values())[aspect] for aspect in line.aspects[changes]]
            ends = np.append(time[changes[1:]], time[-1])
            ax.hlines(np.full(len(ends), line.distance), time[changes], ends, colors=colours, linewidth=BAND)
