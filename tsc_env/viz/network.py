"""A map of a network: lanes, streets' names, connections, stop lines, signals and short links."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from tsc_env.errors import InputError
from tsc_env.network.model import LANE_WIDTH, Network, Polyline
from tsc_env.network.short_links import find_short_links
from tsc_env.viz import short_links, streets
from tsc_env.viz.lettering import lettering
from tsc_env.viz.scenery import left_of, round_length, unit

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
PAPER, INK, KERB = "#f7f5f0", "#28303b", "#d9d5cc"
STREET, ARTERIAL, MOTORWAY = "#9aa3af", "#4b5b72", "#24406e"
CONNECTION, CONTROLLED, SIGNAL = "#5d9fc7", "#f0a030", "#d7301f"
ROAD_COLOURS = {"motorway": MOTORWAY, "trunk": MOTORWAY, "primary": ARTERIAL, "secondary": ARTERIAL}
SIDE = 11.0  # inches, the map's longer side
MARGIN = 0.3  # inches


def picture(network: Network, title: str, suffix: str = ".png") -> bytes:
    """The map as the contents of a file with this suffix."""
    kind = suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"a plot's name must end in .png, .svg, .pdf or .jpg, not {suffix!r}")
    data = io.BytesIO()
    with lettering():
        _figure(network, title).savefig(data, format=kind, dpi=220)
    return data.getvalue()


def _draw_roads(ax: Axes, network: Network, scale: float) -> None:
    """Draw to scale, at `scale` points a metre, but never too thin to see."""
    lanes = [lane.shape for lane in network.lanes]
    paths = [connection.shape for connection in network.connections]
    controlled = set(network.heads)
    width = LANE_WIDTH * scale

    def lines(shapes: Sequence[Polyline], colours: str | list[str], points: float, cap: str = "butt") -> None:
        style = {"colors": colours, "linewidths": points, "capstyle": cap, "joinstyle": "round"}
        ax.add_collection(LineCollection(shapes, **style))  # type: ignore[arg-type]

    lines(lanes + paths, KERB, max(1.3 * width, 0.8), "round")
    classes = [network.segments[lane.segment].road_class.removesuffix("_link") for lane in network.lanes]
    lines(lanes, [ROAD_COLOURS.get(name, STREET) for name in classes], max(0.88 * width, 0.35))
    colours = [CONTROLLED if index in controlled else CONNECTION for index in range(len(paths))]
    lines(paths, colours, max(0.14 * width, 0.3))

    stops = [_across(lanes[lane]) for lane in sorted({network.connections[c].from_lane for c in controlled})]
    lines(stops, SIGNAL, max(0.25 * width, 0.6))
    if width > 2.2:  # smaller arrows would look like gaps in the road
        size = LANE_WIDTH * (0.3 if width > 4 else 0.44)
        arrows = [streets.arrow(lane.shape, size) for lane in network.lanes if lane.length > 3 * LANE_WIDTH]
        ax.add_collection(PolyCollection(arrows, facecolors="white", linewidths=0, zorder=3))
    else:
        arrows = list(streets.one_way_arrows(network, max(1.3 * width, 1.8) / scale))
        ax.add_collection(PolyCollection(arrows, facecolors=INK, edgecolors=PAPER, linewidths=0.4, zorder=3))


def _figure(network: Network, title: str) -> Figure:
    points = np.concatenate([lane.shape for lane in network.lanes] + [c.shape for c in network.connections])
    low, high = points.min(axis=0), points.max(axis=0)
    longer = max(float((high - low).max()), 30.0)
    span = np.maximum(high - low + 0.05 * longer, [0.75 * longer, 0.2 * longer])  # room for the captions
    scale = SIDE * 72 / span.max()
    links = find_short_links(network)
    width, height = span * scale / 72  # inches
    table = short_links.table_height(links, width - 2 * MARGIN)
    above, below = 0.9, table + 0.8
    total = height + above + below
    figure = Figure(figsize=(width, total), facecolor=PAPER)
    ax = figure.add_axes((0, below / total, 1, height / total))
    corner = (low + high - span) / 2
    ax.set(xlim=(corner[0], corner[0] + span[0]), ylim=(corner[1], corner[1] + span[1]))
    ax.set_axis_off()
    _draw_roads(ax, network, scale)
    streets.draw_names(ax, network, scale, _draw_signals(ax, network, scale), (INK, PAPER))
    short_links.draw_marks(ax, network, links, scale)
    short_links.draw_table(figure, network, links, MARGIN, INK)

    margin = MARGIN / width
    facts = (
        f"{sum(lane.length for lane in network.lanes) / 1000:,.1f} lane-km · {len(network.lanes):,} lanes · "
        f"{len(network.signals):,} signal{'s' * (len(network.signals) != 1)} · "
        f"traffic keeps {network.driving_side}"
    )
    figure.text(margin, 1 - 0.45 / total, title[:60], size=17, weight="bold", color=INK)
    figure.text(margin, 1 - 0.72 / total, facts, size=9.5, color=ARTERIAL)
    figure.text(1 - margin, (table + 0.15) / total, network.attribution, size=8, color=ARTERIAL, ha="right")
    _draw_key(figure, (margin, (table + 0.38) / total), bool(links))
    bar, level = round_length(span[0] / 7), (table + 0.2) / total
    figure.add_artist(Line2D([margin, margin + bar / span[0]], [level] * 2, color=INK, linewidth=2))
    figure.text(1.3 * margin + bar / span[0], level, f"{bar:,g} m", size=8, color=INK, va="center")
    return figure


def _draw_signals(ax: Axes, network: Network, scale: float) -> list[shapely.Polygon]:
    """A ring round each signal, with its agent's number. Returns the room that they take."""
    radius = max(22 * scale, 3.0)  # points
    size, corner = min(7 + radius / 4, 13), 0.75 * radius + 1
    label: dict[str, Any] = {
        "xytext": (corner, corner),
        "textcoords": "offset points",
        "size": size,
        "weight": "bold",
        "color": SIGNAL,
        "path_effects": [withStroke(linewidth=2, foreground=PAPER)],
    }
    taken = []
    for number, signal in enumerate(network.signals):
        ax.plot(*signal.position, "o", markersize=2 * radius, mfc="#d7301f12", mec=SIGNAL, mew=0.7, zorder=4)
        taken.append(shapely.Point(signal.position).buffer(radius / scale))
        if len(network.signals) <= 250:
            ax.annotate(str(number), signal.position, zorder=5, **label)
            x, y = np.add(signal.position, corner / scale)
            height = 0.75 * size / scale
            taken.append(shapely.box(x, y, x + len(str(number)) * height, y + height))
    return taken


def _draw_key(figure: Figure, corner: tuple[float, float], has_short_links: bool) -> None:
    roads = {"motorway or trunk": MOTORWAY, "arterial": ARTERIAL, "street": STREET}
    handles = [Line2D([], [], color=colour, linewidth=4, label=name) for name, colour in roads.items()]
    handles += [
        Line2D([], [], color=CONNECTION, label="connection"),
        Line2D([], [], color=CONTROLLED, label="under a signal"),
        Line2D([], [], color=SIGNAL, marker="o", mfc="none", linestyle="", label="signal and agent number"),
    ]
    if has_short_links:
        handles.append(Line2D([], [], label="short link", **short_links.MARK))
    spacing = {"columnspacing": 1.0, "handlelength": 1.5, "handletextpad": 0.6, "borderpad": 0}
    figure.legend(handles=handles, loc=corner, ncols=len(handles), frameon=False, fontsize=8, **spacing)


def _across(shape: Polyline) -> Polyline:
    left = left_of(unit(shape[-1] - shape[-2]))
    return shape[-1] + np.outer([-0.5, 0.5], left) * LANE_WIDTH
