"""A lane-level road network, whatever its source. Units are metres and seconds.

Parts refer to each other by their index in the network's tuples.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from math import inf
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsc_env.signals.model import Signal

Polyline = NDArray[np.float64]  # [points, 2] m, east and north, in the direction of travel
SegmentPath = tuple[int, ...]  # segments, in the order driven
LANE_WIDTH = 3.2  # m, as lanes are laid out and drawn


class Access(IntFlag):
    """Kinds of vehicle, as far as lane permissions tell them apart."""

    CAR = 1
    BUS = 2
    TRUCK = 4
    TAXI = 8
    DELIVERY = 16
    MOTORCYCLE = 32
    BICYCLE = 64
    ALL = 127


class Turn(IntEnum):
    """A movement's direction as its driver sees it, on either side of the road."""

    STRAIGHT = 0
    LEFT = 1
    RIGHT = 2
    U_TURN = 3


@dataclass(frozen=True, eq=False)
class Segment:
    """One direction of a road between two junctions."""

    id: str
    lanes: tuple[int, ...]  # from the kerb to the centre of the road, side by side and of one length
    road_class: str = "unclassified"  # OSM's highway value
    name: str = ""
    is_entry: bool = False  # traffic arrives here from outside the map
    is_exit: bool = False


@dataclass(frozen=True, eq=False)
class Lane:
    segment: int
    length: float  # as driven; positions are scaled onto the shape
    speed_limit: float
    shape: Polyline
    access: Access = Access.ALL
    osm_way: int | None = None
    id: str = ""  # in the source, if that names its lanes


@dataclass(frozen=True, eq=False)
class Connection:
    """A path across a junction, from the stop line of one lane to the start of another."""

    from_lane: int
    to_lane: int
    length: float
    speed_limit: float  # with the effect of the curve
    shape: Polyline
    turn: Turn
    junction: int  # shared by the connections of one junction
    sight: float = inf  # drivers approach ready to stop until this near the line, where they see their foes
    access: Access = Access.ALL


@dataclass(frozen=True)
class Conflict:
    """Two connections from different lanes that cross or merge. Each pair is listed once.

    `minor` gives way, unless a signal protects it. A zone is the stretch of the connection, from its start,
    on which a vehicle is in the other's way.
    """

    minor: int
    major: int
    minor_zone: tuple[float, float]
    major_zone: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Network:
    segments: tuple[Segment, ...]
    lanes: tuple[Lane, ...]
    connections: tuple[Connection, ...]
    conflicts: tuple[Conflict, ...]
    signals: tuple[Signal, ...]
    driving_side: Literal["right", "left"] = "right"
    # Runs of three or more segments that no route may follow: turn restrictions through ways.
    forbidden_paths: tuple[tuple[int, ...], ...] = ()
    projection: str | None = None  # PROJ string of the coordinates, when they lie on the Earth
    attribution: str = ""  # credit to print on pictures and reports
    report: dict[str, Any] = field(default_factory=dict)  # what was imputed or skipped, ready for JSON

    def segments_of(self, connection: Connection) -> tuple[int, int]:
        """The segment that it comes from, and the one that it goes to."""
        return self.lanes[connection.from_lane].segment, self.lanes[connection.to_lane].segment

    @property
    def heads(self) -> list[int]:
        """The connections that have a signal head: each signal's in turn."""
        return [index for signal in self.signals for index in signal.connections]


def converter(projection: str | None) -> Callable[[ArrayLike], Any]:
    """Points as users get them: lists, to about a millimetre. Longitude and latitude, or else metres."""
    if projection is None:
        return lambda points: np.asarray(points, float).round(3).tolist()
    from pyproj import Transformer

    to_earth = Transformer.from_crs(projection, "EPSG:4326", always_xy=True).transform
    return lambda points: np.round(np.transpose(to_earth(*np.transpose(points))), 8).tolist()
