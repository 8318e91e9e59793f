"""Street names, and arrows along one-way streets, on a network's map."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from tsc_env.network.model import LANE_WIDTH, Network, Polyline, Segment
from tsc_env.viz.scenery import left_of, unit

MAX_NAMES = 400
MAX_LETTERS = 32
REPEAT = 330.0  # points between two labels of one street, at least
_BESIDE = 3 * LANE_WIDTH  # m from a segment's inner lane, within which its opposite lies


def draw_names(
    ax: Axes, network: Network, scale: float, taken: list[shapely.Polygon], colours: tuple[str, str]
) -> None:
    """Beside each street, wherever a name covers nothing in `taken`, which grows."""
    size = float(np.clip(4 + 4 * scale, 4.5, 9))  # points
    font, height = FontProperties(size=size), size / scale
    ink, paper = colours
    style: dict[str, Any] = {"ha": "center", "va": "center", "rotation_mode": "anchor", "size": size}
    style |= {"color": ink, "zorder": 4.8, "path_effects": [withStroke(linewidth=1.8, foreground=paper)]}
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    frame = shapely.box(west, south, east, north)
    placed: dict[str, list[Polyline]] = defaultdict(list)
    widths: dict[str, float] = {}  # m
    for segment in _by_importance(network)[: 10 * MAX_NAMES]:
        name = segment.name if len(segment.name) <= MAX_LETTERS else segment.name[: MAX_LETTERS - 1] + "…"
        middle, ahead = _middle(network.lanes[segment.lanes[0]].shape)
        if any(np.hypot(*(middle - other)) * scale < REPEAT for other in placed[name]):
            continue
        if name not in widths:
            widths[name] = text_to_path.get_text_width_height_descent(name, font, False)[0] / scale
        kerb = left_of(ahead) * (1 if network.driving_side == "left" else -1)
        for slide in (0.0, -0.5, 0.5):  # of the name's width, along the street
            centre = middle + kerb * (LANE_WIDTH + 0.7 * height) + slide * widths[name] * ahead
            line = shapely.LineString(centre + np.outer([-0.5, 0.5], ahead) * widths[name])
            outline = line.buffer(0.6 * height)
            if frame.contains(outline) and not shapely.intersects(outline, taken).any():
                upright = (np.degrees(np.arctan2(ahead[1], ahead[0])) + 80) % 180 - 80
                ax.text(centre[0], centre[1], name, rotation=upright, **style)
                placed[name].append(middle)
                taken.append(outline)
                break
        if sum(map(len, placed.values())) >= MAX_NAMES:
            return


def _by_importance(network: Network) -> list[Segment]:
    """The named segments: first those that lead to a signal, and the longer before the shorter."""
    lanes = (network.connections[index].from_lane for index in network.heads)
    approaches = {network.segments[network.lanes[lane].segment] for lane in lanes}
    named = (segment for segment in network.segments if segment.name)
    return sorted(named, key=lambda each: (each not in approaches, -network.lanes[each.lanes[0]].length))


def one_way_arrows(network: Network, size: float) -> Iterator[Polyline]:
    """An arrowhead of about `size` metres on each one-way segment that has room for it."""
    for segment in one_way(network):
        lane = network.lanes[segment.lanes[len(segment.lanes) // 2]]
        if lane.length > 5 * size:
            yield arrow(lane.shape, size)


def one_way(network: Network) -> list[Segment]:
    """The segments with none close beside them that runs the other way."""
    shapes = [network.lanes[segment.lanes[-1]].shape for segment in network.segments]
    lines = np.array([shapely.LineString(shape) for shape in shapes])
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    own, other = shapely.STRtree(lines).query(middles, "dwithin", _BESIDE)
    chords = np.array([unit(shape[-1] - shape[0]) for shape in shapes])
    two_way = set(own[(chords[own] * chords[other]).sum(1) < -0.9].tolist())
    return [segment for index, segment in enumerate(network.segments) if index not in two_way]


def arrow(shape: Polyline, size: float) -> Polyline:
    """An arrowhead in the middle of the line's longest straight piece."""
    middle, ahead = _middle(shape)
    left = left_of(ahead)
    return middle + size * np.array([1.6 * ahead, left - ahead, -0.4 * ahead, -left - ahead])


def _middle(shape: Polyline) -> tuple[Polyline, Polyline]:
    """Of the line's longest straight piece, and its direction."""
    corners = shapely.get_coordinates(shapely.simplify(shapely.LineString(shape), 0.5))
    steps = np.diff(corners, axis=0)
    longest = int(np.hypot(*steps.T).argmax())
    return corners[longest] + steps[longest] / 2, unit(steps[longest])
