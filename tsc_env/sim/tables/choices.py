"""Route choice as arrays."""

from __future__ import annotations

from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsc_env.compute.arrays import Values
from tsc_env.network.demand import Demand
from tsc_env.network.model import Network

FINE = 1000  # Speeds are in mm/s and times in ms. Whole numbers add up alike in any order.


class Choices(NamedTuple, Generic[Values]):
    """The last segment has no length, and pads the routes."""

    options: Values  # [routes, most options]
    segments: Values  # [routes, most segments]
    turning_time: Values  # [routes] ms
    length: Values  # [segments + 1] m
    speed_limit: Values  # [segments + 1] mm/s
    lanes: Values  # [most lanes, segments + 1] -1 for padding


def build_choices(network: Network, demand: Demand) -> Choices[NDArray] | None:
    if demand.choice is None:
        return None
    routes, count = demand.routes, len(network.segments)
    steps = np.diff(routes.starts)
    segments = np.full((len(routes), steps.max()), count, np.int32)
    segments[np.arange(steps.max()) < steps[:, None]] = routes.segments
    lanes = np.full((max(len(segment.lanes) for segment in network.segments), count + 1), -1, np.int32)
    for index, segment in enumerate(network.segments):
        lanes[: len(segment.lanes), index] = segment.lanes
    limits = [max(network.lanes[lane].speed_limit for lane in segment.lanes) for segment in network.segments]
    return Choices(
        options=demand.choice.options,
        segments=segments,
        turning_time=np.round(demand.choice.turning_time * FINE).astype(np.int32),
        length=np.array([*(network.lanes[s.lanes[0]].length for s in network.segments), 0], np.float32),
        speed_limit=np.round(np.minimum([*limits, 1], 100) * FINE).astype(np.int32),
        lanes=lanes,
    )
