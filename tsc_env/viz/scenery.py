"""What frames and replay pages have in common: colours, road markings, signal heads and the area shown."""

from __future__ import annotations

from collections import defaultdict
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.errors import InputError
from tsc_env.network.model import LANE_WIDTH, Network, Polyline
from tsc_env.signals.model import Signal

VEHICLE_WIDTH = 1.8  # m; the model's vehicles have none
HEAD_DEPTH = 1.3  # m
DETAIL = 1.2  # pixels a metre, from which markings and paths are drawn
# Corners: behind the front by a share of the length plus metres, and to the left by a share of the width.
BODY = np.array([[0, 0, 0.3], [0, 0.5, 0.5], [1, 0, 0.5], [1, 0, -0.5], [0, 0.5, -0.5], [0, 0, -0.3]])
WINDSCREEN = np.array([[0, 1.1, 0.4], [0, 1.7, 0.34], [0, 1.7, -0.34], [0, 1.1, -0.4]])

COLOURS = {
    "ground": "#141a23",
    "kerb": "#4b5666",
    "road": "#2d3643",
    "marking": "#6b7788",
    "text": "#e9eef5",
    "faint": "#9aa7b8",
}
ASPECT_COLOURS = {  # in the order of Aspect
    "red": "#ff4545",
    "yellow": "#ffc531",
    "give way": "#b5e88a",
    "green": "#1fd67a",
}
SPEED_COLOURS = {"standing": "#ffffff", "slow": "#a9d3ff", "moving": "#459df5"}
SLOW = 5.0  # m/s


class Area(NamedTuple):
    """A rectangle of the map."""

    x: float  # m, its centre
    y: float
    width: float  # m
    height: float


def area(network: Network, signal: int | None = None, radius: float = 90.0) -> Area:
    """All of the network, or `radius` metres each way from one signal."""
    if signal is None:
        points = np.concatenate([lane.shape for lane in network.lanes])
        low, high = points.min(0), points.max(0)
        return Area(*((low + high) / 2).tolist(), *(1.04 * (high - low) + 4 * LANE_WIDTH).tolist())
    if not isinstance(signal, Integral) or not 0 <= signal < len(network.signals):
        raise InputError(
            f"there is no signal {signal}: they are numbered from 0 to {len(network.signals) - 1}"
        )
    if not 5 <= radius <= 100_000:
        raise InputError(f"the radius must be from 5 to 100,000 m, not {radius:g}")
    return Area(*map(float, network.signals[signal].position), 2 * radius, 2 * radius)


def pace_limits(stopped_speed: float) -> list[float]:
    """The speeds in m/s at which one of SPEED_COLOURS gives way to the next."""
    return [stopped_speed, max(SLOW, stopped_speed)]


def markings(network: Network) -> tuple[list[Polyline], list[Polyline]]:
    """Dashed lines between each segment's lanes, and a solid one along the side away from the kerb."""
    inward = LANE_WIDTH / 2 if network.driving_side == "right" else -LANE_WIDTH / 2
    edges = [lane.shape + inward * left_of(unit(np.gradient(lane.shape, axis=0))) for lane in network.lanes]
    return (
        [edges[lane] for segment in network.segments for lane in segment.lanes[:-1]],
        [edges[segment.lanes[-1]] for segment in network.segments],
    )


def heads(network: Network) -> NDArray:
    """[heads, 2, 2] m: a bar for each controlled connection, across its share of the stop line."""
    by_lane = defaultdict(list)
    for index in network.heads:
        by_lane[network.connections[index].from_lane].append(index)
    bars = {}
    for lane, movements in by_lane.items():
        shape = network.lanes[lane].shape
        ahead = unit(shape[-1] - shape[-2])
        left = left_of(ahead)
        edges = np.linspace(-0.47, 0.47, len(movements) + 1) * LANE_WIDTH
        leftward = {m: unit(network.connections[m].shape[-1] - shape[-1]) @ left for m in movements}
        for rank, index in enumerate(sorted(movements, key=leftward.__getitem__)):
            bars[index] = shape[-1] + ahead * HEAD_DEPTH / 2 + np.outer(edges[rank : rank + 2], left)
    return np.array([bars[index] for index in network.heads]).reshape(-1, 2, 2)


def streets_at(network: Network, signal: Signal) -> str:
    """The names of the first two streets that lead to a signal."""
    lanes = (network.lanes[network.connections[index].from_lane] for index in signal.connections)
    names = dict.fromkeys(network.segments[lane.segment].name for lane in lanes)
    return " / ".join([name for name in names if name][:2])


def unit(vectors: NDArray) -> NDArray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)


def left_of(vectors: NDArray) -> NDArray:
    return vectors[..., ::-1] * [-1, 1]


def round_length(most: float) -> float:
    """For a scale bar."""
    power = 10 ** np.floor(np.log10(most))
    return float(max(step * power for step in (1, 2, 5) if step * power <= most))
